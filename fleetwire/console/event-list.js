// A live list of events in pages, and the filters above it, which the address remembers.

import { list, poll, withQuery } from "./api.js";
import { fill, h, redrawn, select, table } from "./dom.js";
import { apiRange, periodOf, remember } from "./history/period.js";
import { t } from "./language.js";

const LISTED = 100;
const POLL_MS = 2000;
/** A day is read from the archive, which costs far more than the end of a topic. */
const DAY_POLL_MS = 30_000;

/** The whole page is read each time, since what was done about its events changes. Returns a function that reads it now. */
export function eventList(body, url, signal, { columns, whenEmpty, query = {}, seen }) {
  const first = withQuery(url, { limit: LISTED, ...query });
  let current = first;
  const button = (label, target) => h("button", { type: "button", onclick: () => reload((current = target)) }, label);
  const show = redrawn(fill(body), ({ items, next, later }) => [
    table(columns, items, whenEmpty),
    (later || next) && h("div.footer", h("span"), later && button(t("First page"), first), next && button(t("Next page"), next)),
  ]);
  const load = async () => {
    const { items, next } = await list(current, signal);
    seen?.(items);
    show({ items, next, later: current !== first });
  };
  const reload = poll(signal, load, query.since ? DAY_POLL_MS : POLL_MS);
  return reload;
}

/** A choice among `options`, which map values to labels. `learn` adds those that turn up in the list. */
export function choice(ariaLabel, options, label = String) {
  const element = Object.assign(select(Object.keys(options), (value) => options[value]), { ariaLabel });
  element.learn = (value, text = label(value)) => {
    if (![...element.options].some((option) => option.value === value)) element.append(h("option", { value }, text));
  };
  return element;
}

export function fleetFilters({ protocols }) {
  return {
    protocol: choice(t("Protocol"), { "": t("Any protocol"), ...Object.fromEntries(protocols.map(({ name }) => [name, name])) }),
    group: h("input", { type: "search", ariaLabel: t("Group"), placeholder: t("Group"), maxLength: 200 }),
    day: h("input", { type: "date", ariaLabel: t("Day"), title: t("Day") }),
  };
}

/** Calls `changed` now and at each change, with the values by name. A `day` becomes `since` and `until`. */
export function filterBar(controls, query, changed) {
  for (const [name, control] of Object.entries(controls)) {
    if (!query.get(name)) continue;
    control.learn?.(query.get(name));
    Object.assign(control, control.type === "checkbox" ? { checked: true } : { value: query.get(name) });
  }
  const apply = () => {
    const valueOf = (control) => (control.type === "checkbox" ? control.checked : control.value.trim());
    const { day, ...values } = Object.fromEntries(Object.entries(controls).map(([name, control]) => [name, valueOf(control)]));
    remember({ ...values, day }, { replace: true });
    changed({ ...values, ...(day && apiRange(periodOf(new URLSearchParams({ day })))) });
  };
  apply();
  return h("div.filters", { onchange: apply }, Object.values(controls).map((control) => control.closest("label") ?? control));
}
