// A day or a range: reading it from the address, and the controls that choose it.
// A period has `since` and `until` in Unix milliseconds, `query` for the address, and `day` if it is one local day.

import { field, form, h } from "../dom.js";
import { TEXT } from "./text.js";

export const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const TYPING_MS = 400;

const iso = (time) => new Date(time).toISOString().replace(".000Z", "Z");

/** "2026-12-19T09:00" on the browser's clock. */
export const localMinute = (time) => iso(time - new Date(time).getTimezoneOffset() * 60_000).slice(0, 16);
export const localDay = (time) => localMinute(time).slice(0, 10);

/** Goes by the calendar, since a day has 23 or 25 hours when the clocks change. */
export function midnight(time, daysLater = 0) {
  const date = new Date(time);
  return new Date(date.getFullYear(), date.getMonth(), date.getDate() + daysLater).getTime();
}

function dayAround(time, daysLater = 0) {
  const since = midnight(time, daysLater);
  const day = localDay(since);
  return { since, until: midnight(since, 1), day, query: { day } };
}

function dayNamed(day) {
  const noon = /^[12]\d{3}-\d\d-\d\d$/.test(day) ? Date.parse(`${day}T12:00`) : NaN;
  return Number.isFinite(noon) && localDay(noon) === day ? dayAround(noon) : null;
}

/** The address holds instants, so that a link means the same hours in another time zone. */
function between(since, until) {
  return since < until ? { since, until, query: { since: iso(since), until: iso(until) } } : null;
}

export function periodOf(query) {
  if (!["day", "since", "until"].some((name) => query.has(name))) return dayAround(Date.now());
  const named = dayNamed(query.get("day")) ?? between(Date.parse(query.get("since")), Date.parse(query.get("until")));
  return named ?? { ...dayAround(Date.now()), unreadable: true };
}

export const apiRange = ({ since, until }) => ({ since: iso(since), until: iso(until) });

/** Writes the page's choices into the address. The page is not rebuilt, so the keyboard's focus stays where it is. */
export function remember(query, { replace = false } = {}) {
  const address = addressOf(location.hash.split("?")[0], query);
  if (address !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", address);
}

export function addressOf(page, query) {
  const text = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
  return text ? `${page}?${text.replaceAll("%3A", ":")}` : page;
}

export function periodPicker(period, signal, changed, { week = false } = {}) {
  let typing;
  signal.addEventListener("abort", () => clearTimeout(typing));
  const choose = (chosen) => {
    clearTimeout(typing);
    period = chosen;
    show();
    changed(period);
  };
  const button = (label, chosen, ariaLabel) => h("button", { type: "button", ariaLabel, onclick: () => choose(chosen()) }, label);
  const shortcuts = [
    [TEXT.today, () => dayAround(Date.now())],
    [TEXT.yesterday, () => dayAround(Date.now(), -1)],
    ...(week ? [[TEXT.lastWeek, () => between(midnight(Date.now(), -6), midnight(Date.now(), 1))]] : []),
  ].map(([label, chosen]) => ({ chosen, element: button(label, chosen) }));

  // A date that is being typed changes with every digit.
  const date = h("input", { type: "date", ariaLabel: TEXT.day });
  date.oninput = () => {
    clearTimeout(typing);
    const typed = dayNamed(date.value);
    if (typed) typing = setTimeout(choose, TYPING_MS, typed);
  };
  const previous = button("‹", () => dayAround(period.since, -1), TEXT.previousDay);
  const next = button("›", () => dayAround(period.since, 1), TEXT.nextDay);

  const [from, to] = [0, 1].map(() => h("input", { type: "datetime-local", required: true, max: "9999-12-31T00:00" }));
  const submit = () => {
    const range = between(Date.parse(from.value), Date.parse(to.value));
    if (!range) throw new Error(TEXT.reversed);
    choose(range);
  };
  const rangeForm = form("form.range", TEXT.show, submit, field(TEXT.from, from), field(TEXT.to, to));
  const toggle = h("button", { type: "button", onclick: () => openRange(rangeForm.hidden) }, TEXT.range);
  const openRange = (open) => ([rangeForm.hidden, toggle.ariaExpanded] = [!open, open]);

  function show() {
    if (date.value !== (period.day ?? "")) date.value = period.day ?? "";
    [from.value, to.value] = [localMinute(period.since), localMinute(period.until)];
    for (const { chosen, element } of shortcuts) element.ariaPressed = chosen().since === period.since && chosen().until === period.until;
    openRange(!period.day);
  }

  show();
  const days = h("div.tools", shortcuts.map(({ element }) => element), toggle, h("div.stepper", previous, date, next));
  return h("div.period", days, rangeForm);
}
