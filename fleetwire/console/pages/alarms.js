// Alarms, and confirming one to its terminal.

import { call, list, path, poll, successive, withQuery } from "../api.js";
import { action, badge, card, fill, h, page, redrawn, table } from "../dom.js";
import { deviceLink, duration, place, statusBadge, time, words } from "../format.js";

const LISTED = 100;
const POLL_MS = 2000;

export function alarmsPage({ root, signal }) {
  const body = card();
  const nextList = successive(signal);
  const open = () => alarmList(body, path("alarms"), nextList(), presence.checked);
  const presence = h("input", { type: "checkbox", onchange: open });
  const tools = h("label.check", presence, "Show going offline and online");
  fill(root, page("Alarms", `The latest ${LISTED}, newest first.`, tools, body));
  open();
}

export function alarmList(body, url, signal, presence = true) {
  const [rows, note] = [h("div"), h("p.error")];
  fill(body, note, rows);
  const confirm = async ({ protocol, device_id, event_id }) => {
    await call(path("devices", protocol, device_id, "alarms", event_id, "confirm"), { method: "POST" });
    reload();
  };
  const confirmation = (alarm) => {
    const status = alarm.confirmation?.status;
    if (status === "acknowledged") return badge("confirmed", "good");
    const open = alarm.confirmable && !["queued", "sent"].includes(status);
    return h("span.badges", status && statusBadge(status), open && action("button", "Confirm", note, () => confirm(alarm)));
  };
  const columns = {
    Time: (alarm) => time(alarm.time),
    Device: (alarm) => deviceLink(alarm, alarm.device),
    Alarm: (alarm) => [h("strong", words(alarm.alarm)), alarm.detail && h("span.muted", ` ${alarm.detail}`)],
    State: ({ state, late }) => h("span.badges", badge(state, state === "raised" ? "bad" : ""), late && badge("late", "warn")),
    Duration: (alarm) => duration(alarm.duration_s),
    Position: place,
    Confirmation: confirmation,
  };
  const show = redrawn(rows, (alarms) => table(columns, alarms, "No recent alarms."));
  // The whole page is read each time, since the confirmations of its alarms change.
  const load = async () => show((await list(withQuery(url, { limit: LISTED, presence }), signal)).items);
  const reload = poll(signal, load, POLL_MS);
}
