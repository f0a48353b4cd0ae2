// Ties the page together: what is searched for, which symbol is open, and the keys.

import { Overview } from "./overview.js";
import { Detail } from "./detail.js";
import { byId, choice, el, explain, fill } from "./dom.js";
import * as format from "./format.js";
import { showHealth } from "./health.js";
import { Alerts } from "./live.js";
import { Portfolios } from "./portfolios.js";
import { needsAttention } from "./status.js";
import { Table } from "./table.js";

const FILTERS = {
  all: () => true,
  attention: needsAttention,
  warming: ({ forecast }) => forecast?.status === "warming_up",
};

const wide = matchMedia("(min-width: 1180px)");
const search = byId("search");
const overview = new Overview();
const detail = new Detail();
const portfolios = new Portfolios();
const table = new Table({ onSort: showTable, onMove: select, onOpen: open });
const alerts = new Alerts(open);
const filter = choice("filter", "all", narrow);
const unit = choice("unit", "daily", showTable);

const opened = () => new URLSearchParams(location.hash.slice(1)).get("symbol");
const link = (symbol) => `#${new URLSearchParams({ symbol })}`;
let selected = opened();

function showTable() {
  const wanted = search.value.trim().toLowerCase();
  const found = overview.symbols
    .filter((symbol) => symbol.toLowerCase().includes(wanted))
    .map((symbol) => overview.row(symbol));
  let rows;
  for (const button of byId("filter").children) {
    const passed = found.filter(FILTERS[button.value]);
    fill(button.lastElementChild, format.count(passed.length));
    button.classList.toggle("some", passed.length > 0);
    if (button.value === filter.value) rows = passed;
  }
  // With no feed there is no open day, and its columns would hold only dashes.
  const live = overview.news?.health.feeds.length > 0 || [...overview.live.values()].some(({ day }) => day);
  table.show(rows, { selected, live, annual: unit.value === "annual" });
  const all = format.counted(overview.symbols.length, "symbol");
  fill(
    byId("count"),
    rows.length < overview.symbols.length ? `${format.count(rows.length)} of ${all}` : all,
  );
  explain(byId("nothing"), rows.length ? [] : whyEmpty(found));
}

function whyEmpty(found) {
  if (found.length)
    return [filter.value === "attention" ? "Nothing needs attention" : "No symbol is warming up"];
  if (overview.symbols.length)
    return ["No symbol matches", "Symbols are spelt as their venue spells them."];
  if (overview.disconnected || overview.news?.problem)
    return ["Nothing to show", "The table fills as soon as the forecasts can be read."];
  if (!overview.news?.swept_at || overview.news.health.files.loading) return ["Loading…"];
  return [
    "No symbols yet",
    "They appear when a feed starts, or when you load their history: ",
    el("code", {}, "intgarch load FILE"),
  ];
}

function showDetail() {
  const visible = wide.matches || opened();
  document.body.classList.toggle("opened", Boolean(opened()));
  document.title = opened() ? `${opened()} · intgarch` : "intgarch";
  if (overview.news) detail.show(visible && selected ? overview.row(selected) : null);
}

function narrow() {
  table.toTop();
  showTable();
}

function select(symbol) {
  selected = symbol;
  if (wide.matches) history.replaceState(null, "", link(symbol));
  table.select(symbol);
  showDetail();
}

/** On a narrow screen the pane covers the table, and the browser's Back must uncover it. */
function open(symbol) {
  if (!wide.matches) history.pushState({ fromTable: true }, "", link(symbol));
  select(symbol);
  if (!wide.matches) byId("detail").focus();
}

function close() {
  if (!wide.matches && opened()) {
    if (history.state?.fromTable) return history.back();
    history.replaceState(null, "", location.pathname);
    showDetail();
  }
  table.focus();
}

addEventListener("hashchange", () => {
  selected = opened() ?? selected;
  table.select(selected);
  showDetail();
  if (!opened()) table.focus();
});
wide.addEventListener("change", showDetail);
byId("back").addEventListener("click", close);
search.addEventListener("input", narrow);
search.addEventListener("keydown", (event) => {
  if (!["Enter", "ArrowDown"].includes(event.key) || !table.rows.length) return;
  event.preventDefault();
  table.toTop();
  table.focus();
  (event.key === "Enter" ? open : select)(table.rows[0].symbol);
});
addEventListener("keydown", (event) => {
  if (document.querySelector("dialog[open]") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "/" && event.target !== search) {
    event.preventDefault();
    search.select();
    search.focus();
  } else if (event.key === "Escape" && !(event.target === search && search.value)) {
    close();
  }
});

showHealth(overview);
showTable();
overview.follow(() => {
  if (wide.matches)
    selected ??= overview.symbols.find((symbol) => overview.forecasts.has(symbol)) ?? null;
  showHealth(overview);
  showTable();
  showDetail();
  alerts.show(overview.news?.alerts ?? [], overview.forecasts);
  portfolios.refresh();
});
