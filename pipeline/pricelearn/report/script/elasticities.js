import { namer, tables } from "./data.js";
import { byId } from "./dom.js";
import { asPrice, figure, percent } from "./format.js";
import { Listing, nameColumn, numberColumn, searchable } from "./listing.js";
import { pictureColumn } from "./plots.js";

export function drawElasticities() {
  const rows = tables.elasticities;
  const name = namer(rows);
  const slope = (value) => figure(value, 2);
  for (const row of rows) row.name = name(row);
  const columns = [
    nameColumn("Item"),
    ...(rows[0]?.category === undefined ? [] : [{ label: "Category", value: (row) => row.category }]),
    numberColumn("Today", (row) => row.current_price, asPrice),
    numberColumn("Elasticity", (row) => row.elasticity, slope),
    pictureColumn("Likely range", rows, (row) => [row.elasticity, row.low, row.high], slope),
    ...(tables.deals.length ? [numberColumn("On deal", (row) => row.deal_elasticity, slope)] : []),
    { label: "Rests on", value: (row) => row.rests_on },
    numberColumn("Own share", (row) => (row.elasticity === null ? null : row.own_share), percent),
  ];
  byId("elasticities").append(searchable(new Listing("Elasticities", columns, "Elasticity"), rows));
}
