// Times, distances and totals as the History and Report pages write them.

import { h, unknown } from "../dom.js";
import { amount, number, speed } from "../format.js";
import { LOCALE } from "../language.js";
import { TEXT } from "./text.js";

const formatter = (options) => new Intl.DateTimeFormat(LOCALE, { hourCycle: "h23", ...options }).format;
const [DAY, MINUTE] = [{ month: "short", day: "numeric" }, { hour: "2-digit", minute: "2-digit" }];

export const dayText = formatter(DAY);
export const minuteText = formatter(MINUTE);
export const secondText = formatter({ ...MINUTE, second: "2-digit" });
export const dayAndMinuteText = formatter({ ...DAY, ...MINUTE });
export const dayAndSecondText = formatter({ ...DAY, ...MINUTE, second: "2-digit" });
export const dateText = formatter({ dateStyle: "medium" });

export const distance = (metres) => amount(Math.round(metres / 100) / 10, "km");

export function span(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds > 0 && seconds < 60) return TEXT.seconds(Math.round(seconds));
  return minutes < 60 ? TEXT.minutes(minutes) : TEXT.hours(Math.floor(minutes / 60), minutes % 60);
}

/** The figures of a row of the daily summary, and how each is written. */
export const FIGURES = { distance_m: distance, driving_s: span, idle_s: span, max_speed_kmh: speed, trips: number, alarms: number };

/** Adds up rows of the daily summary. Without rows, the figures are unknown. */
export function totalsView(rows) {
  return Object.entries(FIGURES).map(([name, write]) => {
    const values = (rows ?? []).map((row) => row[name]).filter((value) => value != null);
    const join = name === "max_speed_kmh" ? (one, other) => Math.max(one, other) : (one, other) => one + other;
    return h("div", h("dt", TEXT.totals[name]), h("dd", values.length ? write(values.reduce(join)) : unknown()));
  });
}
