// What a line sells and earns at any price, beside the prices chosen for the rest of its shelf.
// Its curve has the others at their advised prices. Moving them scales its units, as `CrossPrice.lift` does.

import { grouped, lines, sum } from "./data.js";

export const priced = lines.filter((line) => line.stops);
const shelves = grouped(priced, (line) => line.shelf ?? line);
export const shelfOf = (line) => shelves.get(line.shelf ?? line);

export const margin = (line, price) => price / (1 + line.tax) - line.unit_cost;

const pull = (line, price) =>
  line.shelf ? line.shelf_share * ((price / line.advised) ** -line.curvature - 1) : 0;

/** What the file takes off the model's gain for the winner's curse. A shorter step bears its share of that. */
function curse(line, price) {
  if (!line.why) return 0;
  const whole = line.gain_at[line.stops.indexOf(line.advised)] - line.expected_gain;
  const share = (price - line.current_price) / (line.advised - line.current_price);
  return whole * Math.max(0, Math.min(1, share)) || 0;
}

function onCurve(line, price) {
  const { stops, units_at, gain_at, spill_at, joint_at } = line;
  const after = stops.findIndex((stop) => stop >= price);
  const right = after < 0 ? stops.length - 1 : Math.min(Math.max(after, 1), stops.length - 1);
  const left = Math.max(right - 1, 0);
  const along = left < right ? Math.log(price / stops[left]) / Math.log(stops[right] / stops[left]) : 0;
  const [first, second] = [left, right].map((k) => Math.max(units_at[k], 1e-9));
  const limit = line.stock_is_ordered ? Infinity : (line.stock ?? Infinity);
  const units = Math.min(first * (second / first) ** along, limit);
  const between = (at) => at(left) + (at(right) - at(left)) * Math.max(0, Math.min(1, along));
  // The margin on the units sold bends most, so only the rest of the gain is taken as straight.
  const gain =
    units * margin(line, price) + between((k) => gain_at[k] - units_at[k] * margin(line, stops[k]));
  if (price === line.current_price) return { units, gain: 0, spill: 0, joint: 0 };
  return {
    units,
    gain: price === line.new_price ? line.expected_gain : gain - curse(line, price),
    spill: between((k) => spill_at[k]),
    joint: between((k) => joint_at[k]),
  };
}

/** For each line of a shelf at the prices that `priceOf` gives: its units, revenue, gain and `spill` of that. */
export function outcomes(shelf, priceOf) {
  const pulled = sum(shelf, (line) => pull(line, priceOf(line)));
  const today = sum(shelf, (line) => pull(line, line.current_price));
  const stays = shelf.every((line) => priceOf(line) === line.current_price);
  return shelf.map((line) => {
    const price = priceOf(line);
    const curve = onCurve(line, price);
    const lift = line.shelf
      ? ((1 + pulled) / (1 + pull(line, price))) ** (-line.switching / line.curvature)
      : 1;
    const units = stays ? line.units_today : curve.units * lift;
    // The share of the other lines' advised moves that is not being made.
    const dropped = (pulled - pull(line, price)) / (today - pull(line, line.current_price)) || 0;
    const gain = curve.gain - curve.joint * Math.max(-2, Math.min(2, dropped));
    return { units, revenue: price * units, gain, spill: curve.spill };
  });
}

/** One line at `price`, with the others as chosen. */
export function tried(line, price) {
  const shelf = shelfOf(line);
  return outcomes(shelf, (other) => (other === line ? price : other.price))[shelf.indexOf(line)];
}
