// The open symbol's backtest. The service takes some seconds over it, so it comes after the rest.

import { getJson } from "./overview.js";

const PATIENCE_MS = 30_000;
const RETRY_MS = 250;

export class Backtest {
  #wanted = null;
  #answered = null;
  #asking = false;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** The result, a `problem`, or `pending`. An earlier result stays until the new one is there. */
  of(symbol) {
    return this.#answered?.symbol === symbol ? this.#answered.result : { pending: true };
  }

  /** `forecast` is the table's row, which is a new object whenever the symbol has changed. */
  async follow(row) {
    this.#wanted = row?.forecast?.day ? row : null;
    if (this.#asking) return;
    this.#asking = true;
    while (this.#wanted && !document.hidden && this.#answered?.forecast !== this.#wanted.forecast) {
      const { symbol, forecast } = this.#wanted;
      const result = await getJson("ui/backtest", { symbol }, PATIENCE_MS).catch(() => null);
      if (!result) break; // the table's next update tries again
      if (result.pending) {
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      } else {
        this.#answered = { symbol, forecast, result };
        this.#onChange();
      }
    }
    this.#asking = false;
  }
}
