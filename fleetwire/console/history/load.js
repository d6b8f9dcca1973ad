// Reading a period from the API page by page, and keeping only what the page draws.
// Each loader's result has `cutAt`, the time of its last record, if a limit ended it early.

import { list, request, withQuery } from "../api.js";
import { h } from "../dom.js";
import { nameAndUnit } from "../format.js";
import { apiRange, localMinute, TIME_ZONE } from "./period.js";
import { FASTEST_KMH, Route } from "./route.js";
import { Series } from "./series.js";
import { TEXT } from "./text.js";

const PAGE = 10_000;
const MAX_POSITIONS = 300_000;
const MAX_SIGNAL_VALUES = 6_000_000;
const MAX_EVENTS = 5000;
const MAX_SUMMARY_ROWS = 20_000;
const POSITION_SIGNALS = ["altitude_m", "ignition", "odometer_m", "satellites"];
const RELEASE_FILE_MS = 60_000;

/** Gives each page to `take` until that returns false. Returns the last item taken if more were left. */
async function readPages(url, query, signal, take) {
  for (let next = withQuery(url, query); next; ) {
    const page = await list(next, signal);
    signal.throwIfAborted();
    next = page.next;
    if (!take(page.items) && next) return page.items.at(-1);
  }
}

function addValue(signals, name, time, value) {
  if (!signals.has(name)) {
    const levels = { boolean: [...TEXT.flag], string: [] }[typeof value];
    signals.set(name, new Series(...nameAndUnit(name), levels));
  }
  signals.get(name).add(time, value);
}

export async function loadPositions(device, period, signal, progress) {
  const [fixes, signals, speeds] = [[], new Map(), new Series(TEXT.speed, "km/h")];
  const last = await readPages(`${device}/positions`, { ...apiRange(period), limit: PAGE }, signal, (positions) => {
    for (const position of positions) {
      const { latitude: lat, longitude: lng, heading_deg: heading } = position;
      const speed = position.speed_kmh <= FASTEST_KMH ? position.speed_kmh : null; // some devices write "unknown" as 65535
      const time = Date.parse(position.time);
      const located = position.fix_valid && lat != null && lng != null && (lat !== 0 || lng !== 0);
      if (located) fixes.push({ time, lat, lng, speed, heading, report: speeds.times.length });
      speeds.add(time, located ? speed : null);
      for (const name of POSITION_SIGNALS) {
        if (position[name] != null && (located || name !== "altitude_m")) addValue(signals, name, time, position[name]);
      }
    }
    progress(speeds.times.length);
    return speeds.times.length < MAX_POSITIONS;
  });
  const route = new Route(fixes);
  for (const fix of route.wild) speeds.values[fix.report] = NaN;
  return { route, speeds, signals, withoutFix: speeds.times.length - fixes.length, cutAt: last?.time };
}

export async function loadSignals(device, period, signal) {
  const signals = new Map();
  let held = 0;
  const last = await readPages(`${device}/signals`, { ...apiRange(period), limit: PAGE }, signal, (records) => {
    for (const record of records) {
      const time = Date.parse(record.time);
      for (const values of [record.numbers, record.flags, record.texts]) {
        for (const name in values) {
          addValue(signals, name, time, values[name]);
          held++;
        }
      }
    }
    return held < MAX_SIGNAL_VALUES;
  });
  return { signals, cutAt: last?.time };
}

/** Trips, stops or alarms, each given `since` and `until` in milliseconds. */
export async function loadEvents(url, period, signal, query = {}) {
  const events = [];
  const last = await readPages(url, { ...apiRange(period), ...query }, signal, (items) => {
    for (const item of items) {
      events.push({ ...item, since: Date.parse(item.start ?? item.time), until: Date.parse(item.end ?? item.time) });
    }
    return events.length < MAX_EVENTS;
  });
  return { events, cutAt: last?.start ?? last?.time };
}

export async function loadSummary(url, period, signal, query = {}, progress = () => {}) {
  const rows = [];
  const last = await readPages(url, { ...apiRange(period), time_zone: TIME_ZONE, ...query }, signal, (items) => {
    for (const item of items) rows.push(item);
    progress(rows.length);
    return rows.length < MAX_SUMMARY_ROWS;
  });
  return { rows, partial: Boolean(last) };
}

/** A plain link would lack the token, so the file is fetched and then saved. */
export async function saveFile(url, period, query, name) {
  const response = await request(withQuery(url, { ...apiRange(period), ...query }));
  const href = URL.createObjectURL(await response.blob());
  const when = period.day ?? [period.since, period.until].map((time) => localMinute(time).replace(":", "")).join("_");
  h("a", { href, download: `${`${name}-${when}`.replace(/[^\p{L}\p{N}_-]+/gu, "-")}.${query.format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), RELEASE_FILE_MS);
}
