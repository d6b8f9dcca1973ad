// The searchable list of devices.

import { call, list, path, poll, withQuery } from "../api.js";
import { badge, card, field, fill, form, h, page, redrawn, searchBox, select, table } from "../dom.js";
import { alarmBadges, count, deviceLink, deviceName, onlineBadge, speed, time } from "../format.js";

const PAGE = 100;
const POLL_MS = 3000;
const STATES = { "": "Any state", true: "Online", false: "Offline" };

const COLUMNS = {
  Device: (device) => deviceLink(device, deviceName(device)),
  Id: (device) => h("span.figures", device.device_id),
  Protocol: (device) => device.protocol,
  Plate: (device) => device.plate ?? device.registration?.plate,
  Groups: (device) => device.groups.join(", ") || null,
  State: ({ online, enabled, state }) =>
    h("span.badges", onlineBadge(online), !enabled && badge("disabled", "warn"), alarmBadges(state?.alarms ?? [])),
  Speed: (device) => speed(device.state?.position?.speed_kmh),
  "Last seen": (device) => time(device.state?.last_seen),
};

export function devicesPage({ root, signal, gateway }) {
  const names = gateway.protocols.map(({ name }) => name);
  const go = (cursor) => {
    after = cursor;
    reload();
  };
  const search = searchBox("Search id, name, plate, phone or group", () => go(""));
  const protocol = select(["", ...names], (name) => name || "Any protocol");
  const online = select(Object.keys(STATES), (state) => STATES[state]);
  Object.assign(protocol, { ariaLabel: "Protocol", onchange: () => go("") });
  Object.assign(online, { ariaLabel: "State", onchange: () => go("") });
  const adding = Object.assign(card("Add a device", addForm(names)), { hidden: true });
  const add = h("button.primary", { onclick: () => (adding.hidden = !adding.hidden) }, "Add device");
  const results = card();
  const admitted = gateway.policy === "open" ? "Any device may connect" : "Only devices in the registry may connect";
  fill(root, page("Devices", `${admitted} (policy ${gateway.policy}).`, [search, protocol, online, add], adding, results));

  let after = "";
  const key = (device) => `${device.protocol}:${device.device_id}`;
  const show = redrawn(results, ({ items, total, next }) => [
    table(COLUMNS, items, "No device matches. If a tracker does not show up, look under Rejected."),
    h(
      "div.footer",
      h("span.muted", count(total, "device")),
      after !== "" && h("button", { onclick: () => go("") }, "First page"),
      next && h("button", { onclick: () => go(key(items.at(-1))) }, "Next page"),
    ),
  ]);
  const load = async () => {
    const query = { search: search.value, protocol: protocol.value, online: online.value, after, limit: PAGE };
    show(await list(withQuery(path("devices"), query), signal));
  };
  const reload = poll(signal, load, POLL_MS);
}

function addForm(protocols) {
  const [protocol, id, name, plate] = [select(protocols), h("input", { required: true }), h("input"), h("input")];
  const save = async () => {
    const body = { name: name.value || undefined, plate: plate.value || undefined };
    const device = await call(path("devices", protocol.value, id.value.trim()), { method: "PATCH", body });
    location.hash = deviceLink(device).hash;
  };
  const fields = [field("Protocol", protocol), field("Device id", id), field("Name", name), field("Plate", plate)];
  return form("form.stack", "Add", save, h("div.fields", fields));
}
