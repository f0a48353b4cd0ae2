// The alerts, a line for each symbol and day. The service filters them and gives a page at a time.

import { change, link, onChange, searched, view } from "./address.js";
import { byId, el, fill } from "./dom.js";
import * as format from "./format.js";
import { Poll } from "./service.js";
import { badge } from "./status.js";

// The most serious first. A line gives the figures of its first kind.
const KINDS = new Map([
  ["var_99", { tone: "bad", label: "VaR 99", what: "Loss", show: format.loss, implies: "var_95" }],
  ["short_var_99", { tone: "bad", label: "Short VaR 99", what: "Rise", show: format.range, implies: "short_var_95" }],
  ["var_95", { tone: "warn", label: "VaR 95", what: "Loss", show: format.loss }],
  ["short_var_95", { tone: "warn", label: "Short VaR 95", what: "Rise", show: format.range }],
  ["range", { tone: "warn", label: "Wide range", what: "Range", show: format.range }],
]);

const kindOf = (name) =>
  KINDS.get(name) ?? { tone: "warn", label: format.words(name), what: "Move", show: format.range };

function line({ symbol, day, time, passed }, forecast) {
  const raised = [...new Set([...KINDS.keys(), ...Object.keys(passed)])].filter((kind) => passed[kind]);
  const kinds = raised.filter((kind) => !raised.some((other) => kindOf(other).implies === kind));
  const lead = passed[view.kind] ? view.kind : kinds[0];
  const [{ what, show }, [value, limit]] = [kindOf(lead), passed[lead]];
  const digits = [2, 3].find((each) => show(value, each) !== show(limit, each)) ?? 4;
  return el(
    "li",
    { class: day > forecast?.asOf ? null : "past", "data-key": `${day} ${symbol}` },
    el(
      "a",
      { href: link({ symbol }) },
      el("bdi", { title: symbol }, symbol),
      el("span", { class: "badges" }, kinds.map(kindOf).map(badge)),
      el("span", { class: "what" }, `${what} ${show(value, digits)}, limit ${show(limit, digits)}`),
      el("time", { datetime: time }, format.moment(time)),
    ),
  );
}

function pages({ lines, matching, skipped, page }) {
  if (matching <= page) return matching ? `${format.count(matching)} in all` : "None matches";
  const turn = (name, text, skip, isThere) =>
    el("button", { value: isThere ? skip : null, "aria-label": name, "aria-disabled": !isThere }, text);
  return [
    `${format.count(skipped + 1)}–${format.count(skipped + lines.length)} of ${format.count(matching)}`,
    turn("Newer alerts", "‹", Math.max(skipped - page, 0), skipped > 0),
    turn("Older alerts", "›", skipped + page, skipped + page < matching),
  ];
}

export class Alerts {
  #poll;
  #forecasts;

  constructor(forecasts) {
    const query = () => ({ search: searched(), kind: view.kind, skip: view.skip });
    this.#forecasts = forecasts;
    this.#poll = new Poll("ui/alerts", query, () => this.show());
    onChange(() => this.#poll.hurry());
    byId("alert-pages").addEventListener("click", ({ target }) => {
      if (!target.value) return;
      change({ skip: target.value });
      byId("alert-list").scrollTop = 0;
    });
  }

  /** Those of days that have closed are dimmed. */
  show() {
    const { answer } = this.#poll;
    byId("alerts").hidden = !answer?.total;
    if (!answer) return;
    fill(byId("alert-pages"), pages(answer));
    fill(
      byId("alert-list"),
      answer.lines.map((each) => line(each, this.#forecasts.get(each.symbol))),
    );
  }
}
