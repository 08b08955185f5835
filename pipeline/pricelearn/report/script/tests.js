// What price tests have found, and those that this run starts.

import { grouped, lines, namer, run, sum } from "./data.js";
import { byId, element } from "./dom.js";
import { figure, integer, percent } from "./format.js";
import { Listing, nameColumn, numberColumn, searchable } from "./listing.js";
import { pictureColumn } from "./plots.js";

const tenths = (value) => figure(value, 1);

function findings() {
  const name = namer(run.tests);
  const rows = run.tests.map((test) => ({ ...test, name: name(test), ends: test.elasticity ?? [] }));
  if (rows.length > 1)
    rows.push({ ...run.all_tests, name: "All tests together", ends: run.all_tests.elasticity ?? [] });
  const verdict = ({ ends: [, low, high] }) =>
    high < 0 ? "Sales fall with price" : low > 0 ? "Sales rose with price" : "Too early to tell";
  const columns = [
    nameColumn("Item"),
    numberColumn("Draws", (row) => row.draws, integer),
    numberColumn("Elasticity", (row) => row.ends[0], tenths),
    pictureColumn("Likely range", rows, (row) => row.ends, tenths),
    { label: "Finding", value: verdict },
  ];
  return searchable(new Listing("Findings", columns, "Draws", -1), rows);
}

function starting(drawn) {
  const items = [...grouped(drawn, (line) => JSON.stringify([line.segment, line.item])).values()];
  const rows = items.map((own) => ({
    item: own[0].item,
    segment: own[0].segment,
    moves: own.map((line) => line.advised / line.current_price - 1).sort((a, b) => a - b),
  }));
  const name = namer(rows);
  for (const row of rows) row.name = name(row);
  const spread = ({ moves }) => [sum(moves, (move) => move) / moves.length, moves[0], moves.at(-1)];
  const columns = [
    nameColumn("Item"),
    numberColumn("Lines", (row) => row.moves.length, integer),
    pictureColumn("Change from today's price", rows, spread, (share) => percent(share, 1, true)),
  ];
  return searchable(new Listing("New tests", columns, "Item"), rows);
}

export function drawTests() {
  const drawn = lines.filter((line) => line.why.endsWith("test"));
  if (run.tests.length) byId("tests").append(element("h3", {}, "What tests have found"), findings());
  if (drawn.length)
    byId("tests").append(element("h3", {}, "Tests that these changes start"), starting(drawn));
}
