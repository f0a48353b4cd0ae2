// What each status and flag is called, how serious it is, and what it means for the figures.

import { el } from "./dom.js";
import * as format from "./format.js";

const KNOWN = {
  error: ["bad", "Error"],
  corrupt: [
    "bad",
    "Corrupt",
    "The stored forecast cannot be read. A refit or the next close will replace it.",
  ],
  past_99: [
    "bad",
    "Past VaR 99",
    "Today’s low has passed this morning’s 99% VaR.",
  ],
  past_95: [
    "warn",
    "Past VaR 95",
    "Today’s low has passed this morning’s 95% VaR.",
  ],
  split_today: [
    "warn",
    "Split today?",
    "Today’s price jump looks like a split, so it raises no alert. Run intgarch split to say whether it was one.",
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
    "A recent jump looks like a split, and inflates the volatility. If it was one, record it with intgarch split.",
  ],
  unconfirmed_jump: [
    "warn",
    "Jump?",
    "A recent jump has the size of a split, but is treated as a real move. Run intgarch split to say whether it was a split.",
  ],
  history_break: [
    "warn",
    "History break",
    "Prices resumed after a gap of months, at a very different level, so the older history is not used.",
  ],
  history_lost: [
    "warn",
    "History lost",
    "Redis lost older bars. Load a backup before the next refit.",
  ],
  partial_day: [
    "warn",
    "Partial day",
    "The feed covered only part of one of the last two days, so that day’s true range may have been wider.",
  ],
  gap: ["warn", "Gap", "One or more trading days just before the latest one have no prices."],
  capped_fit: [
    "warn",
    "Capped fit",
    "The fit reached the highest persistence allowed, so the forecast falls very slowly after a large move.",
  ],
  no_range: ["quiet", "One price", "The last day traded at one price."],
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
};
const SEVERITY = { bad: 3, warn: 2, event: 1.5, info: 1, quiet: 0.5 };

/** All that is worth saying of a row, the most serious first. Empty if all is well. */
export function conditions({ forecast, today, live, outdated, unread }) {
  const status = forecast?.status ?? (unread ? "unread" : "no_forecast");
  const names = [
    today?.problem && "error",
    live?.breached.length && `past_${live.breached.at(-1)}`,
    live?.flags.includes("suspected_split") && "split_today",
    outdated && status !== "stale" && "outdated",
    status !== "ok" && status,
  ];
  return [...names, ...(forecast?.flags ?? [])]
    .filter(Boolean)
    .map((name) => {
      const [tone, label, meaning] = Object.hasOwn(KNOWN, name) ? KNOWN[name] : ["warn", name];
      return { tone, label, meaning: name === "error" ? today.problem : meaning };
    })
    .sort((a, b) => SEVERITY[b.tone] - SEVERITY[a.tone]);
}

export const severity = (row) => SEVERITY[conditions(row)[0]?.tone] ?? 0;
export const needsAttention = (row) => severity(row) >= SEVERITY.warn;

export function badges(row, most = Infinity) {
  const all = conditions(row);
  if (!all.length) return [el("span", { class: "state good" }, "OK")];
  const rest = all.slice(most).map(({ label }) => label);
  return [
    ...all
      .slice(0, most)
      .map(({ tone, label, meaning }) =>
        el("span", { class: `badge ${tone}`, title: meaning }, label),
      ),
    rest.length > 0 && el("span", { class: "more", title: rest.join(", ") }, `+${rest.length}`),
  ];
}

const describe = ({ day, kind, factor }) =>
  `${format.kind(kind)} on ${format.longDay(day)}, at ${format.times(factor)} an ordinary day’s volatility.`;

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
