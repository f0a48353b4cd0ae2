// What a portfolio's line and its page both say: sums of money, its limits and its state.

import { el } from "./dom.js";
import * as format from "./format.js";
import { condition, ofProblem } from "./status.js";

const NAMED = 3;
export const LIMITS = { loss: "Loss", var: "VaR", es: "ES", gross: "Gross" };

const digits = ({ gross }) => (gross >= 1e4 ? 0 : 2);
export const amount = (value, portfolio) => (value == null ? format.NONE : format.fixed(value, digits(portfolio)));
export const gain = (value, portfolio) =>
  (Number(value?.toFixed(digits(portfolio))) > 0 ? "+" : "") + amount(value, portfolio);
export const money = (value, portfolio, written = amount) => [
  written(value, portfolio),
  value != null && portfolio.currency && el("small", {}, ` ${portfolio.currency}`),
];
export const sum = (value, portfolio) => `${amount(value, portfolio)} ${portfolio.currency ?? ""}`.trim();

export const isCounted = ({ flags }) => !flags.includes("missing");
export const shareOf = (position, { es_value: total }) => (total ? position.contribution / total : 0);

/** Rounded down, so that only a whole book reads as 100%. */
export function part(share) {
  const tenths = Math.floor(share * 1000 + 1e-6);
  return share == null ? "an unknown share" : format.percent(tenths / 1000, tenths % 1000 ? 1 : 0);
}

/** Whether any of the live figures may be old. */
export const isOld = ({ live }) => Boolean(live?.stopped || live?.flags.includes("no_live_price"));

export const isBreached = ({ limits }) => limits.some(({ breached }) => breached);

/** Basel's traffic light, in words as well as in colour. */
export function trafficLight({ scorecard }) {
  if (!scorecard) return "no day scored yet";
  const { light, days, breaches: past, expected } = scorecard;
  const count = format.counted(past, "breach", "breaches");
  return [
    el("span", { class: `state ${{ green: "good", yellow: "warn", red: "bad" }[light]}` }, format.words(light)),
    ` ${count} in ${format.counted(days, "day")}, ${format.fixed(expected, 1)} expected`,
  ];
}

function breach({ name, limit, day, since, first_value: first }, portfolio) {
  const reached = first == null ? "passed" : `reached ${sum(first, portfolio)}, past`;
  const meaning = `For ${format.longDay(day)}, it ${reached} the limit of ${amount(limit, portfolio)}.`;
  return { tone: "bad", label: `${LIMITS[name] ?? name} limit breached`, meaning, since };
}

function waiting({ waiting_for: symbols }) {
  const meaning = "The daily figures are the last day’s, until every symbol has closed or ten minutes have passed.";
  return symbols.length > 0 && { tone: "warn", label: `Waiting for ${format.listed(symbols, NAMED)}`, meaning };
}

function stopped({ live }) {
  if (!live?.stopped) return null;
  const meaning = `Today’s figures are those of ${format.moment(live.time)}, and are not being updated.`;
  return { tone: "warn", label: "Stopped", meaning };
}

export const breaches = (portfolio) =>
  portfolio.limits.filter(({ breached }) => breached).map((each) => breach(each, portfolio));
export const delays = (portfolio) => [stopped(portfolio), waiting(portfolio)].filter(Boolean);
export const problemsOf = ({ name }, problems) =>
  (problems ?? []).filter((each) => each.portfolio === name).map(ofProblem);
export const flagsOf = ({ flags = [], live }) => [...new Set([...flags, ...(live?.flags ?? [])])].map(condition);
