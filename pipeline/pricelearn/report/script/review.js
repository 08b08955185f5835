// The table of changes, and the controls that act on all that it shows.

import { accept, reject, reprice, restore } from "./acts.js";
import { isChange, isChosen, isLeftOut, isRetyped, listeners, recall, remember, typed } from "./choices.js";
import { lines, run } from "./data.js";
import { byId, element } from "./dom.js";
import { asPrice, counted, gained, moved, quantity } from "./format.js";
import { Listing, numberColumn } from "./listing.js";
import { opener, openLine } from "./panel.js";
import { broken, rulesTable, tooMany } from "./rules.js";
import { matching } from "./search.js";
import { download, fillPaper } from "./signoff.js";
import { setUpTotals } from "./totals.js";
import { gist } from "./why.js";

const changeOf = (line) => (line.stops || line.why ? line.asked / line.current_price - 1 : null);
const isLarge = (line) => Number(Math.abs(changeOf(line)).toFixed(3)) > run.large;
const FILTERS = {
  Changes: (line) => isChange(line) || line.why,
  Rises: (line) => changeOf(line) > 0,
  Cuts: (line) => changeOf(line) < 0,
  "Large moves": isLarge,
  Tests: (line) => line.why.includes("test"),
  "Broken rules": (line) => broken(line).length > 0,
  "Broken today": (line) => line.breaks_today,
  Rejected: isLeftOut,
  Retyped: isRetyped,
  "All lines": () => true,
};

function retype(some, box) {
  const priceOf = typed(box.value);
  box.setCustomValidity(priceOf ? "" : "Type a price such as 2.49, or a change from today's such as +5%.");
  if (box.reportValidity()) reprice(some, priceOf);
}

const COLUMNS = [
  {
    label: "Accept",
    kind: "tick",
    value: (line) => Number(isChosen(line)),
    cell: (line) =>
      element("input", {
        type: "checkbox",
        "aria-label": `Accept ${line.name}`,
        onchange: ({ target }) => (target.checked ? accept([line]) : reject([line])),
      }),
    update: (box, line) => Object.assign(box, { checked: isChosen(line), disabled: !isChange(line) }),
  },
  opener,
  numberColumn("Today", (line) => line.current_price, asPrice),
  {
    label: "New",
    kind: "number",
    value: (line) => line.asked,
    cell: (line) =>
      element("input", {
        class: "price",
        autocomplete: "off",
        "aria-label": `New price of ${line.name}`,
        onchange: ({ target }) => retype([line], target),
      }),
    update: (box, line) =>
      Object.assign(box, { value: asPrice(line.asked), disabled: !line.stops }).setCustomValidity(""),
  },
  {
    ...numberColumn("Change", (line) => Math.abs(changeOf(line))), // so it sorts by size
    cell: (line) =>
      element(
        isLarge(line) ? "strong" : "span",
        {},
        changeOf(line) === null ? "" : moved(line.current_price, line.asked),
      ),
  },
  numberColumn("Heading for", (line) => line.recommended_price, asPrice),
  numberColumn("Units", (line) => line.units, quantity),
  numberColumn("Profit change", (line) => line.gain, gained),
  {
    label: "Why",
    kind: "words",
    cell: (line) => [
      gist(line),
      ...broken(line).map((words) => element("strong", { class: "broken" }, words)),
    ],
  },
];

export function setUpReview() {
  const listing = new Listing("Changes", COLUMNS, "Profit change", -1);
  const [search, show] = [byId("search"), byId("show")];
  const showTotals = setUpTotals();
  const filter = () => {
    const found = matching(lines, search.value);
    listing.show(found.filter(FILTERS[show.value]));
    const hidden = search.value ? found.length - listing.rows.length : 0;
    byId("others").hidden = !hidden;
    byId("others").textContent = `Show ${counted(hidden, "more line")} of this search`;
    byId("shown").textContent = `${counted(listing.rows.length, "line")} shown:`;
    remember("filter", [search.value, show.value]);
  };
  const follow = () => {
    listing.refresh();
    showTotals();
    const count = lines.filter(FILTERS["Broken rules"]).length;
    byId("too-many").textContent = tooMany(lines.filter(isChosen)).join(" ");
    byId("breaches").hidden = !count;
    byId("breaches").textContent = `${counted(count, "line breaks", "lines break")} a rule`;
  };
  const only = (name, words) => {
    [show.value, search.value] = [name, words];
    filter();
    show.focus();
  };

  show.append(...Object.keys(FILTERS).map((name) => element("option", {}, name)));
  [search.value, show.value] = recall("filter") ?? ["", lines.some(isChange) ? "Changes" : "All lines"];
  search.oninput = show.onchange = filter;
  search.onkeydown = (event) => {
    if (event.key !== "Enter" || !listing.rows.length) return;
    event.preventDefault();
    openLine(listing.rows[0]);
  };
  byId("others").onclick = () => only("All lines", search.value);
  byId("breaches").onclick = () => only("Broken rules", "");
  byId("accept").onclick = () => accept(listing.rows);
  byId("reject").onclick = () => reject(listing.rows);
  byId("reset").onclick = () => restore(listing.rows);
  byId("retype").onclick = () => retype(listing.rows, byId("typed"));
  byId("download").onclick = download;
  byId("print").onclick = () => print();
  addEventListener("beforeprint", fillPaper);
  byId("lines").append(listing.node);
  byId("rules")?.append(rulesTable());
  listeners.push(follow);
  filter();
  follow();
}
