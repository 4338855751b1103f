// Draws one dashboard with every row open, under a header of the height that Grafana's has.
import "@fontsource/inter/400.css";
import "@fontsource/inter/500.css";
import "uplot/dist/uPlot.min.css";
import { createTheme, dateTime, EventBusSrv, getFieldSeriesColor, rangeUtil } from "@grafana/data";
import { GlobalStyles, PanelChrome, PanelContextProvider, ThemeContext } from "@grafana/ui";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { prepared } from "./options.js";
import { KINDS } from "./panels.jsx";
import { framesOf, marksOf, variablesOf } from "./source.js";

window.__grafana_public_path__ = "/public/";
const theme = createTheme();
const [ROW, GAP, MARGIN] = [38, 8, 16];
const fonts = Promise.all([400, 500].map((weight) => document.fonts.load(`${weight} 14px Inter`)));
let root;

function opened(panels) {
  let shift = 0;
  return panels.flatMap((top) => {
    const own = [top, ...(top.panels ?? [])].map((one) => ({ ...one, gridPos: { ...one.gridPos, y: one.gridPos.y + shift } }));
    shift += Math.max(...own.map(({ gridPos }) => gridPos.y + gridPos.h)) - own[0].gridPos.y - own[0].gridPos.h;
    return own;
  });
}

function boxOf({ x, y, w, h }) {
  const column = (innerWidth - 2 * MARGIN + GAP) / 24;
  return { left: Math.round(x * column), top: y * ROW, width: Math.round(w * column - GAP), height: h * ROW - GAP };
}

const valueFields = (series) => series.flatMap((frame) => frame.fields.filter((field) => field.type !== "time"));
const hasValue = (field) => field.values.some((value) => value !== null);

function showsSomething(type, series, { from, to }) {
  const fields = valueFields(series);
  if (type === "xychart") return fields.length > 1 && fields.every(hasValue);
  if (type !== "timeseries") return type === "text" || fields.some(hasValue);
  return series.some(({ fields: [time, { values }] }) => time.values.some((moment, row) => moment >= from && moment <= to && values[row] !== null));
}

async function loaded(panel, context, faults) {
  const box = boxOf(panel.gridPos);
  if (panel.type === "row") return { panel, box };
  const fault = (text) => faults.push(`${panel.title}: ${text}`);
  const frames = await framesOf(panel, context.variables, context.range, box.width).catch((error) => (fault(error.message), []));
  const ready = await prepared(panel, frames, theme, context.timeZone, fault);
  const fields = valueFields(ready.series);
  if (panel.type === "timeseries" || panel.type === "xychart") {
    const colours = fields.slice(panel.type === "xychart" ? 1 : 0).map((field) => getFieldSeriesColor(field, theme).color);
    if (new Set(colours).size < colours.length) fault("two series share a colour");
  }
  return { panel, box, isFilled: showsSomething(panel.type, ready.series, context.range), ...ready };
}

function Panel({ panel, box, isFilled, ...more }) {
  if (panel.type === "row") return <h2 style={{ position: "absolute", ...box, fontSize: 16, lineHeight: "30px", fontWeight: 500 }}>⌄ {panel.title}</h2>;
  const Kind = KINDS[panel.type];
  const nothing = <div style={{ display: "grid", placeItems: "center", height: "100%", fontSize: 18, opacity: 0.65 }}>{more.fieldConfig.defaults.noValue ?? "No data"}</div>;
  return (
    <div style={{ position: "absolute", ...box }} data-panel={panel.title}>
      <PanelContextProvider value={{ eventsScope: "local", eventBus: new EventBusSrv() }}>
        <PanelChrome title={panel.title} description={panel.description} width={box.width} height={box.height} padding={panel.type === "stat" ? "none" : "md"}>
          {(width, height) => (isFilled || panel.type === "stat" ? <Kind {...more} {...{ width, height, theme }} /> : nothing)}
        </PanelChrome>
      </PanelContextProvider>
    </div>
  );
}

function Header({ board, variables, range, timeZone }) {
  const bar = { display: "flex", flexWrap: "wrap", gap: GAP, alignItems: "center", minHeight: 40, padding: `0 ${MARGIN}px` };
  const chip = { border: `1px solid ${theme.colors.border.weak}`, borderRadius: 4, padding: "4px 8px", background: theme.colors.background.primary };
  return (
    <>
      <div style={{ ...bar, background: theme.colors.background.primary }}>
        <b>{board.title}</b>
        <span style={{ marginLeft: "auto", opacity: 0.65 }}>Drawn with Grafana's components, not by a Grafana server</span>
      </div>
      <div style={{ ...bar, marginTop: GAP }}>
        {board.templating.list.filter(({ hide }) => !hide).map(({ name, label }) => <span key={name} style={chip}>{label}: <b>{variables[name]}</b></span>)}
        <span style={{ ...chip, marginLeft: "auto" }}>{rangeUtil.describeTimeRange(range.raw, timeZone)}</span>
      </div>
      <div style={{ ...bar, marginBottom: GAP }}>{board.links.map(({ title }) => <span key={title} style={chip}>{title}</span>)}</div>
    </>
  );
}

function cutTexts() {
  const isCut = (element) => element.scrollWidth > element.clientWidth && getComputedStyle(element).textOverflow === "ellipsis";
  return [...document.querySelectorAll("[data-panel] *")].filter((element) => element.textContent && isCut(element))
    .map((element) => `${element.closest("[data-panel]").dataset.panel}: "${element.textContent}" is cut`);
}

window.drawDashboard = async (board, chosen, period) => {
  const timeZone = board.timezone ?? "browser";
  const range = rangeUtil.convertRawToRange(period ? { from: dateTime(period[0]), to: dateTime(period[1]) } : board.time, timeZone);
  const variables = await variablesOf(board, chosen, range);
  const [{ iconColor: markColour, filter }] = board.annotations.list;
  const [marks, context] = [await marksOf(board, variables), { variables, range, timeZone, markColour }];
  const [faults, panels] = [[], []];
  for (const panel of opened(board.panels)) panels.push(await loaded(panel, context, faults));
  await fonts;

  root?.unmount();
  root = createRoot(document.getElementById("page"));
  const height = Math.max(...panels.map(({ box }) => box.top + box.height)) + GAP;
  flushSync(() => root.render(
    <ThemeContext.Provider value={theme}>
      <GlobalStyles />
      <style>{"html, body { margin: 0; height: auto !important; overflow: visible !important; position: static !important }"}</style>
      <Header board={board} {...context} />
      <div style={{ position: "relative", margin: `0 ${MARGIN}px`, height }}>
        {panels.map((one) => <Panel key={one.panel.id} {...one} {...context} marks={filter.ids.includes(one.panel.id) ? marks : []} />)}
      </div>
    </ThemeContext.Provider>,
  ));
  // A chart measures its legend before it draws itself.
  for (let frame = 0; frame < 20; frame++) await new Promise(requestAnimationFrame);
  const shown = panels.filter(({ panel }) => panel.type !== "row");
  return {
    faults: [...faults, ...new Set(cutTexts()), ...(document.body.innerText.match(/NaN|undefined|\$\{\S*/g) ?? []).map((text) => `it shows ${text}`)],
    filled: Object.fromEntries(shown.map(({ panel, isFilled }) => [panel.title, isFilled])),
    height: document.getElementById("page").offsetHeight,
  };
};
