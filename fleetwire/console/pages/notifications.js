// The notification rules, each with its last deliveries.

import { call, path, poll } from "../api.js";
import { action, ask, badge, card, checkbox, empty, facts, field, fill, h, page, redrawn, table } from "../dom.js";
import { deviceLink, term, time, words } from "../format.js";
import { t } from "../language.js";

const EVERY = "*";
const FENCE_EVENTS = ["enter", "exit", "dwell", "overspeed", "deviation"];
const USUAL_ALARMS = ["sos", "crash", "rollover", "power_cut", "tamper", "towing", "overspeed", "offline"];
const TONES = { delivered: "good", retrying: "warn", failed: "bad" };
const OPEN_AT_FIRST = 3;
const POLL_MS = 3000;

const chosen = (name) => (name === EVERY ? t("All kinds") : words(name));
const split = (text) => text.split(/[,;，；、]/).map((each) => each.trim()).filter(Boolean);
const status = (delivery) => badge(term(delivery.status), TONES[delivery.status]);

const COLUMNS = {
  [t("Time")]: (item) => time(item.time),
  [t("Event")]: (item) => [
    item.type === "test" ? t("Test") : words(item.subject),
    item.suppressed > 0 && h("small", t("and {count} more, not listed", { count: item.suppressed })),
  ],
  [t("Device")]: (item) => deviceLink(item, item.device),
  [t("Status")]: status,
  [t("Attempts")]: (item) => String(item.attempts),
  [t("Cause")]: (item) => item.cause && h("span.cause", item.cause),
};

export function notificationsPage({ root, signal }) {
  const body = h("div.stack");
  let cards = new Map();
  const refresh = poll(signal, showRules, POLL_MS);
  const add = h("button.primary", { type: "button", onclick: () => editRule().then(refresh) }, t("Add a rule"));
  fill(root, page(t("Notifications"), t("Each rule sends alarms and geofence events to one webhook, mailbox or chat."), add, body));

  async function showRules() {
    const rules = await call(path("notifications"), { signal });
    const shown = rules.map(({ last_delivery, ...rule }) => {
      const key = JSON.stringify(rule);
      const made = cards.get(key) ?? ruleCard(rule, rules.length <= OPEN_AT_FIRST, refresh, signal);
      return { key, made, last_delivery };
    });
    if (!body.firstChild || shown.map(({ key }) => key).join() !== [...cards.keys()].join()) {
      fill(body, rules.length ? shown.map(({ made }) => made.element) : card(null, empty(t("Nobody is notified yet. Add a rule."))));
    }
    cards = new Map(shown.map(({ key, made }) => [key, made]));
    await Promise.all(shown.map(({ made, last_delivery }) => made.update(last_delivery)));
  }
}

function ruleCard(rule, open, refresh, signal) {
  const url = path("notifications", rule.id);
  const [note, latest, list] = [h("p.error", { role: "alert" }), h("span"), h("div.deliveries")];
  const showLatest = redrawn(latest, (delivery) => delivery && [status(delivery), " ", time(delivery.time)]);
  const showList = redrawn(list, (items) => table(COLUMNS, items, t("Nothing has been sent yet.")));
  const deliveries = h("details", { open, ontoggle: refresh }, h("summary", t("Last deliveries"), " ", latest), list);
  const test = async () => {
    const delivery = await call(`${url}/test`, { method: "POST" });
    deliveries.open = true;
    refresh();
    if (delivery.cause) throw new Error(delivery.cause);
  };
  const remove = () => {
    const warning = h("p", t("Its messages that still wait are dropped."));
    return ask(t("Delete the rule {name}?", { name: rule.id }), { danger: t("Delete") }, () => call(url, { method: "DELETE" }), warning);
  };
  const about = facts({
    [t("Target")]: withoutSecrets(rule.url),
    [t("Alarms")]: rule.alarms.map(chosen).join(", "),
    [t("Geofence events")]: rule.geofence_events.map(chosen).join(", "),
    [t("Fence ids")]: rule.geofences.join(", "),
    [t("Groups")]: rule.groups.join(", ") || t("Every device"),
  });
  const secret = rule.secret && h("details", h("summary", t("Signing secret")), h("code.cause", rule.secret));
  const buttons = h(
    "div.actions",
    action("button", t("Send a test"), note, test),
    action("button", t("Edit"), note, () => editRule(rule).then(refresh)),
    action("button", t("Delete"), note, () => remove().then(refresh)),
  );
  const update = async (last) => {
    showLatest(last);
    if (deliveries.open) showList(await call(`${url}/deliveries`, { signal }));
  };
  return { element: h("section.card.stack", h("h2.cause", rule.id), about, buttons, note, secret, deliveries), update };
}

/** A URL's login, path and query are often the secret, and so is the host's place in a chat service's URL. */
function withoutSecrets(url) {
  const [, scheme, host] = url.match(/^(\w+):\/\/(?:[^?#]*@)?([^/?#]*)/) ?? [];
  return `${scheme}://${/^(http|mailto)s?$/i.test(scheme) ? `${host}/` : ""}…`;
}

function editRule(rule) {
  const text = (value, more) => h("input", { value: value ?? "", autocomplete: "off", spellcheck: false, ...more });
  const name = text(rule?.id, { required: true, disabled: Boolean(rule), maxLength: 128 });
  const target = text(rule?.url, { required: true });
  const selected = rule?.alarms ?? USUAL_ALARMS.slice(0, 3);
  const alarms = choices(t("Alarms"), [...USUAL_ALARMS, EVERY], selected);
  const others = text(selected.filter((each) => each !== EVERY && !USUAL_ALARMS.includes(each)).join(", "), { placeholder: "harsh_braking, low_power" });
  const events = choices(t("Geofence events"), [...new Set([...FENCE_EVENTS, ...(rule?.geofence_events ?? []), EVERY])], rule?.geofence_events ?? []);
  const [fences, groups] = [text(rule?.geofences.join(", ")), text(rule?.groups.join(", "))];
  const save = async () => {
    const id = name.value.trim();
    if (!rule && (await call(path("notifications"))).some((each) => each.id === id)) throw new Error(t("There is a rule of that name already."));
    const body = {
      url: target.value,
      alarms: [...alarms.values(), ...split(others.value)],
      geofence_events: events.values(),
      geofences: split(fences.value),
      groups: split(groups.value),
      time_zone: rule?.time_zone ?? Intl.DateTimeFormat().resolvedOptions().timeZone,
    };
    await call(path("notifications", id), { method: "PUT", body });
  };
  return ask(
    rule ? t("Edit the rule") : t("Add a rule"),
    t("Save"),
    save,
    field(t("Name"), name),
    field(t("Target"), target, t("The URL of a webhook or a chat robot, or mailtos://user:password@example.com?to=desk@example.com")),
    alarms.element,
    field(t("Further alarms"), others),
    events.element,
    h("div.fields", field(t("Fence ids"), fences, t("Empty for all")), field(t("Groups"), groups, t("Empty for all"))),
  );
}

function choices(label, names, selected) {
  const boxes = names.map((value) => h("input", { type: "checkbox", value, checked: selected.includes(value) }));
  return {
    element: h("div.field", { role: "group", ariaLabel: label }, h("span", label), h("div.tools", boxes.map((box) => checkbox(chosen(box.value), box)))),
    values: () => boxes.filter((box) => box.checked).map((box) => box.value),
  };
}
