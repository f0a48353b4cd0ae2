// The page's copy of the service's table and problems, kept up to date by asking for what changed.

import { Poll } from "./service.js";

const BEHIND_MS = 10_000;
const DAY_MS = 86_400_000;
const CUTS_OFF_PRICES = ["feed_disconnected", "feed_stopped", "feed_unreadable"];
const collator = new Intl.Collator("en", { numeric: true });

// The fields of each kind of row, in the order of rows.py.
const FIELDS = {
  forecasts:
    "symbol status flags day asOf time revision volatility change var99 radius daysPerYear events returnVolatility",
  today: "symbol feed tickedAt low high last partial",
  live: "symbol expired day time flags breached price move surprise volatility var99 es99",
  alerted: "symbol day level",
};

export class Overview {
  forecasts = new Map();
  today = new Map();
  live = new Map();
  alerted = new Map();
  /** Every symbol, in alphabetical order. */
  symbols = [];
  /** The last answer: the service's time, its health, and when it last read Redis. */
  news = null;
  #cursors = {};
  #yesterday = "";
  #problemsOf = new Map();
  #board;
  #problems;

  constructor(onChange) {
    this.#board = new Poll("ui/board", () => this.#cursors, () => {
      if (this.#board.answer !== this.news) this.#take(this.#board.answer);
      onChange();
    });
    this.#problems = new Poll("api/problems", () => ({}), () => {
      this.#sortProblems();
      onChange();
    });
  }

  /** Null until they are known. */
  get problems() {
    return this.#problems.answer;
  }

  get silent() {
    return this.#board.silent || this.#problems.silent;
  }

  /** When the newest figure in the table was made, in epoch milliseconds. */
  get newest() {
    const rows = [...this.forecasts.values(), ...this.live.values()];
    return rows.reduce((newest, { time }) => (time > newest ? time : newest), 0);
  }

  get redisProblem() {
    return this.problems?.find(({ kind }) => kind === "redis_failing");
  }

  /** Whether any figure in the table may be older than it should be. */
  get frozen() {
    const { now, swept_at: sweptAt, problem } = this.news ?? {};
    return Boolean(this.silent || this.redisProblem || problem || (sweptAt && now - sweptAt > BEHIND_MS));
  }

  row(symbol) {
    const [forecast, today] = [this.forecasts.get(symbol), this.today.get(symbol)];
    // What was said of a day lingers in Redis after that day has closed.
    const whileOpen = (row) => (row?.day && forecast?.asOf && row.day > forecast.asOf ? row : undefined);
    const [live, alerted] = [whileOpen(this.live.get(symbol)), whileOpen(this.alerted.get(symbol))];
    const stopped = Boolean(live && (live.expired || this.#isCutOff(today?.feed, live)));
    // A forecast that has seen the whole day outranks an alert, whose trade may have been cancelled.
    const sawAll = live && !live.expired && !live.flags.includes("partial_day");
    const levels = [...(live?.breached ?? []), !sawAll && alerted?.level];
    const feed = today && this.news.health.feeds.find(({ name }) => name === today.feed);
    return {
      symbol,
      forecast,
      today,
      live,
      stopped,
      breach: levels.filter(Boolean).sort().at(-1),
      problems: this.#problemsOf.get(symbol) ?? [],
      unread: !forecast && !this.news.swept_at,
      range: today?.low ? Math.log(today.high / today.low) : null,
      age: today?.tickedAt && !this.silent ? Math.max(this.news.now - today.tickedAt, 0) / 1000 : null,
      // A day before yesterday has ended in every time zone. An event clock keeps its own date.
      outdated: !feed?.event_clock && forecast?.day != null && forecast.day < this.#yesterday,
    };
  }

  /** A live forecast's key outlasts its feed by up to 40 s. */
  #isCutOff(feed, live) {
    const isSince = ({ since }) => live.time <= Date.parse(since);
    return this.problems?.some(
      (each) => each.feed === feed && CUTS_OFF_PRICES.includes(each.kind) && isSince(each),
    );
  }

  #sortProblems() {
    this.#problemsOf.clear();
    for (const problem of this.problems ?? []) {
      for (const symbol of problem.portfolio ? [] : problem.symbols)
        this.#problemsOf.set(symbol, [...(this.#problemsOf.get(symbol) ?? []), problem]);
    }
  }

  #take(news) {
    let listChanged = false;
    for (const [name, names] of Object.entries(FIELDS)) {
      const [{ cursor, whole, rows }, table, fields] = [news[name], this[name], names.split(" ")];
      if (whole) table.clear();
      const size = table.size;
      for (const values of rows) {
        const row = Object.fromEntries(fields.map((field, at) => [field, values[at]]));
        table.set(row.symbol, { ...row, time: Date.parse(row.time) });
      }
      listChanged ||= whole || table.size !== size;
      this.#cursors[name] = cursor;
    }
    if (listChanged) {
      this.symbols = [...new Set([...this.forecasts.keys(), ...this.today.keys()])].sort(
        collator.compare,
      );
    }
    this.news = news;
    this.#yesterday = new Date(news.now - DAY_MS).toISOString().slice(0, 10);
  }
}
