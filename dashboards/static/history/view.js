// What the charts show: a period, a subject and a plot's quantities. It lives in the address, so a link shares it.

const DEFAULTS = { last: "600", from: "", to: "", topic: "overview", x: "", y: "", colour: "", losses: "604800" };
const SHORTEST = 10_000;
const LONGEST = 20 * 365 * 86_400_000;
const listeners = [];

export const view = {};

function read() {
  const given = new URLSearchParams(location.search);
  for (const [key, usual] of Object.entries(DEFAULTS)) view[key] = given.get(key) ?? usual;
  // The + of an offset that was typed into an address arrives as a space.
  for (const key of ["from", "to"]) view[key] = view[key].replace(/(T[\d:.]+) (\d\d)/, "$1+$2");
}

export const isFixed = () => Boolean(view.from && view.to);

/** As the API takes it. */
export const askedPeriod = () => (isFixed() ? { start: view.from, end: view.to } : view.from ? { start: view.from } : { seconds: view.last });

export function link(changes = {}) {
  const [address, shown] = [new URL(location.pathname + location.search, location.origin), { ...view, ...changes }];
  for (const [key, usual] of Object.entries(DEFAULTS)) {
    if (shown[key] === usual || (key === "last" && shown.from)) address.searchParams.delete(key);
    else address.searchParams.set(key, shown[key]);
  }
  return `${address.pathname}${address.search.replaceAll("%3A", ":")}#history`;
}

/** The same view in other words, such as with its times in UTC. */
export function restate(changes) {
  Object.assign(view, changes);
  history.replaceState(null, "", link().replace("#history", location.hash));
}

export function change(changes) {
  history.pushState(null, "", link(changes));
  read();
  for (const listener of listeners) listener();
}

export const showLast = (seconds) => change({ last: String(seconds), from: "", to: "" });

const iso = (moment) => new Date(moment).toISOString().replace(".000", "");

/** In ms. A period that reaches the present follows it. */
export function showPeriod(from, to, present) {
  const span = 1000 * Math.round(Math.min(LONGEST, Math.max(SHORTEST, to - from)) / 1000);
  const start = 1000 * Math.max(0, Math.round((from + to - span) / 2000));
  if (start + span >= present - span / 200) showLast(span / 1000);
  else change({ from: iso(start), to: iso(start + span) });
}

/** The same view of another station. */
export const linkToStation = (id) => `?${new URLSearchParams({ ...Object.fromEntries(new URLSearchParams(location.search)), station: id })}`;

export const onChange = (listener) => listeners.push(listener);

read();
addEventListener("popstate", () => {
  const before = JSON.stringify(view);
  read();
  if (JSON.stringify(view) !== before) for (const listener of listeners) listener();
});
