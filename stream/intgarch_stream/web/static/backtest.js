// The open symbol's backtest. The service takes some seconds over it, so it comes after the rest.

import { getJson, sleep } from "./service.js";

const PENDING = { pending: true };
const RETRY_MS = 250;

export class Backtest {
  /** A promise, while an answer is awaited. */
  asking = null;
  /** By the table's forecast, which is a new object whenever the symbol's history has changed. */
  #results = new WeakMap();
  #wanted = null;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** The result, a `problem`, or `pending`. It is never that of another history. */
  of(forecast) {
    return this.#results.get(forecast) ?? PENDING;
  }

  follow(forecast) {
    this.#wanted = forecast;
    this.asking ??= this.#ask().finally(() => (this.asking = null));
  }

  async #ask() {
    while (this.#wanted?.day && !document.hidden && !this.#results.has(this.#wanted)) {
      const asked = this.#wanted;
      const result = await getJson("ui/backtest", { symbol: asked.symbol }).catch(() => null);
      if (!result) break; // the table's next update tries again
      if (result.pending) {
        await sleep(RETRY_MS);
      } else {
        this.#results.set(asked, result);
        this.#onChange();
      }
    }
  }
}
