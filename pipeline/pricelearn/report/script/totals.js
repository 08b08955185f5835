// What the chosen changes add up to. Units and revenue count the lines that stay too, as shoppers switch to and from them.

import { isChange, isChosen, isReviewed } from "./choices.js";
import { grouped, lines, run, sum, varies } from "./data.js";
import { byId, element, showFigures } from "./dom.js";
import { priced } from "./forecast.js";
import { capital, counted, figure, gained, integer, money, moved, percent, quantity } from "./format.js";
import { Listing, nameColumn, numberColumn } from "./listing.js";

const NOTICED = 0.005; // a basket dearer than advised by more than this may cost shoppers

function totalOf([name, some]) {
  const chosen = some.filter(isChosen);
  return {
    name,
    up: sum(chosen, (line) => line.price > line.current_price),
    down: sum(chosen, (line) => line.price < line.current_price),
    gain: sum(some, (line) => line.gain),
    units: [sum(some, (line) => line.units_today), sum(some, (line) => line.units)],
    revenue: [sum(some, (line) => line.units_today * line.current_price), sum(some, (line) => line.revenue)],
  };
}

// Money is never added across currencies.
const inCurrency = (line) => (line.currency ? ` in ${line.currency}` : "");

/** What the review adds to the basket's change. */
const dearerBy = () =>
  sum(priced, (line) => line.basket_units * (line.price - line.advised)) / run.rules.basket_cost;

function gainRemark(name) {
  const { loading, currency, doubt } = run;
  if (doubt) return "a guess, as the model is in doubt";
  if (!loading || (currency && name !== inCurrency({ currency }))) return "over today's prices";
  const advised = `as advised, ${gained(loading.gain[0])}`;
  if (dearerBy() > NOTICED) return `only if no shopper leaves; ${advised}`;
  if (lines.some(isReviewed)) return advised;
  return loading.tested_items ? "over today's prices, with the cost of tests" : "over today's prices";
}

function basketFigures() {
  const advised = run.loading?.basket;
  if (!Number.isFinite(advised)) return [];
  const dearer = dearerBy();
  const remark = `against your own prices${dearer ? `; as advised, ${percent(advised, 1, true)}` : ""}`;
  return [["Cost of the basket", percent(advised + dearer, 1, true), remark]];
}

export function totalFigures() {
  const shifted = (label, [before, after], format) => [
    label,
    moved(before, after),
    `${format(before)} to ${format(after)}`,
  ];
  const all = totalOf(["", lines]);
  const currencies = [...grouped(priced, inCurrency)].map(totalOf);
  const count = `${figure(sum(lines, isChosen), 0)} of ${counted(sum(lines, isChange), "change")}`;
  return [
    ["Accepted", count, `${figure(all.up, 0)} up, ${figure(all.down, 0)} down`],
    ...currencies.map(({ name, gain }) => [`Profit change${name}`, gained(gain), gainRemark(name)]),
    ...basketFigures(),
    ...currencies.map(({ name, revenue }) => shifted(`Revenue${name}`, revenue, money)),
    shifted("Units sold", all.units, quantity),
  ];
}

/** Once the review differs from the advice, the Summary is that of the review. */
function showInSummary(figures) {
  const reviewed = Boolean(run.loading) && lines.some(isReviewed);
  const count = sum(lines, isChosen);
  byId("advised").hidden = reviewed;
  byId("reviewed").hidden = !reviewed;
  byId("reviewed").querySelector("h2").textContent = count
    ? `Change ${counted(count, "price")}, as you chose in the review.`
    : "Keep your prices: you have rejected every change.";
  byId("reviewed-step").textContent = count
    ? "Download your changes, and load them in place of reports/changes.csv."
    : "Load nothing, and run again when you have more sales.";
  showFigures(byId("reviewed").querySelector("dl"), reviewed ? figures : []);
}

export function setUpTotals() {
  const shift = (label, key) => ({
    ...numberColumn(label, (total) => total[key][1] / total[key][0]),
    cell: (total) => moved(...total[key]),
  });
  const breakdowns = ["category", "location", "segment"]
    .filter((key) => varies(priced, key))
    .map((key) => {
      const columns = [
        nameColumn(capital(key)),
        numberColumn("Up", (total) => total.up, integer),
        numberColumn("Down", (total) => total.down, integer),
        shift("Units", "units"),
        shift("Revenue", "revenue"),
        numberColumn("Profit change", (total) => total.gain, gained),
      ];
      const listing = new Listing(`Totals by ${key}`, columns, "Profit change", -1);
      const groups = [...grouped(priced, (line) => `${line[key] ?? "(none)"}${inCurrency(line)}`)];
      const ontoggle = () => node.open && listing.show(groups.map(totalOf));
      const node = element("details", { ontoggle }, element("summary", {}, `Totals by ${key}`), listing.node);
      return node;
    });
  byId("breakdowns").append(...breakdowns);
  return () => {
    const figures = totalFigures();
    showFigures(byId("totals"), figures);
    showInSummary(figures);
    for (const node of breakdowns) node.ontoggle();
  };
}
