// Small SVG charts.

import { element, shape } from "./dom.js";
import { nameColumn, wholeTable } from "./listing.js";

function extent(values) {
  const known = values.filter(Number.isFinite);
  return [
    known.reduce((a, b) => Math.min(a, b), Infinity),
    known.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

const scale =
  ([from, to], start, end) =>
  (value) =>
    start + (end - start) * (to > from ? (value - from) / (to - from) : 0.5);

/** Axes that reach all of `xs` and `ys`, and ways to draw on them. */
export function plot({ title, xs, ys, xLabel, yLabel, height = 170 }) {
  const [[first, last], [least, most]] = [extent(xs), extent(ys)];
  const left = Math.max(46, 8 + 8 * Math.max(yLabel(least).length, yLabel(most).length));
  const [right, top, bottom] = [392, 18, height - 20];
  const [x, y] = [scale([first, last], left, right), scale([least, most], bottom - 5, top + 5)];
  const text = (words, at, level, anchor) => shape("text", { x: at, y: level, "text-anchor": anchor }, words);
  const spoken = `${title}: ${yLabel(least)} to ${yLabel(most)}, over ${xLabel(first)} to ${xLabel(last)}`;
  const svg = shape(
    "svg",
    { viewBox: `0 0 400 ${height}`, role: "img", "aria-label": spoken },
    shape("path", { d: `M${left} ${top}V${bottom}H${right}`, class: "axis" }),
    ...[least, most].map((value) => text(yLabel(value), left - 5, y(value) + 4, "end")),
    text(xLabel(first), left, height - 4, "start"),
    text(xLabel(last), right, height - 4, "end"),
  );
  return {
    node: element("figure", {}, element("figcaption", {}, title), svg),
    line(across, up, kind = "line") {
      svg.append(
        shape("polyline", { points: across.map((at, k) => `${x(at)},${y(up[k])}`).join(" "), class: kind }),
      );
      return this;
    },
    dot: (at, value, kind, r = 4) =>
      svg.appendChild(shape("circle", { cx: x(at), cy: y(value), r, class: kind })),
    shade(from, to) {
      const [start, end] = [from, to].map((at) => x(Math.max(first, Math.min(last, at))));
      const box = { x: start, width: end - start, y: top, height: bottom - top };
      svg.prepend(shape("rect", { ...box, class: "unsupported" }));
    },
    rule(at, words, anchor) {
      svg.append(
        shape("path", { d: `M${x(at)} ${top}V${bottom}`, class: "rule" }),
        text(words, x(at), top - 5, anchor),
      );
    },
  };
}

/** A column of pictures on one scale. `endsOf` gives [value, low, high]: a dot on its range, or else a bar. */
export function pictureColumn(label, rows, endsOf, format) {
  const x = scale(extent([0, ...rows.flatMap(endsOf)]), 3, 97);
  const across = (from, to, kind) =>
    shape("line", { x1: `${x(from)}%`, x2: `${x(to)}%`, y1: 10, y2: 10, class: kind });
  const cell = (row) => {
    const [value, low, high] = endsOf(row);
    if (!Number.isFinite(value)) return "";
    const zero = shape("line", { x1: `${x(0)}%`, x2: `${x(0)}%`, y1: 0, y2: 20, class: "axis" });
    const picture = (...marks) => shape("svg", { class: "range", "aria-hidden": true }, zero, ...marks);
    if (!Number.isFinite(low)) return picture(across(0, value, value < 0 ? "bar below" : "bar"));
    const dot = shape("circle", { cx: `${x(value)}%`, cy: 10, r: 4, class: "mark" });
    return [
      picture(across(low, high, "line"), dot),
      element("small", {}, `${format(low)} to ${format(high)}`),
    ];
  };
  return { label, kind: "picture", cell };
}

/** Named amounts, each [name, value, low, high], as a table with a picture in each row. */
export function compared(title, [subject, measure], entries, format) {
  const rows = entries.map(([name, ...ends]) => ({ name, ends }));
  const columns = [
    nameColumn(subject),
    { label: measure, kind: "number", cell: (row) => format(row.ends[0]) },
    pictureColumn(entries[0]?.length > 2 ? "Likely range" : "Size", rows, (row) => row.ends, format),
  ];
  return element("figure", {}, element("figcaption", {}, title), wholeTable(title, columns, rows));
}
