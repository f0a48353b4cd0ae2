// A chart of days against percentages: axes, a cursor for pointer and keys, and its read-out.

import { el, facts, fill, svg } from "./dom.js";
import * as format from "./format.js";

const MARGIN = { top: 8, right: 46, bottom: 22, left: 1 };
const LABEL_WIDTH = 64;
const LABEL_WIDTH_WITH_YEAR = 84;

function levels(low, high, most) {
  const rough = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  const digits = Math.max(-Math.floor(Math.log10(step * 100) + 1e-9), 0);
  const found = [];
  for (let at = Math.ceil(low / step); at * step <= high; at++) {
    found.push([at * step, at ? format.signed(at * step, digits) : "0"]);
  }
  return found;
}

/** Evenly spaced days or, over a longer time, the starts of months. */
function dates(days, slot, x) {
  const thisYear = days.every(({ day }) => format.isThisYear(day));
  const apart = Math.ceil((thisYear ? LABEL_WIDTH : LABEL_WIDTH_WITH_YEAR) / slot);
  const fits = (at) => x(at) > (thisYear ? 20 : 34);
  if (days.length <= 90) {
    const last = days.length - 1;
    return days.flatMap(({ day }, at) =>
      (last - at) % apart || !fits(at) ? [] : [[at, format.shortDay(day)]],
    );
  }
  const perMonth = Math.max(days.length / new Set(days.map(({ day }) => day.slice(0, 7))).size, 1);
  const every = [1, 2, 3, 6].find((months) => months * perMonth >= 0.7 * apart) ?? 12;
  const starts = [...days.entries()].filter(([at, { day }]) => {
    const month = day.slice(5, 7);
    return at && days[at - 1].day.slice(5, 7) !== month && !((month - 1) % every) && fits(at);
  });
  return starts.map(([at, { day }], order) => {
    const [month, year] = [format.month(day), day.slice(0, 4)];
    if (month === "Jan") return [at, year];
    return [at, order || format.isThisYear(day) ? month : `${month} ${year}`];
  });
}

/** Shapes from a value, or a pair of bounds, for each day. Where a day has none, the shape breaks. */
function pen(days, x, y, slot, bottom) {
  const runs = (value) => {
    const found = [[]];
    days.forEach((day, at) =>
      value(day) == null ? found.push([]) : found.at(-1).push([at, value(day)]),
    );
    return found.filter((run) => run.length);
  };
  const points = (run) => {
    const [first, last] = [run[0], run.at(-1)];
    const edged = [[first[0] - 0.5, first[1]], ...run, [last[0] + 0.5, last[1]]];
    return edged.map(([at, value]) => `${x(at).toFixed(1)},${y(value).toFixed(1)}`);
  };
  const edge = (run, side) => points(run.map(([at, bounds]) => [at, bounds[side]]));
  const path = (name, pieces) => svg("path", { class: name, d: pieces.join("") });
  return {
    line: (name, value) =>
      path(
        name,
        runs(value).map((run) => `M${points(run).join("L")}`),
      ),
    band: (name, bounds) =>
      path(
        name,
        runs(bounds).map((run) => `M${[...edge(run, 0), ...edge(run, 1).reverse()].join("L")}Z`),
      ),
    bars(name, bounds) {
      const width = Math.min(Math.max(slot * 0.56, 0.7), 9);
      const bar = ([at, [from, to]]) =>
        `M${x(at) - width / 2},${y(from)}V${y(to)}h${width}V${y(from)}Z`;
      return path(name, runs(bounds).flat().map(bar));
    },
    /** A diamond above each chosen day, on a line through the chart. */
    marks(chosen) {
      const places = days.flatMap((day, at) => (chosen(day) ? [x(at).toFixed(1)] : []));
      return [
        path(
          "event-line",
          places.map((at) => `M${at},${MARGIN.top}V${bottom}`),
        ),
        path(
          "event-mark",
          places.map((at) => `M${at},0l4,4l-4,4l-4,-4Z`),
        ),
      ];
    },
    /** Shade each run of chosen days, and name it where the name fits. */
    region: (name, label, chosen) =>
      runs((day) => (chosen(day) ? 1 : null)).flatMap((run) => {
        const [left, width] = [x(run[0][0] - 0.5), run.length * slot];
        return [
          svg("rect", { class: name, x: left, y: MARGIN.top, width, height: bottom - MARGIN.top }),
          width > 8 * label.length &&
            svg("text", { class: "region-name", x: left + 6, y: MARGIN.top + 13 }, label),
        ];
      }),
    dots: (name, value) =>
      runs(value)
        .flat()
        .map(([at, each]) => svg("circle", { class: name, cx: x(at), cy: y(each), r: 3.5 })),
  };
}

export class Chart {
  #node;
  #cursor = svg("line", { class: "cursor" });
  #readout = el("div", { class: "readout", hidden: "" });
  #picture = null;
  #at = null;
  #slot = 1;
  #first = 0;

  constructor(node) {
    this.#node = node;
    new ResizeObserver(() => this.#draw()).observe(node);
    const point = ({ clientX }) => {
      const x = clientX - node.getBoundingClientRect().left - MARGIN.left;
      this.#moveTo(Math.floor(x / this.#slot) - this.#first);
    };
    node.addEventListener("pointermove", point);
    node.addEventListener("pointerdown", point);
    node.addEventListener(
      "pointerleave",
      ({ pointerType }) => pointerType === "touch" || this.#moveTo(null),
    );
    node.addEventListener("blur", () => {
      this.#readout.removeAttribute("aria-live");
      this.#moveTo(null);
    });
    node.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
      if (!step || !this.#picture?.days) return;
      event.preventDefault();
      this.#readout.setAttribute("aria-live", "polite");
      this.#moveTo((this.#at ?? this.#picture.days.length) + step);
    });
  }

  /**
   * `{days, values, shapes, readout}`, of which the last day is the one to come; or `{empty}`.
   * The axis is in plain percentages, so a picture whose values are not also gives a `plain`.
   */
  show(picture) {
    this.#picture = picture;
    this.#draw();
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#node;
    if (!this.#picture || !width) return;
    const { days, values, shapes, empty, plain = (value) => value } = this.#picture;
    if (empty) return this.#node.replaceChildren(el("p", { class: "empty" }, empty));

    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const all = days.flatMap(values).filter(Number.isFinite).map(plain);
    const [low, high] = [1.06 * Math.min(...all, -1e-6), 1.06 * Math.max(...all, 1e-6)];
    // A few days are not stretched over the whole width.
    const slots = Math.max(days.length, 20);
    [this.#slot, this.#first] = [(right - MARGIN.left) / slots, slots - days.length];
    const x = (at) => this.#x(at);
    const y = (value) => MARGIN.top + ((high - value) / (high - low)) * (bottom - MARGIN.top);
    const crisp = (value) => Math.round(y(value)) + 0.5;
    const coming = Math.max(this.#slot, 3);

    const picture = svg(
      "svg",
      { width, height, "aria-hidden": true },
      svg("rect", {
        class: "coming",
        x: right - coming,
        y: MARGIN.top,
        width: coming,
        height: bottom - MARGIN.top,
      }),
      levels(low, high, (bottom - MARGIN.top) / 24).flatMap(([value, label]) => [
        svg("line", {
          class: value ? "level" : "level zero",
          x1: 0,
          x2: right,
          y1: crisp(value),
          y2: crisp(value),
        }),
        svg("text", { x: width, y: crisp(value) + 3.5, "text-anchor": "end" }, label),
      ]),
      dates(days, this.#slot, x).flatMap(([at, label]) => [
        svg("line", { class: "level zero", x1: x(at), x2: x(at), y1: bottom, y2: bottom + 4 }),
        svg("text", { x: x(at), y: height - 4, "text-anchor": "middle" }, label),
      ]),
      shapes(pen(days, x, (value) => y(plain(value)), this.#slot, bottom)),
      this.#cursor,
    );
    this.#cursor.setAttribute("y1", MARGIN.top);
    this.#cursor.setAttribute("y2", bottom);
    this.#node.replaceChildren(picture, this.#readout);
    this.#moveTo(this.#at);
  }

  #x(at) {
    return MARGIN.left + (this.#first + at + 0.5) * this.#slot;
  }

  #moveTo(at) {
    const days = this.#picture?.days;
    this.#at = at == null || !days ? null : Math.min(Math.max(at, 0), days.length - 1);
    this.#readout.hidden = this.#at == null;
    this.#cursor.setAttribute("visibility", this.#at == null ? "hidden" : "visible");
    if (this.#at == null) return;
    const [day, x] = [days[this.#at], this.#x(this.#at)];
    const title = format.longDay(day.day) + (day === days.at(-1) ? " · forecast" : "");
    fill(this.#readout, el("strong", {}, title), facts(this.#picture.readout(day)));
    for (const end of ["x1", "x2"]) this.#cursor.setAttribute(end, x);
    const [room, width] = [this.#node.clientWidth, this.#readout.offsetWidth];
    const left = x > room / 2 ? x - width - 12 : x + 12;
    this.#readout.style.left = `${Math.max(Math.min(left, room - width), 0)}px`;
  }
}
