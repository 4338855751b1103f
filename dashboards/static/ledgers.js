import { byId, choice, fill } from "./dom.js";
import { Sankey } from "./charts/sankey.js";

let period = "now";
let diagrams = [];

export function setUpLedgers(station, redraw) {
  const complete = ([, terms]) => terms.every((name) => name in station.quantities);
  diagrams = Object.entries(station.ledgers).filter(complete).map(([source]) => new Sankey(station, source));
  byId("exergy").hidden = !diagrams.length;
  fill(byId("ledgers"), diagrams.map((diagram) => diagram.card));
  choice(byId("ledger-period"), [["now", "Now"], ["today", "Today"]], period, (chosen) => {
    period = chosen;
    redraw();
  });
}

export function showLedgers(record, today) {
  for (const diagram of diagrams) {
    diagram.card.classList.toggle("live", period === "now");
    if (period === "now") {
      diagram.show(record.values, record.flags, "W");
      continue;
    }
    const ledger = today.ledgers[diagram.source];
    const note = ledger && `From the ${Math.round(100 * ledger.coverage)} % of the day so far that has a full balance.`;
    diagram.show(ledger?.energy_kwh ?? {}, { [diagram.terms[1]]: ledger?.flags }, "kWh", note);
  }
}
