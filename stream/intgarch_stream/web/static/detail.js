// The pane of one symbol. Its days are fetched again whenever its forecast changes.

import { view } from "./address.js";
import { Backtest } from "./backtest.js";
import * as cards from "./cards.js";
import { Chart } from "./chart.js";
import { byId, el, explain, fill } from "./dom.js";
import * as format from "./format.js";
import { liveFigures } from "./live.js";
import * as pictures from "./pictures.js";
import { getJson, sleep } from "./service.js";
import { badges, conditions, eventNote, notes } from "./status.js";

const RETRY_MS = 3000;
const WAIT_FOR_BACKTEST_MS = 500;
const REASONS = {
  close: "at the close",
  refit: "after a refit",
  correction: "as a correction",
  load: "from loaded history",
};

export class Detail {
  #ranges = new Chart(byId("ranges"));
  #outcomes = new Chart(byId("outcomes"));
  #lowsAndHighs = new Chart(byId("lows-and-highs"));
  #backtest = new Backtest(() => this.#draw());
  #row = null;
  /** `{symbol, forecast}`, the row that it answers, with `data` or else an `error`. */
  #loaded = null;
  #loading = false;
  /** What the charts were last drawn from. */
  #charted = [];

  show(row) {
    this.#row = row;
    this.#load();
    this.#backtest.follow(row?.forecast);
    this.#draw();
  }

  get #data() {
    return this.#row?.forecast?.day && this.#loaded?.symbol === this.#row.symbol
      ? this.#loaded.data
      : null;
  }

  // One request at a time, so that running down the table skips the symbols passed over.
  async #load() {
    const { symbol, forecast } = this.#row ?? {};
    const retry = this.#loaded?.retryAt < Date.now();
    if (this.#loading || !forecast?.day || (this.#loaded?.forecast === forecast && !retry)) return;
    this.#loading = true;
    try {
      const data = await getJson("ui/symbol", { symbol });
      // After a close the backtest is usually the same, and the charts would blink without it.
      if (this.#loaded?.symbol === symbol)
        await Promise.race([this.#backtest.asking, sleep(WAIT_FOR_BACKTEST_MS)]);
      this.#loaded = { symbol, forecast, data };
    } catch (failure) {
      const error = failure.refused ? failure.message : "The service does not answer.";
      this.#loaded = { symbol, forecast, error, retryAt: Date.now() + RETRY_MS };
    }
    this.#loading = false;
    this.show(this.#row);
  }

  #draw() {
    const [row, data] = [this.#row, this.#data];
    const states = row ? conditions(row) : [];
    fill(byId("symbol"), row && el("bdi", {}, row.symbol));
    fill(byId("badges"), (row?.forecast || row?.today) && badges(states));
    fill(byId("provenance"), data && provenance(data.forecast));
    fill(byId("notes"), row && notes([...states, ...eventNote(row)]));
    explain(byId("no-detail"), data ? [] : this.#whyEmpty());
    byId("forecast").hidden = !data;
    if (!data) return;
    const backtest = this.#backtest.of(this.#loaded.forecast);
    byId("live-figures").hidden = !row.live;
    byId("live-figures").classList.toggle("stopped", row.stopped);
    if (row.live) fill(byId("live-figures"), liveFigures(row));
    fill(byId("figures"), cards.figures(data, row));
    fill(byId("scorecard"), cards.scorecard(data.forecast, backtest));
    fill(byId("fit"), cards.fit(data));
    const sources = [data, backtest, view.period, row.today?.low, row.today?.high];
    if (sources.some((each, at) => each !== this.#charted[at])) this.#drawCharts(...sources);
    this.#charted = sources;
  }

  #drawCharts(data, backtest, period, low, high) {
    const days = pictures.daysOf(data, Number(period), backtest);
    this.#ranges.show(pictures.ranges(days));
    this.#outcomes.show(pictures.outcomes(days, backtest.pending));
    const bands = pictures.lowsAndHighs(days, data, { low, high });
    this.#lowsAndHighs.show(bands);
    fill(byId("level-95"), bands.caption);
    byId("forecast").classList.toggle("eventful", days.some(({ events }) => events.length));
    byId("forecast").classList.toggle("with-backtest", pictures.hasBacktest(days));
    fill(byId("breaches"), pictures.breachCounts(days).map((text) => el("span", {}, text)));
  }

  #whyEmpty() {
    const row = this.#row;
    if (!row)
      return [
        "No symbol is open",
        "Choose one in the table to see its forecast, its past and its fit.",
      ];
    if (row.unread) return ["Loading…"];
    if (!row.forecast && !row.today)
      return [
        "Not in the table",
        "No feed here reads this symbol, and Redis has no forecast for it.",
      ];
    if (row.forecast?.status === "corrupt") return ["Nothing to show"];
    if (!row.forecast?.day) {
      return [
        "No forecast yet",
        "The first comes once two days have closed. To have one now, load its history: `intgarch load FILE`",
      ];
    }
    const failed = this.#loaded?.symbol === row.symbol && this.#loaded.error;
    return failed ? ["Its history could not be read", failed] : ["Loading…"];
  }
}

function provenance({ day, as_of: asOf, reason, revision, published_at: at }) {
  const published = `published ${REASONS[reason] ?? reason}, ${format.moment(at)}${revision ? `, revision ${revision}` : ""}`;
  return [
    el("strong", {}, `For ${format.longDay(day)}`),
    ` · prices up to ${format.shortDay(asOf)} · `,
    el("span", {}, published),
  ];
}
