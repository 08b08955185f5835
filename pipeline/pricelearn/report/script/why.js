// Why a line moves, in a shop's words.

import { named } from "./acts.js";
import { isLeftOut, isRetyped, tiedTo, zoneOf } from "./choices.js";
import { grouped, run, tables } from "./data.js";
import { margin, shelfOf, tried } from "./forecast.js";
import { asPrice, capital, counted, figure, gained, percent } from "./format.js";
import { inWords, ruleOf, setter } from "./rules.js";

const itemOf = (row) => JSON.stringify([row.segment, row.item]);
const sensitivities = grouped(tables.elasticities, itemOf);
const marginAt = (line, price) => percent((margin(line, price) * (1 + line.tax)) / price);

/** One or two sentences, for the table. */
export function gist(line) {
  if (line.rejected) return "Rejected.";
  if (isLeftOut(line))
    return `Left out, as you rejected ${named(tiedTo(line).filter((each) => each.rejected))}.`;
  if (!line.stops && !line.why) return `${capital(line.reason)}.`;
  if (isRetyped(line)) {
    const guess = line.held ? " The log says little of it, so its figures are a guess." : "";
    return `Your own price${line.why.endsWith("test") ? ", so no longer a test" : ""}.${guess}`;
  }
  if (line.why === "test") return "A price test, drawn at random. It pays by what it teaches.";
  if (line.why === "test over") return "Its price test is over, so it leaves the test price.";
  if (line.why === "cost") return "Its cost has changed, and this price keeps its mark-up.";
  if (line.why === "rule") {
    return line.breaks_today
      ? `Today's price breaks ${ruleOf(line, line.breaks_today)}.`
      : "It moves so that your rules, or the cost of the basket, hold.";
  }
  if (!line.why) return line.held ? bound(line) : "No change is advised now.";
  return `${tradeOf(line)}${line.why === "gain and test" ? " It is also under test." : ""}`;
}

function tradeOf(line) {
  const { units, gain, spill } = tried(line, line.advised);
  const staying = tried(line, line.current_price);
  const rises = line.advised > line.current_price;
  const sales = `${percent(Math.abs(units / staying.units - 1))} ${units < staying.units ? "fewer" : "more"} sales`;
  const margins = `margin ${marginAt(line, line.current_price)} to ${marginAt(line, line.advised)}`;
  const trade = run.costed && !line.sell_by ? `${capital(margins)}, for ${sales}.` : `${capital(sales)}.`;
  if (line.sell_by) {
    return `${trade} ${rises ? "Stock should sell in time at this price" : `To clear stock by ${line.sell_by}`}.`;
  }
  return `${trade} ${loss(line, gain, spill)}`.trim();
}

function loss(line, gain, spill) {
  const shows = (amount) => Number(amount.toFixed(2)) < 0;
  if (!shows(gain)) return shows(gain - spill) ? "It earns less itself, but its neighbours earn more." : "";
  if (tiedTo(line).length > 1) return "It loses profit, but must move with other lines.";
  if (
    line.basket_units &&
    line.advised < line.current_price &&
    setter(line, "basket_change").keys.basket_change !== "free"
  )
    return "It loses profit, but keeps the basket's cost down while other prices rise.";
  return "It loses profit alone, as part of a move that pays as a whole.";
}

function bound(line) {
  const [first] = line.reason.split(";");
  if (first.startsWith("best expected") || first.startsWith("conflict")) return "";
  if (first.startsWith("bound by support"))
    return "It goes no further, as your sales say little of prices beyond.";
  if (first.startsWith("bound by")) return `It is stopped by ${ruleOf(line, first.slice(9).split(":")[0])}.`;
  if (first.startsWith("best of")) return `It is the best of ${ruleOf(line, first.slice(8))}.`;
  return `${capital(inWords(first.replace("unidentified, so the", "the")))}.`;
}

function sensitivity(line) {
  const [found] = sensitivities.get(itemOf(line)) ?? [];
  if (!Number.isFinite(found?.elasticity)) return "The log cannot tell how its sales follow its price.";
  const [mean, least, most] = [found.elasticity, found.high, found.low].map((each) => figure(-each, 1));
  return (
    `Near today's price, each 1% on it loses about ${mean}% of sales, likely ${least}% to ${most}%. ` +
    `That is its elasticity, and it rests most on ${found.rests_on}. ` +
    `Its own sales make ${percent(found.own_share)} of the figure, and similar items' the rest.`
  );
}

function neighbourhood(line) {
  const others = shelfOf(line).length - 1;
  if (!others || line.asked === line.current_price) return "";
  const { gain, spill } = tried(line, line.asked);
  const split = `Of this move's ${gained(gain)}, ${gained(spill)} falls to them and ${gained(gain - spill)} to itself.`;
  return `Shoppers switch between it and ${counted(others, "other line")}. ${split}`;
}

function heading(line) {
  if (line.held) return "";
  const best = line.recommended_price;
  return `${best === line.advised ? "" : `The price is heading for ${asPrice(best)}. `}${bound(line)}`;
}

/** All that is known, as [subject, sentence]. */
export function account(line) {
  if (!line.stops) return [["Why", gist(line)]];
  const [shared, tied] = [zoneOf(line).length - 1, tiedTo(line).length - 1];
  const then =
    line.asked === line.current_price ? "" : `, and ${marginAt(line, line.asked)} at ${asPrice(line.asked)}`;
  const cost = `A unit costs ${asPrice(line.unit_cost)}. The margin is ${marginAt(line, line.current_price)} today${then}.`;
  return [
    ["Why", gist(line)],
    ["Cost", run.costed ? cost : "No unit cost was given, so profit here is revenue."],
    ["Shoppers", sensitivity(line)],
    ["Neighbours", neighbourhood(line)],
    ["Limit", heading(line)],
    [
      "Tied",
      tied ? `It ${tied > shared ? "moves" : "shares its price"} with ${counted(tied, "other line")}.` : "",
    ],
  ].filter(([, words]) => words);
}
