// Building the page. Strings only ever become text nodes, so a symbol cannot become markup.

export const byId = (id) => document.getElementById(id);

function set(node, name, value) {
  // The page's security policy forbids the attribute, but not the property.
  if (name === "style") node.style.cssText = value;
  else node.setAttribute(name, value);
}

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) if (value != null) set(node, name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * Make `parent` hold these children by changing the nodes that it has, so that an update takes no
 * focus, click, selection or tooltip. Nodes are matched by their `data-key`, or else by their place.
 */
export function fill(parent, ...children) {
  const focused = document.activeElement;
  patch(parent, build(document.createDocumentFragment(), {}, children));
  if (document.activeElement === focused) return;
  (focused.isConnected ? focused : parent.closest("[tabindex]"))?.focus({ preventScroll: true });
}

function patch(parent, wanted) {
  const keyOf = (node, at) => node.nodeName + (node.dataset?.key ? `:${node.dataset.key}` : at);
  const unused = new Map([...parent.childNodes].map((node, at) => [keyOf(node, at), node]));
  const nodes = [...wanted.childNodes].map((node, at) => {
    const old = unused.get(keyOf(node, at));
    unused.delete(keyOf(node, at));
    return old ? updated(old, node) : node;
  });
  for (const node of [...parent.childNodes]) if (!nodes.includes(node)) node.remove();
  nodes.forEach((node, at) => {
    if (parent.childNodes[at] !== node) parent.insertBefore(node, parent.childNodes[at] ?? null);
  });
}

function updated(old, wanted) {
  if (old.isEqualNode(wanted)) return old;
  if (old instanceof Text) return Object.assign(old, { data: wanted.data });
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) set(old, name, value);
  patch(old, wanted);
  return old;
}

/** The service writes commands in backticks. */
export const prose = (text) =>
  text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? el("code", {}, part) : part));

/** Show an explanation in place of content, or hide it when there is none. */
export function explain(node, [title, text = ""] = []) {
  node.hidden = !title;
  fill(node, el("strong", {}, title), el("p", {}, prose(text)));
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

/** A large figure with its name above it, and a smaller one below. */
export const figure = (name, help, value, small) =>
  el(
    "div",
    { title: help },
    el("dt", {}, name),
    el("dd", { class: "big" }, value),
    el("dd", {}, small),
  );

/** A dialog that its button, or a click beside it, closes. */
export function dialog(id) {
  const node = byId(id);
  node.addEventListener("click", ({ target }) => {
    if (target === node || target.closest("header button")) node.close();
  });
  return node;
}
