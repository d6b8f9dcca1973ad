// A device's recent raw frames beside their decoding.

import { follow } from "../api.js";
import { badge, empty, fill, h } from "../dom.js";
import { explainLink, json, spaced, term, time, words } from "../format.js";
import { t } from "../language.js";
import { dialectNote } from "./dialect.js";

const LISTED = 30;
const SHOWN_HEX = 1024;

export function framesTab(tab, url, signal, device) {
  const [note, body] = [h("div"), h("div")];
  fill(tab, note, body);
  let rows = new Map(); // kept across updates, so that an opened frame stays open
  follow(signal, `${url}/frames`, LISTED, (frames) => {
    fill(note, dialectNote(frames));
    const current = new Map(frames.map((frame) => [frame.offset, rows.get(frame.offset) ?? row(frame, device)]));
    if (!rows.size) fill(body, !frames.length && empty(t("No recent frames.")));
    for (const [offset, element] of rows) if (!current.has(offset) && !element.open) element.remove();
    body.prepend(...[...current].filter(([offset]) => !rows.has(offset)).map(([, element]) => element));
    rows = new Map([...current, ...[...rows].filter(([, element]) => element.isConnected)]);
  });
}

function row(frame, { protocol, device_id }) {
  const { decoded } = frame;
  const name = decoded?.error ? badge(t("undecodable"), "bad") : decoded ? words(decoded.message) : badge(term(frame.kind));
  const preview = decoded ? spaced(frame.hex.slice(0, 160)) : `${frame.transport} ${frame.peer} ${frame.text}`;
  const element = h("details.frame", h("summary", time(frame.received_at), h("strong", name), h("code", preview)));
  const expand = () => {
    const bytes = spaced(frame.hex.slice(0, SHOWN_HEX)) + (frame.hex.length > SHOWN_HEX ? " …" : "");
    const origin = h("p.muted", t("{count} bytes over {transport} from {peer}", { ...frame, count: frame.hex.length / 2 }), " ");
    if (decoded) origin.append(explainLink(protocol, frame.transport, frame.hex, device_id));
    const meaning = decoded?.error ?? frame.text ?? json(decoded.body);
    element.append(h("div.columns", h("div", h("pre", bytes), origin), h("pre", meaning)));
  };
  element.addEventListener("toggle", expand, { once: true });
  return element;
}
