// The reader's choices. A line has the price that is `asked` for it, and is `accepted` or not.
// Its `price` is the one that it will then have, and its `units`, `revenue` and `gain` follow from that.

import { grouped, lines, run } from "./data.js";
import { byId } from "./dom.js";
import { outcomes, priced, shelfOf } from "./forecast.js";
import { COIN } from "./format.js";

const zones = grouped(priced, (line) => line.zone ?? line);
const tieOf = (line) => (line.together < 0 ? line : line.together);
const ties = grouped(priced, tieOf);
/** The lines that share a price with this one, and those that are accepted or rejected with it. */
export const zoneOf = (line) => zones.get(line.zone ?? line);
export const tiedTo = (line) => ties.get(tieOf(line));

export const isChange = (line) =>
  Boolean(line.stops) && (line.asked !== line.current_price || line.why !== "");
export const isChosen = (line) => isChange(line) && line.price !== line.current_price;
export const isRetyped = (line) => line.asked !== line.advised;
export const listeners = [];

export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`${run.key} ${name}`));
  } catch {
    return null;
  }
}

export function remember(name, value) {
  try {
    localStorage.setItem(`${run.key} ${name}`, JSON.stringify(value));
  } catch {
    byId("unsaved").hidden = false;
  }
}

function settle(touched) {
  for (const line of touched) line.price = line.accepted ? line.asked : line.current_price;
  for (const shelf of new Set(touched.map(shelfOf))) {
    for (const [k, found] of outcomes(shelf, (line) => line.price).entries()) Object.assign(shelf[k], found);
  }
}

/** Accept or reject lines. With `priceOf`, at that price. Those that must move with them follow. */
export function choose(some, accepted, priceOf) {
  const given = some.filter((line) => line.stops);
  for (const zone of priceOf ? new Set(given.map(zoneOf)) : []) {
    const price = priceOf(zone[0]);
    for (const line of zone) line.asked = price ?? line.advised;
  }
  const touched = [...new Set(given.map(tiedTo))].flat();
  for (const line of touched) line.accepted = accepted;
  settle(touched);
  const own = priced.filter((line) => isRetyped(line) || !line.accepted);
  remember(
    "choices",
    own.map((line) => [line.row, line.asked, line.accepted]),
  );
  for (const listener of listeners) listener();
  return touched.length - given.length;
}

/** From "2.49", "2,49" or "+5%" of today's, a function that gives a line's price. Null if it is none of these. */
export function typed(text) {
  const plain = text.replace(/\s/g, "");
  const thousands =
    /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(plain) && (run.decimals < 3 || plain.includes("."));
  const number = thousands ? plain.replaceAll(",", "") : plain.replace(",", ".");
  if (!/^(\d*\.?\d+|[+-]\d*\.?\d+%)$/.test(number)) return null;
  const value = Number.parseFloat(number);
  const rounded = (price) => Number(Math.max(price, COIN).toFixed(run.decimals));
  if (!number.endsWith("%")) return value >= COIN / 2 ? () => rounded(value) : null;
  return value > -100 ? (line) => rounded(line.current_price * (1 + value / 100)) : null;
}

const recalled = new Map((recall("choices") ?? []).map(([row, ...choice]) => [row, choice]));
for (const line of lines) [line.asked, line.accepted] = recalled.get(line.row) ?? [line.advised, true];
settle(priced);
