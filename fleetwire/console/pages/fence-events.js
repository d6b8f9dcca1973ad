// What devices did at geofences.

import { path, successive } from "../api.js";
import { badge, card, fill, h, page } from "../dom.js";
import { choice, eventList, filterBar, fleetFilters } from "../event-list.js";
import { deviceLink, duration, place, speed, time, words } from "../format.js";
import { t } from "../language.js";

const TONES = {
  enter: "info",
  exit: "",
  dwell: "",
  overspeed: "bad",
  overspeed_end: "",
  deviation: "bad",
  deviation_end: "",
  segment_completed: "",
  segment_too_fast: "warn",
  segment_too_slow: "warn",
};

const fenceName = (event) => event.geofence_name ?? event.geofence_id;
const COLUMNS = {
  [t("Event")]: (event) => h("span.badges", badge(words(event.kind), TONES[event.kind]), h("strong.cause", fenceName(event)), event.late && badge(t("late"), "warn")),
  [t("Device")]: (event) => deviceLink(event, event.device),
  [t("Time")]: (event) => time(event.time),
  [t("Duration")]: (event) => duration(event.duration_s),
  [t("Speed")]: (event) => speed(event.speed_kmh),
  [t("Position")]: place,
};

export function fenceEventsPage({ root, signal, query, gateway }) {
  const body = card();
  const nextList = successive(signal);
  const controls = {
    kind: choice(t("Event"), { "": t("Any event"), ...Object.fromEntries(Object.keys(TONES).map((kind) => [kind, words(kind)])) }),
    geofence_id: choice(t("Fence"), { "": t("Any fence") }),
    ...fleetFilters(gateway),
  };
  const seen = (events) => events.forEach((event) => controls.geofence_id.learn(event.geofence_id, fenceName(event)));
  const filters = filterBar(controls, query, (wanted) => fenceEventList(body, path("geofence-events"), nextList(), { query: wanted, seen }));
  fill(root, page(t("Fence events"), t("Who entered, left or broke the rules of a geofence."), null, filters, body));
}

export function fenceEventList(body, url, signal, options) {
  eventList(body, url, signal, { columns: COLUMNS, whenEmpty: t("No recent geofence events."), ...options });
}
