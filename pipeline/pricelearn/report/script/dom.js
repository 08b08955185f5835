// Text enters the page only as text nodes, so a name in the log is never read as markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const element = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const shape = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Fill a description list from [label, value, remark]. */
export function showFigures(list, figures) {
  const entry = ([label, value, remark]) =>
    element(
      "div",
      {},
      element("dt", {}, label),
      element("dd", {}, value),
      ...(remark ? [element("dd", { class: "note" }, remark)] : []),
    );
  list.replaceChildren(...figures.map(entry));
}
