// The table of symbols. Only the rows in view exist, so 10,000 cost no more than 30.

import { PAPER_HELP } from "./cards.js";
import { byId, el, fill, svg } from "./dom.js";
import * as format from "./format.js";
import { moveToday, volatilityNow } from "./live.js";
import { badges, eventMark, severity, trend } from "./status.js";

const SPARE_ROWS = 8;
const METER = { width: 60, expected: 30 };

function volatilityColumn(field) {
  const value = ({ forecast }, annual) =>
    forecast?.[field] && forecast[field] * (annual ? Math.sqrt(forecast.daysPerYear) : 1);
  return { value, show: (row, annual) => format.percent(value(row, annual), annual ? 1 : 2) };
}

const COLUMNS = [
  {
    name: "symbol",
    title: "Symbol",
    show: (row) => [el("bdi", { title: row.symbol }, row.symbol), eventMark(row)],
  },
  {
    name: "volatility",
    title: "Return vol.",
    help: "Return volatility: the standard deviation of the close-to-close return. Use this one to size positions and set limits",
    ...volatilityColumn("returnVolatility"),
  },
  {
    name: "change",
    title: "Change",
    help: "How much the return volatility has changed since the forecast for the day before",
    value: ({ forecast }) => forecast?.change,
    show: ({ forecast }) => trend(forecast?.change, format.signed(forecast?.change, 1)),
  },
  { name: "paper", title: "Paper’s H", help: PAPER_HELP, ...volatilityColumn("volatility") },
  {
    name: "var",
    title: "VaR 99",
    help: "The one-day loss that should be exceeded on one day in a hundred",
    value: ({ forecast }) => forecast?.var99,
    show: ({ forecast }) => format.percent(forecast?.var99),
  },
  {
    name: "now",
    title: "Vol. now",
    help: "The live return volatility, for one trading day from now",
    value: ({ live, forecast }) => live && live.volatility / forecast.returnVolatility,
    show: volatilityNow,
  },
  {
    name: "move",
    title: "Today",
    help: "The return from the last close. The mark is this morning’s 99% VaR",
    value: ({ live, forecast }) => (live?.move == null ? null : -live.move / forecast.var99),
    show: moveToday,
  },
  {
    name: "range",
    title: "Range",
    help: "From today’s low to its high so far, with ≥ if the feed missed part of the day. The mark is the forecast radius k·h, about a whole day’s range",
    value: ({ range }) => range,
    show: (row) => [
      meter(row),
      el("span", {}, (row.today?.partial ? "≥" : "") + format.percent(row.range)),
    ],
  },
  {
    name: "day",
    title: "For",
    help: "The day that the forecast is for",
    value: ({ forecast }) => (forecast?.day ? Date.parse(forecast.day) : null),
    show: ({ forecast }) => (forecast?.day ? format.shortDay(forecast.day) : format.NONE),
  },
  { name: "status", title: "Status", value: severity, show: (row) => badges(row, 1) },
  {
    name: "tick",
    title: "Last tick",
    help: "Known only for the symbols that this instance reads",
    value: ({ age }) => age,
    show: ({ age }) => format.age(age),
  },
];

function meter({ range, forecast }) {
  if (range == null || !forecast?.radius) return null;
  const share = range / forecast.radius;
  const width = Math.min(Math.max(share * METER.expected, 2), METER.width).toFixed(1);
  return svg(
    "svg",
    {
      class: share > 1 ? "meter over" : "meter",
      viewBox: `0 0 ${METER.width} 10`,
      "aria-hidden": true,
    },
    svg("rect", { class: "track", y: 3, width: METER.width, height: 4, rx: 2 }),
    svg("rect", { class: "level", y: 3, width, height: 4, rx: 2 }),
    svg("rect", { class: "mark", x: METER.expected - 0.5, width: 1, height: 10 }),
  );
}

export class Table {
  rows = [];
  #grid = byId("grid");
  #body = byId("rows");
  #drawn = new Map();
  #ids = 0;
  #sort = { column: COLUMNS[0], sign: 1 };
  #view = {};

  constructor({ onSort, onMove, onOpen }) {
    this.#addHeaders(onSort);
    this.#grid.addEventListener("scroll", () => this.#draw(), { passive: true });
    new ResizeObserver(() => this.#draw()).observe(this.#grid);
    this.#body.addEventListener("click", ({ target }) => {
      const symbol = target.closest(".row")?.dataset.symbol;
      if (symbol) onOpen(symbol);
    });
    this.#grid.addEventListener("keydown", (event) => {
      if (event.target === this.#grid && this.rows.length) this.#onKey(event, onMove, onOpen);
    });
  }

  /** `rows` come in alphabetical order, which breaks ties. Missing figures always go last. */
  show(rows, view) {
    const { column, sign } = this.#sort;
    if (column.value) {
      const keyed = rows.map((row) => [
        sign * (column.value(row, view.annual) ?? sign * Infinity),
        row,
      ]);
      rows = keyed.sort(([a], [b]) => (a > b) - (a < b)).map(([, row]) => row);
    } else if (sign < 0) {
      rows.reverse();
    }
    [this.rows, this.#view] = [rows, view];
    this.#grid.classList.toggle("live", view.live);
    this.#grid.setAttribute("aria-rowcount", rows.length + 1);
    this.#draw();
  }

  select(selected) {
    this.#view.selected = selected;
    this.#draw();
  }

  toTop() {
    this.#grid.scrollTop = 0;
  }

  focus() {
    this.#grid.focus();
  }

  get #rowHeight() {
    return parseFloat(getComputedStyle(this.#grid).getPropertyValue("--row"));
  }

  #addHeaders(onSort) {
    const headers = COLUMNS.map((column) => {
      const button = el("button", { title: column.help }, column.title);
      const header = el("div", { class: column.name, role: "columnheader" }, button);
      button.addEventListener("click", () => {
        const sign = this.#sort.column === column ? -this.#sort.sign : column.value ? -1 : 1;
        this.#sort = { column, sign };
        for (const each of headers) each.removeAttribute("aria-sort");
        header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        this.toTop();
        onSort();
      });
      return header;
    });
    headers[0].setAttribute("aria-sort", "ascending");
    byId("columns").append(...headers);
  }

  #onKey(event, onMove, onOpen) {
    const [grid, height] = [this.#grid, this.#rowHeight];
    const at = this.rows.findIndex(({ symbol }) => symbol === this.#view.selected);
    const page = Math.max(Math.floor(grid.clientHeight / height) - 1, 1);
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      Home: -Infinity,
      End: Infinity,
    };
    if (event.key === "Enter") return onOpen(this.rows[Math.max(at, 0)].symbol);
    if (!(event.key in steps)) return;
    event.preventDefault();
    const next = Math.min(Math.max(at + steps[event.key], 0), this.rows.length - 1);
    const lowest = this.#body.offsetTop + (next + 1) * height - grid.clientHeight;
    grid.scrollTop = Math.min(Math.max(grid.scrollTop, lowest), next * height);
    onMove(this.rows[next].symbol);
  }

  #draw() {
    const [grid, height] = [this.#grid, this.#rowHeight];
    this.#body.style.height = `${this.rows.length * height}px`;
    const first = Math.max(Math.floor(grid.scrollTop / height) - SPARE_ROWS, 0);
    const inView = this.rows.slice(
      first,
      first + Math.ceil(grid.clientHeight / height) + 2 * SPARE_ROWS,
    );
    const nodes = inView.map((row, at) => this.#rowNode(row, first + at, height));
    this.#drawn = new Map(nodes.map((node) => [node.dataset.symbol, node]));
    // A row that stays is not moved, or a click on it could be lost.
    for (const node of [...this.#body.children]) if (!nodes.includes(node)) node.remove();
    nodes.forEach((node, at) => {
      if (this.#body.children[at] !== node)
        this.#body.insertBefore(node, this.#body.children[at] ?? null);
    });
    grid.setAttribute("aria-activedescendant", this.#drawn.get(this.#view.selected)?.id ?? "");
  }

  #rowNode(row, index, height) {
    const node =
      this.#drawn.get(row.symbol) ??
      el(
        "div",
        { class: "row", role: "row", id: `row-${this.#ids++}`, "data-symbol": row.symbol },
        COLUMNS.map(({ name }) => el("div", { class: name, role: "gridcell" })),
      );
    node.style.top = `${index * height}px`;
    node.setAttribute("aria-rowindex", index + 2);
    node.setAttribute("aria-selected", row.symbol === this.#view.selected);
    COLUMNS.forEach((column, at) => fill(node.children[at], column.show(row, this.#view.annual)));
    return node;
  }
}
