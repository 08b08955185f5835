// The charts of the analyst's view.

import { grouped, lines, run, sum } from "./data.js";
import { byId } from "./dom.js";
import { asPrice, dateOf, dayOf, figure, money, percent, quantity } from "./format.js";
import { compared, plot } from "./plots.js";

const RESPONSES = 6;
const LOST_ITEMS = 12;

function tradeOff({ trade_off, revenue, profit, wanted }) {
  const [xs, ys] = [0, 1].map((k) => trade_off.map((point) => point[k]));
  const change = (multiple) => percent(multiple - 1, 1, true);
  const title = "Change in profit, by change in revenue. The dot is the choice";
  const chart = plot({
    title,
    xs: [...xs, wanted, revenue],
    ys: [...ys, profit],
    xLabel: change,
    yLabel: change,
  });
  chart.line(xs, ys).rule(wanted, "Floor", "end");
  chart.dot(revenue, profit, "mark");
  return chart.node;
}

function responsePlots({ item, segment, held, price, demand, profit, supported, ...logged }) {
  const own = lines.filter((line) => (line.item ?? "") === item && (line.segment ?? segment) === segment);
  const best = own.flatMap((line) => line.recommended_price ?? []).sort((a, b) => a - b);
  const ends = [...new Set([best[0], best.at(-1)].filter(Boolean).map(asPrice))].join(" to ");
  const name = [item, run.segments.length > 1 && segment].filter(Boolean).join(" · ") || "All sales";
  const draw = (title, values, more, yLabel) => {
    const chart = plot({ title, xs: price, ys: [...values, ...more], xLabel: asPrice, yLabel });
    if (held) return chart;
    chart.shade(0, supported[0]);
    chart.shade(supported[1], Infinity);
    return chart.line(price, values);
  };
  const sales = draw(`${name}: demand`, held ? [] : demand, [0, ...logged.logged_demand], quantity);
  for (const [k, at] of logged.logged_price.entries()) {
    const size = 2 + 4 * Math.sqrt(logged.logged_rows[k] / Math.max(...logged.logged_rows));
    sales.dot(at, logged.logged_demand[k], "sold-out", size);
  }
  if (held) return [sales.node];
  return [sales.node, draw(`${name}: profit${ends && `. Now recommended: ${ends}`}`, profit, [], money).node];
}

/** [name, sold, lost], over all segments. */
function unitsBy(key) {
  const entries = run.segments.flatMap((segment) => Object.entries(segment[key]));
  return [...grouped(entries, ([name]) => name)].map(([name, parts]) => [
    name,
    ...[0, 1].map((k) => sum(parts, ([, units]) => units[k])),
  ]);
}

function lostPlots() {
  const [items, dates] = [unitsBy("lost_by_item"), unitsBy("lost_by_date").sort()];
  const charts = [];
  if (dates.length > 1) {
    const xs = dates.map(([date]) => dayOf(date));
    const [sold, wanted] = [dates.map((row) => row[1]), dates.map((row) => row[1] + row[2])];
    const title = "Units sold. Dashed: with those lost";
    const chart = plot({ title, xs, ys: [0, ...wanted], xLabel: dateOf, yLabel: quantity });
    charts.push(chart.line(xs, wanted, "line dashed").line(xs, sold).node);
  }
  const most = items.sort((a, b) => b[2] - a[2]).slice(0, LOST_ITEMS);
  const named = most.map(([name, sold, lost]) => [`${name} (${percent(lost / (sold + lost))})`, lost]);
  const labels = ["Item (share lost)", "Units"];
  return most.length ? [...charts, compared("The items that lost most", labels, named, quantity)] : charts;
}

export function drawAnalyst() {
  const places = Math.abs(run.gains[0]?.[1]) < 0.1 ? 4 : 2;
  const perRow = (value) => figure(value, places, true);
  const title = "Profit per row over the logged prices";
  byId("gains")?.append(compared(title, ["Candidate", "Gain"], run.gains, perRow));
  byId("trade-off")?.append(tradeOff(run.segments.find(({ floor }) => floor?.trade_off.length).floor));
  const curves = run.segments.flatMap(({ name, responses }) =>
    responses.map((each) => ({ ...each, segment: name })),
  );
  curves.sort((a, b) => b.revenue - a.revenue);
  byId("responses").append(...curves.slice(0, RESPONSES).flatMap(responsePlots));
  byId("lost")?.append(...lostPlots());
}
