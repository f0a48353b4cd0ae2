// The portfolios in the config: a line for each above the table, and a dialog with the rest.

import { Chart } from "./chart.js";
import { byId, el, fill } from "./dom.js";
import * as format from "./format.js";

const { percent } = format;
const NAMED_IN_SUMMARY = 3;
const PATIENCE_MS = 10_000;

function money(value, gross) {
  if (value == null) return format.NONE;
  const digits = gross >= 1e4 ? 0 : 2;
  const text = value.toLocaleString("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: "negative",
  });
  return text.replace("-", "−");
}

const shareOf = (position, { es_value: total }) => (total ? position.contribution / total : 0);

function breaches({ days, breaches: count, level }) {
  if (!days) return "no record yet";
  const expected = format.fixed((days * (100 - level)) / 100, 1);
  return `${format.counted(count, "breach", "breaches")} in ${format.counted(days, "day")}, ${expected} expected`;
}

function summary(portfolio) {
  const { problems, warnings, gross } = portfolio;
  const part = (kind, label, value) =>
    el("span", { class: kind }, el("span", { class: "label" }, label), " ", value);
  const trouble = portfolio.flags?.includes("old_positions") ? "Old positions" : "Error";
  const badge = problems.length
    ? el("span", { class: "badge bad", title: problems.join(" ") }, trouble)
    : warnings?.length > 0 && el("span", { class: "badge warn" }, "Flagged");
  const name = el("strong", {}, portfolio.name);
  if (gross == null) return [name, badge || el("span", { class: "label" }, "Not published yet")];
  const largest = portfolio.largest
    .slice(0, NAMED_IN_SUMMARY)
    .map((each) => `${each.symbol} ${percent(shareOf(each, portfolio), 0)}`);
  return [
    name,
    badge,
    part("loss", `VaR ${portfolio.level}`, el("b", {}, money(portfolio.var_value, gross))),
    part("loss", "ES", el("b", {}, money(portfolio.es_value, gross))),
    part("largest", "Largest", largest.join(" · ")),
    part("record", "Record", breaches(portfolio)),
  ];
}

function figures(portfolio) {
  const { gross, level } = portfolio;
  const figure = (name, value, small) =>
    el("div", {}, el("dt", {}, name), el("dd", { class: "big" }, value), el("dd", {}, small));
  const loss = (name, share) =>
    figure(name, money(share * gross, gross), `${percent(share)} of gross`);
  return [
    figure("Gross", money(gross, gross), format.counted(portfolio.count, "position")),
    loss("Return volatility", portfolio.return_volatility),
    loss(`VaR ${level}`, portfolio.var),
    loss(`ES ${level}`, portfolio.es),
  ];
}

function contributors(portfolio) {
  const { gross, largest, count } = portfolio;
  const widest = Math.max(...largest.map((each) => Math.abs(shareOf(each, portfolio))), 1e-9);
  const row = (position) => {
    const share = shareOf(position, portfolio);
    const bar = el("i", { class: share < 0 ? "hedge" : null });
    bar.style.width = `${(100 * Math.abs(share)) / widest}%`;
    const flags = position.flags.map((flag) =>
      el("span", { class: `badge ${flag === "event" ? "event" : "warn"}` }, format.kind(flag)),
    );
    return el(
      "tr",
      {},
      el("th", { scope: "row" }, position.symbol, flags),
      el("td", {}, money(position.value, gross)),
      el("td", {}, money(position.contribution, gross)),
      el("td", {}, percent(share, 0)),
      el("td", { class: "bar" }, bar),
    );
  };
  const titles = ["Symbol", "Value", "Part of ES", "Share"];
  const others = count - largest.length;
  return [
    el("tr", {}, ...titles.map((title) => el("th", { scope: "col" }, title))),
    ...largest.map(row),
    others > 0 &&
      el("tr", {}, el("td", { class: "others", colspan: 4 }, `and ${format.count(others)} more`)),
  ];
}

function record({ record: past, day, var: coming }) {
  if (!past.day.length) return { empty: "The record starts once every position has a history." };
  const days = past.day.map((each, at) => ({ day: each, gain: -past.loss[at], var: past.var[at] }));
  days.push({ day, var: coming });
  return {
    days,
    values: (each) => [each.gain, -each.var],
    shapes: (pen) => [
      pen.bars("range", ({ gain }) => (gain == null ? null : [0, gain])),
      pen.line("var99", (each) => each.var, -1),
      pen.dots("breach", (each) => (each.gain < -each.var ? each.gain : null)),
    ],
    readout: (each) => [
      each.gain != null && ["Gain", format.signed(each.gain)],
      ["VaR 99", percent(each.var)],
    ],
  };
}

export class Portfolios {
  #dialog = byId("portfolio-dialog");
  #chart = new Chart(byId("portfolio-record"));
  #opened = null;
  #last = null;
  #asking = false;

  constructor() {
    const dialog = this.#dialog;
    dialog.querySelector("button").addEventListener("click", () => dialog.close());
    dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
    dialog.addEventListener("close", () => (this.#opened = null));
  }

  /** If the service does not answer, the banner says so and the last figures stay. */
  async refresh(force = false) {
    if (this.#asking && !force) return;
    this.#asking = true;
    const query = this.#opened == null ? "" : `?${new URLSearchParams({ open: this.#opened })}`;
    const text = await fetch(`ui/portfolios${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) })
      .then((response) => (response.ok ? response.text() : null))
      .catch(() => null);
    this.#asking = false;
    if (text == null || (text === this.#last && !force)) return;
    this.#last = text;
    this.#show(JSON.parse(text));
  }

  #show(portfolios) {
    const strip = byId("portfolios");
    strip.hidden = !portfolios.length;
    // The buttons outlive their figures, so that an update takes neither the focus nor a click.
    if (strip.children.length !== portfolios.length)
      strip.replaceChildren(...portfolios.map(() => this.#button()));
    portfolios.forEach((portfolio, at) => {
      strip.children[at].value = portfolio.name;
      fill(strip.children[at], summary(portfolio));
    });
    const opened = portfolios.find(({ name }) => name === this.#opened);
    if (opened && opened.record !== null) this.#showInDialog(opened);
  }

  #button() {
    const button = el("button", { "aria-haspopup": "dialog" });
    button.addEventListener("click", () => {
      this.#opened = button.value;
      this.refresh(true);
    });
    return button;
  }

  #showInDialog(portfolio) {
    const note = (tone) => (text) => el("p", { class: `banner ${tone}` }, text);
    fill(byId("portfolio-name"), `Portfolio ${portfolio.name}`);
    fill(
      byId("portfolio-notes"),
      portfolio.problems.map(note("bad")),
      (portfolio.warnings ?? ["It is not published yet."]).map(note("warn")),
    );
    byId("portfolio-risk").hidden = !portfolio.record;
    if (!this.#dialog.open) this.#dialog.showModal();
    if (!portfolio.record) return;
    const days = `For ${format.longDay(portfolio.day)}, from the closes of ${format.shortDay(portfolio.as_of)}.`;
    fill(byId("portfolio-days"), days);
    fill(byId("portfolio-figures"), figures(portfolio));
    fill(byId("contributors"), contributors(portfolio));
    fill(byId("portfolio-breaches"), breaches(portfolio));
    this.#chart.show(record(portfolio));
  }
}
