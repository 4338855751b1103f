import { el } from "./dom.js";

const DECIMALS = { "°C": 1, "%": 1, "m/s": 1, hPa: 1, Pa: 1, "W/m²": 0, "°": 0, "kg/m³": 3, V: 1, A: 1 };
const BROKEN = new Set(["out_of_range", "stuck", "spike"]);
// Made once: toLocaleString would make one for every number.
const WITH_PLACES = [0, 1, 2, 3].map((places) => new Intl.NumberFormat("en-US", { minimumFractionDigits: places, maximumFractionDigits: places }));
export const DAY = 86400; // s
export const MISSING = "–";

export const isNumber = (value) => typeof value === "number";
export const unitOf = (quantity) => (quantity.fraction ? "%" : quantity.unit);
export const shown = (quantity, value) => (isNumber(value) ? value * (quantity.fraction ? 100 : 1) : null);

export function digits(value, unit) {
  if (!isNumber(value)) return MISSING;
  const size = Math.abs(value);
  if (size >= 1e9) return value.toExponential(2);
  const bySize = unit === "W" ? Number(size < 10 && size > 0) : size >= 100 ? 0 : size >= 10 ? 1 : 2;
  const places = DECIMALS[unit] ?? bySize;
  const text = WITH_PLACES[places].format(size);
  return (value < 0 && /[1-9]/.test(text) ? "−" : "") + text;
}

export const amountText = (value, unit) => (isNumber(value) ? `${digits(value, unit)} ${unit}`.trim() : MISSING);
export const percent = (share) => `${digits(100 * share, "%")} %`;
export const count = (number, noun) => `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;
export const isBroken = (flags = []) => flags.some((flag) => BROKEN.has(flag));

export function flagChips(station, flags = []) {
  return flags.map((flag) => el("span", { class: `flag ${flag}`, title: station.flags[flag] }, flag.replaceAll("_", " ")));
}

export const giveOrTake = (uncertainty, unit) => (isNumber(uncertainty) ? ` ± ${digits(uncertainty, unit)}` : "");

export function amount(value, unit, broken = false, uncertainty = null) {
  const number = el("span", { class: broken ? "broken" : null }, digits(value, unit));
  const margin = isNumber(uncertainty) && !broken && el("span", { class: "give-or-take" }, giveOrTake(uncertainty, unit));
  return [number, isNumber(value) && [margin, unit && el("span", { class: "unit" }, ` ${unit}`)]];
}

/** A quantity's value in a record, with its unit and its flags. */
export function reading(station, record, name) {
  const quantity = station.quantities[name];
  const flags = record.flags[name];
  const [number, uncertainty] = [name, `${name}_uncertainty`].map((key) => quantity && shown(quantity, record.values[key]));
  const value = quantity ? amount(number, unitOf(quantity), isBroken(flags), uncertainty) : MISSING;
  return el("span", { "data-quantity": quantity?.name ?? name, title: quantity?.meaning }, flagChips(station, flags), value);
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 2 * DAY ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / DAY)} days`;
}

/** The station's wall-clock time, with no zone, which is how Plotly wants it. */
export const wallTime = (time, offsetMinutes) =>
  new Date(Date.parse(time) + offsetMinutes * 60000).toISOString().slice(0, 23).replace("T", " ");
