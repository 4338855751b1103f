// Small parts of dialogs and buttons that change something.
import { el, fill } from "./dom.js";

export const field = (label, control, hint) =>
  el("label", { class: "field" }, el("span", {}, label), control, hint && el("span", { class: "soft" }, hint));

/** `time` is on the station's clock, as 2026-06-01 09:30:00. */
export const timeInput = (time) => el("input", { type: "datetime-local", ...(time && { step: 1, value: time.replace(" ", "T") }) });

export function select(options, chosen, attributes = {}) {
  const node = el("select", attributes, options.map(([value, label]) => el("option", { value }, label)));
  node.value = chosen;
  return node;
}

/** A button whose work may fail; the cause is then shown in `report`. */
export function action(label, work, report, attributes = {}) {
  const press = async () => {
    button.disabled = true;
    try {
      fill(report);
      await work();
    } catch (error) {
      fill(report, error.message);
    } finally {
      button.disabled = false;
    }
  };
  const button = el("button", { type: "button", class: "button", onclick: press, ...attributes }, label);
  return button;
}

export const problemLine = () => el("p", { class: "problem", role: "alert" });

export function openDialog(title, ...content) {
  const close = el("button", { type: "button", class: "icon", "aria-label": "Close", onclick: () => dialog.close() }, "✕");
  const dialog = el("dialog", { "aria-label": title, onclose: () => dialog.remove() },
    el("div", { class: "heading" }, el("h2", {}, title), close), content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Enter in one of its inputs presses its main button. */
export function submitOnEnter(dialog) {
  dialog.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("input")) return;
    event.preventDefault();
    dialog.querySelector(".primary").click();
  });
}

/** Two inputs, and a function that gives their times. A selection's own stand while they are not edited: a clock's can be ambiguous. */
export function periodInputs(selection) {
  const inputs = [0, 1].map((side) => timeInput(selection?.local[side]));
  const first = inputs.map(({ value }) => value);
  const timeOf = (side, selected) => (selected && inputs[side].value === first[side] ? selected : inputs[side].value);
  const fields = el("div", { class: "fields" }, field("From", inputs[0]), field("To", inputs[1]));
  return [fields, () => ({ start: timeOf(0, selection?.start), end: timeOf(1, selection?.end) })];
}

/** A bar for a period, with a mark for each alert. */
export function timeline(start, end, alerts) {
  const [from, to] = [Date.parse(start), Date.parse(end)];
  const place = (time) => Math.min(100, Math.max(0, (100 * (Date.parse(time ?? end) - from)) / (to - from)));
  return el("div", { class: "timeline" }, alerts.map((alert) =>
    el("span", { title: alert.title, style: `left:${place(alert.start)}%;width:${place(alert.end) - place(alert.start)}%` })));
}
