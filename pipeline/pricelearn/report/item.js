// One line's panel: its curve with the slider, and its past.

const { table, details } = JSON.parse(byId("data").textContent);
const money = (value, signed) => figure(value, table.decimals, signed);
const total = (value, signed) => figure(value, Math.abs(value) >= 1000 ? 0 : table.decimals, signed);
const units = (value) => figure(value, value >= 1000 ? 0 : value >= 10 ? 1 : 2);

function showItem(line) {
  const { curve, past } = details[line.number] || {};
  byId("item").hidden = false;
  const named = (key) => (/^\d+$/.test(line[key]) ? `${key} ${line[key]}` : line[key]);
  byId("name").textContent = table.keys.map(named).join(" · ");
  byId("about").textContent = about(line).join(" ");
  byId("curve").hidden = byId("curve-note").hidden = !curve;
  if (curve) showCurve(line, curve);
  byId("past").replaceChildren(...(past ? pastPlots(past) : []));
}

function about(line) {
  if (line.price === null) return [`${line.reason}.`];
  const words = [`Price: ${money(line.price)}${line.change ? `, from ${money(line.current)}` : ""}.`];
  words.push(`Reason: ${line.reason}.`);
  if (line.stock !== undefined) words.push(`Stock: ${line.stock.toLocaleString("en")}.`);
  if (line.planned_prices) {
    words.push(`Plan: ${line.planned_prices}, to sell ${figure(100 * line.expected_sell_through, 0)}% of it.`);
  }
  if (table.parts && !line.held) words.push(evidence(line, table.parts));
  if (!details[line.number]) words.push("Its charts are left out, to keep this file small.");
  return words;
}

function evidence(line, { names, codes, gains }) {
  const part = codes[line.number];
  const subject = names ? names[part] : "this item";
  const verdict = line.clear ? "clear" : "not clear";
  if (gains[part][0] === null) return `For ${subject} alone, the gain is ${verdict}.`;
  const [gain, low, high] = gains[part].map((share) => `${figure(share, 1, true)}%`);
  return `For ${subject} alone, the tested gain is ${verdict}: ${gain} of profit (${low} to ${high}).`;
}

function showCurve(line, { price, demand, lost, costs: [unitCost, stockoutCost], supported: [low, high] }) {
  const sold = demand.map((wanted, k) => wanted - (lost?.[k] ?? 0));
  const profit = sold.map((count, k) => (price[k] - unitCost) * count - stockoutCost * (demand[k] - count));
  const title = "Expected profit by price";
  const chart = plot({ title, xs: price, ys: profit, xLabel: money, yLabel: total, height: 190 });
  chart.shade(price[0], low);
  chart.shade(high, price.at(-1));
  const rises = line.price > line.current;
  if (line.change) chart.rule(line.current, "Current", rises ? "end" : "start");
  chart.rule(line.price, "New", rises ? "start" : "end");
  byId("profit-plot").replaceChildren(chart.svg);

  const slider = byId("slider");
  let marker;
  slider.max = price.length - 1;
  slider.value = price.indexOf(line.price);
  slider.oninput = () => {
    const k = slider.valueAsNumber;
    const supported = low <= price[k] && price[k] <= high;
    const shown = {
      price: money(price[k]),
      demand: units(demand[k]),
      units: units(sold[k]),
      revenue: total(price[k] * sold[k]),
      profit: total(profit[k]),
    };
    for (const [name, text] of Object.entries(shown)) byId(`tried-${name}`).textContent = text;
    const support = supported
      ? `The log supports prices from ${money(low)} to ${money(high)}.`
      : "⚠ The log does not support this price, so these figures are a guess.";
    filled(byId("support"), { class: supported ? "note" : "caution" }, []).textContent = support;
    const spoken = Object.entries(shown).map((pair) => pair.join(" "));
    slider.setAttribute("aria-valuetext", `${spoken.join(", ")}. ${support}`);
    marker?.remove();
    marker = chart.dot(k, "tried");
  };
  slider.oninput();
}

function pastPlots({ start, day, price, sales, out }) {
  const xLabel = (days) => new Date((start + days) * 86400000).toISOString().slice(0, 10);
  const both = { xs: day, xLabel, height: 150 };
  const title = out.length ? "Units sold, with sell-outs marked" : "Units sold, with no sell-out logged";
  const count = (sold) => (Number.isInteger(sold) ? figure(sold, 0) : units(sold));
  const prices = plot({ ...both, title: "Price charged", ys: price, yLabel: money });
  const sold = plot({ ...both, title, ys: sales, yLabel: count, floor: 0 });
  for (const chart of [prices, sold]) chart.dot(day.length - 1, "latest");
  for (const k of out) sold.dot(k, "sold-out");
  return [prices.svg, sold.svg];
}
