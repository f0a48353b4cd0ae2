// A symbol's figures, its scorecard and its fit.

import { el, facts } from "./dom.js";
import * as format from "./format.js";
import { trend } from "./status.js";

const { percent } = format;
// With fewer days than this, a rate of 1% is less than one breach.
const ENOUGH_DAYS = 100;

export const figure = (name, help, value, small) =>
  el(
    "div",
    { title: help },
    el("dt", {}, name),
    el("dd", { class: "big" }, value),
    el("dd", {}, small),
  );

export function figures({ forecast, change }, { today, range }) {
  const soFar = today?.low
    ? `${format.price(today.low)} – ${format.price(today.high)}`
    : "no tick yet";
  return [
    figure(
      "Volatility",
      "The daily volatility of the interval return, H = h·√(1+k)",
      [percent(forecast.volatility), change != null && trend(change, format.signed(change, 1))],
      `${percent(forecast.volatility_annualized, 1)} a year`,
    ),
    figure(
      "Return volatility",
      "The standard deviation of the close-to-close return",
      percent(forecast.return_volatility),
      `${percent(forecast.return_volatility_annualized, 1)} a year`,
    ),
    ...[95, 99].map((level) =>
      figure(
        `VaR ${level}`,
        `The one-day loss exceeded on ${100 - level}% of days, and the expected shortfall on those days`,
        percent(forecast.var[level]),
        `ES ${percent(forecast.es[level])}`,
      ),
    ),
    figure(
      today?.partial ? "Range today, partial" : "Range today",
      "From the open day’s low to its high",
      percent(range),
      today ? soFar : "not read here",
    ),
  ];
}

export function scorecard({ scorecard: card }) {
  const title = el(
    "header",
    {},
    el("h3", {}, "Scorecard"),
    card && el("span", { class: "aside" }, format.counted(card.days, "day")),
  );
  if (!card)
    return [
      title,
      el("p", {}, "Scoring starts with the first whole day after a forecast is published."),
    ];
  const line = (name, value, beside) =>
    el(
      "tr",
      {},
      el("th", { scope: "row" }, name),
      el("td", {}, value),
      el("td", { class: "beside" }, beside),
    );
  return [
    title,
    el(
      "table",
      {},
      line("QLIKE", format.fixed(card.qlike, 3), `EWMA ${format.fixed(card.ewma_qlike, 3)}`),
      line("Past VaR 95", percent(card.breach_rate_95, 1), "aim 5%"),
      line("Past VaR 99", percent(card.breach_rate_99, 1), "aim 1%"),
    ),
    el(
      "p",
      {},
      "Out of sample: each day is scored on a forecast made before it. A lower QLIKE is better.",
      card.days < ENOUGH_DAYS && " So few days say little.",
    ),
  ];
}

export function fit({ forecast: { params }, fit: window, persistence, bars, calendar }) {
  const weights = (each) => each.map((weight) => weight.toFixed(3)).join(", ") || format.NONE;
  const order = [params.alpha, params.beta, params.gamma].map(({ length }) => length);
  const stored = `${format.counted(bars, "bar")} stored, calendar ${calendar}.`;
  return [
    el(
      "header",
      {},
      el("h3", {}, window ? "Fit" : "Typical parameters"),
      el("span", { class: "aside" }, `Int-GARCH(${order})`),
    ),
    facts([
      ["k", params.k.toFixed(3)],
      ["α", weights(params.alpha)],
      ["μ", params.mu.toPrecision(3)],
      ["β", weights(params.beta)],
      ["Persistence", persistence.toFixed(3)],
      ["γ", weights(params.gamma)],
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
