// The line under History: what the charts' points are, and what the period gave.
import { amountText, DAY, duration, isNumber } from "../format.js";
import { failsIn } from "../rotor-model.js";

const grouped = (number) => number.toLocaleString("en-US");

function points({ step, record_seconds: record, by_chance: sample }) {
  if (sample) return `${grouped(sample.chosen)} of the ${grouped(sample.out_of)} quarter hours, chosen by chance`;
  if (step >= DAY) return "Daily means";
  return step <= 1 || record > step ? "Every record" : `Means of ${duration(step)}`;
}

function totals({ energy_kwh: energy, coverage }) {
  const made = [["turbine_power", "wind"], ["pv_power", "sun"]].filter(([name]) => isNumber(energy[name]));
  const amounts = made.map(([name, source]) => `${amountText(energy[name], "kWh")} from ${source}`).join(" and ");
  const covered = Math.round(100 * Math.min(...made.map(([name]) => coverage[name])));
  return amounts && `${amounts}, with readings for ${covered || "under 1"} % of the period.`;
}

export function note(period, topic) {
  return [
    period.summary ? `${points(period)}, in the station's time; bands are uncertainty, and red bars alerts.` : `${points(period)}.`,
    period.true_offsets && "The clocks go back in this period, and its times do not.",
    period.summary && totals(period.summary),
    topic !== "pv" && failsIn(period.summary) && "Where the rotor model does not hold, what rests on it is left out.",
    topic === "battery" && period.battery_text,
    !period.is_summed && "Some records are not yet counted.",
  ].filter(Boolean).join(" ");
}
