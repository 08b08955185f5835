// A table that sorts and turns pages. Only the page in view is in the document.
//
// A column has a `label`, a `value` to sort by, and perhaps a `cell` to show. One with `update` holds a control,
// which is changed in place so that it keeps the focus.

import { element } from "./dom.js";
import { integer } from "./format.js";
import { matching } from "./search.js";

const PAGE = 20;
const alphabetical = new Intl.Collator("en", { numeric: true }).compare;
const missing = (value) => value === null || value === undefined || Number.isNaN(value);
const contentOf = (column, row) => [(column.cell ?? column.value)(row) ?? ""].flat();

function cellOf(column, row) {
  const made = element("td", { class: column.kind, "data-label": column.label }, ...contentOf(column, row));
  column.update?.(made.firstChild, row);
  return made;
}

const rowOf = (columns, row) => element("tr", {}, ...columns.map((column) => cellOf(column, row)));
const headingOf = (column, content = column.label) =>
  element("th", { scope: "col", class: column.kind }, content);

const tableOf = (label, headings, body) =>
  element("table", { "aria-label": label }, element("thead", {}, element("tr", {}, ...headings)), body);

/** Every row at once. */
export function wholeTable(label, columns, rows) {
  const body = element("tbody", {});
  for (const row of rows) body.append(rowOf(columns, row));
  const headings = columns.map((column) => headingOf(column));
  return tableOf(label, headings, body);
}

export class Listing {
  rows = [];
  start = 0;

  constructor(label, columns, sortedBy, sign = 1) {
    Object.assign(this, { columns, sign, sortedBy: columns.find((column) => column.label === sortedBy) });
    const sorter = (column) => element("button", { onclick: () => this.sortBy(column) }, column.label);
    this.headings = columns.map((column) => headingOf(column, column.value && sorter(column)));
    this.body = element("tbody", {});
    this.count = element("span", { class: "note", role: "status" });
    this.earlier = element("button", { class: "earlier", onclick: () => this.turn(-PAGE) }, "Previous");
    this.later = element("button", { class: "later", onclick: () => this.turn(PAGE) }, "Next");
    this.pager = element("div", { class: "controls" }, this.earlier, this.later, this.count);
    this.node = element("div", { class: "listing" }, tableOf(label, this.headings, this.body), this.pager);
  }

  sortBy(column) {
    this.sign = column === this.sortedBy ? -this.sign : column.kind === "number" ? -1 : 1;
    this.sortedBy = column;
    this.show(this.rows);
  }

  show(rows) {
    const keyed = rows.map((row) => [this.sortedBy.value(row), row]);
    const order = (a, b) => (typeof a === "string" ? alphabetical(a, b) : a - b);
    keyed.sort(([a], [b]) => missing(a) - missing(b) || (missing(a) ? 0 : this.sign * order(a, b)));
    this.rows = keyed.map(([, row]) => row);
    for (const [k, heading] of this.headings.entries()) {
      if (this.columns[k] === this.sortedBy)
        heading.setAttribute("aria-sort", this.sign > 0 ? "ascending" : "descending");
      else heading.removeAttribute("aria-sort");
    }
    this.start = 0;
    this.turn(0);
    return this;
  }

  turn(by) {
    if (by && !this.rows[this.start + by]) return;
    this.start += by;
    const page = this.rows.slice(this.start, this.start + PAGE);
    this.body.replaceChildren(...page.map((row) => rowOf(this.columns, row)));
    const [first, last, all] = [this.start + 1, this.start + page.length, this.rows.length].map(integer);
    this.count.textContent = page.length ? `${first} to ${last} of ${all}` : "Nothing matches.";
    // A button that is really disabled would drop the focus.
    this.earlier.setAttribute("aria-disabled", !this.start);
    this.later.setAttribute("aria-disabled", !this.rows[this.start + PAGE]);
    this.earlier.hidden = this.later.hidden = this.rows.length <= PAGE;
  }

  refresh() {
    for (const [k, { cells }] of [...this.body.rows].entries()) {
      const row = this.rows[this.start + k];
      for (const [place, column] of this.columns.entries()) {
        if (column.update) column.update(cells[place].firstChild, row);
        else cells[place].replaceChildren(...contentOf(column, row));
      }
    }
  }
}

/** A listing with a search box of its own, for rows that have a `name`. */
export function searchable(listing, rows) {
  const oninput = () => listing.show(matching(rows, box.value));
  const box = element("input", { type: "search", autocomplete: "off", oninput });
  const controls = element("div", { class: "controls" }, element("label", {}, "Search ", box));
  controls.hidden = rows.length <= PAGE && !rows.some((row) => row.category);
  return element("div", {}, controls, listing.show(rows).node);
}

export const nameColumn = (label) => ({ label, kind: "name", value: (row) => row.name });

export const numberColumn = (label, value, format) => ({
  label,
  kind: "number",
  value,
  cell: (row) => format(value(row)),
});
