// The inputs for a fence's name and rules, shared by drawing and editing.

import { checkbox, field, h } from "../dom.js";
import { LOCALE, t } from "../language.js";
import { session } from "../session.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const WEEKDAY = new Intl.DateTimeFormat(LOCALE, { weekday: "short" });
const dayName = (day) => WEEKDAY.format(new Date(2024, 0, 1 + DAYS.indexOf(day))); // that year began on a Monday

export const splitList = (text) => text.split(/[,;，；、]/).map((name) => name.trim()).filter(Boolean);

/** A token that is limited to groups may only make fences for them. */
export const usualGroups = () => session.user.groups ?? [];

export function windowText({ start, end, daily_from, daily_to, days = [] }) {
  const hours = daily_from && `${daily_from.slice(0, 5)}–${daily_to.slice(0, 5)}`;
  return [(start || end) && `${start ?? "…"} – ${end ?? "…"}`, days.map(dayName).join(" "), hours].filter(Boolean).join(", ");
}

/** `size` is "radius_m" or "width_m", if the form asks for one. `read` keeps the properties that have no input. */
export function fenceFields(properties, size) {
  const readers = {};
  const add = (key, label, input, read, hint) => {
    const shown = input.value;
    readers[key] = () => (input.value === shown ? properties[key] : read(input.value)) ?? null;
    return field(label, input, hint);
  };
  const text = (key, label, options) => add(key, label, h("input", { value: properties[key] ?? "", ...options }), (value) => value.trim());
  const names = (key, label, placeholder) => add(key, label, h("input", { value: properties[key]?.join(", ") ?? "", placeholder }), splitList);
  const figure = (key, label, required = false) => {
    const input = h("input", { type: "number", min: 0, step: "any", required, value: properties[key] ?? "" });
    return add(key, label, input, (value) => (value ? Number(value) : null));
  };
  const sizeField = size && figure(size, size === "radius_m" ? t("Radius (m)") : t("Width (m)"), true);
  const windows = windowFields(properties);
  const elements = [
    text("name", t("Name"), { required: true, maxLength: 256 }),
    names("groups", t("Groups"), t("Separate them with commas.")),
    h("div.pair", sizeField, figure("speed_limit_kmh", t("Speed limit (km/h)"))),
    h(
      "details.group",
      h("summary", t("More rules")),
      h(
        "div.stack",
        names("devices", t("Devices"), "jt808:13912345678"),
        h("small", t("With no groups and no devices, the fence applies to every device.")),
        figure("overspeed_s", t("Report speeding after (s)")),
        figure("dwell_s", t("Report a visit longer than (s)")),
        size === "width_m" && figure("deviation_s", t("Report leaving the route after (s)")),
        figure("min_time_s", t("Count a crossing after (s)")),
        figure("margin_m", t("Count an exit beyond (m)")),
        windows.element,
      ),
    ),
  ];
  const read = () => ({ ...properties, ...Object.fromEntries(Object.entries(readers).map(([key, value]) => [key, value()])), ...windows.read() });
  return { elements, read, sizeInput: sizeField?.querySelector("input") };
}

function windowFields({ windows = [], time_zone }) {
  const zone = h("input", { value: time_zone ?? (windows.length ? "" : Intl.DateTimeFormat().resolvedOptions().timeZone) });
  const [rows, zoneField, readers] = [h("div.stack"), field(t("Time zone"), zone), new Set()];
  const tidy = () => (rows.hidden = zoneField.hidden = !readers.size);
  const add = (window) => {
    const [from, to] = [window.daily_from, window.daily_to].map((clock) => h("input", { type: "time", value: clock?.replace(/(:\d\d):00$/, "$1") ?? "" }));
    const ticks = DAYS.map((day) => h("input", { type: "checkbox", checked: Boolean(window.days?.includes(day)) }));
    const read = () => ({ ...window, daily_from: from.value || null, daily_to: to.value || null, days: DAYS.filter((_, at) => ticks[at].checked) });
    const remove = () => {
      readers.delete(read);
      row.remove();
      tidy();
    };
    const row = h(
      "div.stack.window",
      (window.start || window.end) && h("small", windowText({ start: window.start, end: window.end })),
      h("div.pair", field(t("Daily from"), from), field(t("Daily until"), to)),
      h("div.ticks", DAYS.map((day, at) => checkbox(dayName(day), ticks[at]))),
      h("button", { type: "button", onclick: remove }, t("Remove")),
    );
    rows.append(row);
    readers.add(read);
    tidy();
  };
  windows.forEach(add);
  tidy();
  const more = h("button", { type: "button", onclick: () => add({ daily_from: "08:00", daily_to: "18:00" }) }, t("Add hours in force"));
  const read = () => {
    if (!readers.size && !windows.length) return {};
    return { windows: [...readers].map((each) => each()), time_zone: (readers.size && zone.value.trim()) || undefined };
  };
  return { element: [rows, zoneField, more], read };
}
