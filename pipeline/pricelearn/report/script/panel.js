// One line in full: why it moves, a slider to try other prices, and its past.

import { reprice } from "./acts.js";
import { byId, element, showFigures } from "./dom.js";
import { shelfOf, tried } from "./forecast.js";
import { asPrice, COIN, dateOf, gained, money, quantity } from "./format.js";
import { plot } from "./plots.js";
import { broken } from "./rules.js";
import { account } from "./why.js";

export function openLine(line) {
  byId("name").textContent = line.name;
  showFigures(byId("about"), account(line));
  // With no price effect to go by, a curve would be made up.
  byId("curve").hidden = !line.stops || (line.held && !line.why);
  if (!byId("curve").hidden) showCurve(line);
  byId("past").replaceChildren(...(line.past ? pastPlots(line.past) : []));
  byId("line").showModal();
  if (!byId("curve").hidden) byId("slider").focus({ preventScroll: true });
  byId("line").scrollTop = 0;
}

function showCurve(line) {
  const prices = [...new Set([...line.stops, line.asked])].sort((a, b) => a - b);
  const found = prices.map((price) => tried(line, price));
  const gains = found.map((each) => each.gain);
  const shared = shelfOf(line).length > 1;
  const own = found.map((each) => each.gain - each.spill);
  const title = `Profit change by price${shared ? ". Dashed: without its neighbours" : ""}`;
  const chart = plot({ title, xs: prices, ys: [...gains, ...own], xLabel: asPrice, yLabel: gained });
  chart.line(prices, gains);
  if (shared) chart.line(prices, own, "line dashed");
  chart.shade(0, line.low);
  chart.shade(line.high, Infinity);
  const rises = line.asked > line.current_price;
  chart.rule(line.current_price, "Today", rises ? "end" : "start");
  if (line.asked !== line.current_price) chart.rule(line.asked, "New", rises ? "start" : "end");
  byId("profit-plot").replaceChildren(chart.node);

  const slider = byId("slider");
  let marker;
  slider.max = prices.length - 1;
  slider.value = prices.indexOf(line.price);
  slider.oninput = () => {
    const k = slider.valueAsNumber;
    const figures = [
      ["Price", asPrice(prices[k])],
      ["Units", quantity(found[k].units)],
      ["Revenue", money(found[k].revenue)],
      ["Profit change", gained(gains[k])],
    ];
    const known = line.low - COIN <= prices[k] && prices[k] <= line.high + COIN;
    const guess = "Your sales say little of prices in the shaded range, so these figures are a guess.";
    const warnings = [...broken(line, prices[k]), ...(known ? [] : [guess])].join(" ");
    showFigures(byId("tried"), figures);
    byId("warnings").textContent = warnings;
    slider.setAttribute("aria-valuetext", `${figures.map((pair) => pair.join(" ")).join(", ")}. ${warnings}`);
    marker?.remove();
    marker = chart.dot(prices[k], gains[k], "mark");
  };
  slider.oninput();
  byId("use").onclick = () => {
    const price = prices[slider.valueAsNumber];
    byId("line").close();
    reprice([line], () => price);
  };
}

function pastPlots([days, prices, sales, soldOut]) {
  const both = { xs: days, xLabel: dateOf, height: 125 };
  const title = soldOut.some(Boolean) ? "Units sold, with sell-outs marked" : "Units sold";
  const charged = plot({ ...both, title: "Price charged", ys: prices, yLabel: asPrice }).line(days, prices);
  const sold = plot({ ...both, title, ys: [0, ...sales], yLabel: quantity }).line(days, sales);
  charged.dot(days.at(-1), prices.at(-1), "mark");
  sold.dot(days.at(-1), sales.at(-1), "mark");
  for (const [k, day] of days.entries()) if (soldOut[k]) sold.dot(day, sales[k], "sold-out");
  return [charged.node, sold.node];
}

/** A line's name, which opens it. */
export const opener = {
  label: "Line",
  kind: "name",
  value: (line) => line.name,
  cell: (line) => element("button", { class: "open", onclick: () => openLine(line) }, line.name),
  update() {},
};
