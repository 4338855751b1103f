// Choosing a file's columns beside a preview, and importing it.
import { getJson, send } from "../api.js";
import { plain, plotly, style, themed } from "../charts/plotly.js";
import { choice, el, fill, soft } from "../dom.js";
import { amountText, count } from "../format.js";
import { action, field, openDialog, problemLine, select } from "../forms.js";
import { columnChoices } from "./column-choices.js";

// The server's advice names options and keys; here they are controls.
const ADVICE = [
  [/Under \[files\.columns\], give it kind.*/, "Choose its kind"],
  [/(give|choose with) --day-first.*/, "choose under Dates, below"],
  [/give the file's own with --timezone/, "give the file's own under Time zone, below"],
  [/as in --timezone/, "under Time zone, as in"],
  [/name yours with --time.*/, "name it, or give its format, below"],
  [/(add on_change = true|give --stamp end).*/, "say so below"],
  [/give (that|it) as (its|the column's) `unit`.*/, "choose it as the unit"],
  [/give its `unit` and kind.*/, "choose its unit and kind"],
];

function sentence(text, fileName) {
  const own = ADVICE.reduce((said, [option, control]) => said.replace(option, control), text.replace(`${fileName}: `, ""));
  return `${own[0].toUpperCase()}${own.slice(1)}${/[.?]$/.test(own) ? "" : "."}`;
}

function timeChoices(onChange) {
  const found = ["", "As found"];
  const controls = {
    timezone: ["Time zone", el("input", { placeholder: "As found" })],
    day_first: ["Dates", select([found, ["true", "Day first"], ["false", "Month first"]], "")],
    stamp: ["A row's time is", select([found, ["start", "The start of its step"], ["end", "The end of its step"]], "")],
    on_change: ["Rows are written", select([found, ["false", "At steps"], ["true", "On change"]], "")],
    time: ["Column of times", el("input", { placeholder: "As found" })],
    time_format: ["Time format", el("input", { placeholder: "%d %m %Y %H:%M" })],
  };
  const entries = Object.entries(controls);
  for (const [name, [, control]] of entries) Object.assign(control, { name, onchange: onChange });
  const node = el("details", { class: "times" }, el("summary", {}, "How its times are read"),
    el("div", { class: "choices" }, entries.map(([, [label, control]]) => field(label, control))));
  const chosen = () => Object.fromEntries(entries.filter(([, [, { value }]]) => value)
    .map(([name, [, { value }]]) => [name, { true: true, false: false }[value] ?? value]));
  return [node, chosen];
}

function summaryOf(survey, columns) {
  const [file] = survey.files;
  const skipped = survey.files.flatMap((one) => one.skipped_rows);
  return [
    survey.files.length > 1 && count(survey.files.length, "table"), count(survey.rows, "row"), count(columns, "column"), `${survey.local_start} to ${survey.local_end}`,
    file.timezone ? `times taken as ${file.timezone}` : "times carry their own zone", file.stamp === "end" && "each at the end of its step",
    ...skipped.slice(0, 3).map(({ count: rows, reason }) => `${rows} skipped: ${reason}`),
  ].filter(Boolean).join(" · ");
}

async function draw(chart, total, { label, unit }, { time, mean, unit_hours: hours }) {
  const energy = { W: amountText(hours / 1000, "kWh"), "W/m²": amountText(hours / 1000, "kWh/m²") }[unit];
  fill(total, el("strong", {}, label), !time.length ? " has no values." : energy && ` comes to ${energy}.`);
  const line = { x: time, y: mean, mode: "lines", line: { shape: "hv", width: 1.5, color: style("--accent") }, name: plain(label), hovertemplate: `%{y:,.4~r} ${plain(unit)}<extra></extra>` };
  const layout = themed({ xaxis: { type: "date", nticks: chart.clientWidth < 400 ? 4 : 6, tickangle: 0 }, yaxis: { title: { text: plain(unit) }, rangemode: energy ? "tozero" : "normal" }, showlegend: false, hovermode: "x", uirevision: null, margin: { l: 44, r: 8, t: 8, b: 24 } });
  (await plotly).react(chart, [line], layout, { displayModeBar: false, responsive: true });
}

export function importDialog(base, file, done) {
  let upload, survey, columnsChosen, shown, asking = 0;
  const [summary, report, total] = [soft("Sending the file…"), problemLine(), el("p", { class: "total" })];
  const [columns, tabs, chart, remarks] = ["columns", "tabs", "chart", "remarks"].map((name) => el("div", { class: name }));
  const replace = el("input", { type: "checkbox", role: "switch", name: "replace" });
  const [times, timesChosen] = timeChoices(() => inTurn(lookOver));
  const settings = () => ({ files: { ...timesChosen(), ...(survey.long && { long: survey.long }), columns: columnsChosen() } });

  /** Only the answer to the last question is shown, and only what has been shown can be imported. */
  async function inTurn(ask) {
    const own = ++asking;
    const isLatest = () => own === asking;
    save.disabled = true;
    dialog.ariaBusy = "true";
    try {
      await ask(isLatest);
    } catch (error) {
      if (isLatest()) show(null, sentence(error.message, file.name));
    }
    if (isLatest()) dialog.ariaBusy = "false";
  }
  function show(found, problem) {
    const names = Object.keys(found?.series ?? {});
    const sums = (survey?.sums ?? []).map((name) => `${survey.channels[name]?.label ?? name} is in several columns. To add them up, name arrays in the station file, or use exergon import`);
    const showOne = (name) => draw(chart, total, survey.channels[shown = name], found.series[name]);
    fill(report, problem);
    fill(remarks, (found?.warnings ?? []).map((text) => el("p", { class: "warning" }, sentence(text))), [...(found?.notes ?? []), ...sums].map((text) => soft(sentence(text))));
    [chart.hidden, tabs.hidden, save.disabled] = [!found, names.length < 2, !found];
    if (!found) return fill(total, !problem && "Choose a channel for at least one column.");
    shown = names.includes(shown) ? shown : names[0];
    choice(tabs, names.map((name) => [name, survey.channels[name].label]), shown, showOne);
    return showOne(shown);
  }
  async function preview(isLatest) {
    const asked = settings();
    const found = Object.keys(asked.files.columns).length ? await send("POST", `${upload}/preview`, asked) : null;
    if (isLatest()) await show(found);
  }
  async function lookOver(isLatest) {
    upload ??= `${base}/uploads/${(await getJson(`${base}/uploads?${new URLSearchParams({ name: file.name })}`, { method: "PUT", body: file, signal: null })).upload}`;
    fill(summary, "Reading the file…");
    const found = await send("POST", `${upload}/survey`, { files: timesChosen() }).catch((error) => {
      fill(summary);
      fill(columns);
      times.open = true;
      throw error;
    });
    if (!isLatest()) return;
    let controls;
    [controls, columnsChosen] = columnChoices(survey = found, (channel) => {
      shown = channel || shown;
      inTurn(preview);
    });
    fill(summary, summaryOf(survey, controls.length));
    fill(columns, controls);
    await preview(isLatest);
  }
  async function add() {
    const { number, added, completed, known, differing, replaced } = await send("POST", `${upload}/import`, { ...settings(), replace: replace.checked });
    dialog.close();
    done([[
      number ? `Import ${number}: ${count(added + completed, "record")} added.` : "Nothing was new.", known && `${known} were there already.`,
      replaced && `${replaced} of earlier imports were replaced.`, differing && `${differing} differ from the archive's, whose live, finer or earlier values count.`,
    ].filter(Boolean).join(" ")]);
  }
  const save = action("Import", add, report, { class: "button primary" });
  const dialog = openDialog(`Import ${file.name}`, summary,
    el("div", { class: "sides" }, columns, el("div", { class: "preview" }, tabs, total, chart, report, remarks)), times,
    el("div", { class: "buttons" }, el("label", { class: "switch-label" }, replace, "Replace earlier imports of these channels and this period"), save));
  dialog.classList.add("import");
  dialog.addEventListener("close", () => {
    window.Plotly?.purge(chart);
    if (upload) send("DELETE", upload).catch(() => null);
  });
  inTurn(lookOver);
}
