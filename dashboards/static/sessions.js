// Sessions, replays and downloads.
import { getJson, send } from "./api.js";
import { byId, el, fill, rowName, soft } from "./dom.js";
import { amountText, count, DAY, isNumber } from "./format.js";
import { action, field, openDialog, periodInputs, problemLine, select, submitOnEnter } from "./forms.js";

const RECENT = [[3600, "The last hour"], [DAY, "The last day"], [7 * DAY, "The last week"], [30 * DAY, "The last month"]];
const primary = { class: "button primary" };
const baseOf = (station) => `api/stations/${station.id}`;

/** Controls that choose a session or a period, and a function that gives the choice. `chosen` is a session's name, or a selection. */
function periodChoice(sessions, chosen) {
  const options = [...RECENT, ...sessions.map(({ name }) => [`session ${name}`, name]), ["other", "Another period"]];
  const selection = chosen?.local && chosen;
  const choice = select(options, selection ? "other" : chosen ? `session ${chosen}` : DAY, { name: "period" });
  const [ends, given] = periodInputs(selection);
  choice.onchange = () => { ends.hidden = choice.value !== "other"; };
  choice.onchange();
  function asked() {
    if (choice.value.startsWith("session ")) return { session: choice.value.slice(8) };
    if (choice.value !== "other") return { seconds: choice.value };
    if (!given().start || !given().end) throw new Error("Give both ends of the period.");
    return given();
  }
  return [[field("Period", choice), ends], asked];
}

/** Fetched first, so that a refusal is shown in the dialog and not saved as a file. */
async function download(path, query) {
  const reply = await fetch(new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname));
  if (!reply.ok) throw new Error((await reply.json()).error);
  const name = reply.headers.get("Content-Disposition").split('"')[1];
  el("a", { href: URL.createObjectURL(await reply.blob()), download: name }).click();
}

export function newSession(station, selection) {
  const [name, notes] = [el("input", { name: "name", maxlength: 80 }), el("textarea", { name: "notes", rows: 2 })];
  const [[ends, given], report] = [periodInputs(selection), problemLine()];
  async function save() {
    await send("POST", `${baseOf(station)}/sessions`, { name: name.value, notes: notes.value, ...given() });
    dialog.close();
    await showSessions(station);
    if (selection) byId("sessions").scrollIntoView();
  }
  const dialog = openDialog("A new session", field("Name", name), field("Notes", notes),
    !selection && soft("Leave the times empty to start it now, or give them to mark a past period."),
    ends, report, el("div", { class: "buttons" }, action("Save", save, report, primary)));
  submitOnEnter(dialog);
  name.focus();
}

function downloadDialog(station, base, sessions, chosen) {
  const [period, asked] = periodChoice(sessions, chosen);
  const format = select([["csv", "CSV"], ["xlsx", "Excel"], ["parquet", "Parquet"], ["exergon", "Session file, to replay"]], "csv", { name: "format" });
  const step = select([["", "Every record"], ["1m", "A minute"], ["10m", "10 minutes"], ["1h", "An hour"], ["1d", "A day"]], "1m", { name: "step" });
  const quantities = select(Object.entries(station.quantities).map(([name, { label }]) => [name, label]), null, { multiple: "", size: 5 });
  const report = problemLine();
  const save = () => download(`${base}/export`, {
    ...asked(), format: format.value, step: step.value, units: "", quantities: [...quantities.selectedOptions].map((option) => option.value),
  });
  openDialog("Download", period, el("div", { class: "fields" }, field("Format", format), field("Means over", step)),
    field("Quantities", quantities, "Choose none to get them all."), report, el("div", { class: "buttons" }, action("Download", save, report, primary)));
}

function reportDialog(base, sessions, chosen) {
  const [period, asked] = periodChoice(sessions, chosen);
  const kind = select([["performance", "Performance"], ["wind", "Wind at this site"]], "performance", { name: "kind" });
  const report = problemLine();
  const save = () => download(`${base}/reports/${kind.value}`, asked());
  openDialog("A report", field("Kind", kind), period, soft("One HTML file, which needs no network. A month can take a minute."),
    report, el("div", { class: "buttons" }, action("Make the report", save, report, primary)));
}

export function replayDialog(station, sessions, chosen) {
  const base = baseOf(station);
  const [period, asked] = periodChoice(sessions, chosen);
  const [file, settings] = [el("input", { type: "file", name: "file" }), el("input", { type: "file", name: "settings", accept: ".toml" })];
  const report = problemLine();
  async function start() {
    const other = (await settings.files[0]?.text()) ?? "";
    const [upload] = file.files;
    const query = new URLSearchParams({ name: upload?.name, settings: other });
    const { id } = upload
      ? await getJson(`${base}/replays?${query}`, { method: "PUT", body: upload, signal: null })
      : await send("POST", `${base}/replays`, { ...asked(), settings: other });
    location.assign(`?station=${id}`);
  }
  openDialog("Replay", soft("A replay goes through MQTT and processing under a name of its own. Live data is untouched."),
    period, field("Or a logger file or session file", file), field("With another station file's plant and rules", settings, "Optional."),
    report, el("div", { class: "buttons" }, action("Open the replay", start, report, primary)));
}

export async function showSessions(station) {
  const base = baseOf(station);
  const { sessions, replays } = await getJson(`${base}/sessions`);
  const [report, again] = [problemLine(), () => showSessions(station)];
  function sessionRow({ name, notes, end, local_start: from, local_end: to, coverage, energy_kwh: energy, alerts }) {
    const made = [energy.turbine_power, energy.pv_power].filter(isNumber);
    const figures = [made.length && amountText(made.reduce((a, b) => a + b), "kWh"), `${Math.round(100 * coverage)} % recorded`, count(alerts.length, "alert")];
    const forget = () => confirm(`Forget the session ${name}? Its records stay.`) && send("DELETE", `${base}/sessions?${new URLSearchParams({ name })}`).then(again);
    return el("tr", { "data-session": name }, el("td", {}, name,
      soft(`${from} to ${to ?? "now"} · ${figures.filter(Boolean).join(" · ")}`), notes && soft(notes),
      el("div", { class: "buttons" },
        !end && action("Stop", () => send("POST", `${base}/sessions/stop`, { name }).then(again), report, primary),
        action("Replay", () => replayDialog(station, sessions, name), report),
        action("Report", () => reportDialog(base, sessions, name), report),
        action("Download", () => downloadDialog(station, base, sessions, name), report), action("Forget", forget, report))));
  }
  const replayRow = ({ id, name, title, start }) =>
    el("tr", { "data-replay": name }, rowName(el("a", { href: `?station=${id}` }, name), `Of ${title}, from ${start.slice(0, 10)}`),
      el("td", { class: "number" }, action("Delete", () => send("DELETE", `api/stations/${id}/replay`).then(again), report)));
  const card = (title, note, rows, ...buttons) => el("article", { class: "card" },
    el("div", { class: "heading" }, el("div", {}, el("h3", {}, title), soft(note)), el("div", { class: "buttons" }, buttons)),
    rows.length > 0 && el("div", { class: "scrolling" }, el("table", {}, el("tbody", {}, rows))));
  fill(byId("recordings"),
    card("Sessions", "Everything is recorded; a session names a period.", sessions.map(sessionRow),
      action("Report", () => reportDialog(base, sessions), report),
      action("Download", () => downloadDialog(station, base, sessions), report), action("New session", () => newSession(station), report, primary)),
    card("Replays", "Watch a period again, or try other settings on it.", replays.map(replayRow),
      action("New replay", () => replayDialog(station, sessions), report)));
  fill(byId("recordings-problem"), report);
}
