// The portfolios in the config: a line for each above the table, and a dialog with the rest.

import { leave, link, onChange, view } from "./address.js";
import { Chart } from "./chart.js";
import { byId, dialog, el, figure, fill } from "./dom.js";
import * as format from "./format.js";
import { Poll } from "./service.js";
import { badge, badges, condition, notes, ofProblem, worstFirst } from "./status.js";

// A portfolio's figures are shares of its gross and not log returns, so they are plain already.
const { percent } = format;
const NAMED_IN_SUMMARY = 3;

const amount = (value, { gross }) => (value == null ? format.NONE : format.fixed(value, gross >= 1e4 ? 0 : 2));
const money = (value, portfolio) => [
  amount(value, portfolio),
  portfolio.currency && el("small", {}, ` ${portfolio.currency}`),
];
const isCounted = ({ flags }) => !flags.includes("missing");
const shareOf = (position, { es_value: total }) => (total ? position.contribution / total : 0);

/** Rounded down, so that only a whole book reads as 100%. */
const coverage = ({ covered }) =>
  covered == null ? "an unknown share" : percent(Math.floor(covered * 1000 + 1e-6) / 1000, covered < 1 ? 1 : 0);

function breaches({ days, breaches: count, level }) {
  if (!days) return "no record yet";
  const expected = format.fixed((days * (100 - level)) / 100, 1);
  return `${format.counted(count, "breach", "breaches")} in ${format.counted(days, "day")}, ${expected} expected`;
}

function waiting({ waiting_for: symbols = [] }) {
  if (!symbols.length) return [];
  const names = format.listed(symbols, NAMED_IN_SUMMARY);
  const meaning = "The figures are the last day’s, until every symbol has closed or ten minutes have passed.";
  return [{ tone: "warn", label: `Waiting for ${names}`, meaning }];
}

function summary(portfolio, states) {
  const part = (kind, label, value) =>
    el("span", { class: kind }, el("span", { class: "label" }, label), " ", value);
  const start = [
    el("strong", {}, portfolio.name),
    states.length > 0 && el("span", { class: "badges" }, badges(states, 1)),
  ];
  if (portfolio.gross == null) return [start, el("span", { class: "label" }, "No figures")];
  const largest = portfolio.largest
    .filter(isCounted)
    .slice(0, NAMED_IN_SUMMARY)
    .map((each) => `${each.symbol} ${percent(shareOf(each, portfolio), 0)}`);
  return [
    start,
    part("loss", `VaR ${portfolio.level}`, el("b", {}, money(portfolio.var_value, portfolio))),
    part("loss", "ES", el("b", {}, money(portfolio.es_value, portfolio))),
    part("for", "For", format.shortDay(portfolio.day)),
    "covered" in portfolio && part(portfolio.covered === 1 ? "covers" : "covers warn", "Covers", coverage(portfolio)),
    part("largest", "Largest", largest.join(" · ")),
    part("record", "Record", breaches(portfolio)),
  ];
}

function scope(portfolio) {
  const { day, as_of: asOf, net, cash_value: cash, currency } = portfolio;
  const sum = (value) => `${amount(value, portfolio)} ${currency ?? ""}`.trim();
  return [
    `For ${format.longDay(day)}, from the closes of ${format.shortDay(asOf)}.`,
    "covered" in portfolio && ` The figures cover ${coverage(portfolio)} of the book.`,
    net != null && ` Net ${sum(net)}${cash ? `, and cash ${sum(cash)}` : ""}.`,
  ];
}

function figures(portfolio) {
  const { gross, level } = portfolio;
  const loss = (name, share) =>
    figure(name, null, money(share * gross, portfolio), `${percent(share)} of gross`);
  return [
    figure("Gross", null, money(gross, portfolio), format.counted(portfolio.count, "position")),
    loss("Return volatility", portfolio.return_volatility),
    loss(`VaR ${level}`, portfolio.var),
    loss(`ES ${level}`, portfolio.es),
  ];
}

function nameOf({ symbol, kind, currency, priced_as: pricedAs, flags }, portfolio) {
  const unusual = [
    kind !== "security" && kind,
    currency !== portfolio.currency && currency,
    pricedAs && pricedAs !== symbol && `as ${pricedAs}`,
  ];
  return [
    [symbol, " ", el("small", {}, unusual.filter(Boolean).join(", "))],
    flags.map((flag) => [" ", badge(condition(flag))]),
  ];
}

function contributors(portfolio) {
  const { largest, count } = portfolio;
  const widest = Math.max(...largest.map((each) => Math.abs(shareOf(each, portfolio))), 1e-9);
  const row = (position) => {
    const share = shareOf(position, portfolio);
    const bar = { class: share < 0 ? "hedge" : null, style: `width: ${(100 * Math.abs(share)) / widest}%` };
    return el(
      "tr",
      {},
      el("th", { scope: "row" }, nameOf(position, portfolio)),
      el("td", {}, amount(position.value, portfolio)),
      el("td", {}, isCounted(position) ? amount(position.contribution, portfolio) : format.NONE),
      el("td", {}, isCounted(position) ? percent(share, 0) : format.NONE),
      el("td", { class: "bar" }, el("i", bar)),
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
      pen.line("var99", (each) => -each.var),
      pen.dots("breach99", (each) => (each.gain < -each.var ? each.gain : null)),
    ],
    readout: (each) => [
      each.gain != null && ["Gain", format.signed(each.gain)],
      ["VaR 99", percent(each.var)],
    ],
  };
}

export class Portfolios {
  #dialog = dialog("portfolio-dialog");
  #chart = new Chart(byId("portfolio-record"));
  #charted = null;
  #poll = new Poll("ui/portfolios", () => ({ open: view.portfolio }), () => this.show());
  #overview;

  constructor(overview) {
    this.#overview = overview;
    onChange(() => this.#poll.hurry());
    this.#dialog.addEventListener("close", () => this.#opened && leave("portfolio"));
  }

  show() {
    const all = this.#poll.answer ?? [];
    const line = (each) =>
      el("a", { href: link({ portfolio: each.name }) }, summary(each, this.#statesOf(each)));
    byId("portfolios").hidden = !all.length;
    fill(byId("portfolios"), all.map(line));
    const opened = this.#opened;
    // Its record comes with the first answer after it was opened.
    if (opened && opened.record !== null) this.#showOpened(opened);
    else if (!opened) this.#dialog.close();
  }

  get #opened() {
    return this.#poll.answer?.find(({ name }) => name === view.portfolio);
  }

  #problemsOf({ name }) {
    return (this.#overview.problems ?? []).filter((each) => each.portfolio === name).map(ofProblem);
  }

  #statesOf(portfolio) {
    const flags = (portfolio.flags ?? []).map(condition);
    return worstFirst([...waiting(portfolio), ...flags, ...this.#problemsOf(portfolio)]);
  }

  #showOpened(portfolio) {
    const problems = this.#problemsOf(portfolio);
    const warnings = (portfolio.warnings ?? ["It has no figures yet."])
      .filter((text) => !problems.some(({ meaning }) => meaning.includes(text)))
      .map((meaning) => ({ tone: "warn", label: "Note", meaning }));
    fill(byId("portfolio-name"), `Portfolio ${portfolio.name}`);
    fill(byId("portfolio-badges"), portfolio.flags?.map(condition).map(badge));
    fill(byId("portfolio-notes"), notes([...problems, ...waiting(portfolio), ...warnings]));
    byId("portfolio-risk").hidden = !portfolio.record;
    if (!this.#dialog.open) this.#dialog.showModal();
    if (!portfolio.record || portfolio === this.#charted) return;
    this.#charted = portfolio;
    fill(byId("portfolio-days"), scope(portfolio));
    fill(byId("portfolio-figures"), figures(portfolio));
    fill(byId("contributors"), contributors(portfolio));
    fill(byId("portfolio-breaches"), breaches(portfolio));
    this.#chart.show(record(portfolio));
  }
}
