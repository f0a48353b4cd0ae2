// Asking the service, once or for as long as the page is open.

const POLL_MS = 600;
const SILENT_AFTER_MS = 3000;
// Far longer, so that a large table still arrives over a slow line.
const GIVE_UP_MS = 30_000;

export const sleep = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

export async function getJson(path, query) {
  const signal = AbortSignal.timeout(GIVE_UP_MS);
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { signal });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { refused: true });
  return body;
}

/**
 * Keeps `answer` up to date. While the route is `silent`, the last answer stays.
 * While `query` gives nothing, nothing is asked.
 */
export class Poll {
  answer = null;
  silent = false;
  #isHurried = false;
  #resume = null;

  constructor(path, query, onChange) {
    queueMicrotask(() => this.#run(path, query, onChange));
  }

  /** Ask again at once, since the query has changed. */
  hurry() {
    this.#isHurried = true;
    this.#resume?.();
  }

  async #run(path, query, onChange) {
    let [alarm, last] = [null, null];
    const fallSilent = () => {
      this.silent = true;
      onChange();
    };
    for (;;) {
      this.#isHurried = false;
      // A hidden tab asks for nothing, and the service then does nothing for it.
      const asked = !document.hidden && query();
      if (asked) {
        alarm ??= setTimeout(fallSilent, SILENT_AFTER_MS);
        const answer = await getJson(path, asked).catch(() => null);
        if (answer) {
          const text = JSON.stringify(answer);
          // Apart from this loop, so that a fault in drawing cannot stop it.
          if (this.silent || text !== last) queueMicrotask(onChange);
          clearTimeout(alarm);
          [this.answer, this.silent, alarm, last] = [answer, false, null, text];
        }
      }
      await new Promise((resume) => {
        this.#resume = resume;
        setTimeout(resume, this.#isHurried ? 0 : POLL_MS);
      });
    }
  }
}
