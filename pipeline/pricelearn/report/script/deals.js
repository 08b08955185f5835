// What past deals earned: where the money went, then by depth, by item and one by one.

import { grouped, namer, sum, tables } from "./data.js";
import { byId, element } from "./dom.js";
import { counted, figure, gained, integer, percent, quantity } from "./format.js";
import { Listing, nameColumn, numberColumn, searchable } from "./listing.js";
import { compared, pictureColumn } from "./plots.js";

const SOURCES = [
  ["From suppliers", "funding", 1],
  ["Margin on the extra units", "margin_on_extra_units", 1],
  ["Discount on what would have sold anyway", "discount_given", -1],
  ["Taken from other items", "profit_from_other_items", -1],
  ["Taken from later periods", "profit_from_later_periods", -1],
  ["In all", "extra_profit", 1],
];
const earned = (row) => [row.extra_profit, row.low, row.high];

function dealListing(label, rows, columns) {
  const name = namer(rows);
  for (const row of rows) row.name = name(row) + (row.currency && !row.segment ? ` · ${row.currency}` : "");
  const all = [
    nameColumn("Item"),
    ...columns,
    numberColumn("Extra units", (row) => row.extra_units, quantity),
    numberColumn("Extra profit", (row) => row.extra_profit, gained),
    pictureColumn("Likely range", rows, earned, gained),
    { label: "Paid", value: (row) => row.paid },
  ];
  const dated = columns[0].label === "Start";
  const listing = new Listing(label, all, dated ? "Start" : "Extra profit", dated ? -1 : 1);
  return [element("h3", {}, label), searchable(listing, rows)];
}

export function drawDeals() {
  const charts = [...grouped(tables.deals_by_depth, (row) => row.currency)].flatMap(([currency, bands]) => {
    const unit = currency ? `, in ${currency}` : "";
    const count = sum(bands, (band) => band.deals);
    const known = SOURCES.filter(([, key]) => key in bands[0]);
    const parts = known.map(([name, key, sign]) => [name, sign * sum(bands, (band) => band[key])]);
    const depths = bands.map((band) => [
      `${percent(band.depth_from)} to ${percent(band.depth_below)} off (${figure(band.deals, 0)})`,
      ...earned(band),
    ]);
    return [
      compared(`What ${counted(count, "deal")} earned${unit}`, ["Part", "Profit"], parts, gained),
      compared(`By depth${unit}`, ["Depth (deals)", "Profit"], depths, gained),
    ];
  });
  byId("deals").append(
    element("div", { class: "panels" }, ...charts),
    ...dealListing("By item", tables.deals_by_item, [numberColumn("Deals", (row) => row.deals, integer)]),
    ...dealListing("Each deal", tables.deals, [
      { label: "Start", kind: "date", value: (row) => row.start },
      { label: "End", kind: "date", value: (row) => row.end },
      numberColumn("Off", (row) => row.depth, percent),
    ]),
  );
}
