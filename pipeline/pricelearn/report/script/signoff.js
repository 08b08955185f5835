// Leaving with the chosen changes: as a file in the form of changes.csv, or on paper.

import { catchUp, isChosen, isRetyped } from "./choices.js";
import { lines, run } from "./data.js";
import { byId, element, showFigures } from "./dom.js";
import { asPrice, gained, moved } from "./format.js";
import { nameColumn, numberColumn, wholeTable } from "./listing.js";
import { broken } from "./rules.js";
import { totalFigures } from "./totals.js";

// As in tables/formulas.py: an apostrophe keeps a spreadsheet from running a name.
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])/;
const SIGNED_NUMBER = /^\s*[+-][\p{Sc} ]*[\d.,]*\d(?:[eE][+-]?\d+)?[\p{Sc}% ]*$/u;

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = FORMULA.test(value) && !SIGNED_NUMBER.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const whyOf = (line) => (isRetyped(line) ? "retyped" : line.why);

/** As the log has it. The currency is part of a segment only for learning. */
function segmentOf({ segment, currency }) {
  const suffix = ` in ${currency}`;
  return currency && segment?.endsWith(suffix) ? segment.slice(0, -suffix.length) : segment;
}

export function download() {
  catchUp();
  const rows = lines.filter(isChosen).map((line) => {
    const expected_gain = Number((line.gain ?? 0).toFixed(run.decimals));
    const chosen = {
      ...line,
      segment: segmentOf(line),
      new_price: line.price,
      why: whyOf(line),
      expected_gain,
    };
    return run.header.map((name) => chosen[name]);
  });
  const text = [run.header, ...rows].map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "changes.csv" }).click();
}

export function fillPaper() {
  const columns = [
    nameColumn("Line"),
    numberColumn("Today", (line) => line.current_price, asPrice),
    numberColumn("New", (line) => line.price, asPrice),
    { label: "Change", kind: "number", cell: (line) => moved(line.current_price, line.price) },
    numberColumn("Profit change", (line) => line.gain, gained),
    { label: "Why", cell: (line) => [whyOf(line), ...broken(line)].join(". ") },
  ];
  showFigures(byId("paper-totals"), totalFigures());
  byId("paper-lines").replaceChildren(wholeTable("Accepted changes", columns, lines.filter(isChosen)));
}
