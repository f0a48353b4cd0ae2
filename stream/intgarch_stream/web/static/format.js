// Figures as text. A missing one is a dash, never a zero.

export const NONE = "–";
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

export const count = (value) => whole.format(value);
export const counted = (value, noun, plural = `${noun}s`) =>
  `${count(value)} ${value === 1 ? noun : plural}`;
export const fixed = (value, digits) => value.toFixed(digits).replace("-", "−");
export const percent = (value, digits = 2) =>
  value == null ? NONE : `${fixed(100 * value, digits)}%`;
export const signed = (value, digits = 2) => (value > 0 ? "+" : "") + percent(value, digits);

export function price(value) {
  const digits = value >= 10 ? { minimumFractionDigits: 2 } : { maximumSignificantDigits: 6 };
  return value.toLocaleString("en-US", digits);
}

export function age(seconds) {
  if (seconds == null) return NONE;
  if (seconds < 1) return "now";
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} d`;
}

// A day is a name such as 2026-03-11, and is never moved into the browser's time zone.
export const month = (iso) => MONTHS[iso.slice(5, 7) - 1];
const dayAndMonth = (iso) => `${Number(iso.slice(8))} ${month(iso)}`;
export const day = (iso) => `${dayAndMonth(iso)} ${iso.slice(0, 4)}`;
export const isThisYear = (iso) => Number(iso.slice(0, 4)) === new Date().getUTCFullYear();
export const shortDay = (iso) => (isThisYear(iso) ? dayAndMonth(iso) : day(iso));
export const longDay = (iso) => `${WEEKDAYS[new Date(iso).getUTCDay()]} ${day(iso)}`;

export const kind = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const times = (factor) => `${factor.toFixed(1)}×`;

export const clock = (milliseconds) => `${new Date(milliseconds).toISOString().slice(11, 19)} UTC`;
export const moment = (iso) => `${shortDay(iso.slice(0, 10))}, ${iso.slice(11, 19)} UTC`;
