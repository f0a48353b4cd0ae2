// Figures as text. A missing one is a dash, never a zero.

export const NONE = "–";
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

export const count = (value) => whole.format(value);
export const counted = (value, noun, plural = `${noun}s`) =>
  `${count(value)} ${value === 1 ? noun : plural}`;

/** The first few of `total` names. */
export function listed(names, most, total = names.length) {
  const shown = names.slice(0, most);
  return shown.join(", ") + (total > shown.length ? ` and ${count(total - shown.length)} more` : "");
}

/** What rounds to zero has no sign. */
export function fixed(value, digits) {
  const size = Math.abs(value).toFixed(digits);
  const grouped = size.replace(/^\d+/, (units) => whole.format(units));
  return value < 0 && Number(size) ? `−${grouped}` : grouped;
}

export const percent = (value, digits = 2) =>
  value == null ? NONE : `${fixed(100 * value, digits)}%`;
export const signed = (value, digits = 2) =>
  (Number((100 * value).toFixed(digits)) > 0 ? "+" : "") + percent(value, digits);

// The service gives log returns, and people read plain percentages: from 100 to 89 is −11%.
// A volatility is a spread and not a move, so it is shown as it is.
export const plain = Math.expm1;
export const move = (logReturn) => (logReturn == null ? NONE : signed(plain(logReturn)));
export const loss = (logLoss, digits) => (logLoss == null ? NONE : percent(-plain(-logLoss), digits));
export const range = (logRange, digits) => (logRange == null ? NONE : percent(plain(logRange), digits));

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

export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
export const times = (factor) => `${factor.toFixed(1)}×`;

/** A time, with its day unless that is today. */
export function moment(time) {
  const [iso, today] = [new Date(time).toISOString(), new Date().toISOString().slice(0, 10)];
  const clock = `${iso.slice(11, 19)} UTC`;
  return iso.startsWith(today) ? clock : `${shortDay(iso.slice(0, 10))}, ${clock}`;
}
