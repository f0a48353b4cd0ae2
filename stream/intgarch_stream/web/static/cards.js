// A symbol's figures, its scorecard and its fit.

import { el, facts, figure, prose } from "./dom.js";
import * as format from "./format.js";
import { trend } from "./status.js";

const { percent } = format;
// With fewer days than this, a rate of 1% is less than one breach.
const ENOUGH_DAYS = 100;
const RIVALS = ["EWMA", "GARCH"];

export const PAPER_HELP =
  "The paper’s volatility of the whole daily range, which is the message’s volatility field. It is not for sizing positions";

export function figures({ forecast, change }, { today, range }) {
  const soFar = today?.low
    ? `${format.price(today.low)} – ${format.price(today.high)}`
    : "no tick yet";
  const paper = forecast.flags.includes("closes_only") ? null : forecast;
  return [
    figure(
      "Return volatility",
      "The standard deviation of the close-to-close return. Use this one to size positions and set limits",
      [
        percent(forecast.return_volatility),
        change != null && trend(change, format.signed(change, 1)),
      ],
      `${percent(forecast.return_volatility_annualized, 1)} a year`,
    ),
    figure(
      "Paper’s H",
      PAPER_HELP,
      el("span", { class: "second" }, percent(paper?.volatility)),
      paper ? `${percent(paper.volatility_annualized, 1)} a year` : "needs a range",
    ),
    ...[95, 99].map((level) =>
      figure(
        `VaR ${level}`,
        `The one-day loss exceeded on ${100 - level}% of days, and the expected shortfall on those days`,
        format.loss(forecast.var[level]),
        `ES ${format.loss(forecast.es[level])}`,
      ),
    ),
    today &&
      figure(
        today.partial ? "Range today, partial" : "Range today",
        "From today’s low to its high so far",
        format.range(range),
        soFar,
      ),
  ];
}

/** What was published, beside what the backtest says would have been. */
export function scorecard({ scorecard: card }, backtest) {
  const published = card && {
    ...card,
    qlike: { return_volatility: card.qlike, EWMA: card.ewma_qlike },
  };
  const records = [backtest.days ? backtest : null, published];
  const line = (name, text) =>
    el(
      "tr",
      {},
      el("th", { scope: "row" }, name),
      records.map((record) => el("td", {}, (record && text(record)) ?? format.NONE)),
    );
  const qlike = (model) => (record) =>
    record.qlike[model] == null ? null : format.fixed(record.qlike[model], 3);
  const rivals = RIVALS.filter((model) => records.some((record) => record?.qlike[model] != null));
  const table = el(
    "table",
    {},
    el("tr", {}, ["", "Backtest", "Published"].map((name) => el("th", { scope: "col" }, name))),
    line("Days", ({ days }) => format.count(days)),
    line("Past VaR 95 (aim 5%)", (record) => percent(record.breach_rate_95, 1)),
    line("Past VaR 99 (aim 1%)", (record) => percent(record.breach_rate_99, 1)),
    line("QLIKE", qlike("return_volatility")),
    rivals.map((model) => line(`QLIKE of ${model}`, qlike(model))),
  );
  const hasRecord = records.some(Boolean);
  return [
    el("header", {}, el("h3", {}, "Track record"), el("span", { class: "aside" }, "Out of sample")),
    hasRecord && table,
    el("p", { title: backtest.notes?.join("\n").replaceAll("`", "") }, aboutBacktest(backtest), " ", aboutPublished(card)),
    hasRecord && el("p", {}, "QLIKE measures a forecast’s error. Within a column, lower is better."),
  ];
}

function aboutBacktest({ pending, problem, first_day: first, last_day: last }) {
  if (pending) return "The backtest is running.";
  if (problem) return prose(problem);
  return `The backtest forecasts each day from ${format.day(first)} to ${format.day(last)} using only earlier prices. Those forecasts were not published.`;
}

function aboutPublished(card) {
  if (!card) return "No published forecast has been scored yet.";
  return card.days < ENOUGH_DAYS && "The published record is still too short to judge.";
}

export function fit({ forecast: { params, flags }, fit: window, persistence, bars, calendar }) {
  const weights = (each) => each.map((weight) => weight.toFixed(3)).join(", ") || format.NONE;
  const order = [params.alpha, params.beta, params.gamma].map(({ length }) => length);
  const stored = `${format.counted(bars, "bar")} stored, on the calendar ${calendar}.`;
  if (flags.includes("closes_only")) {
    return [
      el("header", {}, el("h3", {}, "The paper’s fit")),
      el("p", {}, `There is none, since the paper’s model needs each day’s range. ${stored}`),
    ];
  }
  return [
    el(
      "header",
      {},
      el("h3", {}, window ? "The paper’s fit" : "Typical parameters"),
      el("span", { class: "aside" }, `Int-GARCH(${order})`),
    ),
    facts([
      ["k", params.k.toFixed(3)],
      ["μ", params.mu.toPrecision(3)],
      ["α", weights(params.alpha)],
      ["β", weights(params.beta)],
      ["γ", weights(params.gamma)],
      ["Persistence", persistence.toFixed(3)],
    ]),
    el(
      "p",
      {},
      window
        ? `Fitted to ${format.counted(window.days, "day")}, ${format.day(window.first_day)} to ${format.day(window.last_day)}. ${stored}`
        : `Not fitted to this symbol yet. ${stored}`,
    ),
  ];
}
