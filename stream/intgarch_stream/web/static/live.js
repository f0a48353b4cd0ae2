// What the page shows of the open day: the live forecast, and the move against VaR.

import { el, figure, svg } from "./dom.js";
import * as format from "./format.js";
import { trend } from "./status.js";

const { percent } = format;
// A loss grows to the left from `zero`, and the VaR's mark stands `limit` away.
const METER = { width: 50, zero: 36, limit: 22 };

const breachTone = ({ breach }) => ({ 95: "warn", 99: "bad" })[breach] ?? "";
export const sinceMorning = ({ live, forecast }) => live.volatility / forecast.returnVolatility - 1;

export function moveToday(row) {
  const { live, forecast } = row;
  if (live?.move == null) return format.NONE;
  const { width, zero, limit } = METER;
  const end = Math.min(Math.max(zero + (limit * live.move) / forecast.var99, 0), width);
  const bar = { x: Math.min(end, zero).toFixed(1), width: Math.abs(end - zero).toFixed(1) };
  const tone = breachTone(row);
  return [
    svg(
      "svg",
      { class: `meter ${tone}`, viewBox: `0 0 ${width} 10`, "aria-hidden": true },
      svg("rect", { class: "track", y: 3, width, height: 4, rx: 2 }),
      svg("rect", { class: "level", y: 3, height: 4, ...bar }),
      svg("rect", { class: "mark", x: zero - limit - 0.5, width: 1, height: 10 }),
    ),
    el("span", { class: tone }, format.move(live.move)),
  ];
}

export function liveFigures(row) {
  const { live, forecast } = row;
  const change = sinceMorning(row);
  const share = format.plain(live.move) / format.plain(-forecast.var99);
  const when = row.stopped ? "then" : "now";
  return [
    figure(
      `Return volatility ${when}`,
      "For one trading day from now",
      [percent(live.volatility), trend(change, format.signed(change, 0))],
      `${percent(forecast.returnVolatility)} this morning`,
    ),
    figure(
      `VaR 99 ${when}`,
      "The loss over one trading day from now that should be exceeded once in a hundred",
      format.loss(live.var99),
      `ES ${format.loss(live.es99)}`,
    ),
    figure(
      "Today",
      "The move from the last close, and a loss as a share of this morning’s VaR",
      el("span", { class: `move ${breachTone(row)}` }, format.move(live.move)),
      share > 0 ? `${percent(share, 0)} of VaR 99` : `at ${format.price(live.price)}`,
    ),
    figure(
      "Surprise",
      "The true range so far, over what was expected by this time of day",
      format.times(live.surprise),
      "the expected range",
    ),
  ];
}
