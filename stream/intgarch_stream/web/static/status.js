// What each status and flag is called, how serious it is, and what it means for the figures.

import { el, prose } from "./dom.js";
import * as format from "./format.js";

const KNOWN = {
  corrupt: [
    "bad",
    "Corrupt",
    "The stored forecast cannot be read. A refit or the next close will replace it.",
  ],
  past_99: ["bad", "Past VaR 99", "Today’s low has passed this morning’s 99% VaR."],
  past_95: ["warn", "Past VaR 95", "Today’s low has passed this morning’s 95% VaR."],
  split_today: [
    "warn",
    "Split today?",
    "Today’s price jump looks like a split, so it raises no alert. Run `intgarch split` to say whether it was one.",
  ],
  stale: [
    "warn",
    "Stale",
    "A trading day has ended and its prices have not come, so this forecast rests on older ones.",
  ],
  outdated: [
    "warn",
    "Out of date",
    "The day of this forecast has passed, and no newer one has been published.",
  ],
  suspected_split: [
    "warn",
    "Split?",
    "A recent jump looks like a split, and inflates the volatility. If it was one, record it with `intgarch split`.",
  ],
  unconfirmed_jump: [
    "warn",
    "Jump?",
    "A recent jump has the size of a split, but is treated as a real move. Run `intgarch split` to say whether it was a split.",
  ],
  unconfirmed_print: [
    "warn",
    "Lone print",
    "The last print was far from the market and no trade has followed, as in a halt. The figures count it.",
  ],
  silent: [
    "warn",
    "Silent",
    "No trade has come for far longer than is usual, as in a halt. The price is old, and the forecast is held where it was.",
  ],
  suspected_spike: [
    "warn",
    "Spike?",
    "A recent high or low lies far from an otherwise ordinary day. It counts in full, so the forecast is too high if it was a bad print.",
  ],
  history_break: [
    "warn",
    "History break",
    "Prices resumed after a gap of months, at a very different level, so the older history is not used.",
  ],
  history_lost: [
    "warn",
    "History lost",
    "Redis lost older bars. Before the next refit, run `intgarch restore` on a backup, or load the price file.",
  ],
  old_prices: [
    "warn",
    "Old prices",
    "The price file is held, refused or missing, so the forecast rests on the prices stored before.",
  ],
  old_events: [
    "warn",
    "Old events",
    "An event file is refused or missing, so the forecast may lack an event such as earnings.",
  ],
  conflicting_prices: [
    "warn",
    "Feeds disagree",
    "Two feeds gave prices far apart on one of the last two days, so that day’s range is too wide.",
  ],
  gap: ["warn", "Gap", "One or more trading days just before the latest one have no prices."],
  capped_fit: [
    "warn",
    "Capped fit",
    "The fit reached the highest persistence allowed, so the forecast falls very slowly after a large move.",
  ],
  // Every symbol has it after a start during the day, so it asks for no attention.
  partial_day: [
    "quiet",
    "Partial day",
    "The prices cover only part of today or of one of the last two days, so that day’s range may have been wider.",
  ],
  no_range: ["quiet", "One price", "The last day traded at one price."],
  closes_only: [
    "quiet",
    "Closes only",
    "This symbol has one price a day. The return is forecast from its closes, and the paper’s figures, which need a range, are absent.",
  ],
  no_close: [
    "quiet",
    "No close",
    "The last bar has no close, so the return volatility comes from the ranges alone.",
  ],
  event: ["event", "Event"],
  warming_up: [
    "info",
    "Warming up",
    "This symbol has too few days to be fitted, so the forecast uses typical parameters. Load more history to get a fit.",
  ],
  unread: ["quiet", "Reading…"],
  no_forecast: ["quiet", "No forecast"],
  // Those of portfolios and their positions.
  missing: ["bad", "Left out", "The figures leave out a position."],
  old_positions: ["bad", "Old positions", "The file cannot be read, so these are its last positions."],
  no_live_price: ["warn", "Prices stopped", "A position’s live price has stopped, so today’s figures are partly old."],
  no_rate: ["bad", "No exchange rate", "No rate of exchange is known for a position’s currency."],
  ended: ["warn", "Prices ended", "A position’s prices ended weeks before the others."],
  file_in_doubt: ["warn", "File in doubt", "The positions file may not have been read as it was meant."],
  other_listing: ["warn", "Other listing", "A foreign holding’s ticker has American prices, which may be another company’s."],
  other_price: ["warn", "Price differs", "The file’s price of a position is far from its last close."],
  split: ["warn", "Split since", "A quantity was carried through a split that came after the file."],
  delta_only: ["warn", "Delta only", "Only an option’s delta is counted, which misjudges a large move."],
  short_history: ["info", "Short history", "A short history makes the tails and correlations rough."],
  no_currency_risk: ["warn", "No currency risk", "A value is converted at the file’s own rate, whose risk is not counted."],
};
const SEVERITY = { bad: 3, warn: 2, event: 1.5, info: 1, quiet: 0.5 };

/** A flag that this page does not know is shown all the same. */
export function condition(name) {
  const [tone, label, meaning] = Object.hasOwn(KNOWN, name)
    ? KNOWN[name]
    : ["warn", format.words(name), `The service has set the flag \`${name}\`.`];
  return { tone, label, meaning };
}

export const ofProblem = ({ kind, severity, message, since }) => ({
  tone: severity === "error" ? "bad" : "warn",
  label: format.words(kind),
  meaning: message,
  since,
});

export const worstFirst = (states) => states.sort((a, b) => SEVERITY[b.tone] - SEVERITY[a.tone]);

// In a live forecast these two mean something else. Its `event` may be tomorrow's.
const LIVE_FLAGS = new Map([
  ["suspected_split", "split_today"],
  ["event", null],
]);

/** All that is worth saying of a row, the most serious first. Empty if all is well. */
export function conditions({ forecast, live, breach, stopped, problems, outdated, unread }) {
  const status = forecast?.status ?? (unread ? "unread" : "no_forecast");
  const names = new Set([
    breach && `past_${breach}`,
    outdated && status !== "stale" && "outdated",
    status !== "ok" && status,
    ...(live?.flags ?? []).map((flag) => (LIVE_FLAGS.has(flag) ? LIVE_FLAGS.get(flag) : flag)),
    ...(forecast?.flags ?? []),
  ]);
  const states = [...[...names].filter(Boolean).map(condition), ...problems.map(ofProblem)];
  if (stopped) {
    const meaning = `Today’s figures are those of ${format.moment(live.time)}, and are not being updated.`;
    states.unshift({ tone: "info", label: "Stopped", meaning });
  }
  return worstFirst(states);
}

export const severity = (row) => SEVERITY[conditions(row)[0]?.tone] ?? 0;
export const needsAttention = (row) => severity(row) >= SEVERITY.warn;

export const badge = ({ tone, label, meaning }) =>
  el("span", { class: `badge ${tone}`, title: meaning?.replaceAll("`", "") }, label);

export function badges(states, most = Infinity) {
  if (!states.length) return el("span", { class: "state good" }, "OK");
  const rest = states.slice(most).map(({ label }) => label);
  return [
    states.slice(0, most).map(badge),
    rest.length > 0 && el("span", { class: "more", title: rest.join(", ") }, `+${rest.length}`),
  ];
}

/** A paragraph for each state that has something to explain. */
export const notes = (states) =>
  states
    .filter(({ meaning }) => meaning)
    .map(({ tone, label, meaning, since }) =>
      el(
        "p",
        { class: `banner ${tone}` },
        [el("strong", {}, label), " ", prose(meaning)],
        since && [" ", el("time", { datetime: since }, `Since ${format.moment(since)}`)],
      ),
    );

const describe = ({ day, kind, factor }) =>
  `${format.words(kind)} on ${format.longDay(day)}, at ${format.times(factor)} an ordinary day’s volatility.`;

/** A diamond for a symbol with events to come, filled if one falls on the day forecast. */
export function eventMark({ forecast }) {
  if (!forecast?.events?.length) return null;
  const text = forecast.events.map(describe).join("\n");
  const state = forecast.flags.includes("event") ? "diamond" : "diamond later";
  return el("i", { class: state, role: "img", title: text, "aria-label": text });
}

export function eventNote({ forecast }) {
  if (!forecast?.events?.length) return [];
  const today = forecast.flags.includes("event");
  const effect = today
    ? "The return volatility, VaR and ES below allow for it."
    : "The figures below are for an earlier day, so they do not include it.";
  const meaning = `${forecast.events.map(describe).join(" ")} ${effect}`;
  return [{ tone: "event", label: today ? "Event" : "Coming", meaning }];
}

/** Rising volatility is the news that a risk desk looks for, so it is the warm colour. */
export function trend(change, text) {
  const direction = Math.abs(change ?? 0) < 0.0005 ? "flat" : change > 0 ? "up" : "down";
  return el("span", { class: `trend ${direction}` }, text);
}
