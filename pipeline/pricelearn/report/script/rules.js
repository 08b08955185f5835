// The shop's rules in its own words, and those that a chosen price would break.

import { zoneOf } from "./choices.js";
import { run } from "./data.js";
import { asPrice, COIN } from "./format.js";

const RULES = {
  one_price_per: "the one price for its zone",
  min_price: "your lowest price",
  max_price: "your highest price",
  min_margin: "your minimum margin",
  markdowns_only: "your rule that prices only fall",
  max_change: "your limit on one move",
  price_points: "your price points",
  price_endings: "your price endings",
  unit_cost: "its cost",
};

export const inWords = (text) => text.replace(/\b[a-z]+(_[a-z]+)+\b/g, (key) => RULES[key] ?? key);

const near = (a, b) => Math.abs(a - b) < COIN / 2;

function ownRules(line, price) {
  const found = [];
  if (price < line.floor) found.push(`${inWords(line.floor_rule)}: at least ${asPrice(line.floor)}`);
  if (price > (line.ceiling ?? Infinity))
    found.push(`${inWords(line.ceiling_rule)}: at most ${asPrice(line.ceiling)}`);
  if (line.points) {
    if (!line.points.some((point) => near(point, price))) found.push(RULES.price_points);
  } else if (run.endings && !run.endings.some((ending) => near(price - ending, Math.round(price - ending)))) {
    found.push(RULES.price_endings);
  }
  return found;
}

/** The rules that forbid today's price, for a line that changes for that reason. */
export function demanding(line) {
  const split = zoneOf(line).some((other) => other.current_price !== line.current_price);
  const found = split ? [RULES.one_price_per] : ownRules(line, line.current_price);
  return found.length ? found : ["a rule"];
}

export function broken(line, price = line.price) {
  if (!line.stops) return [];
  if (price === line.advised) {
    const conflict = line.reason.match(/conflict: ([^;]+)/);
    return conflict ? [`Your rules conflict: ${inWords(conflict[1])}.`] : [];
  }
  const found =
    price !== line.current_price ? ownRules(line, price) : line.why === "rule" ? demanding(line) : [];
  return found.map((rule) => `Breaks ${rule}.`);
}
