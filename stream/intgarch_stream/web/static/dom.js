// Building the page. Strings only ever become text nodes, so a symbol cannot become markup.

export const byId = (id) => document.getElementById(id);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace only the children that differ, which keeps selections, tooltips and alerts still. */
export function fill(parent, ...children) {
  const wanted = [...build(document.createDocumentFragment(), {}, children).childNodes];
  if (wanted.length !== parent.childNodes.length) return parent.replaceChildren(...wanted);
  [...parent.childNodes].forEach((old, at) => {
    if (!old.isEqualNode(wanted[at])) old.replaceWith(wanted[at]);
  });
}

/** Show an explanation in place of content, or hide it when there is none. */
export function explain(node, [title, ...text] = []) {
  node.hidden = !title;
  fill(node, el("strong", {}, title), el("p", {}, text));
}

/** A group of buttons of which one is pressed. */
export function choice(id, initial, onChange) {
  const buttons = [...byId(id).children];
  const state = {
    set(value) {
      state.value = value;
      for (const each of buttons) each.setAttribute("aria-pressed", each.value === value);
    },
  };
  for (const button of buttons) {
    button.addEventListener("click", () => {
      state.set(button.value);
      onChange();
    });
  }
  state.set(initial);
  return state;
}

/** Label and value pairs. */
export const facts = (pairs) =>
  el(
    "dl",
    { class: "facts" },
    pairs
      .filter(Boolean)
      .map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))),
  );
