// Which commands people send every day, which need a second thought, and which only the gateway has a reason to send.

import { t } from "./language.js";

/** A type, or a type with its arguments under a name of its own. */
const EVERYDAY = {
  jt808: [
    "text",
    "query_location",
    "track",
    "take_photo",
    "engine_stop",
    "engine_resume",
    { name: "restart", type: "terminal_control", args: { command: "reset" } },
  ],
  teltonika: [
    "text",
    { name: "query_location", type: "text", args: { text: "getgps" } },
    { name: "query_status", type: "text", args: { text: "getstatus" } },
    "engine_stop",
    "engine_resume",
    { name: "restart", type: "text", args: { text: "cpureset" } },
  ],
  coastradio: ["query_status", "set_frequency", "send_navtex", "abort"],
};
const REPLY = /_reply$|^server_time$|^resend_request$/;
const READS_ONLY = /^\s*(get\w*|read\w*|ggps|battery|obdinfo|faultcodes)\b[^;\n]*$/i;
/** Many JT808 terminals obey a text such as RELAY,1# or <SPBSJ*...> instead of showing it. */
const MAKERS_COMMAND = /#\s*$|^\s*(<|\*|AT\+)|relay/i;
const CONNECTION_PARAMETER = /server|apn|_port$|^other_parameters$/;

export function offeredCommands(protocol, schemas) {
  const choice = (entry) => (entry.type ? entry : { name: entry, type: entry });
  const everyday = (EVERYDAY[protocol] ?? []).map(choice).filter(({ type }) => type in schemas);
  const isOther = (type) => !REPLY.test(type) && !everyday.some(({ name }) => name === type);
  return { everyday, others: Object.keys(schemas).filter(isOther).sort().map(choice) };
}

/** What to ask before the command is sent; nothing if it is harmless. */
export function warning(protocol, type, args) {
  const unchecked = t("This goes to the device unchecked. It can switch an output, such as the engine's relay, even while the vehicle moves.");
  const cutsOff = t("This can restart or reset the device, or cut it off from the gateway.");
  if (type === "engine_stop") {
    return args.force ? t("Stop this vehicle's engine even if it is moving? That can cause a crash.") : t("Stop this vehicle's engine?");
  }
  if (protocol === "teltonika" && "text" in args) {
    if (/^\s*(cpureset|defaultcfg)\s*$/i.test(args.text)) return cutsOff;
    return READS_ONLY.test(args.text) ? null : unchecked;
  }
  if (type === "text") return MAKERS_COMMAND.test(args.text ?? "") ? unchecked : null;
  if (type === "set_parameters") return Object.keys(args).some((name) => CONNECTION_PARAMETER.test(name)) ? cutsOff : null;
  if (type === "terminal_control" || type === "upgrade") return cutsOff;
  if (type === "vehicle_control") return t("This works the vehicle's doors or other outputs.");
  if (["raw", "binary", "pass_down", "configure"].includes(type)) return unchecked;
  if (["send_dsc", "send_navtex", "send_fax", "set_ptt"].includes(type)) return t("This goes on air, and cannot be taken back.");
  return null;
}
