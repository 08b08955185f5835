// What the best prices would earn at each cost of the basket, and how many shoppers could then leave.

import { run, tables } from "./data.js";
import { byId, element } from "./dom.js";
import { gained, money, percent, quantity } from "./format.js";
import { numberColumn, wholeTable } from "./listing.js";
import { plot } from "./plots.js";

const asLevel = (change) => percent(change, 1, true);
const isSet = (level) => level.basket_change === run.settings.basket_change;

function breakEven({ basket_change, break_even }) {
  if (!basket_change || break_even === null) return "";
  const share = percent(Math.abs(break_even), 1);
  return break_even < 0
    ? `The loss is made up if ${share} more shoppers come.`
    : `The gain is gone if ${share} of shoppers leave.`;
}

function frontierPlot(levels) {
  const [xs, ys] = ["basket_change", "profit"].map((key) => levels.map((level) => level[key]));
  const title = "Profit if no shopper leaves or comes, by the cost of the basket";
  const chart = plot({ title, xs, ys, xLabel: asLevel, yLabel: money }).line(xs, ys);
  for (const level of levels) chart.dot(level.basket_change, level.profit, "mark", isSet(level) ? 6 : 3);
  const set = levels.findIndex(isSet);
  if (set >= 0) chart.rule(xs[set], "Your setting", set < levels.length / 2 ? "start" : "end");
  return chart.node;
}

export function drawFrontier() {
  const levels = tables.frontier;
  const kept = levels.find((level) => level.basket_change === 0);
  const name = ({ basket_change }) => (basket_change ? asLevel(basket_change) : "The same");
  const columns = [
    {
      label: "Cost of the basket",
      kind: "name",
      cell: (level) => (isSet(level) ? element("b", {}, `${name(level)} (your setting)`) : name(level)),
    },
    numberColumn("Profit", (level) => level.profit, money),
    numberColumn("Gain or loss", (level) => level.profit - kept.profit, gained),
    { label: "What would cancel it", kind: "words", cell: breakEven },
    numberColumn("Revenue", (level) => level.revenue, money),
    numberColumn("Units", (level) => level.units, quantity),
  ];
  const table = element("div", { class: "listing" }, wholeTable("Price levels", columns, levels));
  byId("frontier").append(frontierPlot(levels), table);
}
