// The searchable list of devices.

import { list, path, poll, withQuery } from "../api.js";
import { badge, fill, h, page, redrawn, searchBox, select, table } from "../dom.js";
import { alarmBadges, deviceKey, deviceLink, deviceName, onlineBadge, speed, time } from "../format.js";
import { t } from "../language.js";
import { may } from "../session.js";
import { alarmNames } from "../urgent/open.js";
import { addDevice } from "./device-editor.js";
import { importDevices } from "./device-import.js";

const PAGE = 100;
const POLL_MS = 3000;
const STATES = { "": t("Any state"), true: t("Online"), false: t("Offline") };

const COLUMNS = {
  [t("Device")]: (device) => deviceLink(device, deviceName(device)),
  [t("Id")]: (device) => h("span.figures", device.device_id),
  [t("Protocol")]: (device) => device.protocol,
  [t("Plate")]: (device) => device.plate ?? device.registration?.plate,
  [t("Groups")]: (device) => device.groups.join(", ") || null,
  [t("State")]: ({ online, enabled, alarms }) => h("span.badges", onlineBadge(online), !enabled && badge(t("disabled"), "warn"), alarmBadges(alarms)),
  [t("Speed")]: (device) => speed(device.state?.position?.speed_kmh),
  [t("Last seen")]: (device) => time(device.state?.last_seen),
};

export function devicesPage({ root, signal, gateway }) {
  const names = gateway.protocols.map(({ name }) => name);
  const go = (cursor) => {
    after = cursor;
    reload();
  };
  const search = searchBox(t("Search id, name, plate, phone or group"), () => go(""));
  const protocol = select(["", ...names], (name) => name || t("Any protocol"));
  const online = select(Object.keys(STATES), (state) => STATES[state]);
  Object.assign(protocol, { ariaLabel: t("Protocol"), onchange: () => go("") });
  Object.assign(online, { ariaLabel: t("State"), onchange: () => go("") });
  const button = (selector, label, run) => h(selector, { type: "button", onclick: () => run().then(reload) }, label);
  const changes = may("admin") && [
    button("button", t("Import"), () => importDevices(gateway.protocols)),
    button("button.primary", t("Add device"), () => addDevice(gateway.protocols)),
  ];
  const results = h("section.card.device-list");
  const admitted = gateway.policy === "open" ? t("Any device may connect") : t("Only devices in the registry may connect");
  fill(root, page(t("Devices"), t("{admitted} (policy {policy}).", { admitted, policy: gateway.policy }), [search, protocol, online, changes], results));

  let after = "";
  const show = redrawn(results, ({ items, total, next }) => [
    table(COLUMNS, items, t("No device matches. If a tracker does not show up, look under Rejected.")),
    h(
      "div.footer",
      h("span.muted", t("{count} device|{count} devices", { count: total })),
      after !== "" && h("button", { onclick: () => go("") }, t("First page")),
      next && h("button", { onclick: () => go(deviceKey(items.at(-1))) }, t("Next page")),
    ),
  ]);
  const load = async () => {
    const query = { search: search.value, protocol: protocol.value, online: online.value, after, limit: PAGE };
    const found = await list(withQuery(path("devices"), query), signal);
    for (const device of found.items) device.alarms = alarmNames(deviceKey(device), device.state?.alarms);
    show(found);
  };
  const reload = poll(signal, load, POLL_MS);
}
