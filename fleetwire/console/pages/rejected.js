// Bytes that were refused or could not be decoded, with the cause.

import { follow, path, successive } from "../api.js";
import { badge, card, fill, h, page, searchBox, table } from "../dom.js";
import { count, deviceLink, explainLink, spaced, time } from "../format.js";

const LISTED = 100;
const SUMMARY = "A tracker that is neither here nor under Devices has not reached the gateway: check its address and port.";

const COLUMNS = {
  Time: (item) => time(item.received_at),
  Device: (item) => [deviceLink(item, item.device) ?? "Unknown", h("small", [item.protocol, item.transport, item.peer].join(" "))],
  Stage: (item) => badge(item.stage, item.stage === "ingest" ? "warn" : ""),
  Cause: (item) => h("span.cause", item.cause, item.suppressed > 0 && h("small", `and ${item.suppressed} more, not listed`)),
  Bytes: (item) =>
    item.data && [
      h("code", spaced(item.data.slice(0, 20)), item.size > 10 && " …"),
      h("small", `${count(item.size, "byte")} `, explainLink(item.protocol, item.transport, item.data, item.device_id)),
    ],
};

export function rejectedPage({ root, signal }) {
  const body = card();
  const nextList = successive(signal);
  const open = () => rejectedList(body, path("rejected"), nextList(), search.value);
  const search = searchBox("Search id, address or cause", open);
  fill(root, page("Rejected", SUMMARY, search, body));
  open();
}

export function rejectedList(body, url, signal, search = "") {
  follow(signal, url, LISTED, (items) => fill(body, table(COLUMNS, items, "Nothing was rejected recently.")), { search });
}
