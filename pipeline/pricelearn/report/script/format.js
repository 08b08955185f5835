import { run } from "./data.js";

export const COIN = 10 ** -run.decimals;
const formats = {};

/** A value that rounds to zero has no sign. */
export function figure(value, places, signed = false) {
  formats[[places, signed]] ??= new Intl.NumberFormat("en", {
    minimumFractionDigits: places,
    maximumFractionDigits: places,
    signDisplay: signed ? "exceptZero" : "negative",
  });
  return Number.isFinite(value) ? formats[[places, signed]].format(value) : "";
}

export const integer = (value) => figure(value, 0);
export const asPrice = (value) => figure(value, run.decimals);
// Never three decimals, which would read as thousands.
export const money = (value, signed) =>
  figure(value, Math.abs(value) >= 1000 ? 0 : Math.min(run.decimals, 2), signed);
export const gained = (value) => money(value, true);
export const quantity = (value) =>
  figure(value, !value || Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 1 ? 1 : 2);
export const percent = (share, places = 0, signed = false) =>
  Number.isFinite(share) ? `${figure(100 * share, places, signed)}%` : "";
export const moved = (before, after) => percent(after / before - 1, 1, true);
export const counted = (count, one, many = `${one}s`) => `${figure(count, 0)} ${count === 1 ? one : many}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

const DAY = 86_400_000;
export const dayOf = (date) => Date.parse(date.slice(0, 10)) / DAY;
export const dateOf = (day) => new Date(Math.round(day) * DAY).toISOString().slice(0, 10);
