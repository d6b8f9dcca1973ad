// Bytes that were refused or could not be decoded, with the cause.

import { follow, path, successive } from "../api.js";
import { badge, card, fill, h, page, searchBox, table } from "../dom.js";
import { deviceLink, explainLink, spaced, term, time } from "../format.js";
import { t } from "../language.js";

const LISTED = 100;
const SUMMARY = t("A tracker that is neither here nor under Devices has not reached the gateway: check its address and port.");

const COLUMNS = {
  [t("Cause")]: (item) => h("span.cause", item.cause, item.suppressed > 0 && h("small", t("and {count} more, not listed", { count: item.suppressed }))),
  [t("Device")]: (item) => [deviceLink(item, item.device) ?? t("Unknown"), h("small", [item.protocol, item.transport, item.peer].join(" "))],
  [t("Time")]: (item) => time(item.received_at),
  [t("Stage")]: (item) => badge(term(item.stage), item.stage === "ingest" ? "warn" : ""),
  [t("Bytes")]: (item) =>
    item.data && [
      h("code", spaced(item.data.slice(0, 20)), item.size > 10 && " …"),
      h("small", t("{count} byte|{count} bytes", { count: item.size }), " ", explainLink(item.protocol, item.transport, item.data, item.device_id)),
    ],
};

export function rejectedPage({ root, signal }) {
  const body = card();
  const nextList = successive(signal);
  const open = () => rejectedList(body, path("rejected"), nextList(), search.value);
  const search = searchBox(t("Search id, address or cause"), open);
  fill(root, page(t("Rejected"), SUMMARY, search, body));
  open();
}

export function rejectedList(body, url, signal, search = "") {
  follow(signal, url, LISTED, (items) => fill(body, table(COLUMNS, items, t("Nothing was rejected recently."))), { search });
}
