import { byId, el, fill, rowName, soft } from "./dom.js";
import { count, duration, isNumber, MISSING } from "./format.js";

const STATES = { ok: ["Answering", "good"], failing: ["Failing", "warn"], down: ["Down", "bad"], silent: ["No news", "warn"], waiting: ["Waiting", ""], asleep: ["Asleep", ""] };
const pill = (text, tone) => el("td", { class: "number" }, el("span", { class: `pill ${tone}` }, text));

function deviceRow(device) {
  const missed = device.failures ? `${device.failures.toLocaleString("en-US")} of ${count(device.polls, "poll")} failed` : null;
  return el("tr", { "data-device": device.name },
    rowName(device.name, device.state === "asleep" ? "It is expected back with the sun." : device.error ?? [device.address, missed].filter(Boolean).join("; ")),
    el("td", { class: "number" }, isNumber(device.age) ? duration(device.age) : MISSING),
    pill(...STATES[device.state]));
}

const sentence = (text) => text && `${text[0].toUpperCase()}${text.slice(1)}.`;

/** Why daq's records do not reach the archive, if they do not. */
export const deliveryNotice = (health) => sentence(health.delivery_notice);

function journalState(daq, notice) {
  if (notice && daq.problem?.includes(notice)) return [sentence(daq.problem), "No receipt", "bad"];
  const note = [notice, daq.problem].filter(Boolean).map(sentence).join(" ") || "Holds each record until the archive has it.";
  return [note, ...(!daq.online ? ["Offline", "bad"] : daq.dropped ? [`${daq.dropped} dropped`, "bad"]
    : daq.backlog > 5 ? [`${daq.backlog} waiting`, "warn"] : ["Delivered", daq.problem ? "warn" : "good"])];
}

function deliveryRows({ daq, delivery_notice: notice, records, refused, repair, processing, influxdb }) {
  const row = (name, note, text, tone) => el("tr", {}, rowName(name, note), pill(text, tone));
  const following = (name, note, { behind, keeping_up: keepingUp }) =>
    row(name, note, keepingUp ? "Up to date" : `${behind.toLocaleString("en-US")} behind`, keepingUp ? "good" : "warn");
  return [
    daq && row("Journal", ...journalState(daq, notice)),
    row("Archive", refused.count ? `${count(refused.count, "message")} refused. The last: ${refused.last_reason}` : "No message refused.",
      count(records, "record"), refused.count ? "warn" : records ? "good" : ""),
    repair && row("Damaged file", `Rebuilt on ${repair.time.slice(0, 10)}; records may be missing. It is kept as ${repair.kept_as}.`, "Repaired", "warn"),
    following("Processing", "Sums energy and history.", processing),
    !influxdb ? row("InfluxDB", "Optional; the archive serves this page.", "Not set up", "")
      : influxdb.error ? row("InfluxDB", `${influxdb.error}; ${count(influxdb.behind, "record")} to catch up on.`, "Failing", "bad")
        : following("InfluxDB", influxdb.refused ? `${count(influxdb.refused, "point")} refused: ${influxdb.last_refusal}` : "Raw and derived values.", influxdb),
  ];
}

/** What the station cannot compute. Where that switches an alert on losses off, the top of the page says so. */
export function showMissing({ missing, missing_text: lines }) {
  const entries = Object.entries(lines);
  byId("missing").hidden = !entries.length;
  fill(byId("missing"), el("h3", {}, "What this station cannot tell"), soft("By the sensors that have had values lately, and the station file's keys."),
    el("dl", {}, entries.map(([heading, texts]) => [el("dt", {}, heading), el("dd", {}, texts.map((text) => el("p", {}, text)))])));
  const unwatched = missing.rules_off.filter(({ rule }) => rule.endsWith("_shortfall"));
  byId("blind").hidden = !unwatched.length;
  const names = unwatched.map(({ rule, source }) => source ?? (rule.startsWith("pv") ? "the array" : "the turbine"));
  fill(byId("blind"), `No alert can tell of a loss at ${names.join(" or ")}. `, el("u", {}, "See what is missing"));
}

export function showHealth(health) {
  const header = el("thead", {}, el("tr", {}, el("th"), el("th", { class: "number" }, "Data age"), el("th", { class: "number" }, "State")));
  byId("devices").hidden = !health.devices.length;
  fill(byId("devices"), el("h3", {}, "Devices"), el("table", {}, header, el("tbody", {}, health.devices.map(deviceRow))));
  fill(byId("delivery"), el("h3", {}, "Delivery"), soft("The way from a reading to storage."), el("table", {}, el("tbody", {}, deliveryRows(health))));
}
