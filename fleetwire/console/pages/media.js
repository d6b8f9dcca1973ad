// A device's photos, audio and video. Files are fetched with the token and shown from blobs.

import { follow, request } from "../api.js";
import { action, empty, fill, h } from "../dom.js";
import { amount, time, words } from "../format.js";
import { t } from "../language.js";

const LISTED = 24;
const PREVIEW_BYTES = 2_000_000;
const PLAYERS = { "image/jpeg": "img", "image/png": "img", "audio/mpeg": "audio", "audio/wav": "audio", "video/mp4": "video" };

export function mediaTab(body, url, signal) {
  let tiles = new Map();
  signal.addEventListener("abort", () => tiles.forEach((tile) => tile.release()));
  follow(signal, `${url}/media`, LISTED, (events) => {
    const current = new Map(events.map((event) => [event.event_id, tiles.get(event.event_id) ?? tileOf(event, signal)]));
    for (const [id, tile] of tiles) if (!current.has(id)) tile.release();
    tiles = current;
    const elements = [...tiles.values()].map((tile) => tile.element);
    fill(body, elements.length ? h("div.gallery", elements) : empty(t("No recent photos, audio or video.")));
  });
}

function tileOf(event, signal) {
  const [preview, note] = [h("div.preview"), h("p.error")];
  const player = PLAYERS[event.content_type];
  let source;
  const load = async () => (source ??= URL.createObjectURL(await (await request(event.url, { signal })).blob()));
  const show = async () => fill(preview, h(player, { src: await load(), controls: true, alt: words(event.kind) }));
  const save = async () => h("a", { href: await load(), download: event.url.split("?")[0].split("/").at(-1) }).click();
  const opener = player && action("button", player === "img" ? t("Show") : t("Play"), note, show);
  fill(preview, opener ?? h("p.empty", event.content_type, h("small", t("A browser cannot show this. Save it to open it."))));
  if (player === "img" && event.size <= PREVIEW_BYTES) opener.click();
  const size = amount(Math.ceil(event.size / 1000), "kB");
  const caption = h("figcaption", h("span", time(event.time), ` · ${size}`), action("button", t("Save"), note, save));
  return { element: h("figure", preview, caption, note), release: () => source && URL.revokeObjectURL(source) };
}
