// The live figures: power and efficiency, energy today, the rotor's two sides, the cells, and the full list.
import { byId, el, fill, rowName, soft, swatch } from "./dom.js";
import { amount, amountText, flagChips, isBroken, isNumber, MISSING, percent, reading } from "./format.js";
import { failsNow } from "./rotor-model.js";
import { ratingOf, viewOf } from "./sources.js";

const present = (station, names) => names.filter((name) => name in station.quantities);

function rows(station, record, names, explained) {
  const row = (name) => {
    const { label, meaning } = station.quantities[name];
    return el("tr", { title: meaning }, rowName(label, explained && meaning), el("td", { class: "number" }, reading(station, record, name)));
  };
  return el("table", {}, el("tbody", {}, present(station, names).map(row)));
}

const meter = (...parts) =>
  el("div", { class: "meter" }, parts.map(([share, colour]) =>
    el("span", { style: `width:${100 * Math.min(1, Math.max(0, share || 0))}%;background:${colour}` })));

function tile(station, record, names, rating, title) {
  const [name, ...others] = present(station, names);
  if (!name) return null;
  const { label, colour, meaning, unit } = station.quantities[name];
  const full = unit === "W" ? rating : unit === "%" ? 100 : null;
  const share = isBroken(record.flags[name]) ? NaN : record.values[name] / full;
  const note = unit === "W" && full && !Number.isNaN(share) ? `${percent(share)} of the rated ${amountText(full, "W")}` : meaning;
  return el("article", { class: "card live" },
    el("h3", {}, swatch(colour), title ?? label),
    el("p", { class: "big" }, reading(station, record, name)),
    full && meter([share, colour]),
    soft(note),
    rows(station, record, others));
}

function energyTile(station, today) {
  const sources = present(station, ["turbine_power", "pv_power"]);
  if (!sources.length) return null;
  const energies = sources.map((name) => today.energy_kwh[name]);
  const total = energies.some(isNumber) ? energies.reduce((sum, energy) => sum + (energy ?? 0), 0) : null;
  const coverage = Math.min(...sources.map((name) => today.coverage[name] ?? 0));
  const row = (label, value) => el("tr", {}, rowName(label), el("td", { class: "number" }, value));
  const ratio = present(station, ["hybrid_exergy_efficiency", "pv_exergy_efficiency", "wind_energy_efficiency"])[0];
  return el("article", { class: "card", id: "energy-today" },
    el("h3", {}, "Energy today"),
    el("p", { class: "big" }, amount(total, "kWh")),
    meter(...sources.map((name, index) => [energies[index] / total, station.quantities[name].colour])),
    el("p", { class: coverage < 0.98 ? "soft warn" : "soft" }, `Readings cover ${Math.round(100 * coverage)} % of today`),
    el("table", {}, el("tbody", {},
      sources.map((name, index) => row(name === "pv_power" ? "From the sun" : "From the wind", amount(energies[index], "kWh"))),
      ratio && row(station.quantities[ratio].label, reading(station, { values: today.means, flags: {} }, ratio)),
      present(station, ["grid_power", "self_sufficiency"]).length === 2 &&
        row("Self-sufficiency", reading(station, { values: today.means, flags: {} }, "self_sufficiency")))));
}

function rotorCard(station, record) {
  const { values, flags } = record;
  if (!present(station, ["wind_speed_back", "air_temp_back", "rotor_pressure_drop"]).length) return null;
  const cell = (content) => el("td", { class: "number" }, content);
  const change = (value, unit, names) => {
    if (Number.isNaN(value) || names.some((name) => isBroken(flags[name]))) return MISSING;
    return [value >= 0.05 && "+", amount(value, unit)];
  };
  const pair = (label, front, back) => {
    if (!present(station, [front, back]).length) return null;
    const { unit } = station.quantities[front] ?? station.quantities[back];
    return el("tr", {}, rowName(label), cell(reading(station, record, front)), cell(reading(station, record, back)),
      cell(change(values[back] - values[front], unit, [front, back])));
  };
  const limit = failsNow(record) ? "wind_exergy_extracted_max" : "wind_betz_power"; // which needs the free wind
  const drop = isBroken(flags.rotor_pressure_drop) ? NaN : values.rotor_pressure_drop;
  const pressure = (hectopascal) =>
    Number.isFinite(hectopascal) && !isBroken(flags.air_pressure) ? [hectopascal.toFixed(2), el("span", { class: "unit" }, " hPa")] : MISSING;
  return el("article", { class: "card live", id: "rotor" },
    el("h3", {}, "In front of the rotor and behind it"),
    soft("The rotor takes its work from the air's speed and pressure."),
    el("table", { class: "sides" },
      el("thead", {}, el("tr", {}, el("th"), ["In front", "Behind", "Change"].map((title) => el("th", { class: "number" }, title)))),
      el("tbody", {},
        pair("Speed", "wind_speed_front", "wind_speed_back"),
        pair("Temperature", "air_temp_front", "air_temp_back"),
        pair("Humidity", "humidity_front", "humidity_back"),
        "rotor_pressure_drop" in station.quantities && el("tr", {}, rowName("Pressure"),
          cell(pressure(values.air_pressure)), cell(pressure(values.air_pressure - drop / 100)),
          cell([flagChips(station, flags.rotor_pressure_drop), change(-drop, "Pa", [])])),
        pair("Exergy", "wind_exergy_front", "wind_exergy_back"))),
    rows(station, record, ["wind_exergy_efficiency_net", limit, "wind_shortfall", "wind_curtailed"], true));
}

function cellsCard(station, record) {
  const names = ["cell_temp", "pv_energy_efficiency", "pv_exergy_efficiency_net", "pv_temperature_loss", "pv_clipping_loss", "pv_shortfall", "pv_curtailed", "pv_performance_ratio"];
  if (!present(station, names).length) return null;
  return el("article", { class: "card live", id: "cells" },
    el("h3", {}, "PV cells"), soft("Warm cells turn less of the light into electricity."), rows(station, record, names, true));
}

/** Of one kind of source, or of both. */
export const closeUps = (station, record, kind) => [kind !== "pv" && rotorCard(station, record), kind !== "wind" && cellsCard(station, record)];

const TILES = {
  wind: ["turbine_power", "wind_speed_front", "wind_energy_efficiency", "wind_exergy_efficiency"],
  pv: ["pv_power", "poa_irradiance", "pv_energy_efficiency", "pv_exergy_efficiency"],
};

function sourceTile(station, record, today, source) {
  const view = viewOf(station, source, record);
  const [power, driver, efficiency] = TILES[source.kind];
  const card = tile(view.station, view.record, [power, driver, efficiency, `${source.kind}_shortfall`], source.rated_power, source.label);
  if (!card) return null;
  card.dataset.source = source.name;
  card.classList.add("source");
  const energy = today.energy_kwh[source.columns[power]];
  if (power in source.columns) card.querySelector("tbody").append(el("tr", {}, rowName("Energy today"), el("td", { class: "number" }, amount(energy, "kWh"))));
  return card;
}

function storeTile(station, record) {
  const flows = present(station, ["load_power", "battery_power", "grid_power"]);
  const others = flows.length < 3 ? ["hybrid_power", ...flows, "battery_voltage"] : flows;
  return tile(station, record, ["battery_soc", ...present(station, others).slice(0, 3)]);
}

export function showNow(station, record, today) {
  fill(byId("now"),
    tile(station, record, TILES.wind, ratingOf(station, "wind")),
    tile(station, record, TILES.pv, ratingOf(station, "pv")),
    energyTile(station, today),
    storeTile(station, record));
  byId("sources").hidden = !station.sources.length;
  fill(byId("source-tiles"), station.sources.map((source) => sourceTile(station, record, today, source)));
  if (byId("all").open) {
    const names = Object.keys(station.quantities);
    const half = Math.ceil(names.length / 2);
    fill(byId("all-quantities"), [names.slice(0, half), names.slice(half)].map((part) =>
      el("div", { class: "live" }, rows(station, record, part, true))));
  }
}
