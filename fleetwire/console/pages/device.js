// One device: its state, signals and track, and tabs for the rest.

import { call, path, poll, successive, withQuery } from "../api.js";
import { action, badge, card, facts, fill, h, page, redrawn } from "../dom.js";
import * as format from "../format.js";
import { t } from "../language.js";
import { color, createMap, L } from "../map/base.js";
import { showTrack } from "../map/track.js";
import { may } from "../session.js";
import { alarmNames } from "../urgent/open.js";
import { alarmList } from "./alarms.js";
import { clockNote } from "./clock.js";
import { commandsTab } from "./commands.js";
import { deleteDevice, editDevice } from "./device-editor.js";
import { fenceEventList } from "./fence-events.js";
import { framesTab } from "./frames.js";
import { mediaTab } from "./media.js";
import { rejectedList } from "./rejected.js";

const TABS = {
  [t("Frames")]: framesTab,
  [t("Commands")]: commandsTab,
  [t("Alarms")]: (body, url, signal) => alarmList(body, `${url}/alarms`, signal),
  [t("Geofences")]: (body, url, signal) => fenceEventList(body, `${url}/geofence-events`, signal),
  [t("Media")]: mediaTab,
  [t("Rejected")]: (body, url, signal) => rejectedList(body, `${url}/rejected`, signal),
};

export function devicePage({ root, signal, parts: [protocol, device_id], gateway }) {
  const url = path("devices", protocol, device_id);
  const [title, badges, state, signals] = [h("span", device_id), h("span.badges"), h("div"), h("div.stack")];
  const [canvas, tabs, body] = [h("div.map"), h("div.tabs", { role: "tablist" }), h("div")];
  const summary = h("div.columns", card(t("State"), state), h("section.card.small-map", canvas));
  const signalsCard = Object.assign(card(t("Signals"), signals), { hidden: true });
  const history = format.historyLink({ protocol, device_id });
  const notes = h("div.notes");
  const showClock = redrawn(notes, clockNote);
  const note = h("p.error", { role: "alert" });
  const changes = may("admin") && [
    action("button", t("Edit"), note, () => editDevice(url).then(reload)),
    action("button.danger", t("Delete"), note, () => deleteDevice(url, gateway.policy)),
  ];
  fill(root, page([title, badges], `${protocol}:${device_id}`, [history, changes], note, notes, summary, signalsCard, card(null, tabs, body)));

  const nextTab = successive(signal);
  const open = (name) => {
    for (const tab of tabs.children) tab.ariaSelected = tab.textContent === name;
    TABS[name](fill(body), url, nextTab(), { protocol, device_id });
  };
  const offered = Object.keys(TABS).filter((name) => TABS[name] !== framesTab || may("admin")); // frames can hold secrets
  fill(tabs, offered.map((name) => h("button", { role: "tab", onclick: () => open(name) }, name)));
  open(offered[0]);

  trackMap(createMap(canvas, gateway, signal), { protocol, device_id }, signal);
  const [showState, showSignals] = [redrawn(state, stateView), redrawn(signals, signalsView)];
  const fenceNames = fenceNamer(signal);
  const reload = poll(signal, async () => {
    const device = await call(withQuery(url, { secrets: false }), { signal });
    title.textContent = format.deviceName(device);
    const alarms = alarmNames(format.deviceKey(device), device.state?.alarms);
    fill(badges, format.onlineBadge(device.online), !device.enabled && badge(t("disabled"), "warn"), format.alarmBadges(alarms));
    showState({ ...device, fences: await fenceNames(device.state?.geofences ?? []) });
    showClock(device.clock);
    const { moved_at, ...measured } = device.state?.signals ?? {}; // moved_at is the gateway's own note for engine stops
    showSignals(measured);
    signalsCard.hidden = !Object.keys(measured).length;
  });
}

/** Returns a function from ids to names. It asks once for each fence, since the answer holds the whole shape. */
function fenceNamer(signal) {
  const names = new Map();
  const lookUp = (id) => call(path("geofences", id), { signal }).then(({ properties }) => properties.name ?? id, () => id);
  return (ids) => Promise.all(ids.map((id) => names.get(id) ?? names.set(id, lookUp(id)).get(id)));
}

function trackMap(map, device, signal) {
  const style = { radius: 6, weight: 2, color: color("surface"), fillColor: color("accent"), fillOpacity: 1 };
  const marker = L.circleMarker([0, 0], style);
  let following = true;
  map.on("dragstart", () => (following = false)).scrollWheelZoom.disable();
  showTrack(map, device, signal, (points) => {
    if (!points.length) return;
    if (!map.hasLayer(marker) || (following && !map.getBounds().contains(points[0]))) {
      map.fitBounds(points, { padding: [40, 40], maxZoom: 15 });
    }
    marker.setLatLng(points[0]).addTo(map);
  });
}

const yesOrNo = (value) => (value == null ? null : value ? t("Yes") : t("No"));

function stateView(device) {
  const state = device.state ?? {};
  const position = state.position ?? {};
  const { code_used, ...details } = device.registration?.details ?? {};
  return facts({
    [t("Last seen")]: format.time(state.last_seen) ?? t("Never"),
    [device.online ? t("Online since") : t("Offline since")]: format.time(state.since),
    [t("Connection")]: state.peer && `${state.transport} ${state.peer}`,
    [t("Position")]: format.place(position),
    [t("Position time")]: format.time(position.time),
    [t("Speed")]: format.speed(position.speed_kmh),
    [t("Altitude")]: format.amount(position.altitude_m, "m"),
    [t("Satellites")]: position.satellites,
    [t("Ignition")]: yesOrNo(position.ignition),
    [t("Odometer")]: format.amount(position.odometer_m == null ? null : position.odometer_m / 1000, "km"),
    [t("Inside fences")]: device.fences.join(", "),
    [t("Missing equipment")]: state.missing_tags?.join(", "),
    [t("Plate")]: device.plate ?? device.registration?.plate,
    [t("Phone")]: device.phone,
    [t("Groups")]: device.groups.join(", "),
    [t("Registry")]: device.registered ? (device.enabled ? t("Enabled") : t("Disabled")) : t("Not entered"),
    [t("Auth code used")]: yesOrNo(code_used && code_used === "true"),
    ...Object.fromEntries(Object.entries(details).map(([name, value]) => [format.words(name), name === "plate_colour" ? format.term(value) : value])),
  });
}

/** Measurements as tiles. Flags, of which a fire truck has dozens, as words. */
function signalsView(signals) {
  const names = Object.keys(signals).sort();
  const tile = (name) => {
    const [label, unit] = format.nameAndUnit(name);
    const value = signals[name];
    const numeric = typeof value === "number";
    const gauge = unit === "%" && numeric && h("progress", { max: 100, value });
    return h("div", { title: name }, h("dt", label), h("dd", numeric && unit ? format.amount(value, unit) : (value ?? "–"), gauge));
  };
  const flags = (state) => names.filter((name) => signals[name] === state).map(format.words);
  const [on, off] = [flags(true), flags(false)];
  return [
    h("dl.facts", names.filter((name) => typeof signals[name] !== "boolean").map(tile)),
    on.length > 0 && h("p.badges", on.map((name) => badge(name, "info"))),
    off.length > 0 && h("small", t("Off: {names}", { names: off.join(" · ") })),
  ];
}
