// What report/data.py packed.

import { byId } from "./dom.js";

async function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function records(columns) {
  const entries = Object.entries(columns);
  return (entries[0]?.[1] ?? []).map((_, k) =>
    Object.fromEntries(entries.map(([name, values]) => [name, values[k]])),
  );
}

export const run = await unpacked(byId("data").textContent);
export const tables = Object.fromEntries(
  Object.entries(run.tables).map(([name, columns]) => [name, records(columns)]),
);
export const { lines } = tables;

export const sum = (rows, of) => rows.reduce((added, row) => added + (of(row) ?? 0), 0);

export function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (groups.has(key)) groups.get(key).push(row);
    else groups.set(key, [row]);
  }
  return groups;
}

export const varies = (rows, key) => rows.some((row) => row[key] !== rows[0][key]);

/** A function that names a row by those of its keys that tell it from the others. */
export function namer(rows) {
  const all = ["item", "title", "location", "date", "segment"];
  const keys = all.filter((key) => (key === "item" ? rows[0]?.item !== undefined : varies(rows, key)));
  const parts = (row) =>
    keys
      .filter((key) => row[key])
      .map((key) => (/^\d+$/.test(row[key]) ? `${run.nouns[key] ?? key} ${row[key]}` : row[key]));
  const named = (row) => parts(row).join(" · ");
  const alike = grouped(rows, named);
  return (row) => {
    const name = named(row);
    if (alike.get(name).length === 1 || row.source_row === undefined) return name || row.date || "All";
    return [...parts(row), `line ${row.source_row + 1}`].join(" · ");
  };
}

const lineName = namer(lines);
for (const line of lines) {
  line.name = lineName(line);
  line.advised = line.new_price ?? line.current_price;
}

// The file rounds each line's gain. What that loses is shared out, so that the total is the Summary's.
const headline = lines.filter((line) => line.why && (!run.currency || line.currency === run.currency));
const rounding = run.loading ? run.loading.gain[0] - sum(headline, (line) => line.expected_gain) : 0;
const forecast = headline.filter((line) => line.stops);
for (const line of forecast) line.expected_gain += rounding / forecast.length;
