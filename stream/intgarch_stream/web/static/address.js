// All that the reader has chosen lives in the address, so Back, a reload and a link restore it.

import { byId } from "./dom.js";

const DEFAULTS = {
  symbol: "",
  portfolio: "",
  search: "",
  filter: "all",
  unit: "daily",
  sort: "symbol",
  row: "0", // the first in view
  cursor: "", // the symbol that the arrow keys are on, while none is open
  period: matchMedia("(max-width: 640px)").matches ? "60" : "120",
  kind: "all", // of the alerts listed
  skip: "0", // how many newer alerts
};
// Browsers refuse to change the address as often as a wheel or a held key would.
const SAVE_AFTER_MS = 150;

export const view = {};
const listeners = [];
let saving;

export const onChange = (listener) => listeners.push(listener);
export const searched = () => view.search.trim().toLowerCase();
export const link = (changes) => `#${new URLSearchParams(changes)}`;

function address() {
  const chosen = Object.entries(view).filter(([name, value]) => `${value}` !== DEFAULTS[name]);
  return chosen.length ? link(chosen) : location.pathname;
}

function save() {
  clearTimeout(saving);
  history.replaceState(history.state, "", address());
}

/** For a change that comes many times a second. No listener hears of it. */
export function note(changes) {
  Object.assign(view, changes);
  clearTimeout(saving);
  saving = setTimeout(save, SAVE_AFTER_MS);
}

export function change(changes) {
  Object.assign(view, changes);
  announce();
  save();
}

/** A change that Back undoes. */
export function go(changes) {
  if (Object.entries(changes).every(([name, value]) => view[name] === value)) return;
  save();
  history.pushState({ opened: Object.keys(changes).filter((name) => !view[name]) }, "");
  change(changes);
}

/** Close a symbol or a portfolio, by going back if it was opened from this page. */
export function leave(name) {
  if (history.state?.opened.includes(name)) history.back();
  else change({ [name]: "" });
}

// A group of buttons with the class `choice` sets the part of the view that has its id.
const buttonsOf = (name) => [...document.querySelectorAll(`#${name}.choice button`)];

function announce() {
  for (const name in view)
    for (const each of buttonsOf(name)) each.setAttribute("aria-pressed", each.value === view[name]);
  if (byId("search").value !== view.search) byId("search").value = view.search;
  for (const listener of listeners) listener();
}

function read() {
  clearTimeout(saving);
  const given = new URLSearchParams(location.hash.slice(1));
  for (const [name, usual] of Object.entries(DEFAULTS)) {
    const [value, offered] = [given.get(name) ?? usual, buttonsOf(name).map((each) => each.value)];
    view[name] = !offered.length || offered.includes(value) ? value : usual;
  }
  announce();
}

read();
addEventListener("popstate", read);
addEventListener("click", (event) => {
  const anchor = event.target.closest('a[href^="#"]');
  if (!anchor || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(Object.fromEntries(new URLSearchParams(anchor.hash.slice(1))));
});
