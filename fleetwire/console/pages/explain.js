// Pasted hex, explained byte by byte.

import { call, path } from "../api.js";
import { badge, card, field, fill, form, h, page, select, table } from "../dom.js";
import { json, spaced } from "../format.js";

const MAX_ROWS = 5000;
const COLUMNS = {
  Offset: (row) => h("span.figures.muted", row.offset),
  Bytes: (row) => h("code.bytes", spaced(row.hex)),
  Field: (row) => (row.name === "error" ? badge("error", "bad") : row.name),
  Value: (row) => h("span.cause", row.value),
};

export function explainPage({ root, signal, query, gateway }) {
  const protocol = select(gateway.protocols.map(({ name }) => name));
  const transport = select(["tcp", "udp", "sms"]);
  const device = h("input", { placeholder: "Optional: read it with this device's options" });
  const hex = h("textarea.hex", { rows: 4, required: true, spellcheck: false, placeholder: "7e 00 02 00 00 …" });
  for (const [name, input] of Object.entries({ protocol, transport, device, hex })) input.value = query.get(name) ?? input.value;

  const result = h("div.columns.explained");
  const explain = async () => {
    fill(result);
    const body = { protocol: protocol.value, transport: transport.value, hex: hex.value, device_id: device.value || null };
    const { rows, decoded } = await call(path("explain"), { method: "POST", body, signal });
    const cut = rows.length > MAX_ROWS && h("p.empty", `${rows.length - MAX_ROWS} more rows are not shown.`);
    const bytes = card("Byte by byte", table(COLUMNS, rows.slice(0, MAX_ROWS), "No bytes."), cut);
    fill(result, bytes, card("Decoded", h("pre", json(decoded))));
  };
  const choices = h("div.fields", field("Protocol", protocol), field("Transport", transport), field("Device id", device));
  const paste = form("form.stack", "Explain", explain, choices, field("Hex", hex));
  fill(root, page("Explain hex", "Paste a frame from a log or a capture. Nothing is stored or sent on.", null, card(null, paste), result));
  if (hex.value) paste.requestSubmit();
}
