// Sending a command, and the device's commands with their live status.

import { call, path, poll, withQuery } from "../api.js";
import { action, empty, field, fill, form, h, redrawn, select, table } from "../dom.js";
import { statusBadge, time, words } from "../format.js";
import { t } from "../language.js";
import { argumentsForm } from "../schema-form.js";

const LISTED = 30;
const POLL_MS = 1000;
const STOP = t("Stop this vehicle's engine? The command expires if it cannot be sent within two minutes.");
const FORCED_STOP = t("Stop this vehicle's engine even if it is moving? That can cause a crash.");

export function commandsTab(body, url, signal, { protocol }) {
  const [compose, sent, note] = [h("div"), h("div"), h("p.error")];
  fill(body, h("div.commands", compose, h("div", sent, note)));
  const cancel = ({ id }) => action("button", t("Cancel"), note, () => call(path("commands", id), { method: "DELETE" }));
  const columns = {
    [t("Time")]: (command) => time(command.created_at),
    [t("Command")]: (command) => h("span", { title: JSON.stringify(command.args) }, words(command.type)),
    [t("Status")]: (command) => statusBadge(command.status),
    [t("Result")]: (command) =>
      ["queued", "sent"].includes(command.status)
        ? cancel(command)
        : h("code.answer", [command.cause, readable(command.response)].filter(Boolean).join("\n")),
  };
  const show = redrawn(sent, (commands) => table(columns, commands, t("No recent commands.")));
  let schemas;
  const load = async () => {
    if (!schemas) {
      schemas = await call(path("protocols", protocol, "commands"), { signal });
      fill(compose, commandForm(schemas, `${url}/commands`, () => reload()));
    }
    show(await call(withQuery(`${url}/commands`, { limit: LISTED }), { signal }));
  };
  const reload = poll(signal, load, POLL_MS);
}

function readable(response) {
  if (!response?.startsWith("{")) return response;
  try {
    const given = Object.entries(JSON.parse(response));
    const line = ([name, value]) => `${name}: ${JSON.stringify(value, (_, item) => item ?? undefined)}`;
    return given.filter(([, value]) => value != null).map(line).join(", ");
  } catch {
    return response;
  }
}

function commandForm(schemas, url, queued) {
  if (!Object.keys(schemas).length) return empty(t("This protocol takes no commands."));
  const type = select(Object.keys(schemas).sort(), words);
  if ("text" in schemas) type.value = "text";
  const [summary, inputs] = [h("p.muted"), h("div")];
  let args;
  type.onchange = () => {
    args = argumentsForm(schemas[type.value]);
    summary.textContent = schemas[type.value].description ?? "";
    fill(inputs, args.element);
  };
  type.onchange();
  const send = async () => {
    const body = { type: type.value, args: args.read() ?? {}, source: "console" };
    if (body.type === "engine_stop" && !confirm(body.args.force ? FORCED_STOP : STOP)) return;
    await call(url, { method: "POST", body });
    queued();
  };
  return form("form.stack", t("Send"), send, field(t("Command"), type), summary, inputs);
}
