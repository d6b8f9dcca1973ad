// Pasted hex, explained byte by byte.

import { call, path } from "../api.js";
import { badge, card, field, fill, form, h, page, select, table } from "../dom.js";
import { json, spaced } from "../format.js";
import { t } from "../language.js";

const MAX_ROWS = 5000;
const COLUMNS = {
  [t("Offset")]: (row) => h("span.figures.muted", row.offset),
  [t("Bytes")]: (row) => h("code.bytes", spaced(row.hex)),
  [t("Field")]: (row) => (row.name === "error" ? badge(t("error"), "bad") : row.name),
  [t("Value")]: (row) => h("span.cause", row.value),
};

export function explainPage({ root, signal, query, gateway }) {
  const protocol = select(["", ...gateway.protocols.map(({ name }) => name)], (name) => name || t("Guess it"));
  const transport = select(["tcp", "udp", "sms"]);
  const device = h("input", { placeholder: t("Optional: read it with this device's options") });
  const hex = h("textarea.hex", { rows: 4, required: true, spellcheck: false, placeholder: "7e 00 02 00 00 …" });
  for (const [name, input] of Object.entries({ protocol, transport, device, hex })) input.value = query.get(name) ?? input.value;

  const result = h("div.columns.explained");
  const explain = async () => {
    fill(result);
    const body = { protocol: protocol.value || null, transport: transport.value, hex: hex.value, device_id: device.value || null };
    const { rows, decoded, protocol: readAs } = await call(path("explain"), { method: "POST", body, signal });
    const cut = rows.length > MAX_ROWS && h("p.empty", t("{count} more rows are not shown.", { count: rows.length - MAX_ROWS }));
    const bytes = card([t("Byte by byte"), " ", badge(readAs, "info")], table(COLUMNS, rows.slice(0, MAX_ROWS), t("No bytes.")), cut);
    fill(result, bytes, card(t("Decoded"), h("pre", json(decoded))));
  };
  const choices = h("div.fields", field(t("Protocol"), protocol), field(t("Transport"), transport), field(t("Device id"), device));
  const paste = form("form.stack", t("Explain"), explain, choices, field(t("Hex"), hex));
  fill(root, page(t("Explain hex"), t("Paste a frame from a log or a capture. Nothing is stored or sent on."), null, card(null, paste), result));
  if (hex.value) paste.requestSubmit();
}
