// The live map, with the fleet listed beside it.

import { call, list, path, poll, successive, withQuery } from "../api.js";
import { empty, facts, fill, h, redrawn, searchBox } from "../dom.js";
import { alarmBadges, deviceKey, deviceLink, historyLink, number, onlineBadge, place, speed, time, words } from "../format.js";
import { t } from "../language.js";
import { createMap } from "../map/base.js";
import { importFences } from "../map/fence-import.js";
import { drawingPanel, editingPanel, fencePanel, Fences, SHAPE_NAMES } from "../map/fences.js";
import { Fleet, MAX_DEVICES, tone } from "../map/fleet.js";
import { showTrack } from "../map/track.js";
import { may } from "../session.js";
import { acknowledgeButton, alarmNames, onOpenAlarms, open as urgent } from "../urgent/open.js";
import { showAlarmPins } from "../urgent/pins.js";

const LISTED = 100;
const MOST_FOUND = 500;
const OPEN_IN_PANEL = 3;
const STRAY_FACTOR = 6;
const ORDER = new Intl.Collator(undefined, { numeric: true });

export function mapPage({ root, signal, query, gateway }) {
  const search = searchBox(t("Find a device"), () => find());
  const [totals, roster, canvas] = [h("div.totals"), h("div.roster"), h("div.map")];
  const panel = h("aside.card.panel", { hidden: true });
  const button = (label, onclick) => h("button", { type: "button", onclick }, label);
  const shapes = may("operator") && [h("span", t("Draw a fence")), SHAPE_NAMES.map((shape) => button(words(shape), () => draw(shape)))];
  const importer = may("operator") && button(t("Import fences"), async () => (await importFences()) && showImported());
  const tools = h("div.map-tools", button(t("Show all"), () => frame(fleet.places)), shapes, importer);
  fill(root, h("div.map-page", h("aside.side", totals, search, roster), h("div.map-area", canvas, tools, panel)));

  const map = createMap(canvas, gateway, signal);
  const fleet = new Fleet(map);
  const fences = new Fences(map, signal, (feature, { containerPoint }) => {
    if (!drawing && !fleet.at(containerPoint)) open(() => fencePanel(feature, fencesChanged, () => edit(feature.id)));
  });
  const nextPanel = successive(signal);
  const showTotals = redrawn(totals, totalsView);
  const showRoster = redrawn(roster, (shown) => rosterView(shown, (key) => choose(key, true)));
  const nextSearch = successive(signal);
  let [drawing, framed, showChosen] = [false, false, null];
  let [foundByApi, soughtAlarm] = [new Set(), query.get("alarm")];

  function open(content) {
    const panelSignal = nextPanel();
    [drawing, fleet.selected, showChosen] = [false, null, null];
    const close = h("button.close", { type: "button", ariaLabel: t("Close"), onclick: () => open(null) }, "×");
    fill(panel, close, content?.(panelSignal)).hidden = !content;
    panel.scrollTop = 0;
    fleet.repaint();
    refresh();
  }

  function choose(key, centre) {
    const device = fleet.devices.get(key);
    if (centre && device?.latitude != null) map.setView([device.latitude, device.longitude], Math.max(map.getZoom(), 12));
    open((panelSignal) => {
      const body = h("div");
      [fleet.selected, showChosen] = [key, redrawn(body, deviceView)];
      showTrack(map, address(key), panelSignal);
      return body;
    });
  }

  /** The map knows only ids and labels. Plates, phones and groups are the API's to search. */
  async function find() {
    const searching = nextSearch();
    foundByApi = new Set();
    refresh();
    if (!search.value.trim()) return;
    const url = withQuery(path("devices"), { search: search.value, limit: MOST_FOUND });
    const { items } = await list(url, searching).catch(() => ({ items: [] }));
    foundByApi = new Set(items.map(deviceKey));
    refresh();
  }

  function showAlarm(alarm) {
    choose(deviceKey(alarm), alarm.latitude == null);
    if (alarm.latitude != null) map.setView([alarm.latitude, alarm.longitude], Math.max(map.getZoom(), 12));
    framed = true;
  }

  function draw(shape) {
    open((panelSignal) => drawingPanel(map, shape, panelSignal, fencesChanged));
    drawing = true;
  }

  /** The map's copy may be some seconds old, and saving it would undo a colleague's change. */
  async function edit(id) {
    const feature = await call(path("geofences", id), { signal });
    open((panelSignal) => {
      fences.hide(id, panelSignal);
      return editingPanel(map, feature, panelSignal, fencesChanged);
    });
    drawing = true;
  }

  function showImported() {
    framed = true;
    fences.showChanges();
  }

  function fencesChanged() {
    open(null);
    fences.reload();
  }

  function frame(places) {
    const bounds = places.length ? places : fences.features.length && fences.layers.getBounds();
    if (bounds) map.fitBounds(bounds, { padding: [70, 70], maxZoom: 14 });
    return places.length > 0;
  }

  function refresh() {
    const all = [...fleet.devices.values()];
    const wanted = search.value.trim().toLowerCase();
    const found = wanted ? all.filter(({ key, label }) => foundByApi.has(key) || `${key} ${label}`.toLowerCase().includes(wanted)) : all;
    showTotals({
      [t("Devices")]: fleet.total,
      [t("Online")]: all.filter((device) => device.online).length,
      [t("In alarm")]: all.filter((device) => tone(device) === "bad").length,
    });
    const notes = [
      !all.length && t("No device has reported yet. If one should have, look under Rejected."),
      all.length > 0 && !found.length && t("No device matches."),
      found.length > LISTED && t("{count} more; search to find one.", { count: found.length - LISTED }),
      fleet.total > MAX_DEVICES && t("The map shows {count} devices of {total}; the rest are under Devices.", { count: all.length, total: fleet.total }),
      fences.total > fences.features.length && t("The map shows {count} fences of {total}.", { count: fences.features.length, total: fences.total }),
    ];
    showRoster({ devices: firstListed(found).map(withAlarms), selected: fleet.selected, notes });
    if (fleet.devices.has(fleet.selected)) showChosen({ ...withAlarms(fleet.devices.get(fleet.selected)), open: urgent.byDevice.get(fleet.selected) });
  }

  map.on("click", ({ containerPoint }) => {
    const device = !drawing && fleet.at(containerPoint);
    if (device) choose(device.key, false);
  });
  for (const type of ["pointerdown", "wheel"]) canvas.addEventListener(type, () => (framed = true), { passive: true });
  addEventListener("keydown", (event) => event.key === "Escape" && open(null), { signal });
  showAlarmPins(map, signal, (alarm) => drawing || choose(deviceKey(alarm), false));
  onOpenAlarms(signal, () => {
    fleet.repaint();
    refresh();
  });
  poll(signal, async () => {
    await fleet.update(signal);
    const sought = urgent.alarms.find(({ event_id }) => event_id === soughtAlarm);
    if (sought) {
      soughtAlarm = null;
      history.replaceState(null, "", "#/map"); // so that the same link leads here again
      showAlarm(sought);
    }
    framed ||= frame(withoutStrays(fleet.places));
    refresh();
  });
}

const withAlarms = (device) => ({ ...device, alarms: alarmNames(device.key, device.alarms) });

/** Alarms first, then who is online, by label. Most devices take one comparison, since sorting all would take seconds. */
function firstListed(devices) {
  const rank = (device) => ["bad", "accent", "idle"].indexOf(tone(device));
  const order = (one, other) => rank(one) - rank(other) || ORDER.compare(one.label, other.label);
  let [first, last] = [[], null];
  for (const device of devices) {
    if (last && order(device, last) >= 0) continue;
    if (first.push(device) < 2 * LISTED) continue;
    first = first.sort(order).slice(0, LISTED);
    last = first.at(-1);
  }
  return first.sort(order).slice(0, LISTED);
}

/** One far-off device must not shrink the rest of the fleet to a dot. */
function withoutStrays(places) {
  const median = (values) => values.sort((one, other) => one - other)[Math.floor(values.length / 2)];
  const centre = [0, 1].map((axis) => median(places.map((each) => each[axis])));
  const distance = ([latitude, longitude]) => Math.hypot(latitude - centre[0], longitude - centre[1]);
  const reach = STRAY_FACTOR * median(places.map(distance));
  return places.filter((each) => distance(each) <= reach);
}

function address(key) {
  const [protocol, ...rest] = key.split(":");
  return { protocol, device_id: rest.join(":") };
}

function totalsView(totals) {
  return Object.entries(totals).map(([name, value]) => h("div", h("strong", number(value)), h("span", name)));
}

function rosterView({ devices, selected, notes }, choose) {
  const row = (device) => {
    const { protocol, device_id } = address(device.key);
    return h(
      "button.row",
      { type: "button", ariaPressed: device.key === selected, onclick: () => choose(device.key) },
      h(`span.dot.${tone(device)}`),
      h("span.who", h("strong", device.label), h("small", device.label === device_id ? protocol : device.key)),
      alarmBadges(device.alarms.slice(0, 1))[0] ?? h("span.muted.figures", device.online ? (speed(device.speed_kmh) ?? t("online")) : t("offline")),
    );
  };
  return [devices.map(row), notes.filter(Boolean).map(empty)];
}

function openAlarmView(alarm) {
  return h("div.open-alarm", h("div", h("strong", words(alarm.alarm)), h("small", time(alarm.time)), h("small", alarm.detail)), acknowledgeButton(alarm));
}

function deviceView(device) {
  return [
    h("h2", device.label),
    h("p.badges", onlineBadge(device.online), alarmBadges(device.alarms)),
    facts({
      [t("Position")]: place(device) ?? t("No fix yet"),
      [t("Speed")]: speed(device.speed_kmh),
      [t("Heading")]: device.heading_deg == null ? null : `${Math.round(device.heading_deg)}°`,
    }),
    device.open?.slice(0, OPEN_IN_PANEL).map(openAlarmView),
    h("div.links", deviceLink(address(device.key), t("Open device")), historyLink(address(device.key))),
  ];
}
