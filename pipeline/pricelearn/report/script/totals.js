// What the chosen changes add up to. Units and revenue count the lines that stay too, as shoppers switch to and from them.

import { isChange, isChosen } from "./choices.js";
import { grouped, sum, varies } from "./data.js";
import { byId, element, showFigures } from "./dom.js";
import { priced } from "./forecast.js";
import { capital, counted, figure, gained, money, moved, quantity } from "./format.js";
import { Listing, nameColumn, numberColumn } from "./listing.js";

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

export function totalFigures() {
  const shifted = (label, [before, after], format) => [
    label,
    moved(before, after),
    `${format(before)} to ${format(after)}`,
  ];
  const all = totalOf(["", priced]);
  const inMoney = [...grouped(priced, inCurrency)]
    .map(totalOf)
    .flatMap(({ name, gain, revenue }) => [
      [`Profit change${name}`, gained(gain), "over today's prices, by the model alone"],
      shifted(`Revenue${name}`, revenue, money),
    ]);
  const count = `${figure(sum(priced, isChosen), 0)} of ${counted(sum(priced, isChange), "change")}`;
  return [
    ["Accepted", count, `${figure(all.up, 0)} up, ${figure(all.down, 0)} down`],
    ...inMoney,
    shifted("Units sold", all.units, quantity),
  ];
}

export function setUpTotals() {
  const shift = (label, key) => ({
    ...numberColumn(label, (total) => total[key][1] / total[key][0]),
    cell: (total) => moved(...total[key]),
  });
  const whole = (count) => figure(count, 0);
  const breakdowns = ["category", "location", "segment"]
    .filter((key) => varies(priced, key))
    .map((key) => {
      const columns = [
        nameColumn(capital(key)),
        numberColumn("Up", (total) => total.up, whole),
        numberColumn("Down", (total) => total.down, whole),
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
    showFigures(byId("totals"), totalFigures());
    for (const node of breakdowns) node.ontoggle();
  };
}
