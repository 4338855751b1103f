// Loading Plotly, and layouts in the page's colours.
import { el } from "../dom.js";

// Plotly is large, so the live figures do not wait for it.
export const plotly = new Promise(function load(resolve) {
  document.head.append(el("script", { src: "plotly.min.js", onload: () => resolve(window.Plotly), onerror: () => setTimeout(load, 3000, resolve) }));
});

export const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "%&#123;");
export const axis = (more) => ({
  gridcolor: style("--line"), linecolor: style("--line"), zerolinecolor: style("--line"),
  fixedrange: true, automargin: true, ...more,
});
export const titled = (text) => ({ title: { text, standoff: 8, font: { size: 12 } } });

export function layout(more) {
  return {
    margin: { l: 44, r: 8, t: 28, b: 24 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: style("--soft") },
    hoverlabel: { bgcolor: style("--card"), bordercolor: style("--line"), font: { color: style("--ink") }, namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: true,
    uirevision: "kept",
    ...more,
  };
}

/** A layout that the server made, in the page's colours. */
export function themed(given) {
  const axes = Object.entries(given).filter(([name]) => /^[xy]axis/.test(name))
    .map(([name, own]) => [name, axis({ ...own, ...(own.title && titled(own.title.text)) })]);
  return layout({ ...given, ...Object.fromEntries(axes) });
}
