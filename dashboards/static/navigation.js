// The links to the page's sections: only those that it has, with the one in view marked.
import { byId } from "./dom.js";

const SETTLES_WITHIN_MS = 5000;
const links = [...byId("sections").querySelectorAll("a")];
const sectionOf = (link) => byId(link.hash.slice(1));

function mark() {
  for (const link of links) link.hidden = !sectionOf(link).offsetParent;
  const shown = links.filter((link) => !link.hidden);
  const isAtEnd = scrollY > 0 && innerHeight + scrollY >= document.documentElement.scrollHeight - 2;
  const line = document.querySelector(".top").offsetHeight + 40;
  const current = shown.findLast((link) => isAtEnd || sectionOf(link).getBoundingClientRect().top <= line) ?? shown[0];
  if (current.ariaCurrent) return;
  for (const link of links) link.ariaCurrent = link === current ? "location" : null;
  byId("sections").scrollLeft = current.offsetLeft - (byId("sections").clientWidth - current.offsetWidth) / 2;
}

/** The sections above a linked one fill in after the browser has gone to it, and would push it out of view. */
function keepToTheLink() {
  const target = links.find((link) => link.hash === location.hash);
  const observer = new ResizeObserver(() => target && sectionOf(target).scrollIntoView());
  const stop = () => observer.disconnect();
  observer.observe(document.querySelector("main"));
  for (const kind of ["wheel", "pointerdown", "keydown"]) addEventListener(kind, stop, { once: true, passive: true });
  setTimeout(stop, SETTLES_WITHIN_MS);
}

export function setUpNavigation() {
  const header = document.querySelector(".top");
  new ResizeObserver(() => { document.documentElement.style.scrollPaddingTop = `${header.offsetHeight + 12}px`; }).observe(header);
  new ResizeObserver(mark).observe(document.querySelector("main"));
  addEventListener("scroll", mark, { passive: true });
  keepToTheLink();
}
