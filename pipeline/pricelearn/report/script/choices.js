// The reader's choices. Only this module changes them.
//
// A line has the price that is `asked` for it. It is `rejected` by an act on that very line, and only another such
// act undoes that. The lines tied to it stay out with it, but for those that the reader has since `insisted` on.
// Whether a line is `accepted`, the `price` that it will have, and its `units`, `revenue` and `gain` follow.

import { grouped, lines, run } from "./data.js";
import { byId } from "./dom.js";
import { outcomes, shelfOf } from "./forecast.js";
import { COIN } from "./format.js";

function poolsBy(key) {
  const poolOf = (line) => (line.stops && line[key] >= 0 ? line[key] : line);
  const pools = grouped(lines, poolOf);
  return (line) => pools.get(poolOf(line));
}

/** The lines that share a price with this one, and those that any rule ties to it. Both include itself. */
export const zoneOf = poolsBy("zone");
export const tiedTo = poolsBy("together");
export const zonesOf = (some) => [...new Set(some.map(zoneOf))];

export const isChange = (line) => line.asked !== line.current_price;
export const isChosen = (line) => line.price !== line.current_price;
export const isLeftOut = (line) => isChange(line) && !line.accepted;
export const isRetyped = (line) => line.asked !== line.advised;
export const isReviewed = (line) => line.price !== line.advised;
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

const heldTies = () => new Set(lines.filter((line) => line.rejected).map(tiedTo));

/** Work out what follows from the choices, and tell the page. */
function settle() {
  const held = heldTies();
  const shelves = new Set();
  for (const line of lines) {
    line.accepted = !line.rejected && (line.insisted || !held.has(tiedTo(line)));
    const price = line.accepted ? line.asked : line.current_price;
    if (line.stops && price !== line.price) shelves.add(shelfOf(line));
    line.price = price;
  }
  for (const shelf of shelves) {
    for (const [k, found] of outcomes(shelf, (line) => line.price).entries()) Object.assign(shelf[k], found);
  }
  for (const listener of listeners) listener();
}

let stored; // as this tab last saw it

/** Take up what another tab has chosen since. */
export function catchUp() {
  const choices = recall("choices") ?? [];
  if (JSON.stringify(choices) === stored) return;
  stored = JSON.stringify(choices);
  const byRow = new Map(choices.map(([row, ...choice]) => [row, choice]));
  for (const line of lines) {
    const [asked = line.advised, wanted = true, insisted = false] = byRow.get(line.row) ?? [];
    Object.assign(line, { asked, rejected: !wanted, insisted });
  }
  settle();
}

function keep() {
  const own = lines.filter((line) => isRetyped(line) || line.rejected || line.insisted);
  remember(
    "choices",
    own.map((line) => [line.row, line.asked, !line.rejected, line.insisted]),
  );
  stored = JSON.stringify(recall("choices") ?? []);
}

/** Accept `taken`, at the prices that `priceOf` gives if there is one, and reject `refused`. */
export function choose({ taken = [], refused = [], priceOf }) {
  for (const line of taken) line.rejected = false;
  for (const line of refused) line.rejected = true;
  for (const line of [...new Set(refused.map(tiedTo))].flat()) line.insisted = false;
  const held = heldTies();
  for (const zone of zonesOf(taken)) {
    if (zone.some((line) => line.rejected)) continue;
    const price = priceOf?.(zone[0]);
    for (const line of zone) {
      line.insisted = held.has(tiedTo(line));
      if (priceOf) line.asked = price ?? line.advised;
    }
  }
  keep();
  settle();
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

addEventListener("storage", catchUp);
addEventListener("pageshow", catchUp);
catchUp();
