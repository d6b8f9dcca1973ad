// Alarms, and confirming one to its terminal.

import { call, list, path, poll, successive, withQuery } from "../api.js";
import { action, badge, card, fill, h, page, redrawn, table } from "../dom.js";
import { deviceLink, duration, place, statusBadge, term, time, words } from "../format.js";
import { t } from "../language.js";

const LISTED = 100;
const POLL_MS = 2000;

export function alarmsPage({ root, signal }) {
  const body = card();
  const nextList = successive(signal);
  const open = () => alarmList(body, path("alarms"), nextList(), presence.checked);
  const presence = h("input", { type: "checkbox", onchange: open });
  const tools = h("label.check", presence, t("Show going offline and online"));
  fill(root, page(t("Alarms"), t("The latest {count}, newest first.", { count: LISTED }), tools, body));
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
    if (status === "acknowledged") return badge(t("confirmed"), "good");
    const open = alarm.confirmable && !["queued", "sent"].includes(status);
    return h("span.badges", status && statusBadge(status), open && action("button", t("Confirm"), note, () => confirm(alarm)));
  };
  const columns = {
    [t("Time")]: (alarm) => time(alarm.time),
    [t("Device")]: (alarm) => deviceLink(alarm, alarm.device),
    [t("Alarm")]: (alarm) => [h("strong", words(alarm.alarm)), alarm.detail && h("span.muted", ` ${alarm.detail}`)],
    [t("State")]: ({ state, late }) => h("span.badges", badge(term(state), state === "raised" ? "bad" : ""), late && badge(t("late"), "warn")),
    [t("Duration")]: (alarm) => duration(alarm.duration_s),
    [t("Position")]: place,
    [t("Confirmation")]: confirmation,
  };
  const show = redrawn(rows, (alarms) => table(columns, alarms, t("No recent alarms.")));
  // The whole page is read each time, since the confirmations of its alarms change.
  const load = async () => show((await list(withQuery(url, { limit: LISTED, presence }), signal)).items);
  const reload = poll(signal, load, POLL_MS);
}
