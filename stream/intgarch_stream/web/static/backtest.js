// The open symbol's backtest. The service takes some seconds over it, so it comes after the rest.

import { getJson } from "./service.js";

const PENDING = { pending: true };
const RETRY_MS = 250;

export class Backtest {
  /** By the table's forecast, which is a new object whenever the symbol's history has changed. */
  #results = new WeakMap();
  #wanted = null;
  #asking = false;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** The result, a `problem`, or `pending`. It is never that of another history. */
  of(forecast) {
    return this.#results.get(forecast) ?? PENDING;
  }

  async follow(forecast) {
    this.#wanted = forecast;
    if (this.#asking) return;
    this.#asking = true;
    while (this.#wanted?.day && !document.hidden && !this.#results.has(this.#wanted)) {
      const asked = this.#wanted;
      const result = await getJson("ui/backtest", { symbol: asked.symbol }).catch(() => null);
      if (!result) break; // the table's next update tries again
      if (result.pending) {
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      } else {
        this.#results.set(asked, result);
        this.#onChange();
      }
    }
    this.#asking = false;
  }
}
