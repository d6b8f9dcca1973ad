// Adding, editing and deleting a device's entry in the registry.

import { call, path } from "../api.js";
import { ask, checkbox, field, fill, h, select } from "../dom.js";
import { deviceLink, deviceName } from "../format.js";
import { t } from "../language.js";
import { control } from "../schema-form.js";
import { session } from "../session.js";

/** These options are in view, and the others folded away. */
const COMMON_OPTIONS = ["time_zone", "family", "dialect", "kind", "host", "port"];
/** Options that are also fields of the entry, where device lists have them. */
const ENTRY_OPTIONS = ["time_zone", "family"];

export async function addDevice(protocols) {
  const [protocol, id] = [select(protocols.map(({ name }) => name)), h("input", { required: true, autofocus: true })];
  const entry = entryForm({ enabled: true, groups: [] }, session.user.groups);
  const holder = h("div.stack");
  let options;
  protocol.onchange = () => {
    const loading = (options = optionsForm(protocol.value, {}));
    loading.then(({ element }) => loading === options && fill(holder, element), () => fill(holder));
  };
  protocol.onchange();
  const save = async () => {
    const url = path("devices", protocol.value, id.value.trim());
    const known = await call(url).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
    if (known?.registered) throw new Error(t("That id belongs to {name} already. Edit it on its page.", { name: deviceName(known) }));
    const body = { ...entry.read(), ...(await options).read() };
    location.hash = deviceLink(await call(url, { method: "PATCH", body })).hash;
  };
  const address = h("div.fields", field(t("Protocol"), protocol), field(t("Device id"), id));
  return ask(t("Add a device"), t("Add"), save, address, entry.element, holder);
}

/** Only what was changed is sent, so an edit undoes nobody else's. */
export async function editDevice(url) {
  const device = await call(url);
  const [entry, options] = [entryForm(device), await optionsForm(device.protocol, device)];
  const save = () => call(url, { method: "PATCH", body: { ...entry.read(), ...options.read() } });
  return ask(t("Edit {name}", { name: deviceName(device) }), t("Save"), save, entry.element, options.element);
}

export async function deleteDevice(url, policy) {
  const name = deviceName(await call(url));
  const remove = async () => {
    await call(url, { method: "DELETE" });
    location.hash = "#/devices";
  };
  const later = policy === "open" ? t("It is listed again if it reports again. To refuse it, disable it instead.") : t("It can no longer connect.");
  const loss = t("Its name, groups, options and auth code are removed. Its history stays.");
  return ask(t("Delete {name}?", { name }), { danger: t("Delete device") }, remove, h("p", loss), h("p", later));
}

function entryForm(device, groups = device.groups) {
  const text = (value) => h("input", { value: value ?? "", autocomplete: "off" });
  const inputs = { name: text(device.name), plate: text(device.plate), phone: text(device.phone), groups: text(groups.join(", ")) };
  if (device.protocol === "jt808") inputs.auth_code = text(device.auth_code);
  const enabled = h("input", { type: "checkbox", checked: device.enabled });
  const read = () => {
    const values = Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, input.value.trim() || null]));
    values.groups = inputs.groups.value.split(/[,;，；、]/).map((name) => name.trim()).filter(Boolean);
    values.enabled = enabled.checked;
    return Object.fromEntries(Object.entries(values).filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(device[name] ?? null)));
  };
  const fields = [
    field(t("Name"), inputs.name),
    field(t("Plate"), inputs.plate),
    field(t("Groups"), inputs.groups, t("Separate them with commas.")),
    field(t("Phone"), inputs.phone, t("The number of its SIM card, for SMS.")),
    inputs.auth_code && field(t("Auth code"), inputs.auth_code, t("Only if the terminal was given one beforehand.")),
  ];
  return { element: [h("div.fields", fields), checkbox(t("Enabled: the device may connect"), enabled)], read };
}

async function optionsForm(protocol, device) {
  const schema = await call(path("protocols", protocol, "options"));
  const members = Object.entries(schema.properties).map(([name, member]) => {
    const stored = device.options?.[name] ?? (ENTRY_OPTIONS.includes(name) ? device[name] : null);
    // The registry holds every option as text, lists included.
    const shown = member.type === "array" ? { type: "string", description: member.description, default: member.default } : member;
    const { element, read } = control(name, shown, { definitions: schema.$defs, value: stored, oneLine: true });
    return { name, element, read, stored, before: read() };
  });
  const read = () => {
    const body = { options: {} };
    for (const { name, read, before } of members) {
      if (read() === before) continue;
      body.options[name] = read() ?? null;
      if (ENTRY_OPTIONS.includes(name)) [body[name], body.options[name]] = [read() ?? null, null];
    }
    return body;
  };
  const inView = ({ name, stored }) => COMMON_OPTIONS.includes(name) || stored != null;
  const fields = (wanted) => h("div.fields", members.filter((member) => inView(member) === wanted).map(({ element }) => element));
  return { element: [fields(true), h("details.group", h("summary", t("More options")), fields(false))], read };
}
