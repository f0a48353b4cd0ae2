// The portfolios in the config: a line for each above the table, which leads to its page.

import { link, onChange, view } from "./address.js";
import * as book from "./book.js";
import { byId, el, fill } from "./dom.js";
import * as format from "./format.js";
import { PortfolioPage } from "./portfolio.js";
import { Poll } from "./service.js";
import { badges, worstFirst } from "./status.js";

const NAMED = 3;

const part = (kind, label, value) =>
  el("span", { class: kind }, el("span", { class: "label" }, label), " ", value);

function line(portfolio, problems) {
  const others = [...book.delays(portfolio), ...book.flagsOf(portfolio), ...book.problemsOf(portfolio, problems)];
  // Breaches come first, so that no other trouble can hide one.
  const breaches = book.breaches(portfolio);
  const states = [...breaches, ...worstFirst(others)];
  return el(
    "a",
    { href: link({ portfolio: portfolio.name }), "data-key": portfolio.name, class: breaches.length ? "breached" : null },
    el("strong", {}, portfolio.name),
    states.length > 0 && el("span", { class: "badges" }, badges(states, breaches.length + 1)),
    portfolio.gross == null ? el("span", { class: "label" }, "No figures") : figures(portfolio),
  );
}

function figures(portfolio) {
  const { live, covered } = portfolio;
  const [latest, age] = [live ?? portfolio, book.isOld(portfolio) ? " stopped" : ""];
  const when = live ? (age ? " then" : " now") : "";
  const money = (value, written) => el("b", {}, book.money(value, portfolio, written));
  const largest = portfolio.largest
    .filter(book.isCounted)
    .slice(0, NAMED)
    .map((each) => `${each.symbol} ${format.percent(book.shareOf(each, portfolio), 0)}`);
  return [
    live && part(`pnl${age}`, "Today", money(live.pnl, book.gain)),
    part(`loss${age}`, `VaR ${portfolio.level}${when}`, money(latest.var_value)),
    part(`loss${age}`, "ES", money(latest.es_value)),
    live && live.live_share < 0.9995 && part(`share${age}`, "Live", book.part(live.live_share)),
    part("for", "For", format.shortDay(latest.day)),
    part(covered === 1 ? "covers" : "covers warn", "Covers", book.part(covered)),
    part("largest", "Largest", largest.join(" · ")),
    portfolio.scorecard && part("record", "Record", book.trafficLight(portfolio)),
  ];
}

export class Portfolios {
  #page = new PortfolioPage();
  #poll;
  #overview;
  #opened = "";

  constructor(overview, onNews) {
    this.#overview = overview;
    this.#poll = new Poll("ui/portfolios", () => ({ open: view.portfolio }), onNews);
    onChange(() => this.#poll.hurry());
  }

  /** How many have breached a limit. */
  get breached() {
    return (this.#poll.answer ?? []).filter(book.isBreached).length;
  }

  show() {
    const { answer, silent } = this.#poll;
    const stop = (each) => (silent && each.live ? { ...each, live: { ...each.live, stopped: true } } : each);
    // A breach is in view however many there are, and also on the page of another.
    const all = (answer ?? []).map(stop).sort((a, b) => book.isBreached(b) - book.isBreached(a));
    const { problems } = this.#overview;
    const listed = all.filter((each) => !view.portfolio || (book.isBreached(each) && each.name !== view.portfolio));
    byId("portfolios").hidden = !listed.length;
    fill(byId("portfolios"), listed.map((each) => line(each, problems)));
    document.body.classList.toggle("on-portfolio", Boolean(view.portfolio));
    this.#page.show(answer && (all.find(({ name }) => name === view.portfolio) ?? false), this.#overview);
    this.#moveFocus();
  }

  #moveFocus() {
    if (view.portfolio === this.#opened) return;
    const left = [...byId("portfolios").children].find(({ dataset }) => dataset.key === this.#opened);
    this.#opened = view.portfolio;
    (view.portfolio ? byId("portfolio") : left)?.focus();
  }
}
