// The table of symbols. Only the rows in view exist, so 10,000 cost no more than 30.

import { change, note, searched, view } from "./address.js";
import { PAPER_HELP } from "./cards.js";
import { byId, el, fill, svg } from "./dom.js";
import * as format from "./format.js";
import { moveToday, sinceMorning } from "./live.js";
import { badges, conditions, eventMark, severity, trend } from "./status.js";

const SPARE_ROWS = 8;
const METER = { width: 60, expected: 30 };

const isAnnual = () => view.unit === "annual";

function volatilityColumn(daily, dress = (text) => text) {
  const value = (row) => daily(row) && daily(row) * (isAnnual() ? Math.sqrt(row.forecast.daysPerYear) : 1);
  return { value, show: (row) => dress(format.percent(value(row), isAnnual() ? 1 : 2), row) };
}

// A column sorts by its `value`, which rises with the figure that it shows.
const COLUMNS = [
  {
    name: "symbol",
    title: "Symbol",
    ascends: true,
    show: (row) => [el("bdi", { title: row.symbol }, row.symbol), eventMark(row)],
  },
  {
    name: "volatility",
    title: "Return vol.",
    help: "Return volatility: the standard deviation of the close-to-close return. Use this one to size positions and set limits",
    ...volatilityColumn(({ forecast }) => forecast?.returnVolatility),
  },
  {
    name: "change",
    title: "Change",
    help: "How much the return volatility has changed since the forecast for the day before",
    value: ({ forecast }) => forecast?.change,
    show: ({ forecast }) => trend(forecast?.change, format.signed(forecast?.change, 1)),
  },
  {
    name: "paper",
    title: "Paper’s H",
    help: PAPER_HELP,
    ...volatilityColumn(({ forecast }) => forecast?.volatility),
  },
  {
    name: "var",
    title: "VaR 99",
    help: "The one-day loss that should be exceeded on one day in a hundred",
    value: ({ forecast }) => forecast?.var99,
    show: ({ forecast }) => format.loss(forecast?.var99),
  },
  {
    name: "now",
    title: "Vol. now",
    help: "The live return volatility, for one trading day from now",
    ...volatilityColumn(
      ({ live }) => live?.volatility,
      (text, row) => (row.live ? trend(sinceMorning(row), text) : text),
    ),
  },
  {
    name: "move",
    title: "Today",
    help: "The move from the last close. The mark is this morning’s 99% VaR",
    ascends: true,
    value: ({ live }) => live?.move,
    show: moveToday,
  },
  {
    name: "range",
    title: "Range",
    help: "From today’s low to its high so far, with ≥ if the feed missed part of the day. The mark is the forecast radius k·h, about a whole day’s range",
    value: ({ range }) => range,
    show: (row) => [
      meter(row),
      el("span", {}, (row.today?.partial ? "≥" : "") + format.range(row.range)),
    ],
  },
  {
    name: "day",
    title: "For",
    help: "The day that the forecast is for",
    value: ({ forecast }) => (forecast?.day ? Date.parse(forecast.day) : null),
    show: ({ forecast }) => (forecast?.day ? format.shortDay(forecast.day) : format.NONE),
  },
  { name: "status", title: "Status", value: severity, show: (row) => badges(conditions(row), 1) },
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

/** Missing figures always go last. */
function sorted(rows) {
  const [column, sign] = sorting();
  const wanted = searched();
  // The symbol that was typed comes first. In alphabetical order, those that start so come next.
  const rank = ({ symbol }) =>
    symbol.toLowerCase() === wanted ? 0 : !column.value && symbol.toLowerCase().startsWith(wanted) ? 1 : 2;
  const value = column.value ?? ((row, at) => at);
  return rows
    .map((row, at) => [rank(row), sign * (value(row, at) ?? sign * Infinity), row])
    .sort(([rankA, a], [rankB, b]) => rankA - rankB || (a > b) - (a < b))
    .map(([, , row]) => row);
}

/** `view.sort` is a column's name, after a minus if it descends. */
function sorting() {
  const column = COLUMNS.find(({ name }) => name === view.sort.replace("-", "")) ?? COLUMNS[0];
  return [column, view.sort.startsWith("-") ? -1 : 1];
}

function header(column) {
  const [sortedBy, sign] = sorting();
  const order = column === sortedBy ? (sign > 0 ? "ascending" : "descending") : null;
  const descendsNext = order ? sign > 0 : !column.ascends;
  const next = (descendsNext ? "-" : "") + column.name;
  return el(
    "div",
    { class: column.name, role: "columnheader", "aria-sort": order },
    el("button", { title: column.help, value: next }, column.title),
  );
}

export class Table {
  rows = [];
  #grid = byId("grid");
  #body = byId("rows");
  #selected = null;
  /** The first row in view. Where the address names another, the table scrolls to that. */
  #top = 0;
  /** The row that the keys have chosen stays in view when new figures move it. */
  #follows = false;

  constructor({ onMove, onOpen }) {
    const grid = this.#grid;
    new ResizeObserver(() => this.#draw()).observe(grid);
    grid.addEventListener("scroll", () => {
      this.#noteTop();
      this.#draw();
    });
    for (const name of ["wheel", "pointerdown", "blur"])
      grid.addEventListener(name, () => (this.#follows = false), { passive: true });
    grid.addEventListener("click", ({ target }) => {
      const [button, row] = [target.closest("button"), target.closest("[data-symbol]")];
      if (button) change({ sort: button.value, row: 0 });
      else if (row) onOpen(row.dataset.symbol);
    });
    grid.addEventListener("keydown", (event) => {
      if (event.target === grid && this.rows.length) this.#onKey(event, onMove, onOpen);
    });
  }

  /** `rows` come in alphabetical order, which breaks ties. They are `whole` once all are read. */
  show(rows, { selected, live, whole }) {
    const grid = this.#grid;
    [this.rows, this.#selected] = [sorted(rows), selected];
    grid.classList.toggle("live", live);
    grid.setAttribute("aria-rowcount", rows.length + 1);
    fill(byId("columns"), COLUMNS.map(header));
    this.#body.style.height = `${rows.length * this.#rowHeight}px`;
    if (whole && Number(view.row) !== this.#top) {
      grid.scrollTop = view.row * this.#rowHeight;
      this.#noteTop();
    }
    this.#draw();
  }

  select(symbol) {
    this.#selected = symbol;
    this.#draw();
  }

  focus() {
    this.#grid.focus();
  }

  get #at() {
    return this.rows.findIndex(({ symbol }) => symbol === this.#selected);
  }

  get #rowHeight() {
    return parseFloat(getComputedStyle(this.#grid).getPropertyValue("--row"));
  }

  #noteTop() {
    this.#top = Math.round(this.#grid.scrollTop / this.#rowHeight);
    note({ row: this.#top });
  }

  #onKey(event, onMove, onOpen) {
    const page = Math.max(Math.floor(this.#grid.clientHeight / this.#rowHeight) - 1, 1);
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      Home: -Infinity,
      End: Infinity,
    };
    if (event.key === "Enter") return onOpen(this.rows[Math.max(this.#at, 0)].symbol);
    if (!(event.key in steps)) return;
    event.preventDefault();
    const next = Math.min(Math.max(this.#at + steps[event.key], 0), this.rows.length - 1);
    this.#follows = true;
    onMove(this.rows[next].symbol);
  }

  #draw() {
    const [grid, height] = [this.#grid, this.#rowHeight];
    if (this.#follows && this.#at >= 0) {
      const lowest = this.#body.offsetTop + (this.#at + 1) * height - grid.clientHeight;
      grid.scrollTop = Math.min(Math.max(grid.scrollTop, lowest), this.#at * height);
    }
    const first = Math.max(Math.floor(grid.scrollTop / height) - SPARE_ROWS, 0);
    const last = first + Math.ceil(grid.clientHeight / height) + 2 * SPARE_ROWS;
    fill(
      this.#body,
      this.rows.slice(first, last).map((row, at) => this.#rowNode(row, first + at, height)),
    );
    const active = this.#body.querySelector('[aria-selected="true"]');
    grid.setAttribute("aria-activedescendant", active?.id ?? "");
  }

  #rowNode(row, index, height) {
    const attributes = {
      class: row.stopped ? "row stopped" : "row",
      role: "row",
      id: `row-${index}`,
      style: `top: ${index * height}px`,
      "data-key": row.symbol,
      "data-symbol": row.symbol,
      "aria-rowindex": index + 2,
      "aria-selected": row.symbol === this.#selected,
    };
    const cell = ({ name, show }) => el("div", { class: name, role: "gridcell" }, show(row));
    return el("div", attributes, COLUMNS.map(cell));
  }
}
