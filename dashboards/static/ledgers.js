// The exergy section: the ledgers of the totals or of one source, the close-ups, and the chain to the socket.
import { byId, choice, fill } from "./dom.js";
import { showChain } from "./charts/chain.js";
import { Sankey } from "./charts/sankey.js";
import { closeUps } from "./now.js";
import { failsIn, failsNow, ledgerKey, showRotorModel } from "./rotor-model.js";
import { viewOf } from "./sources.js";

let period = "now";
let chosen = "";
let station, diagrams = [];

const source = () => station.sources.find(({ name }) => name === chosen);

function layOut() {
  const view = viewOf(station, source()).station;
  const complete = (kind) => station.ledgers[kind].every((name) => name in view.quantities);
  diagrams = ["wind", "pv"].filter(complete).map((kind) => new Sankey(view, kind, source()?.label));
}

export function setUpLedgers(described, redraw) {
  station = described;
  if (!source()) chosen = "";
  layOut();
  byId("chain").hidden = !station.has_chain;
  byId("exergy").hidden = !(diagrams.length || station.has_chain || station.sources.length);
  byId("ledger-source").hidden = !station.sources.length;
  choice(byId("ledger-source"), [["", "Totals"], ...station.sources.map(({ name, label }) => [name, label])], chosen, (name) => {
    chosen = name;
    layOut();
    redraw();
  });
  choice(byId("ledger-period"), [["now", "Now"], ["today", "Today"]], period, (value) => {
    period = value;
    redraw();
  });
}

const coverageNote = (balance, what) => balance && `From the ${Math.round(100 * balance.coverage)} % of the day so far that has ${what}.`;

export function showLedgers(whole, today) {
  const view = viewOf(station, source(), whole);
  const [cards, near] = [diagrams.map((diagram) => diagram.card), closeUps(view.station, view.record, source()?.kind)];
  // A source's close-up stands beside its one diagram. Cards that stay are left in place, so that their flows glide.
  const beside = chosen ? near : [];
  const shown = byId("ledgers");
  if (cards.some((card, index) => shown.children[index] !== card)) fill(shown, cards);
  for (const old of [...shown.children].slice(cards.length)) old.remove();
  shown.append(...beside.filter(Boolean));
  fill(byId("close-up"), station.sources.length ? [] : near);
  for (const diagram of diagrams) {
    diagram.card.classList.toggle("live", period === "now");
    if (period === "now") {
      diagram.show(view.record, "W", failsNow(view.record));
      continue;
    }
    const ledger = today.ledgers[ledgerKey(chosen, diagram.kind)];
    const margins = Object.entries(ledger?.uncertainty_kwh ?? {}).map(([name, kwh]) => [`${name}_uncertainty`, kwh]);
    const { values } = viewOf(station, source(), { values: { ...ledger?.energy_kwh, ...Object.fromEntries(margins) }, flags: {} }).record;
    diagram.show({ values, flags: { [diagram.terms[1]]: ledger?.flags } }, "kWh", failsIn(today, chosen), coverageNote(ledger, "a full balance"));
  }
  showRotorModel(view, chosen, today);
  if (!station.has_chain) return;
  byId("chain").classList.toggle("live", period === "now");
  if (period === "now") showChain(byId("chain"), station, whole.chain, "W");
  else showChain(byId("chain"), station, today.chain, "kWh", coverageNote(today.chain, "these readings"));
}
