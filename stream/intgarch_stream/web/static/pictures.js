// What the charts of a symbol draw.

import * as format from "./format.js";

/** The last `count` days that have a bar, and then the day to come. */
export function daysOf({ days, forecast, published }, count, backtest) {
  const { day } = forecast;
  const events = (forecast.events ?? []).filter((each) => each.day === day);
  const backtested = new Map(backtest?.forecasts?.map((each) => [each.day, each]));
  return [
    ...days.slice(-count).map((each) => ({ ...each, backtested: backtested.get(each.day) })),
    { day, fitted: published.volatility, published, events },
  ];
}

const around = (size) => (size == null ? null : [-size, size]);
const below = (size) => (day) => around(size(day))?.[0];
const hasEvent = (day) => day.events.length > 0;
const eventFacts = (day) =>
  day.events.map(({ kind, factor }) => [format.words(kind), `factor ${format.times(factor)}`]);

export function ranges(days) {
  const published = (day) => day.published?.volatility;
  const bounds = (partial) => (day) =>
    day.low != null && day.partial === partial ? [day.low, day.high] : null;
  return {
    days,
    plain: format.plain,
    values: (day) => [day.low, day.high, around(day.fitted), around(published(day))].flat(),
    shapes: (pen) => [
      pen.marks(hasEvent),
      pen.band("fitted", (day) => around(day.fitted)),
      pen.bars("range", bounds(false)),
      pen.bars("range partial", bounds(true)),
      pen.line("fitted-edge", (day) => day.fitted),
      pen.line("fitted-edge", below((day) => day.fitted)),
      pen.line("published", published),
      pen.line("published", below(published)),
    ],
    readout: (day) => [
      day.low != null && ["Interval return", `${format.move(day.low)} to ${format.move(day.high)}`],
      ["H, as published", day.published ? format.percent(published(day)) : "none"],
      day.low != null && ["H, with today’s fit", format.percent(day.fitted)],
      day.partial && ["Partial day", "may have been wider"],
      day.span > 1 && ["After a gap", format.counted(day.span, "day")],
      ...eventFacts(day),
    ],
  };
}

// The backtest stands in only for the days that had no published forecast.
const forecastOf = (day) => day.published ?? day.backtested;
const isBacktest = (day) => !day.published && day.backtested != null;
// As in the scorecard, a return counts only if it is surely one whole day's.
const outcome = (day) => (forecastOf(day) && day.span === 1 && !day.partial ? day.change : null);
const breached = (day, level) =>
  outcome(day) != null && -day.change > forecastOf(day)[`var_${level}`];

export function outcomes(allDays, isBacktesting) {
  const first = allDays.findIndex((day) => outcome(day) != null);
  if (first < 0) {
    return {
      empty: isBacktesting
        ? "Running the backtest on this symbol’s history…"
        : "There is no record yet. It starts when a whole day that had a forecast closes.",
    };
  }
  const figure = (name) => (day) => forecastOf(day)?.[name];
  const [sigma, var95, var99] = ["return_volatility", "var_95", "var_99"].map(figure);
  const days = allDays.slice(first);
  const isPublished = (day) => day.published && days.some(isBacktest);
  return {
    days,
    plain: format.plain,
    values: (day) => (forecastOf(day) ? [outcome(day), 1.5 * sigma(day), -var99(day)] : []),
    shapes: (pen) => [
      pen.region("backtested", "Backtest, not published", isBacktest),
      pen.region("plain", "Published", isPublished),
      pen.marks(hasEvent),
      pen.band("sigma", (day) => (day.published ? around(sigma(day)) : null)),
      pen.band("sigma backtest", (day) => (isBacktest(day) ? around(sigma(day)) : null)),
      pen.bars("range", (day) => (outcome(day) == null ? null : [0, day.change])),
      pen.line("var95", below(var95)),
      pen.line("var99", below(var99)),
      pen.dots("breach95", (day) => (breached(day, 95) && !breached(day, 99) ? day.change : null)),
      pen.dots("breach99", (day) => (breached(day, 99) ? day.change : null)),
    ],
    readout: (day) => [
      ["Forecast", day.published ? "published" : day.backtested ? "from the backtest" : "none"],
      day.low != null && ["Return", format.move(day.change)],
      ["Return volatility", format.percent(sigma(day))],
      ["VaR 95", format.loss(var95(day)) + (breached(day, 95) ? ", breached" : "")],
      ["VaR 99", format.loss(var99(day)) + (breached(day, 99) ? ", breached" : "")],
      ...eventFacts(day),
    ],
  };
}

const band = (level) => (day) => forecastOf(day)?.bands?.[level];
const moves = (bounds) => (bounds ? bounds.map(format.move).join(" to ") : format.NONE);

/** Each day's low and high in its bands. The day to come has `today`, its prices so far. */
export function lowsAndHighs(allDays, { forecast, close }, today) {
  const first = allDays.findIndex(band(95));
  if (first < 0) return { empty: "There are no lows and highs. They need a range and a close." };
  const [days, coming] = [allDays.slice(first), allDays.at(-1)];
  const isOpen = close && today?.low && forecast.status !== "stale";
  const soFar = isOpen ? [today.low, today.high].map((price) => Math.log(price / close)) : null;
  const reach = (day) => (day === coming ? soFar : day.span === 1 ? day.reach : null);
  const passed = (side) => (day) => {
    const [end, limit] = [reach(day)?.[side], band(95)(day)?.[side]];
    return (side ? end > limit : end < limit) ? end : null;
  };
  const prices = (level) =>
    [forecast.low_price[level], forecast.high_price[level]]
      .map((price) => format.price(Number(price >= 10 ? price.toFixed(2) : price)))
      .join(" to ");
  return {
    days,
    plain: format.plain,
    values: (day) => [reach(day), band(95)(day)].flat(),
    shapes: (pen) => [
      pen.region("backtested", "Backtest, not published", isBacktest),
      pen.marks(hasEvent),
      ...[95, 80].flatMap((level) => [
        pen.band("sigma", (day) => (day.published ? band(level)(day) : null)),
        pen.band("sigma backtest", (day) => (isBacktest(day) ? band(level)(day) : null)),
      ]),
      pen.bars("range", (day) => (day === coming || day.partial ? null : reach(day))),
      pen.bars("range partial", (day) => (day.partial ? reach(day) : null)),
      pen.bars("today", (day) => (day === coming ? soFar : null)),
      ...[0, 1].map((side) => pen.dots("breach95", passed(side))),
    ],
    readout: (day) => [
      reach(day) && [day === coming ? "So far" : "Low and high", moves(reach(day))],
      ...(day === coming && close
        ? [50, 80, 95, 99].map((level) => [`Level ${level}`, prices(level)])
        : [80, 95].map((level) => [`Level ${level}`, moves(band(level)(day))])),
      ...eventFacts(day),
    ],
    caption: close && `Level 95 for ${format.shortDay(forecast.day)}: ${prices(95)}`,
  };
}

export const hasBacktest = (days) => days.some(isBacktest);

/** A sentence for the backtest's days in view, and one for the published days. */
export function breachCounts(days) {
  const count = (name, some) => {
    const scored = some.filter((day) => outcome(day) != null);
    const [mild, severe] = [95, 99].map(
      (level) => scored.filter((day) => breached(day, level)).length,
    );
    const text = `${format.counted(scored.length, "day")}, ${mild} past VaR 95, ${severe} past VaR 99`;
    return scored.length ? [`${name}: ${text}.`] : [];
  };
  return [
    ...count("Backtest", days.filter(isBacktest)),
    ...count("Published", days.filter((day) => day.published)),
  ];
}
