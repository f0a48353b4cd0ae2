// Ties the page together. It is drawn from the service's answers and the address, and nothing else.

import { change, go, leave, note, onChange, searched, view } from "./address.js";
import { Alerts } from "./alerts.js";
import { Detail } from "./detail.js";
import { byId, explain, fill } from "./dom.js";
import * as format from "./format.js";
import { showHealth } from "./health.js";
import { Overview } from "./overview.js";
import { Portfolios } from "./portfolios.js";
import { needsAttention } from "./status.js";
import { Table } from "./table.js";

const FILTERS = {
  all: () => true,
  attention: needsAttention,
  warming: ({ forecast }) => forecast?.status === "warming_up",
};
// What else a choice changes: a list that holds other things starts at its top.
const RESETS = { filter: { row: 0 }, kind: { skip: 0 } };

const wide = matchMedia("(min-width: 1180px)");
const search = byId("search");
const overview = new Overview(show);
const detail = new Detail();
const portfolios = new Portfolios(overview, show);
const alerts = new Alerts(overview.forecasts);
const table = new Table({ onMove: moveTo, onOpen: open });

/** On a wide screen the pane is always there, so it starts on the first symbol with a forecast. */
function selected() {
  const first = () => overview.symbols.find((symbol) => overview.forecasts.has(symbol));
  return view.symbol || view.cursor || (wide.matches && first());
}

function show() {
  const problems = showHealth(overview);
  const opened = view.portfolio || view.symbol;
  const signs = `${problems ? `(${problems}) ` : ""}${portfolios.breached ? "(Limit breached) " : ""}`;
  document.title = `${signs}${opened && `${opened} · `}intgarch`;
  showTable();
  showDetail();
  alerts.show();
  portfolios.show();
}

function showTable() {
  const wanted = searched();
  const found = overview.symbols
    .filter((symbol) => symbol.toLowerCase().includes(wanted))
    .map((symbol) => overview.row(symbol));
  let rows;
  for (const button of byId("filter").children) {
    const passed = found.filter(FILTERS[button.value]);
    fill(button.lastElementChild, format.count(passed.length));
    button.classList.toggle("some", passed.length > 0);
    if (button.value === view.filter) rows = passed;
  }
  // With no feed there is no open day, and its columns would hold only dashes.
  const live = overview.news?.health.feeds.length > 0 || [...overview.live.values()].some(({ day }) => day);
  table.show(rows, { selected: selected(), live, whole: overview.news?.swept_at });
  const all = format.counted(overview.symbols.length, "symbol");
  fill(
    byId("count"),
    rows.length < overview.symbols.length ? `${format.count(rows.length)} of ${all}` : all,
  );
  explain(byId("nothing"), rows.length ? [] : whyEmpty(found));
}

function whyEmpty(found) {
  if (found.length)
    return [view.filter === "attention" ? "No symbol needs attention" : "No symbol is warming up"];
  if (overview.symbols.length)
    return ["No symbol matches", "Symbols are spelt as their venue spells them."];
  if (overview.frozen)
    return ["Nothing to show", "The table fills as soon as the forecasts can be read."];
  if (!overview.news?.swept_at || overview.news.health.files.loading) return ["Loading…"];
  return [
    "No symbols yet",
    "They appear when a feed starts, or when you load their history: `intgarch load FILE`",
  ];
}

/** On a narrow screen the pane covers the table, so the focus goes with whichever is in view. */
function showDetail() {
  const isOpen = Boolean(view.symbol);
  const isNews = isOpen !== document.body.classList.contains("opened");
  document.body.classList.toggle("opened", isOpen);
  if (isNews && !wide.matches) (isOpen ? byId("detail") : table).focus();
  const symbol = wide.matches ? selected() : view.symbol;
  if (overview.news) detail.show(symbol ? overview.row(symbol) : null);
}

function moveTo(symbol) {
  note(wide.matches ? { symbol } : { cursor: symbol });
  table.select(symbol);
  showDetail();
}

function open(symbol) {
  if (!wide.matches) note({ cursor: symbol });
  go({ symbol });
}

function close() {
  if (view.portfolio) leave("portfolio");
  else if (!wide.matches && view.symbol) leave("symbol");
  else table.focus();
}

onChange(show);
wide.addEventListener("change", show);
for (const id of ["back", "portfolio-back"]) byId(id).addEventListener("click", close);
for (const group of document.querySelectorAll(".choice")) {
  group.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) change({ [group.id]: button.value, ...RESETS[group.id] });
  });
}
search.addEventListener("input", () => change({ search: search.value, row: 0, skip: 0 }));
search.addEventListener("keydown", (event) => {
  if (!["Enter", "ArrowDown"].includes(event.key) || !table.rows.length) return;
  event.preventDefault();
  change({ row: 0 });
  table.focus();
  (event.key === "Enter" ? open : moveTo)(table.rows[0].symbol);
});
addEventListener("keydown", (event) => {
  if (document.querySelector("dialog[open]") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "/" && event.target !== search && !view.portfolio) {
    event.preventDefault();
    search.select();
    search.focus();
  } else if (event.key === "Escape" && !(event.target === search && search.value)) {
    close();
  }
});
show();
