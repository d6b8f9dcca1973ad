// Calls to the HTTP API, and polling, which as a rule rests while the tab is hidden.

import { t } from "./language.js";
import { session } from "./session.js";

const POLL_MS = 1500;

export function path(...parts) {
  return `api/${parts.map(encodeURIComponent).join("/")}`;
}

export function withQuery(url, query) {
  return `${url}?${new URLSearchParams(Object.entries(query).filter(([, value]) => value !== "" && value != null))}`;
}

export async function request(url, { method = "GET", body, signal, etag } = {}) {
  const sent = session.token;
  const token = String.fromCharCode(...new TextEncoder().encode(sent));
  const headers = { Authorization: `Bearer ${token}`, ...(etag && { "If-None-Match": etag }) };
  // Links start with a slash; without it they also work behind a proxy's path prefix.
  const content = body instanceof Blob ? body : body && JSON.stringify(body);
  const response = await fetch(url.replace(/^\//, ""), { method, headers, signal, body: content });
  if (response.ok || response.status === 304) return response;
  if (response.status === 401 && sent === session.token) session.end(t("The API refused that token."));
  const problem = await response.json().catch(() => ({}));
  const { status } = response;
  throw Object.assign(new Error(problem.detail ?? t("The API answered {status}.", { status })), { status });
}

export async function call(url, options) {
  const response = await request(url, options);
  return response.status === 204 ? null : response.json();
}

export async function list(url, signal) {
  const response = await request(url, { signal });
  const links = (response.headers.get("Link") ?? "").matchAll(/<([^>]*)>; rel="(\w+)"/g);
  return {
    items: await response.json(),
    total: Number(response.headers.get("X-Total-Count")),
    ...Object.fromEntries([...links].map(([, target, relation]) => [relation, target])),
  };
}

const troubles = new Map();

function setTrouble(source, text) {
  if (text) troubles.set(source, text);
  else troubles.delete(source);
  const banner = document.querySelector("#trouble");
  banner.textContent = [...troubles.values()][0] ?? "";
  banner.hidden = !troubles.size;
}

/** Runs `step` until `signal` aborts, never two at once. Returns a function that starts the next one now. */
export function poll(signal, step, interval = POLL_MS, { evenHidden = false } = {}) {
  let timer, running, hurried;
  const run = async () => {
    clearTimeout(timer);
    hurried = running;
    if (running || signal.aborted) return;
    running = true;
    try {
      if (evenHidden || !document.hidden) await step();
      setTrouble(step, null);
    } catch (error) {
      setTrouble(step, !signal.aborted && t("Not up to date: {cause}", { cause: error.message }));
    }
    running = false;
    if (!signal.aborted) timer = setTimeout(run, hurried ? 0 : document.hidden && !evenHidden ? POLL_MS : interval);
  };
  signal.addEventListener("abort", () => {
    clearTimeout(timer);
    setTrouble(step, null);
  });
  run();
  return run;
}

/** Keeps the newest `limit` items of a list. After the first call it asks only for what is new. */
export function follow(signal, url, limit, show, query = {}) {
  let items = null;
  let next = withQuery(url, { limit, ...query });
  poll(signal, async () => {
    const page = await list(next, signal);
    next = page.newer;
    if (items && !page.items.length) return;
    const unique = new Map([...page.items, ...(items ?? [])].map((item) => [item.event_id ?? item.offset, item]));
    items = [...unique.values()].slice(0, limit);
    show(items);
  });
}

/** Makes signals of which each ends the one before, and all end with `parent`. */
export function successive(parent) {
  let current;
  parent.addEventListener("abort", () => current?.abort());
  return () => {
    current?.abort();
    current = new AbortController();
    if (parent.aborted) current.abort();
    return current.signal;
  };
}
