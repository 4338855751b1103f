const SILENCE_MS = 7000;
const RETRY_MS = 1500;

export async function getJson(path, options = {}) {
  // A page opened as user:password@host may fetch only addresses that hold no credentials.
  const address = new URL(path, location.origin + location.pathname);
  const reply = await fetch(address, { signal: AbortSignal.timeout(30000), ...options });
  const content = await reply.json().catch(() => ({ error: `Exergon answered ${reply.status} ${reply.statusText}.` }));
  if (!reply.ok) throw Object.assign(new Error(content.error), { isRefusal: reply.status === 400 });
  return content;
}

export const send = (method, path, body) =>
  getJson(path, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal: null });

/** Follow server-sent events for good. A link that dies without closing is noticed by its silence. */
export function follow(path, handlers, onLink) {
  let source, timer;
  const expect = (milliseconds, then) => {
    clearTimeout(timer);
    timer = setTimeout(then, milliseconds);
  };
  const lost = () => {
    source.close();
    onLink(false);
    expect(RETRY_MS, connect);
  };
  function connect() {
    source = new EventSource(path);
    source.onopen = () => onLink(true);
    source.onerror = lost;
    for (const [kind, handle] of Object.entries(handlers)) {
      source.addEventListener(kind, (event) => {
        expect(SILENCE_MS, lost);
        handle(JSON.parse(event.data));
      });
    }
    expect(SILENCE_MS, lost);
  }
  connect();
}
