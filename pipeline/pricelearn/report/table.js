// The table of all lines: search, sort and pages. Only the page in view is in the document.

const PAGE = 10;
const FILTERS = {
  all: () => true,
  large: (line) => line.large,
  up: (line) => !line.held && line.change > 0,
  down: (line) => !line.held && line.change < 0,
  clear: (line) => line.clear,
  held: (line) => line.held,
};
const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
const inWords = new Intl.Collator("en", { numeric: true }).compare;
const headings = [...byId("lines").tHead.rows[0].cells];
const showsClear = headings.some((heading) => heading.dataset.sort === "clear");
const body = byId("lines").tBodies[0];

const [numbers, texts] = [table.numbers, table.texts].map(Object.entries);
const lines = details.map((_, number) => {
  const line = { number };
  for (const [name, values] of numbers) line[name] = values[number];
  for (const [name, { codes, values }] of texts) line[name] = values[codes[number]];
  line.change = line.price === null || line.current === null ? null : line.price / line.current - 1;
  return line;
});
let found, chosen, start;

function sortBy(heading) {
  const key = heading.dataset.sort;
  const isText = key in table.texts;
  const before = heading.getAttribute("aria-sort");
  const sign = (before ? before === "descending" : isText) ? 1 : -1;
  for (const each of headings) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = isText ? inWords : (a, b) => a - b;
  lines.sort((a, b) => (a[key] === null) - (b[key] === null) || sign * compare(a[key], b[key]));
  search();
}

// Every word must occur. Lines whose names hold the whole phrase come first.
function search() {
  const phrase = plain(byId("search").value).trim();
  const words = phrase.split(/\s+/);
  const names = (line) => (line.names ??= plain(table.keys.map((key) => line[key]).join(" ")));
  found = lines.filter(FILTERS[byId("show").value]);
  if (phrase) {
    found = found.filter((line) => words.every((word) => names(line).includes(word)));
    found.sort((a, b) => names(b).includes(phrase) - names(a).includes(phrase));
  }
  chosen = found[0];
  if (chosen) showItem(chosen);
  else byId("item").hidden = true;
  turnTo(0);
}

function turnTo(first) {
  start = first;
  const end = Math.min(start + PAGE, found.length);
  body.replaceChildren(...found.slice(start, end).map(row));
  byId("count").textContent = end ? `${start + 1} to ${end} of ${figure(found.length, 0)}` : "Nothing matches.";
  byId("earlier").disabled = start === 0;
  byId("later").disabled = end === found.length;
}

function row(line) {
  const moved = line.change === null ? "" : `${line.large ? "⚠ " : ""}${figure(100 * line.change, 1, true)}%`;
  const [name, ...others] = table.keys.map((key) => line[key]);
  const cells = [
    element("button", {}, name || "(none)"),
    ...others,
    money(line.current),
    line.price === null ? "no price" : money(line.price),
    element("span", { class: line.large ? "large" : "" }, moved, ...(line.held ? [element("small", {}, "held")] : [])),
    ...(showsClear ? [line.clear ? "✓" : ""] : []),
    units(line.units),
    total(line.gain, true),
  ].map((content, k) => element("td", { class: headings[k].className }, content));
  const made = element("tr", { "aria-current": line === chosen }, ...cells);
  made.onclick = () => {
    chosen = line;
    turnTo(start);
    showItem(line);
    byId("item").focus();
  };
  return made;
}

for (const heading of headings) heading.onclick = () => sortBy(heading);
byId("search").oninput = byId("show").onchange = search;
byId("search").onkeydown = ({ key }) => {
  if (key === "Enter") byId("item").focus();
};
byId("item").onkeydown = ({ key }) => {
  if (key === "Escape") (body.querySelector("[aria-current=true] button") ?? byId("search")).focus();
};
byId("earlier").onclick = () => turnTo(start - PAGE);
byId("later").onclick = () => turnTo(start + PAGE);
sortBy(headings.at(-1));
