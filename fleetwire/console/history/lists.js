// The lists of a period's trips, stops and alarms, and the buttons that download it.

import { action, badge, fill, h } from "../dom.js";
import { speed, words } from "../format.js";
import { saveFile } from "./load.js";
import { localDay } from "./period.js";
import { TEXT } from "./text.js";
import { dayAndMinuteText, distance, minuteText, span } from "./values.js";

const LISTED = 100;
const TRACK_FORMATS = ["csv", "gpx", "geojson"];

/** Draws the first items, and a button that draws more. */
export function growing(items, draw, listed = LISTED) {
  const left = items.length - listed;
  const more = left > 0 && h("button.more", { type: "button" }, TEXT.showMore(left));
  const element = h("div", draw(items.slice(0, listed)), more);
  if (more) {
    more.onclick = () => {
      const longer = growing(items, draw, listed + LISTED);
      element.replaceWith(longer);
      longer.querySelector(".more")?.focus({ preventScroll: true });
    };
  }
  return element;
}

/** The date is left out only within a chosen day. */
const timeIn = (period, time) => (period.day && time >= period.since && time <= period.until ? minuteText : dayAndMinuteText)(time);
const timesOf = (period, { since, until }) =>
  `${timeIn(period, since)} – ${localDay(since) === localDay(until) ? minuteText(until) : timeIn(period, until)}`;
const joined = (...parts) => parts.filter(Boolean).join(" · ");

export const stopTitle = (period, stop) => joined(TEXT.stop, timesOf(period, stop), span(stop.duration_s));
export const alarmTitle = (period, alarm) => joined(words(alarm.alarm), timeIn(period, alarm.since), alarm.detail);

function row(kind, sign, onclick, title, details, figure) {
  const pin = h(`span.pin.${kind}`, { ariaHidden: true }, sign);
  return h(`button.row.${kind}`, { type: "button", onclick }, pin, h("span.who", title, h("small", details)), figure);
}

/** `choose` is told the trip or stop that is clicked, and its button. */
export function tripList(period, trips, stops, choose) {
  const entries = [...trips.map((trip, index) => [trip, index + 1]), ...stops.map((stop) => [stop, 0])];
  entries.sort(([one], [other]) => one.since - other.since);
  const draw = ([event, ordinal]) => {
    const onclick = ({ currentTarget }) => choose(event, currentTarget);
    const times = h("span.figures", timesOf(period, event));
    const cut = joined(event.continued && TEXT.continued, event.ongoing && TEXT.ongoing);
    const idled = event.idle_s >= 60 && TEXT.idled(span(event.idle_s));
    if (!ordinal) return row("stop", "P", onclick, times, joined(TEXT.stop, span(event.duration_s), idled, cut));
    const top = event.max_speed_kmh != null && TEXT.topSpeed(speed(event.max_speed_kmh));
    const details = joined(TEXT.trip(ordinal), span(event.duration_s), top, cut);
    return Object.assign(row("trip", "→", onclick, times, details, h("strong.figures", distance(event.distance_m))), { ariaPressed: false });
  };
  return growing(entries, (listed) => listed.map(draw));
}

export function alarmList(period, alarms, choose) {
  const draw = (alarm) =>
    row("alarm", "!", () => choose(alarm), h("span.figures", timeIn(period, alarm.since)), alarm.detail, badge(words(alarm.alarm), "bad"));
  return growing(alarms, (listed) => listed.map(draw));
}

/** With a `trip`, the track and the signals are those of that trip. */
export function showDownloads(element, device, name, period, trip) {
  const note = h("p.error", { role: "alert" });
  const part = trip ? { since: trip.since, until: trip.until + 1 } : period;
  const button = (label, list, range, format) =>
    action("button", label, note, () => saveFile(`${device}/${list}`, range, { format }, `${name}-${list}`));
  const buttons = [
    TRACK_FORMATS.map((format) => button(TEXT.files[format], "positions", part, format)),
    button(TEXT.files.signals, "signals", part, "csv"),
    !trip && button(TEXT.files.trips, "trips", period, "csv"),
  ];
  fill(element, h("h2", trip ? TEXT.downloadPart : TEXT.download), h("div.tools", buttons), note);
}
