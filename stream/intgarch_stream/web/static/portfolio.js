// The page of one portfolio: its day against its limits, its record, contributors and worst days.

import { onChange, view } from "./address.js";
import * as book from "./book.js";
import { Chart } from "./chart.js";
import { byId, el, explain, figure, fill, prose } from "./dom.js";
import * as format from "./format.js";
import { Poll } from "./service.js";
import { badge, condition, notes, worstFirst } from "./status.js";

// A portfolio's figures are shares of its gross and not log returns, so they are plain already.
const { percent } = format;
const { amount, gain, money } = book;
const NEAR_LIMIT = 0.8;

const row = (name, ...cells) =>
  el("tr", {}, el("th", { scope: "row" }, name), cells.map((cell) => el("td", {}, cell)));
const heading = (...titles) =>
  el("tr", {}, titles.map((title) => el("th", { scope: "col" }, title)));
const remark = (text) => el("tr", {}, el("td", { class: "others", colspan: 5 }, prose(text)));
const bar = (share, kind) =>
  el("span", { class: `bar ${kind}` }, el("i", { style: `width: ${100 * Math.min(Math.max(share, 0), 1)}%` }));

function scope(portfolio) {
  const { as_of: asOf, covered, live } = portfolio;
  return [
    el("strong", {}, `For ${format.longDay((live ?? portfolio).day)}`),
    ` · from the closes of ${format.shortDay(asOf)} · `,
    el("span", {}, `the figures cover ${book.part(covered)} of the book`),
  ];
}

function liveFigures(portfolio) {
  const { live, level, gross, var_value: morning } = portfolio;
  if (!live) return figure("Profit and loss", null, format.NONE, "No position has a live price yet");
  const when = book.isOld(portfolio) ? "then" : "now";
  const ofVar = live.pnl < 0 && morning > 0 && `${percent(-live.pnl / morning, 0)} of the morning’s VaR`;
  return [
    figure(
      "Profit and loss",
      "Since the last closes",
      money(live.pnl, portfolio, gain),
      ofVar || `${format.signed(gross ? live.pnl / gross : 0)} of gross`,
    ),
    figure(
      `VaR ${level} ${when}`,
      "For one trading day from now, from the live prices and live forecasts",
      money(live.var_value, portfolio),
      `ES ${amount(live.es_value, portfolio)}`,
    ),
    figure(`Gross ${when}`, null, money(live.gross, portfolio), `Net ${amount(live.net, portfolio)}`),
    figure(
      "With a live price",
      "The share of the gross that has a live price. The rest counts at its last close",
      book.part(live.live_share),
      format.moment(live.time),
    ),
  ];
}

function dailyFigures(portfolio) {
  const { gross, level } = portfolio;
  const loss = (name, value, share) => figure(name, null, money(value, portfolio), `${percent(share)} of gross`);
  return [
    loss("Return volatility", portfolio.return_volatility * gross, portfolio.return_volatility),
    loss(`VaR ${level}`, portfolio.var_value, portfolio.var),
    loss(`ES ${level}`, portfolio.es_value, portfolio.es),
    figure("Gross", null, money(gross, portfolio), format.counted(portfolio.count, "position")),
  ];
}

function aboutDaily(portfolio) {
  const { net, cash_value: cash, change } = portfolio;
  const by = (value) => gain(value, portfolio);
  return [
    `Net ${book.sum(net, portfolio)}${cash ? `, and cash ${amount(cash, portfolio)}` : ""}.`,
    change &&
      ` Since ${format.shortDay(change.since)} the VaR has changed by ${by(change.var_value)}: ${by(change.positions)} from trades, and ${by(change.market)} from the market.`,
  ];
}

function limits(portfolio) {
  const today = (portfolio.live ?? portfolio).day;
  const line = ({ name, limit, value, breached, day }) => {
    // A gain uses none of a limit on the loss.
    const reached = value == null ? null : Math.max(value, 0);
    const used = reached && reached / limit;
    const [tone, label] = breached
      ? ["bad", "Breached"]
      : breached == null
        ? ["warn", "Not judged"]
        : [used >= NEAR_LIMIT ? "warn" : "quiet", `${percent(Math.floor(100 * used) / 100, 0)} used`];
    return row(
      [book.LIMITS[name] ?? name, day !== today && el("small", {}, ` on ${format.shortDay(day)}`)],
      amount(reached, portfolio),
      amount(limit, portfolio),
      [bar(used ?? 0, tone), badge({ tone, label })],
    );
  };
  if (!portfolio.limits.length) return remark("It has none. Give it `limits` in the config.");
  return [heading("Limit on", "Latest", "Limit", "State"), portfolio.limits.map(line)];
}

function nameOf({ symbol, kind, currency, priced_as: pricedAs, flags }, portfolio) {
  const unusual = [
    kind !== "security" && kind,
    currency !== portfolio.currency && currency,
    pricedAs && pricedAs !== symbol && `as ${pricedAs}`,
  ];
  return [
    [el("bdi", {}, symbol), " ", el("small", {}, unusual.filter(Boolean).join(", "))],
    flags.map((flag) => [" ", badge(condition(flag))]),
  ];
}

function contributors(portfolio) {
  const { largest, count } = portfolio;
  const widest = Math.max(...largest.map((each) => Math.abs(book.shareOf(each, portfolio))), 1e-9);
  const line = (position) => {
    const [share, isCounted] = [book.shareOf(position, portfolio), book.isCounted(position)];
    return row(
      nameOf(position, portfolio),
      amount(position.value, portfolio),
      isCounted ? amount(position.contribution, portfolio) : format.NONE,
      isCounted ? [bar(Math.abs(share) / widest, share < 0 ? "hedge" : "risk"), el("b", {}, percent(share, 0))] : format.NONE,
    );
  };
  return [
    heading("Symbol", "Value", "Part of ES", "Share"),
    largest.map(line),
    count > largest.length && remark(`and ${format.count(count - largest.length)} more`),
  ];
}

function movers(portfolio) {
  const line = ({ symbol, value, pnl }) =>
    row(el("bdi", {}, symbol), amount(value, portfolio), gain(pnl, portfolio));
  return [heading("Symbol", "Value", "Profit and loss"), portfolio.live.movers.map(line)];
}

/** Rows of `{pnl, covered}`, under the names that `named` gives them. */
function revalued(title, found, named, portfolio) {
  const line = (each) =>
    row(
      named(each),
      gain(each.pnl, portfolio),
      each.pnl == null || !portfolio.gross ? format.NONE : format.signed(each.pnl / portfolio.gross, 1),
      book.part(each.covered),
    );
  return found.length > 0 && [heading(title, "Result", "Of gross", "Covers"), found.map(line)];
}

function stress(past, portfolio) {
  if (!past?.stress) return remark(past?.error ?? "Loading…");
  const { worst_days: days, periods } = past.stress;
  const dated = ({ name, from, to }) => [name, el("small", {}, ` ${format.day(from)} to ${format.day(to)}`)];
  return [
    revalued("Day", days, ({ day }) => format.longDay(day), portfolio) || remark("No past day has enough prices."),
    revalued("Crisis", periods.filter(({ covered }) => covered > 0), dated, portfolio),
  ];
}

function record(past, portfolio) {
  if (!past?.record) return { empty: past?.error ?? "Loading…" };
  const days = past.record.filter(({ day }) => day < portfolio.day);
  if (!days.length) return { empty: "The record starts when the first day that was published has closed." };
  days.push(portfolio);
  const result = ({ pnl, gross }) => (pnl == null || !gross ? null : pnl / gross);
  const limit = ({ var_value: value, gross }) => (gross ? -value / gross : null);
  return {
    days,
    values: (each) => [result(each), limit(each)],
    shapes: (pen) => [
      pen.bars("range", (each) => (result(each) == null ? null : [0, result(each)])),
      pen.line("var99", limit),
      pen.dots("breach99", (each) => (each.pnl != null && -each.pnl > each.var_value ? result(each) : null)),
    ],
    readout: (each) => [
      each !== portfolio && ["Profit and loss", each.pnl == null ? "too few prices" : gain(each.pnl, each)],
      ["VaR 99, as published", amount(each.var_value, each)],
      ["Gross", book.sum(each.gross, each)],
      each.covered < 1 && ["Covers", book.part(each.covered)],
    ],
  };
}

function unpriced(portfolio) {
  if (!portfolio?.live?.flags.includes("no_live_price")) return [];
  const meaning = `There is no current price for ${portfolio.live.unpriced || "a rate of exchange"}, so today’s figures are partly old.`;
  return [{ ...condition("no_live_price"), meaning }];
}

function whyEmpty(portfolio) {
  if (portfolio === null) return ["Loading…"];
  if (!portfolio) return ["No such portfolio", "The service’s config has none of this name under `portfolios`."];
  return portfolio.gross == null ? ["No figures", "They come once its positions and their prices can be read."] : [];
}

export class PortfolioPage {
  #chart = new Chart(byId("portfolio-record"));
  #past = new Poll("ui/portfolio", () => view.portfolio && { name: view.portfolio }, () => this.#draw());
  #shown = [null];
  /** What the chart was last drawn from. */
  #charted = null;

  constructor() {
    onChange(() => this.#past.hurry());
  }

  /** The portfolio is null while it is not known, and false if there is no such one. */
  show(portfolio, overview) {
    this.#shown = [portfolio, overview];
    this.#draw();
  }

  #draw() {
    const [portfolio, overview] = this.#shown;
    byId("portfolio").hidden = !view.portfolio;
    if (!view.portfolio) return;
    // Problems head every page, so only the errors are spelt out again.
    const problems = portfolio ? book.problemsOf(portfolio, overview.problems) : [];
    const errors = problems.filter(({ tone }) => tone === "bad");
    const troubles = portfolio ? [...book.breaches(portfolio), ...errors, ...book.delays(portfolio)] : [];
    const flags = portfolio ? worstFirst([...problems, ...book.flagsOf(portfolio)]) : [];
    const warnings = (portfolio?.warnings ?? []).map((meaning) => ({ tone: "warn", label: "Note", meaning }));
    fill(byId("portfolio-name"), "Portfolio ", el("bdi", {}, view.portfolio));
    fill(byId("portfolio-badges"), flags.map(badge));
    fill(byId("portfolio-notes"), notes([...troubles, ...unpriced(portfolio), ...warnings]));
    const why = whyEmpty(portfolio);
    explain(byId("no-portfolio"), why);
    byId("portfolio-risk").hidden = why.length > 0;
    fill(byId("portfolio-days"), !why.length && scope(portfolio));
    if (!why.length) this.#drawFigures(portfolio, overview.news?.health.feeds.length > 0);
  }

  #drawFigures(portfolio, hasFeeds) {
    const { live } = portfolio;
    for (const id of ["portfolio-live", "limits", "movers"])
      byId(id).classList.toggle("stopped", book.isOld(portfolio));
    byId("portfolio-live").hidden = !live && !hasFeeds;
    byId("movers").parentElement.hidden = !live?.movers.length;
    fill(byId("portfolio-live"), liveFigures(portfolio));
    if (live) fill(byId("movers"), movers(portfolio));
    fill(byId("limits"), limits(portfolio));
    fill(byId("portfolio-figures"), dailyFigures(portfolio));
    fill(byId("portfolio-change"), aboutDaily(portfolio));
    fill(byId("contributors"), contributors(portfolio));
    fill(byId("portfolio-light"), book.trafficLight(portfolio));

    const past = this.#past.answer?.name === portfolio.name ? this.#past.answer : null;
    byId("worst-days").classList.toggle("stopped", past?.version !== portfolio.version);
    fill(byId("worst-days"), stress(past, portfolio));
    const sources = `${portfolio.version} ${past?.version} ${past?.error}`;
    if (sources !== this.#charted) this.#chart.show(record(past, portfolio));
    this.#charted = sources;
  }
}
