// For admins: the named tokens, and the audit trail of what each has done.

import { call, list, path, successive, withQuery } from "../api.js";
import { action, badge, card, field, fill, form, h, page, select, table } from "../dom.js";
import { deviceLink, time, words } from "../format.js";
import { t } from "../language.js";

const ROLES = {
  viewer: t("Sees devices, alarms and history."),
  operator: t("Also sends commands, acknowledges alarms and edits fences."),
  admin: t("Also edits devices, and sees secrets and raw frames."),
};

/** The trail names an action after its route. These names would not do as words. */
const ACTIONS = {
  post_command: t("Send command"),
  put_device: t("Save device"),
  patch_device: t("Change device"),
  import_device_file: t("Import devices"),
  put_geofence: t("Save fence"),
  put_notification_rule: t("Save notification rule"),
  try_notification_rule: t("Test notification rule"),
};

const TRAIL = {
  [t("Time")]: (entry) => time(entry.time),
  [t("Token")]: (entry) => [entry.by, h("small", entry.peer)],
  [t("What was asked")]: (entry) => [ACTIONS[entry.action] ?? words(entry.action), h("small.cause", entry.detail ?? (entry.device ? null : entry.path))],
  [t("Device")]: (entry) => entry.device && linkTo(...entry.device.split(":")),
  [t("Outcome")]: ({ status }) =>
    status === 403 ? badge(t("Not allowed"), "bad") : status >= 500 ? badge(t("Not confirmed"), "warn") : badge(t("Accepted"), "good"),
};

const linkTo = (protocol, device_id) => deviceLink({ protocol, device_id });

export function accessPage({ root, signal }) {
  const [tokens, made, trail] = [h("div"), h("div", { role: "status" }), h("div")];
  const note = h("p.error", { role: "alert" });
  const nextLoad = successive(signal);

  async function load() {
    const loading = nextLoad();
    try {
      const columns = tokenColumns(note, load);
      fill(tokens, table(columns, await call(path("tokens"), { signal: loading }), t("There is only the main token so far.")));
      await showTrail(trail, withQuery(path("audit"), { limit: 50 }), loading);
    } catch (error) {
      if (!loading.aborted) note.textContent = error.message;
    }
  }

  const maker = tokenForm((token) => {
    fill(made, h("p", t("Copy the token of {name} now. It cannot be shown again.", { name: token.name })), secret(token.token));
    return load();
  });
  const cards = [card(t("Named tokens"), tokens, note), card(t("New token"), maker, made), card(t("Audit trail"), trail)];
  fill(root, page(t("Access"), t("Give each person and program a token of their own."), null, cards));
  load();
}

function tokenColumns(note, changed) {
  const revoke = async ({ name }) => {
    if (!confirm(t("Revoke the token of {name}? It stops working at once.", { name }))) return;
    await call(path("tokens", name), { method: "DELETE" });
    await changed();
  };
  return {
    [t("Name")]: (token) => token.name,
    [t("Role")]: (token) => badge(words(token.role)),
    [t("Groups")]: (token) => token.groups.join(", ") || t("The whole fleet"),
    [t("Made")]: (token) => [time(token.created_at), h("small", token.created_by)],
    "": (token) => action("button.danger", t("Revoke"), note, () => revoke(token)),
  };
}

function tokenForm(made) {
  const name = h("input", { required: true, maxLength: 100, autocomplete: "off" });
  const groups = h("input", { autocomplete: "off" });
  const role = select(Object.keys(ROLES), words);
  const meaning = h("span", ROLES[role.value]);
  role.onchange = () => fill(meaning, ROLES[role.value]);
  const make = async () => {
    const names = groups.value.split(/[,;，；、]/).filter((each) => each.trim());
    const token = await call(path("tokens"), { method: "POST", body: { name: name.value, role: role.value, groups: names } });
    name.value = "";
    await made(token);
  };
  const fields = [field(t("Name"), name), field(t("Role"), role, meaning), field(t("Groups"), groups, t("Between commas. Leave it empty for the whole fleet."))];
  return form("form.token-form", t("Make token"), make, h("div.fields", fields));
}

function secret(token) {
  const box = h("input.new-token", { readOnly: true, value: token, ariaLabel: t("New token") });
  box.onfocus = () => box.select();
  return box;
}

async function showTrail(body, url, signal, earlier = []) {
  const { items, next } = await list(url, signal);
  const entries = [...earlier, ...items];
  const note = h("p.error", { role: "alert" });
  const more = next && action("button", t("Show older entries"), note, () => showTrail(body, next, signal, entries));
  fill(body, table(TRAIL, entries, t("Nothing has been changed yet.")), more, note);
}
