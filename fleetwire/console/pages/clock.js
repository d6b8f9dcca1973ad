// The note on a device's page that its clock is off.

import { h } from "../dom.js";
import * as format from "../format.js";
import { t } from "../language.js";

const DAY_S = 86_400;

function span(seconds) {
  if (seconds < 3 * DAY_S) return format.duration(seconds);
  if (seconds < 730 * DAY_S) return t("{days} days", { days: Math.round(seconds / DAY_S) });
  return t("{years} years", { years: Math.round(seconds / DAY_S / 365.25) });
}

function remedy({ cause, time_zone }) {
  if (cause === "time_zone") return t("It keeps another zone's time. Set the device's time zone to {zone}.", { zone: time_zone });
  if (cause === "unset") return t("It has not been set. Let the device get a satellite fix, or set its time.");
  return t("Set the device's time. If many devices are off alike, check the gateway's clock.");
}

export function clockNote(clock) {
  if (!clock) return [];
  const amount = span(Math.abs(clock.offset_s));
  const fault =
    clock.offset_s > 0
      ? t("This device's clock is {amount} ahead.", { amount })
      : t("This device's clock is {amount} behind.", { amount });
  return h("p", `${fault} ${remedy(clock)}`);
}
