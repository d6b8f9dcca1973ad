// The urgent alarms that nobody has acknowledged, as every page shares them, and acknowledging one.

import { call, list, path, withQuery } from "../api.js";
import { ask, checkbox, facts, field, h } from "../dom.js";
import { deviceKey, place, time, words } from "../format.js";
import { t } from "../language.js";
import { may } from "../session.js";

const HELD = 200;
const MAX_NOTE_CHARS = 1000;
const PATIENCE_MS = 20_000;

const changes = new EventTarget();
let [asked, answered] = [0, 0];

/** The newest first. `total` also counts those that are not held. */
export const open = { alarms: [], total: 0, byDevice: new Map() };

export function onOpenAlarms(signal, listener) {
  changes.addEventListener("change", listener, { signal });
}

export async function loadOpenAlarms() {
  const turn = ++asked;
  const { items, total } = await list(withQuery(path("alarms", "open"), { limit: HELD }), AbortSignal.timeout(PATIENCE_MS));
  if (turn > answered) hold(items, total, turn);
}

export const forgetOpenAlarms = () => hold([], 0, ++asked);

function hold(alarms, total, turn) {
  answered = turn;
  if (total === open.total && JSON.stringify(alarms) === JSON.stringify(open.alarms)) return;
  const byDevice = new Map();
  for (const alarm of alarms) byDevice.set(deviceKey(alarm), [...(byDevice.get(deviceKey(alarm)) ?? []), alarm]);
  Object.assign(open, { alarms, total, byDevice });
  changes.dispatchEvent(new Event("change"));
}

/** The names of a device's open alarms, then of those that it holds. A panic press or a crash is never held. */
export function alarmNames(key, held = []) {
  return open.byDevice.has(key) ? [...new Set([...open.byDevice.get(key).map(({ alarm }) => alarm), ...held])] : held;
}

export const mapAddress = (alarm) => `#/map?${new URLSearchParams({ alarm: alarm.event_id })}`;

export function acknowledgeButton(alarm, selector = "button") {
  return may("operator") && h(selector, { type: "button", onclick: () => acknowledge(alarm) }, t("Acknowledge"));
}

function acknowledge(alarm) {
  const url = path("devices", alarm.protocol, alarm.device_id, "alarms");
  const note = h("textarea", { rows: 3, maxLength: MAX_NOTE_CHARS, autofocus: true });
  // Only repeats are offered together: a crash after a panic, or another ship's distress, needs its own look.
  const isRepeat = (other) => other.event_id !== alarm.event_id && other.alarm === alarm.alarm && other.detail === alarm.detail;
  const repeats = open.byDevice.get(deviceKey(alarm))?.filter(isRepeat) ?? [];
  const together = h("input", { type: "checkbox", checked: true });
  const save = async () => {
    for (const { event_id } of [alarm, ...(together.checked ? repeats : [])]) {
      await call(`${url}/${encodeURIComponent(event_id)}/acknowledge`, { method: "POST", body: { note: note.value } });
    }
    await loadOpenAlarms();
  };
  return ask(
    `${words(alarm.alarm)} · ${alarm.device}`,
    t("Acknowledge"),
    save,
    alarm.detail && h("p.cause", alarm.detail),
    facts({ [t("Time")]: time(alarm.time), [t("Position")]: place(alarm) }),
    field(t("Note"), note, t("What happened, and what was done. It is kept with your name and the time.")),
    repeats.length > 0 && checkbox(t("Also its {count} repeat|Also its {count} repeats", { count: repeats.length }), together),
  );
}
