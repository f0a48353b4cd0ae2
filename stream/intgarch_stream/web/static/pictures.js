// What the two charts of a symbol draw.

import * as format from "./format.js";

/** The last `count` days that have a bar, and then the day to come. */
export function daysOf({ days, forecast }, count) {
  const { day, volatility, return_volatility, var: loss } = forecast;
  const published = { volatility, return_volatility, var_95: loss[95], var_99: loss[99] };
  const events = (forecast.events ?? []).filter((each) => each.day === day);
  return [...days.slice(-count), { day, fitted: volatility, published, events }];
}

const hasEvent = (day) => day.events.length > 0;
const eventFacts = (day) =>
  day.events.map(({ kind, factor }) => [format.kind(kind), `factor ${format.times(factor)}`]);

export function ranges(days) {
  const published = (day) => day.published?.volatility;
  const bounds = (partial) => (day) =>
    day.low != null && day.partial === partial ? [day.low, day.high] : null;
  return {
    days,
    values: (day) => [
      day.low,
      day.high,
      ...[day.fitted, published(day)].flatMap((each) => (each ? [each, -each] : [])),
    ],
    shapes: (pen) => [
      pen.marks(hasEvent),
      pen.band("fitted", (day) => day.fitted),
      pen.bars("range", bounds(false)),
      pen.bars("range partial", bounds(true)),
      pen.line("fitted-edge", (day) => day.fitted),
      pen.line("fitted-edge", (day) => day.fitted, -1),
      pen.line("published", published),
      pen.line("published", published, -1),
    ],
    readout: (day) => [
      day.low != null && [
        "Interval return",
        `${format.signed(day.low)} to ${format.signed(day.high)}`,
      ],
      ["Published", day.published ? format.percent(published(day)) : "none"],
      day.low != null && ["Today’s fit, in-sample", format.percent(day.fitted)],
      day.partial && ["Partial day", "a lower bound"],
      day.span > 1 && ["After a gap", format.counted(day.span, "day")],
      ...eventFacts(day),
    ],
  };
}

// As in the scorecard, a return counts only if it is surely one whole day's.
const outcome = (day) => (day.published && day.span === 1 && !day.partial ? day.change : null);
const breached = (day, level) =>
  outcome(day) != null && -day.change > day.published[`var_${level}`];

export function outcomes(allDays) {
  const first = allDays.findIndex((day) => outcome(day) != null);
  if (first < 0) {
    return {
      empty: "No forecast published in this period has met a whole day yet. Each close adds one.",
    };
  }
  const figure = (name) => (day) => day.published?.[name];
  const [sigma, var95, var99] = ["return_volatility", "var_95", "var_99"].map(figure);
  return {
    days: allDays.slice(first),
    values: (day) => (day.published ? [outcome(day), sigma(day), -var99(day)] : []),
    shapes: (pen) => [
      pen.marks(hasEvent),
      pen.band("sigma", sigma),
      pen.bars("range", (day) => (outcome(day) == null ? null : [0, day.change])),
      pen.line("var95", var95, -1),
      pen.line("var99", var99, -1),
      pen.dots("breach", (day) => (breached(day, 95) ? day.change : null)),
    ],
    readout: (day) => [
      day.low != null && ["Return", format.signed(day.change)],
      ["Return volatility", format.percent(sigma(day))],
      ["VaR 95", format.percent(var95(day)) + (breached(day, 95) ? ", breached" : "")],
      ["VaR 99", format.percent(var99(day)) + (breached(day, 99) ? ", breached" : "")],
      ...eventFacts(day),
    ],
  };
}

export function breachCount(days) {
  const scored = days.filter((day) => outcome(day) != null);
  const [mild, severe] = [95, 99].map(
    (level) => scored.filter((day) => breached(day, level)).length,
  );
  return scored.length
    ? `${format.counted(scored.length, "day")}: ${mild} past VaR 95, ${severe} past VaR 99`
    : "";
}
