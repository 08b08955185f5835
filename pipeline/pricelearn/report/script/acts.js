// What the reader does to lines. An act asks before it takes a shared price with it, and names all that it moves.

import { catchUp, choose, isChange, isChosen, listeners, zoneOf, zonesOf } from "./choices.js";
import { grouped, lines } from "./data.js";
import { byId } from "./dom.js";
import { counted } from "./format.js";

const NAMED = 6;

/** A few lines in full, and more by their items. */
export function named(some) {
  if (some.length <= NAMED) return some.map((line) => line.name).join(", ");
  const items = [...grouped(some, (line) => line.title ?? line.item ?? line.name)];
  const names = items.slice(0, NAMED).map(([item, own]) => `${item} (${counted(own.length, "line")})`);
  if (items.length > NAMED) names.push(`and ${counted(items.length - NAMED, "more item")}`);
  return names.join(", ");
}

const subject = (some) => (some.length === 1 ? some[0].name : counted(some.length, "line"));

function sharingWith(some) {
  const given = new Set(some);
  return zonesOf(some).flatMap((zone) => zone.filter((line) => !given.has(line)));
}

function carryOut(verb, { taken, refused, priceOf }) {
  const before = lines.map((line) => line.price);
  const revived = taken.filter((line) => line.rejected);
  choose({ taken, refused, priceOf });
  const given = new Set([...taken, ...refused]);
  const moved = lines.filter((line, k) => line.price !== before[k] && !given.has(line));
  const said = [
    [verb, taken, subject],
    ["Rejected", refused, subject],
    ["You had rejected", taken.length > 1 ? revived : [], named],
    ["Also accepted, as your rules tie them:", moved.filter(isChosen), named],
    ["Also left out, as your rules tie them:", moved.filter((line) => !isChosen(line)), named],
  ].flatMap(([words, some, naming]) => (some.length ? `${words} ${naming(some)}.` : []));
  byId("done").textContent = said.join(" ") || "Nothing changed.";
}

function act(verb, { taken = [], refused = [], priceOf }) {
  const falling = sharingWith(refused).filter(isChosen);
  const returning = sharingWith(taken).filter((line) => line.rejected);
  const proceed = () => {
    catchUp();
    carryOut(verb, { taken: [...taken, ...returning], refused, priceOf });
  };
  if (!falling.length && !returning.length) return proceed();

  const warnings = [
    [falling, `Rejecting ${subject(refused)} also rejects ${counted(falling.length, "other change")}:`],
    [returning, `This brings back ${counted(returning.length, "change")} that you rejected:`],
  ].flatMap(([some, words]) => (some.length ? `${words} ${named(some)}.` : []));
  byId("affected").textContent = warnings.join(" ");
  byId("agree").textContent = returning.length ? "Bring them back" : "Reject them all";
  byId("agree").onclick = proceed;
  for (const listener of listeners) listener(); // until the reader agrees, the controls show what stands
  byId("question").showModal();
}

export function accept(some) {
  catchUp();
  act("Accepted", { taken: some.filter(isChange) });
}

export function reject(some) {
  catchUp();
  act("Rejected", { refused: some.filter(isChange) });
}

export function restore(some) {
  catchUp();
  act("Went back to the advice for", {
    taken: some.filter((line) => line.stops || line.why),
    priceOf: () => null,
  });
}

/** To ask for today's price is to reject the change. */
export function reprice(some, priceOf) {
  catchUp();
  const stays = (line) => zoneOf(line).every((each) => each.current_price === priceOf(zoneOf(line)[0]));
  const typable = some.filter((line) => line.stops);
  const refused = typable.filter((line) => stays(line) && isChange(line));
  act("Retyped", { taken: typable.filter((line) => !stays(line)), refused, priceOf });
}
