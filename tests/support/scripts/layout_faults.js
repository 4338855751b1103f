// What is cut off, overlaps or lacks a title in a report's charts and tables, as a list of sentences.
() => {
  const box = (element) => element.getBoundingClientRect();
  const overlap = (a, b, slack) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > slack && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2.5 * slack;
  const isInside = (inner, outer) => inner.left >= outer.left - 1 && inner.right <= outer.right + 1 && inner.top >= outer.top - 2 && inner.bottom <= outer.bottom + 2;

  function* ofChart(chart) {
    const has = (selector) => chart.querySelector(selector)?.textContent.trim();
    const kinds = new Set(chart._fullData.map(({ type }) => type));
    const isPolar = Boolean(chart.layout.polar);
    if (!kinds.has("sankey")) {
      if (isPolar ? !has(".annotation") : !has(".xtitle") || !has(".ytitle")) yield "an axis has no title";
      if (!has(".legend") && !has(".colorbar")) yield "it has no legend";
    }
    if (!isInside(box(chart.querySelector(".main-svg")), box(chart.closest(".card")))) yield "it is wider than its card";
    if (Number(chart.querySelector(".legend .scrollbar")?.getAttribute("height"))) yield "its legend scrolls";
    const texts = [...chart.querySelectorAll(".main-svg text")].filter((text) => text.textContent.trim() && box(text).width && getComputedStyle(text).opacity !== "0");
    for (const [place, text] of texts.entries()) {
      if (!isInside(box(text), box(chart))) yield `“${text.textContent}” is cut`;
      for (const other of texts.slice(place + 1)) if (overlap(box(text), box(other), 1)) yield `“${text.textContent}” overlaps “${other.textContent}”`;
    }
    if (chart._fullLayout.xaxis?.type === "date" && chart.querySelectorAll(".xtick").length < 2 && new Set(chart._fullData[0].x).size > 2) yield "its time axis has no scale";
    const { nextElementSibling: note, lastElementChild: buttons } = chart.closest(".card").querySelector(".top");
    if (box(buttons).height && box(note).top - box(buttons).bottom < 2) yield "its buttons touch what follows";
    const area = chart.querySelector(".nsewdrag");
    for (const key of area ? chart.querySelectorAll(".legendtext, .cbfill") : []) if (overlap(box(key), box(area), 1)) yield "its legend covers it";
    if (area && Math.min(box(area).width, box(area).height) < 70) yield "it has no room to draw in";
  }

  const title = (element) => element.closest(".card").querySelector("h3").textContent;
  return [
    ...(document.documentElement.scrollWidth > innerWidth ? ["The page scrolls sideways"] : []),
    ...[...document.querySelectorAll(".scrolling")].filter((table) => table.scrollWidth > table.clientWidth + 1).map((table) => `${title(table)}: the table is cut`),
    ...[...document.querySelectorAll(".chart")].flatMap((chart) => [...new Set(ofChart(chart))].map((fault) => `${title(chart)}: ${fault}`)),
  ];
}
