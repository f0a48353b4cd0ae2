// What the page shows of the open day: the live forecast, the move against VaR, and the alerts.

import { figure } from "./cards.js";
import { byId, el, fill, svg } from "./dom.js";
import * as format from "./format.js";
import { trend } from "./status.js";

const { percent } = format;
// A loss grows to the left from `zero`, and the VaR's mark stands `limit` away.
const METER = { width: 50, zero: 36, limit: 22 };
const KINDS = {
  var_95: ["warn", "VaR 95", "Loss"],
  var_99: ["bad", "VaR 99", "Loss"],
  range: ["warn", "Wide range", "Range"],
};

const breachTone = ({ breached }) => (breached.includes("99") ? "bad" : breached.length ? "warn" : "");
const sinceMorning = ({ live, forecast }) => live.volatility / forecast.returnVolatility - 1;

export function volatilityNow(row, annual) {
  const { live, forecast } = row;
  if (!live) return format.NONE;
  const scale = annual ? Math.sqrt(forecast.daysPerYear) : 1;
  return trend(sinceMorning(row), percent(live.volatility * scale, annual ? 1 : 2));
}

export function moveToday({ live, forecast }) {
  if (live?.move == null) return format.NONE;
  const { width, zero, limit } = METER;
  const end = Math.min(Math.max(zero + (limit * live.move) / forecast.var99, 0), width);
  const bar = { x: Math.min(end, zero).toFixed(1), width: Math.abs(end - zero).toFixed(1) };
  const tone = breachTone(live);
  return [
    svg(
      "svg",
      { class: `meter ${tone}`, viewBox: `0 0 ${width} 10`, "aria-hidden": true },
      svg("rect", { class: "track", y: 3, width, height: 4, rx: 2 }),
      svg("rect", { class: "level", y: 3, height: 4, ...bar }),
      svg("rect", { class: "mark", x: zero - limit - 0.5, width: 1, height: 10 }),
    ),
    el("span", { class: tone }, format.signed(live.move)),
  ];
}

export function liveFigures(row) {
  const { live, forecast } = row;
  const change = sinceMorning(row);
  const share = live.move < 0 ? `${percent(-live.move / forecast.var99, 0)} of VaR 99` : "";
  return [
    figure(
      "Return volatility now",
      "For one trading day from now",
      [percent(live.volatility), trend(change, format.signed(change, 0))],
      `${percent(forecast.returnVolatility)} this morning`,
    ),
    figure(
      "VaR 99 now",
      "The loss over one trading day from now that should be exceeded once in a hundred",
      percent(live.var99),
      `ES ${percent(live.es99)}`,
    ),
    figure(
      "Today",
      "The log return from the last close, and a loss as a share of this morning’s VaR",
      el("span", { class: `move ${breachTone(live)}` }, format.signed(live.move)),
      share || `at ${format.price(live.price)}`,
    ),
    figure(
      "Surprise",
      "The true range so far, over what was expected by this time of day",
      format.times(live.surprise),
      "the expected range",
    ),
  ];
}

export class Alerts {
  constructor(onOpen) {
    byId("alert-list").addEventListener("click", ({ target }) => {
      const symbol = target.closest("button")?.value;
      if (symbol) onOpen(symbol);
    });
  }

  /** `alerts` come newest first. Those of days that have closed are dimmed. */
  show(alerts, forecasts) {
    byId("alerts").hidden = !alerts.length;
    const isPast = ({ symbol, day }) => forecasts.get(symbol)?.day !== day;
    fill(
      byId("alert-list"),
      alerts.map((alert) => el("li", { class: isPast(alert) ? "past" : null }, line(alert))),
    );
  }
}

function line({ symbol, kind, time, value, limit }) {
  const [tone, label, what] = Object.hasOwn(KINDS, kind) ? KINDS[kind] : ["warn", kind, "Value"];
  return el(
    "button",
    { value: symbol },
    el("bdi", {}, symbol),
    el("span", {}, el("span", { class: `badge ${tone}` }, label)),
    el("span", { class: "what" }, `${what} ${percent(value)}, limit ${percent(limit)}`),
    el("time", { datetime: time }, format.moment(time)),
  );
}
