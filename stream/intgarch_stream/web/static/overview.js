// The page's copy of the service's table, kept up to date by asking for what changed.

const POLL_MS = 700;
const PATIENCE_MS = 8000;
const DAY_MS = 86_400_000;
const collator = new Intl.Collator("en", { numeric: true });

// The fields of each kind of row, in the order of rows.py.
const FIELDS = {
  forecasts: [
    "symbol",
    "status",
    "flags",
    "day",
    "volatility",
    "change",
    "var99",
    "radius",
    "daysPerYear",
    "events",
    "returnVolatility",
  ],
  today: ["symbol", "feed", "problem", "tickedAt", "low", "high", "last", "partial"],
  live: [
    "symbol",
    "day",
    "flags",
    "breached",
    "price",
    "move",
    "surprise",
    "volatility",
    "var99",
    "es99",
  ],
};

export async function getJson(path, query, patience = PATIENCE_MS) {
  const signal = AbortSignal.timeout(patience);
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { signal });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { refused: true });
  return body;
}

export class Overview {
  forecasts = new Map();
  today = new Map();
  live = new Map();
  /** Every symbol, in alphabetical order. */
  symbols = [];
  /** The last answer: the service's time, its health, and when it last read Redis. */
  news = null;
  failures = 0;
  #yesterday = "";
  #cursors = { forecasts: "", today: "", live: "" };

  get disconnected() {
    return this.failures > 1;
  }

  async follow(onChange) {
    for (;;) {
      // A hidden tab asks for nothing, and the service then does nothing for it.
      if (!document.hidden) {
        try {
          this.#take(await getJson("ui/board", this.#cursors));
          this.failures = 0;
        } catch {
          this.failures += 1;
        }
        onChange();
      }
      await new Promise((resume) => setTimeout(resume, POLL_MS));
    }
  }

  row(symbol) {
    const forecast = this.forecasts.get(symbol);
    const today = this.today.get(symbol);
    const live = this.live.get(symbol);
    const feed = today && this.news.health.feeds.find(({ name }) => name === today.feed);
    return {
      symbol,
      forecast,
      today,
      // After a close, the last live forecast of the day that has ended lingers until it expires.
      live: live?.day && forecast?.day && live.day >= forecast.day ? live : undefined,
      unread: !forecast && !this.news.swept_at,
      range: today?.low ? Math.log(today.high / today.low) : null,
      age: today?.tickedAt ? Math.max(this.news.now - today.tickedAt, 0) / 1000 : null,
      // A day before yesterday has ended in every time zone. An event clock keeps its own date.
      outdated: !feed?.event_clock && forecast?.day != null && forecast.day < this.#yesterday,
    };
  }

  #take(news) {
    let listChanged = false;
    for (const [name, fields] of Object.entries(FIELDS)) {
      const { cursor, whole, rows } = news[name];
      const table = this[name];
      if (whole) table.clear();
      const size = table.size;
      for (const row of rows) {
        table.set(row[0], Object.fromEntries(fields.map((field, at) => [field, row[at]])));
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
