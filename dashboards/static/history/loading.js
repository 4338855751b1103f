// Fetching a period's series. One that is on show already gains only its newest rows.
import { getJson } from "../api.js";

const ROWS_FETCHED_AGAIN = 3; // the last ones may still be filling up
const WHOLE_AGAIN_MS = 120_000; // a correction can change any row

let kept;

/** Or null, if late records or another step have made the kept rows another number. */
function extended(old, news, since) {
  const first = old.time.indexOf(news.left_out.first);
  const last = old.time.indexOf(since);
  if (news.step !== old.step || first < 0 || last - first !== news.left_out.rows) return null;
  const joined = (before, after) => [...before.slice(first, last), ...after];
  const means = Object.fromEntries(Object.entries(news.means).map(([name, values]) => [name, joined(old.means[name], values)]));
  return { ...news, means, time: joined(old.time, news.time), utc_offset: joined(old.utc_offset, news.utc_offset) };
}

/** Where the clocks go back, an hour would be drawn twice over. A short period keeps to the time that it began in. */
function onOneClock(period) {
  const [first, last] = period.end_offsets;
  if (last >= first || period.step >= 3600) return period;
  return { ...period, true_offsets: period.end_offsets, end_offsets: [first, first], utc_offset: period.utc_offset.map(() => first) };
}

export async function loadHistory(id, period, quantities) {
  const path = `api/stations/${id}/history?${new URLSearchParams({ ...period, quantities })}`;
  const old = kept?.path === path && performance.now() - kept.wholeAt < WHOLE_AGAIN_MS && kept;
  const since = old && old.history.time.at(-ROWS_FETCHED_AGAIN);
  const history = since && extended(old.history, await getJson(`${path}&since=${since}`), since);
  const loaded = history ? { ...old, history } : { path, wholeAt: performance.now(), history: await getJson(path) };
  kept = loaded;
  return onOneClock(loaded.history);
}

export const loadScatter = (id, period, quantities) =>
  getJson(`api/stations/${id}/scatter?${new URLSearchParams({ ...period, quantities })}`).then(onOneClock);
