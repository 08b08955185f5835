// The shop's rules in its own words, and those that a chosen price would break.

import { run } from "./data.js";
import { asPrice } from "./format.js";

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

const near = (a, b) => Math.abs(a - b) < 10 ** -run.decimals / 2;

export function broken(line, price = line.price) {
  if (!line.stops) return [];
  const found = [];
  if (price === line.advised) {
    const conflict = line.reason.match(/conflict: ([^;]+)/);
    if (conflict) found.push(`Your rules conflict: ${inWords(conflict[1])}.`);
  } else if (price !== line.current_price || line.why === "rule") {
    if (price < line.floor)
      found.push(`Breaks ${inWords(line.floor_rule)}: at least ${asPrice(line.floor)}.`);
    if (price > (line.ceiling ?? Infinity)) {
      found.push(`Breaks ${inWords(line.ceiling_rule)}: at most ${asPrice(line.ceiling)}.`);
    }
    if (line.points) {
      if (!line.points.some((point) => near(point, price))) found.push(`Breaks ${RULES.price_points}.`);
    } else if (
      run.endings &&
      !run.endings.some((ending) => near(price - ending, Math.round(price - ending)))
    ) {
      found.push(`Breaks ${RULES.price_endings}.`);
    }
  }
  return found;
}
