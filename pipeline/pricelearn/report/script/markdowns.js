// Each style's planned prices, by date, until its sell-by date.

import { lines } from "./data.js";
import { byId, element } from "./dom.js";
import { asPrice, dateOf, dayOf, integer, percent } from "./format.js";
import { Listing, numberColumn, searchable } from "./listing.js";
import { opener } from "./panel.js";

const MONTH = 365.25 / 12;

function after({ date, period_days }, periods) {
  if (period_days % 1 === 0) return dateOf(dayOf(date) + periods * period_days);
  const [year, month, day] = date.slice(0, 10).split("-").map(Number);
  const ahead = month - 1 + periods * Math.round(period_days / MONTH);
  return new Date(Math.min(Date.UTC(year, ahead, day), Date.UTC(year, ahead + 1, 0)))
    .toISOString()
    .slice(0, 10);
}

/** The dates on which the planned price moves. */
function planOf(line) {
  const prices = line.planned_prices.split(" > ").map(Number);
  const step = (price, k) =>
    k && price === prices[k - 1]
      ? []
      : element("li", {}, element("time", {}, after(line, k)), " ", element("b", {}, asPrice(price)));
  return element("ol", { class: "plan" }, ...prices.flatMap(step));
}

export function drawMarkdowns() {
  const columns = [
    opener,
    numberColumn("Stock", (line) => line.stock, integer),
    { label: "Sell by", kind: "date", value: (line) => line.sell_by },
    numberColumn("Today", (line) => line.current_price, asPrice),
    { label: "Planned price, from each date", kind: "words", cell: planOf },
    numberColumn("Sold by then", (line) => line.expected_sell_through, percent),
  ];
  const planned = lines.filter((line) => line.planned_prices);
  byId("markdowns").append(searchable(new Listing("Markdown plans", columns, "Stock", -1), planned));
}
