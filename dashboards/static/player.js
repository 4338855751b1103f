// A replay's controls: play, pause, speed, and a time slider with the alerts marked on it.
import { send } from "./api.js";
import { byId, el, fill, rowName, soft } from "./dom.js";
import { action, problemLine, select, timeline } from "./forms.js";

const SPEEDS = [[1, "1×"], [10, "10×"], [60, "60×"], [600, "600×"], [3600, "3,600×"], ["max", "Flat out"]];

export class Player {
  constructor(id, onJump) {
    this.report = problemLine();
    const move = async (changes) => this.show(await send("PUT", `api/stations/${id}/replay`, changes));
    const tried = (changes) => move(changes).then(() => fill(this.report), (error) => fill(this.report, error.message));
    const playOrPause = () => {
      const { playing, position, start, end } = this.state;
      return move({ playing: !playing, ...(position === end ? { position: start } : {}) });
    };
    this.button = action("Play", playOrPause, this.report, { class: "button primary" });
    this.speed = select(SPEEDS, 1, { "aria-label": "Speed", class: "button", onchange: () => tried({ speed: this.speed.value }) });
    this.slider = el("input", { type: "range", "aria-label": "Time", step: 1, oninput: () => { this.held = true; } });
    this.slider.onchange = async () => {
      await tried({ position: new Date(1000 * this.slider.value).toISOString() });
      this.held = false;
      onJump();
    };
    this.marks = el("div");
    fill(byId("player"), this.button, this.speed, el("div", { class: "track" }, this.slider, this.marks),
      el("a", { class: "button", href: `?station=${id.split("~")[0]}` }, "Back to live"), this.report).hidden = false;
  }

  show(state) {
    this.state = state;
    const seconds = (time) => Date.parse(time) / 1000;
    Object.assign(this.slider, { min: Math.floor(seconds(state.start)), max: Math.ceil(seconds(state.end)) });
    if (!this.held) this.slider.value = seconds(state.position);
    this.button.textContent = state.playing ? "Pause" : "Play";
    if (![...this.speed.options].some(({ value }) => value === String(state.speed))) this.speed.append(el("option", { value: state.speed }, `${state.speed}×`));
    if (document.activeElement !== this.speed) this.speed.value = state.speed;
    fill(this.marks, timeline(state.start, state.end, state.alerts));
    const cell = (tag) => (text) => el(tag, { class: "number" }, text);
    fill(byId("comparison"), el("h3", {}, "The original and this replay"),
      !state.comparison.length ? soft("These stand side by side once the replay has run to its end.")
        : el("table", {}, el("thead", {}, el("tr", {}, el("th"), ["Original", "Replay"].map(cell("th")))),
          el("tbody", {}, state.comparison.map(([label, ...both]) => el("tr", {}, rowName(label), both.map(cell("td")))))),
    ).hidden = false;
  }
}
