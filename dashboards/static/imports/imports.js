// The list of imports, and the place to drop a file.
import { getJson, send } from "../api.js";
import { byId, el, fill, rowName, soft } from "../dom.js";
import { count } from "../format.js";
import { action, problemLine } from "../forms.js";
import { importDialog } from "./import-dialog.js";

function dropZone(limit, onFile) {
  const input = el("input", { type: "file", name: "import", onchange: () => input.files.length && take(input.files[0]) });
  const zone = el("label", { class: "drop" }, input, el("strong", {}, "Drop a file here, or choose one"),
    el("span", { class: "soft" }, `CSV, Excel, zip, gzip or a WeeWX archive, of up to ${limit / 2 ** 20} MiB`));
  function take(file) {
    onFile(file);
    input.value = "";
  }
  for (const kind of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(kind, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", kind === "dragover");
      if (kind === "drop" && event.dataTransfer.files.length) take(event.dataTransfer.files[0]);
    });
  }
  return zone;
}

/** `news` says what has just been done. */
export async function showImports(station, news = []) {
  const base = `api/stations/${station.id}`;
  const { imports, limit } = await getJson(`${base}/imports`);
  const report = problemLine();
  function open(file) {
    fill(report, file.size > limit && `The page takes files of up to ${limit / 2 ** 20} MiB. Use exergon import for ${file.name}.`);
    if (file.size <= limit) importDialog(base, file, (said) => showImports(station, said));
  }
  function row({ number, files, channels, records, local_start: from, local_end: to, replaced_by: replacedBy, undone }) {
    const name = files.join(", ") || "Imported by release 0.1.0";
    const labels = channels.map((channel) => station.quantities[channel]?.label ?? channel).join(", ");
    const facts = [`${from} to ${to}`, records && count(records, "record"), labels, replacedBy.length && `gave way to import ${replacedBy.join(", ")}`];
    async function undo() {
      if (!confirm(`Take ${name} out of the archive? Live records stay.`)) return;
      const { warnings } = await send("DELETE", `${base}/imports/${number}`);
      await showImports(station, [`Import ${number} is undone. Totals and alerts follow shortly.`, ...warnings]);
    }
    return el("tr", { "data-import": number }, rowName(`${number}. ${name}`, facts.filter(Boolean).join(" · ")),
      el("td", { class: "number" }, undone ? el("span", { class: "soft" }, "Undone") : action("Undo", undo, report)));
  }
  fill(byId("imports"),
    el("div", { class: "heading" }, el("div", {}, el("h3", {}, "Imports"), soft("Add the history of an inverter, a meter or a weather station."))),
    dropZone(limit, open), report, news.map((text) => el("p", { class: "news", role: "status" }, text)),
    imports.length > 0 && el("div", { class: "scrolling" }, el("table", {}, el("tbody", {}, imports.toReversed().map(row))))).hidden = false;
}
