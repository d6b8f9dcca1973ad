// Sending a command, and the device's commands with their live status.

import { call, path, poll, withQuery } from "../api.js";
import { offeredCommands, warning } from "../command-kinds.js";
import { action, ask, empty, facts, field, fill, form, h, redrawn, select, table } from "../dom.js";
import { deviceName, duration, onlineBadge, speed, statusBadge, term, time, words } from "../format.js";
import { t } from "../language.js";
import { argumentsForm } from "../schema-form.js";
import { may } from "../session.js";

const LISTED = 30;
const POLL_MS = 1000;
const EXPIRIES_S = [120, 600, 3600, 86_400, 604_800];
/** A dangerous command must not lie in wait for a vehicle that comes back hours later, at speed. */
const [USUAL_EXPIRY_S, DANGEROUS_EXPIRY_S] = [86_400, 120];

const isOpen = (command) => ["queued", "sent"].includes(command.status);

export function commandsTab(body, url, signal, { protocol }) {
  const [compose, sent, note] = [h("div"), h("div"), h("p.error")];
  fill(body, h(may("operator") ? "div.commands" : "div", compose, h("div.sent", sent, note)));
  const cancel = ({ id }) => may("operator") && action("button", t("Cancel"), note, () => call(path("commands", id), { method: "DELETE" }));
  const answer = (command) => [command.cause && term(command.cause), readable(command.response)].filter(Boolean).join("\n");
  const columns = {
    [t("Command")]: ({ type, args }) => [h("strong", { title: JSON.stringify(args) }, words(type)), args?.text && h("small.cause", args.text)],
    [t("Time")]: (command) => time(command.created_at),
    [t("Status")]: (command) => [statusBadge(command.status), isOpen(command) && h("small", t("expires"), " ", time(command.expires_at))],
    [t("Result")]: (command) => (isOpen(command) ? cancel(command) : answer(command) && h("code.answer", answer(command))) || null,
  };
  const show = redrawn(sent, (commands) => table(columns, commands, t("No recent commands.")));
  let schemas;
  const load = async () => {
    if (!schemas && may("operator")) {
      schemas = await call(path("protocols", protocol, "commands"), { signal });
      fill(compose, commandForm(protocol, schemas, url, () => reload()));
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

function commandForm(protocol, schemas, url, queued) {
  const { everyday, others } = offeredCommands(protocol, schemas);
  const choices = [...everyday, ...others];
  if (!choices.length) return empty(t("This protocol takes no commands."));
  const group = (label, members) => members.length > 0 && h("optgroup", { label }, members.map(({ name }) => h("option", { value: name }, words(name))));
  const choice = h("select", group(t("Everyday"), everyday), group(t("Other commands"), others));
  const expiry = select(EXPIRIES_S, duration);
  const [summary, inputs] = [h("p.muted"), h("div")];
  let type, readArguments, expiryChosen;

  const proposeExpiry = () => {
    try {
      if (!expiryChosen) expiry.value = warning(protocol, type, readArguments()) ? DANGEROUS_EXPIRY_S : USUAL_EXPIRY_S;
    } catch {
      // Arguments that are half typed cannot be read yet. Sending reports them.
    }
  };
  choice.onchange = () => {
    const chosen = choices.find(({ name }) => name === choice.value);
    const args = argumentsForm(chosen.args ? {} : schemas[chosen.type]);
    [type, expiryChosen, readArguments] = [chosen.type, false, () => chosen.args ?? args.read() ?? {}];
    summary.textContent = chosen.args ? t("Sends {command}.", { command: Object.values(chosen.args).join(" ") }) : term(schemas[type].description ?? "");
    fill(inputs, args.element);
    proposeExpiry();
  };
  choice.onchange();
  inputs.oninput = proposeExpiry;
  expiry.onchange = () => (expiryChosen = true);

  const send = async () => {
    proposeExpiry();
    const body = { type, args: readArguments(), expires_in_s: Number(expiry.value), source: "console" };
    const question = warning(protocol, type, body.args);
    if (question && !(await confirmed(words(choice.value), question, body, url))) return;
    await call(`${url}/commands`, { method: "POST", body }).catch(inTheFormsWords);
    queued();
  };
  const wait = field(t("Expires after"), expiry, t("A command waits for an offline device until it expires."));
  return form("form.stack", t("Send"), send, field(t("Command"), choice), summary, inputs, wait);
}

/** The API tells a program which argument forces an engine stop. A person needs the name of the field. */
function inTheFormsWords(error) {
  const [evidence, advice] = error.message.split('; "force"');
  if (!advice) throw error;
  throw new Error(`${t("Not sent, because the vehicle is moving. Wait until it stands, or set Force to Yes.")}\n(${evidence})`);
}

async function confirmed(title, question, { args, expires_in_s }, url) {
  const device = await call(withQuery(url, { secrets: false }));
  const about = facts({
    [t("Device")]: deviceName(device),
    [t("State")]: onlineBadge(device.online),
    [t("Last known speed")]: speed(device.state?.position?.speed_kmh),
    [t("Expires after")]: duration(expires_in_s),
  });
  const offline = !device.online && h("p.warning", t("The device is offline. It gets the command whenever it returns before the expiry."));
  return ask(title, { danger: t("Send anyway") }, () => {}, h("p", question), args.text && h("pre", args.text), about, offline);
}
