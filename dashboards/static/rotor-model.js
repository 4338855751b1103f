// Where the readings do not fit an ideal disc: the bounds that still hold, and what to move or measure.
import { byId, el, fill, rowName, soft } from "./dom.js";
import { amountText, digits, isBroken, isNumber, MISSING, percent } from "./format.js";

const STAYS = 5 * 60_000; // ms; at the model's edge the card would otherwise flicker
const lastOutside = new Map();

export const ledgerKey = (source, kind) => (source ? `${source}__${kind}` : kind);
export const failsIn = (summary, source) => summary?.rotor_model?.[ledgerKey(source, "wind")]?.holds === false;
export const failsNow = ({ values, flags }) => values.wind_outside_model_share > 0 && !isBroken(flags.wind_outside_model_share);

/** The name of the share outside the model, for a quantity that rests on it. */
export function outsideShareOf(station, name) {
  const share = name.replace(/(^|__)wind_(?!.*__).*/, "$1wind_outside_model_share");
  return station.quantities[name]?.on_rotor_model && share in station.quantities ? share : null;
}

/** A quantity's means in a period, without the steps in which its model does not hold. */
export function withinModel(station, name, { means }) {
  const outside = means[outsideShareOf(station, name)];
  return outside ? means[name].map((value, row) => (outside[row] >= station.most_outside_model ? null : value)) : means[name];
}

function column(share, least, most, efficiency, unit) {
  const isBounded = isNumber(least) && least <= most; // or the front sensor, too, is wrong
  const range = (low, high) => (isBounded ? `${digits(low, unit)} to ${amountText(high, unit)}` : MISSING);
  return [
    isNumber(share) ? percent(share) : MISSING,
    range(least, most),
    isBounded ? `up to ${amountText(most - least, unit)}` : MISSING,
    isBounded && Number.isFinite(efficiency) ? `at least ${percent(efficiency)}` : MISSING,
  ];
}

/** `view` is the station and the record as `source` sees them. */
export function showRotorModel(view, source, today) {
  const { station, record } = view;
  const key = `${station.id} ${source}`;
  // In a calm the wake says nothing, so only a running rotor counts.
  if (failsNow(record) && isNumber(record.values.wind_energy_efficiency)) lastOutside.set(key, Date.now());
  const card = byId("rotor-model");
  card.hidden = !(failsIn(today, source) || Date.now() - lastOutside.get(key) < STAYS);
  if (card.hidden) return;
  const values = isBroken(record.flags.wind_exergy_extracted_max) ? {} : record.values;
  const { outside_share: share, bounds } = today.rotor_model?.[ledgerKey(source, "wind")] ?? {};
  const most = values.wind_exergy_extracted_max;
  const columns = [
    column(values.wind_outside_model_share, values.wind_exergy_extracted_min, most, values.turbine_power / most, "W"),
    column(share, bounds?.least_extracted_kwh, bounds?.most_extracted_kwh, bounds?.least_exergy_efficiency, "kWh"),
  ];
  const names = ["wind_outside_model_share", "wind_exergy_extracted", "wind_exergy_destroyed", "wind_exergy_efficiency"];
  const rows = names.map((name, row) => name in station.quantities && el("tr", { "data-bound": name },
    rowName(station.quantities[name].label), columns.map((cells, place) => el("td", { class: place ? "number" : "number live" }, cells[row]))));
  fill(card,
    el("h3", { class: "warn" }, "The rotor model does not hold"),
    soft("The readings do not fit an ideal disc, so what rests on it is flagged unphysical. These bounds need no model of the wake: " +
      "the rotor took at least its electricity and heat, and at most the Betz limit, allowing for its slowing of the front sensor's wind."),
    el("div", { class: "grid pair" },
      el("table", { class: "sides" },
        el("thead", {}, el("tr", {}, el("th"), ["Now", "Today"].map((title) => el("th", { class: "number" }, title)))),
        el("tbody", {}, rows),
        bounds?.coverage < 0.98 && el("caption", { class: "soft" }, `Today's bounds are of the ${Math.round(100 * bounds.coverage)} % of the day so far that has wind and power readings.`)),
      el("ul", {}, (station.rotor_advice[source] ?? []).map((step) => el("li", {}, step)))));
}
