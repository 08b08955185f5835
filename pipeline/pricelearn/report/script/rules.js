// The shop's rules in its own words, and those that a chosen price would break.

import { zoneOf } from "./choices.js";
import { grouped, lines, run } from "./data.js";
import { asPrice, COIN, capital, counted, integer, money, percent } from "./format.js";
import { nameColumn, numberColumn, wholeTable } from "./listing.js";

const RULES = {
  control: "a control store's own price",
  hold: "the hold on its price",
  gate: "a hold on a figure that looks wrong",
  min_periods_between_changes: "your wait between changes",
  max_changes: "your limit on the number of changes",
  one_price_per: "the one price for its zone",
  min_price: "your lowest price",
  max_price: "your highest price",
  min_margin: "your minimum margin",
  markdowns_only: "your rule that prices only fall",
  max_change: "your limit on one move",
  price_points: "your price points",
  price_endings: "your price endings",
  unit_cost: "its cost",
  max_drift: "your limit on the drift from your own price",
  competitor: "your band around the competitor's price",
  min_change: "your smallest move",
  gaps: "your price gap",
  size_ladder: "your size ladder",
  min_revenue: "your floor on revenue",
};

// "hold" is also a plain word, so it is put in words only where it stands for the rule.
export const inWords = (text) =>
  text.replace(
    /\b[a-z]+(_[a-z]+)+\b|\b(gaps|competitor|control)\b|(?<!on |cannot )\bhold\b/g,
    (key) => RULES[key] ?? key,
  );

const scopes = run.rules.scopes.map((keys, k) => ({ keys, ...run.rules.scope_costs[k] }));
const SHOP = { keys: run.settings };
/** The last of a line's scopes that sets this key, or else the shop. */
export const setter = (line, key) =>
  (line.scopes ?? []).map((n) => scopes[n - 1]).findLast(({ keys }) => key in keys) ?? SHOP;
const inScope = (scope) => (scope === SHOP ? "" : ` in ${scope.rule}`);
export const ruleOf = (line, key) => `${RULES[key] ?? "your rules"}${inScope(setter(line, key))}`;

/** In words, each limit on the number of changes that these lines pass. */
export const tooMany = (chosen) =>
  [...grouped(chosen, (line) => setter(line, "max_changes"))].flatMap(([scope, { length }]) => {
    const most = scope.keys.max_changes ?? Infinity;
    return length > most
      ? `That is ${counted(length - most, "change")} over your limit of ${most}${inScope(scope)}.`
      : [];
  });

const near = (a, b) => Math.abs(a - b) < COIN / 2;

function endsWell(price, endings) {
  const every = 10 ** String(Math.floor(Math.max(...endings)) || "").length; // 99 comes round with each 100
  return endings.some((ending) => near(price - ending, every * Math.round((price - ending) / every)));
}

function ownRules(line, price) {
  const [price_endings, min_change] = ["price_endings", "min_change"].map(
    (key) => setter(line, key).keys[key],
  );
  if (line.floor === line.ceiling && price !== line.floor) return [ruleOf(line, line.floor_rule)];
  const found = [];
  if (price < line.floor) found.push(`${ruleOf(line, line.floor_rule)}: at least ${asPrice(line.floor)}`);
  if (price > (line.ceiling ?? Infinity))
    found.push(`${ruleOf(line, line.ceiling_rule)}: at most ${asPrice(line.ceiling)}`);
  if (!found.length && (price < line.lowest || price > (line.highest ?? Infinity))) {
    found.push("a ladder or gap with an item that is not listed");
  }
  if (line.points?.[0]) {
    if (!line.points.some((point) => near(point, price))) found.push(ruleOf(line, "price_points"));
  } else if (price_endings && !endsWell(price, price_endings)) found.push(ruleOf(line, "price_endings"));
  if (price !== line.current_price && Math.abs(price / line.current_price - 1) + 1e-8 < min_change) {
    found.push(`${ruleOf(line, "min_change")}, of ${percent(min_change, 1)}`);
  }
  return found;
}

// Each ladder and gap from both of its ends, as bounds on a line's price over that of the `other`.
const byRow = new Map(lines.map((line) => [line.row, line]));
const ends = run.rules.pairs.flatMap(({ a, b, at_most, rule }) => [
  { row: a, other: byRow.get(b), least: 0, most: at_most, rule },
  { row: b, other: byRow.get(a), least: 1 / at_most, most: Infinity, rule },
]);
const partners = grouped(
  ends.filter(({ other }) => other?.stops),
  ({ row }) => row,
);

function sharedRules(line, price) {
  return (partners.get(line.row) ?? []).flatMap(({ other, least, most, rule }) => {
    const [low, high] = [
      Math.ceil((least * other.price) / COIN - 1e-4),
      Math.floor((most * other.price) / COIN + 1e-4),
    ];
    const coins = Math.round(price / COIN);
    if (low <= coins && coins <= high) return [];
    const bound = coins < low ? `at least ${asPrice(low * COIN)}` : `at most ${asPrice(high * COIN)}`;
    return `${RULES[rule]}: ${bound}, beside ${other.name}`;
  });
}

/** Whether a rule that the run found broken is one that the reader's choices decide afresh. */
function isReopened(rule, line, price) {
  if (rule === "one_price_per") return zoneOf(line).every((other) => other === line || other.price === price);
  return rule === "max_changes" || (["gaps", "size_ladder"].includes(rule) && partners.has(line.row));
}

export function broken(line, price = line.price) {
  if (!line.stops) return [];
  // The run has checked today's price and the advised one, and named the first rule that each breaks.
  const rule = new Map([
    [line.current_price, line.breaks_today],
    [line.advised, line.breaks_advised],
  ]).get(price);
  const unchecked = rule === undefined || isReopened(rule, line, price);
  const found = [
    ...(unchecked ? ownRules(line, price) : rule ? [ruleOf(line, rule)] : []),
    ...sharedRules(line, price),
  ];
  return found.map((rule) => `Breaks ${rule}.`);
}

export function rulesTable() {
  const { costs, broken_today } = run.rules;
  const names = new Set([...costs.map((cost) => cost.rule), ...Object.keys(broken_today)]);
  const rows = [...names].map((rule) => ({
    name: capital(RULES[rule].replace(/^(your|the|its) /, "")),
    today: broken_today[rule] ?? 0,
    ...costs.find((cost) => cost.rule === rule),
  }));
  rows.push(...scopes.map((scope) => ({ ...scope, name: capital(scope.rule) })));
  const columns = [
    nameColumn("Rule"),
    numberColumn("Prices that break it today", (row) => row.today, integer),
    numberColumn("Best prices that it moves", (row) => row.lines, integer),
    numberColumn(
      "Profit given up",
      (row) => row.profit,
      (profit) => (profit < 0 ? "None found" : money(profit)),
    ),
  ];
  return wholeTable("What your rules cost", columns, rows);
}
