// Values as people read them.

import { badge, h } from "./dom.js";
import { LOCALE, number, t, translation } from "./language.js";

const CLOCK = new Intl.DateTimeFormat(LOCALE, { timeStyle: "medium", hourCycle: "h23" });
const DATE = new Intl.DateTimeFormat(LOCALE, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });
const UNITS = {
  kmh: "km/h", km: "km", m: "m", l: "L", v: "V", a: "A", mv: "mV", ma: "mA", kpa: "kPa", mpa: "MPa", c: "°C", deg: "°",
  pct: "%", percent: "%", rpm: "rpm", s: "s", h: "h", hz: "Hz", khz: "kHz", w: "W", kg: "kg", dbm: "dBm",
  min: "min", ms: "ms", mm: "mm", m2: "m²", lx: "lx", mg: "mg", pa: "Pa", permille: "‰", l_per_h: "L/h", l_per_s: "L/s",
  l_per_100km: "L/100 km", km_per_l: "km/L", m_per_s: "m/s", g_per_s: "g/s", m2_per_h: "m²/h",
};
const ACRONYMS = /\b(sos|gnss|gsm|vin|iccid|id|sms|pto|can|hdop|pdop|navtex|dsc|rsa|ftp|url|apn)\b/g;
const STATUS_TONES = { acknowledged: "good", failed: "bad", expired: "warn", sent: "info" };

export { number };
export const amount = (value, unit) => (value == null ? null : `${number(value)} ${unit}`);
export const speed = (kmh) => (kmh == null ? null : amount(Math.round(kmh), "km/h"));
export const spaced = (hex) => hex.replace(/..(?=.)/g, "$& ");
export const statusBadge = (status) => badge(term(status), STATUS_TONES[status]);
export const onlineBadge = (online) => (online ? badge(t("online"), "good") : badge(t("offline")));
export const alarmBadges = (names) => names.map((name) => badge(words(name), "bad"));

/** A word of the API, such as a status. English shows it as it is. */
export const term = (name) => translation(name) ?? name;

/** A name of the API, such as an alarm's: `harsh_braking` gives "Harsh braking". */
export function words(name) {
  if (translation(name)) return translation(name);
  const text = name.replaceAll(/[_.]/g, " ").replace(ACRONYMS, (acronym) => acronym.toUpperCase());
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** `speed_kmh` gives ["Speed", "km/h"]. */
export function nameAndUnit(name) {
  const [, stem, suffix] = name.match(/^(.+?)_((?:[a-z0-9]+_per_)?[a-z0-9]+)$/) ?? [];
  return Object.hasOwn(UNITS, suffix) ? [translation(name) ?? words(stem), UNITS[suffix]] : [words(name), ""];
}

export function time(iso) {
  if (!iso) return null;
  const moment = new Date(iso);
  const today = moment.toDateString() === new Date().toDateString();
  return h("time", { dateTime: iso, title: iso }, (today ? CLOCK : DATE).format(moment));
}

export function duration(seconds) {
  if (seconds == null) return null;
  if (seconds < 120) return t("{seconds} s", { seconds: Math.round(seconds) });
  if (seconds < 7200) return t("{minutes} min", { minutes: Math.round(seconds / 60) });
  if (seconds >= 172_800) return t("{days} days", { days: Math.round(seconds / 8640) / 10 });
  return t("{hours} h", { hours: Math.round(seconds / 360) / 10 });
}

export function place({ latitude, longitude }) {
  return latitude == null ? null : h("span.figures", `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`);
}

export function deviceLink({ protocol, device_id }, label) {
  const href = `#/devices/${encodeURIComponent(protocol)}/${encodeURIComponent(device_id)}`;
  return device_id ? h("a", { href }, label ?? device_id) : null;
}

export const historyAddress = ({ protocol, device_id }) => `#/history/${encodeURIComponent(protocol)}/${encodeURIComponent(device_id)}`;
export const historyLink = (device) => h("a", { href: historyAddress(device) }, t("Show history"));

export function explainLink(protocol, transport, hex, device) {
  const query = new URLSearchParams({ protocol, transport: transport ?? "tcp", hex, device: device ?? "" });
  return h("a", { href: `#/explain?${query}` }, t("Explain"));
}

export const deviceKey = ({ protocol, device_id }) => `${protocol}:${device_id}`;
export const deviceName = (device) => device.name ?? device.plate ?? device.registration?.plate ?? device.device_id;

/** Leaves out what is null, which is most of a decoded message. */
export const json = (value) => JSON.stringify(value, (_, item) => item ?? undefined, 2);
