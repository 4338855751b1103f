import { showAlerts } from "./alerts/alerts.js";
import { drawLosses, setUpLosses } from "./alerts/losses.js";
import { showFaults, showRules } from "./alerts/rules.js";
import { follow, getJson } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { duration, wallTime } from "./format.js";
import { deliveryNotice, showHealth, showMissing } from "./health.js";
import { drawCharts, noteLastReading, refresh as refreshHistory, setUpHistory } from "./history/history.js";
import { linkToStation } from "./history/view.js";
import { showHub } from "./hub.js";
import { showImports } from "./imports/imports.js";
import { setUpLedgers, showLedgers } from "./ledgers.js";
import { setUpNavigation } from "./navigation.js";
import { showNow } from "./now.js";
import { Player } from "./player.js";
import { showSessions } from "./sessions.js";
import { setUpTheme } from "./theme.js";

const DESCRIBED_EVERY = 600_000;

let station, player, describedAs, linked, heardAt, undelivered, asleep, unfound;
let record = { time: null, values: {}, flags: {} };
let today = { energy_kwh: {}, coverage: {}, means: {}, ledgers: {} };

function showStatus() {
  // Age is counted on from the server's figure, so a browser with a wrong clock is not misled.
  const age = record.time && record.age + (player ? 0 : (performance.now() - heardAt) / 1000);
  const stale = !record.time || age > record.stale_after;
  const taken = record.time && wallTime(record.time, record.utc_offset);
  const [text, tone, ofReadings] =
    linked === false ? ["Reconnecting", "bad", `Exergon cannot be reached. ${taken ? `The figures below are ${duration(age)} old.` : ""}`]
      : player ? [taken ? taken.slice(0, 19) : "Not begun", stale ? "warn" : "", taken && stale && "The recording has a gap here."]
      : asleep && stale ? ["Asleep", "", `The inverter sleeps for the night.${taken ? ` The greyed figures are of ${taken.slice(0, 16)}.` : ""}`]
      : !record.time ? ["Waiting", "", linked && `No reading has arrived yet.${undelivered ? "" : " Station health, below, may say why."}`]
        : stale ? [`${duration(age)} old`, "warn", `No new reading since ${taken.slice(0, 19)}. The greyed figures are not live.`]
          : [["Live", el("span", { class: "clock" }, ` · ${taken.slice(11, 19)}`)], "good",
            record.flags.time && station?.flags.doubtful_clock];
  const notice = [unfound, ofReadings, linked && !player && undelivered].filter(Boolean).join(" ");
  fill(byId("status"), text).className = `pill ${tone}`;
  byId("notice").hidden = !notice;
  byId("notice").classList.toggle("long", Boolean(undelivered));
  if (notice && byId("notice").textContent !== notice) byId("notice").textContent = notice;
  document.body.classList.toggle("stale", stale || !linked);
  byId("health").classList.toggle("live", linked === false);
}

function draw() {
  showStatus();
  if (!station) return;
  showNow(station, record, today);
  showLedgers(record, today);
}

async function describe(id) {
  const described = await getJson(`api/stations/${id}`).catch(() => null);
  if (!described || JSON.stringify(described) === describedAs) return;
  [station, describedAs] = [described, JSON.stringify(described)];
  document.title = `${station.name}${station.simulated ? " (simulated)" : ""} · Exergon`;
  byId("station-name").textContent = station.name;
  byId("simulated").hidden = !station.simulated;
  setUpLedgers(station, draw);
  setUpHistory(station);
  setUpLosses(station);
  showMissing(station);
  if (!station.replay) Promise.all([showRules(station), showSessions(station), showImports(station)]).catch(() => { describedAs = null; });
  draw();
}

function offerStations(stations, id) {
  if (stations.length < 2) return;
  const select = fill(byId("station-choice"), stations.map((other) => el("option", { value: other.id }, other.name)));
  Object.assign(select, { value: id, hidden: false, onchange: () => location.assign(linkToStation(select.value) + location.hash) });
  byId("station-name").hidden = true;
  showHub(id);
}

async function start() {
  const stations = await getJson("api/stations").catch(() => null);
  if (!stations) {
    linked = false;
    setTimeout(start, 2000);
    return;
  }
  const wanted = new URLSearchParams(location.search).get("station");
  const isReplay = /^[\w-]+~[\w-]+$/.test(wanted) && (await getJson(`api/stations/${wanted}/replay`).catch(() => null));
  const { id } = isReplay || stations.find((other) => other.id === wanted?.split("~")[0]) || stations[0];
  if (wanted && wanted !== id) unfound = `There is no ${wanted.includes("~") ? "replay" : "station"} ${wanted.slice(0, 80)}; this is ${id}.`;
  if (isReplay) player = new Player(id, refreshHistory);
  else offerStations(stations, id);
  document.documentElement.classList.toggle("replay", Boolean(isReplay));
  byId("replayed").hidden = !isReplay;
  const handlers = {
    latest(latest) {
      [record, heardAt] = [latest, performance.now()];
      noteLastReading(latest.time);
      if (!station || Object.keys(latest.values).some((name) => !(name in station.quantities || name.endsWith("_uncertainty")))) describe(id);
      draw();
    },
    today(summary) {
      today = summary;
      draw();
    },
    health(health) {
      [undelivered, asleep] = [deliveryNotice(health), health.asleep];
      showHealth(health);
    },
    replay: (state) => player.show(state),
    alerts: (alerts) => showAlerts(id, alerts),
  };
  setInterval(() => document.hidden || describe(id), DESCRIBED_EVERY); // a sensor may have fallen silent for good
  follow(`api/stations/${id}/events?brief`, handlers, (up) => {
    linked = up;
    if (up) Promise.allSettled([describe(id), showFaults()]);
    showStatus();
  });
}

setUpTheme(() => Promise.all([drawCharts(), drawLosses()]));
setUpNavigation();
setInterval(showStatus, 500);
addEventListener("resize", draw);
byId("all").addEventListener("toggle", draw);
start();
