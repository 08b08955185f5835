// Small SVG charts. Text enters the page only as text nodes, here and in the other scripts.
"use strict";

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const element = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const formats = {};
function figure(value, places, signed = false) {
  formats[[places, signed]] ??= new Intl.NumberFormat("en", {
    minimumFractionDigits: places,
    maximumFractionDigits: places,
    signDisplay: signed ? "exceptZero" : "auto",
  });
  return value === null ? "" : formats[[places, signed]].format(value);
}

// A line through (xs, ys), with the ends of both axes labelled. `floor` is a value that the y axis must reach.
function plot({ title, xs, ys, xLabel, yLabel, height, floor = Infinity }) {
  const [first, last, least, most] = [xs[0], xs.at(-1), Math.min(floor, ...ys), Math.max(...ys)];
  const left = Math.max(58, 6 + 7.5 * Math.max(yLabel(least).length, yLabel(most).length));
  const [right, top, bottom] = [392, 34, height - 20];
  const along = (value, from, to) => (to > from ? (value - from) / (to - from) : 0.5);
  const x = (value) => left + (right - left) * along(value, first, last);
  const y = (value) => bottom - 5 - (bottom - top - 10) * along(value, least, most);
  const text = (words, x, y, anchor) => shape("text", { x, y, "text-anchor": anchor }, words);
  const svg = shape(
    "svg",
    { viewBox: `0 0 400 ${height}`, role: "img", "aria-label": `${title}: ${yLabel(least)} to ${yLabel(most)}` },
    shape("text", { x: 0, y: 14, class: "title" }, title),
    shape("path", { d: `M${left} ${top}V${bottom}H${right}`, class: "axis" }),
    ...[least, most].map((value) => text(yLabel(value), left - 5, y(value) + 4, "end")),
    text(xLabel(first), left, height - 4, "start"),
    text(xLabel(last), right, height - 4, "end"),
    shape("polyline", { points: xs.map((value, k) => `${x(value)},${y(ys[k])}`).join(" "), class: "line" }),
  );
  return {
    svg,
    dot: (k, kind) => svg.appendChild(shape("circle", { cx: x(xs[k]), cy: y(ys[k]), r: 4, class: kind })),
    shade(from, to) {
      const box = { x: x(from), width: Math.max(0, x(to) - x(from)), y: top, height: bottom - top };
      svg.prepend(shape("rect", { ...box, class: "unsupported" }));
    },
    rule(value, words, anchor) {
      svg.append(shape("path", { d: `M${x(value)} ${top}V${bottom}`, class: "rule" }));
      svg.append(text(words, x(value), top - 4, anchor));
    },
  };
}
