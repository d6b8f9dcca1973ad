// Alarms: filtering them, who acknowledged one, and confirming one to its terminal.

import { call, path, successive } from "../api.js";
import { action, badge, checkbox, fill, h, page } from "../dom.js";
import { choice, eventList, filterBar, fleetFilters } from "../event-list.js";
import { deviceLink, duration, place, statusBadge, term, time, words } from "../format.js";
import { t } from "../language.js";
import { may } from "../session.js";
import { acknowledgeButton, onOpenAlarms } from "../urgent/open.js";
import { alarmFiles } from "./alarm-files.js";

const VIEWS = {
  "": { label: t("All events") },
  open: { label: t("Not acknowledged") },
  urgent: { label: t("Urgent"), query: { urgent: true, state: "raised" } },
  acknowledged: { label: t("Acknowledged"), query: { acknowledged: true, state: "raised" } },
  raised: { label: t("Raised"), query: { state: "raised" } },
  cleared: { label: t("Cleared"), query: { state: "cleared" } },
};
/** These can always be chosen, and any other once the list has shown it. */
const COMMON = ["sos", "crash", "rollover", "overspeed", "fatigue_driving", "power_cut", "towing", "theft", "offline"];

export function alarmsPage({ root, signal, query, gateway }) {
  const body = h("section.card.events");
  const nextList = successive(signal);
  const controls = {
    show: choice(t("Show"), Object.fromEntries(Object.entries(VIEWS).map(([name, { label }]) => [name, label]))),
    alarm: choice(t("Alarm"), { "": t("Any alarm"), ...Object.fromEntries(COMMON.map((name) => [name, words(name)])) }, words),
    ...fleetFilters(gateway),
    presence: checkbox(t("Show going offline and online"), h("input", { type: "checkbox" })).control,
  };
  const seen = (alarms) => alarms.forEach(({ alarm }) => controls.alarm.learn(alarm));
  const filters = filterBar(controls, query, ({ show, presence, since, until, ...wanted }) => {
    const open = show === "open";
    controls.day.disabled = controls.presence.disabled = open;
    const rest = open ? {} : { ...VIEWS[show]?.query, presence: presence || wanted.alarm === "offline", since, until };
    const whenEmpty = open ? t("No alarm waits to be acknowledged.") : t("No alarm matches.");
    alarmList(body, open ? path("alarms", "open") : path("alarms"), nextList(), { query: { ...wanted, ...rest }, whenEmpty, seen });
  });
  fill(root, page(t("Alarms"), t("An urgent alarm stays open until someone acknowledges it."), null, filters, body));
}

export function alarmList(body, url, signal, options = {}) {
  let ended = new Set(); // the terminal has dropped these itself
  const [rows, note] = [h("div"), h("p.error")];
  fill(body, note, rows);
  const confirm = async ({ protocol, device_id, event_id }) => {
    await call(path("devices", protocol, device_id, "alarms", event_id, "confirm"), { method: "POST" });
    reload();
  };
  const confirmation = (alarm) => {
    const status = alarm.confirmation?.status;
    if (status === "acknowledged") return badge(t("confirmed"), "good");
    const offered = alarm.confirmable && !ended.has(alarm.event_id) && may("operator") && !["queued", "sent"].includes(status);
    const button = offered && action("button", t("Confirm"), note, () => confirm(alarm));
    if (button) button.title = t("Tells the terminal to drop its alarm flag.");
    return status || button ? h("span.badges", status && statusBadge(status), button) : null;
  };
  const files = alarmFiles(url, signal, () => reload());
  const columns = {
    [t("Alarm")]: (alarm) => [h("span.badges", h("strong", words(alarm.alarm)), stateBadges(alarm)), alarm.detail && h("small.cause", alarm.detail), files.cell(alarm)],
    [t("Device")]: (alarm) => deviceLink(alarm, alarm.device),
    [t("Time")]: (alarm) => time(alarm.time),
    [t("Duration")]: (alarm) => duration(alarm.duration_s),
    [t("Position")]: place,
    [t("Acknowledged")]: acknowledgement,
    [t("Terminal")]: confirmation,
  };
  const seen = (alarms) => {
    ended = new Set(alarms.map(({ raised_id }) => raised_id));
    files.attach(alarms);
    options.seen?.(alarms);
  };
  const reload = eventList(rows, url, signal, { columns, whenEmpty: t("No recent alarms."), ...options, seen });
  onOpenAlarms(signal, () => reload());
}

const stateBadges = ({ state, late }) => [badge(term(state), state === "raised" ? "bad" : ""), late && badge(t("late"), "warn")];

function acknowledgement(alarm) {
  if (alarm.state !== "raised") return null;
  if (!alarm.acknowledgement) return alarm.urgent ? h("span.waiting", acknowledgeButton(alarm, "button.danger") || badge(t("not yet"), "bad")) : null;
  const { by, time: when, note } = alarm.acknowledgement;
  return h("span.handled", h("small", by, " · ", time(when)), note && h("span.note", note));
}
