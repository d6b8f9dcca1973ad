// A dashcam's photos and clips, beside the alarm that they belong to.

import { follow, path, request, successive } from "../api.js";
import { h } from "../dom.js";
import { words } from "../format.js";
import { t } from "../language.js";
import { mediaTab } from "./media.js";

const FOLLOWED = 1000;
const THUMBNAIL_BYTES = 500_000;

/** For the list at `url`: `attach` gives a page's alarms their `files`, and `cell` draws them. `changed` is told of new ones. */
export function alarmFiles(url, signal, changed) {
  const thumbnails = new Map();
  const nextDialog = successive(signal);
  let following = false;
  let recent = [];
  const forget = (kept) => {
    for (const [id, image] of thumbnails) {
      if (kept.has(id)) continue;
      URL.revokeObjectURL(image.src);
      thumbnails.delete(id);
    }
  };
  signal.addEventListener("abort", () => forget(new Set()));

  const attach = (alarms) => {
    const candidates = alarms.filter((alarm) => alarm.protocol === "jt808" && alarm.momentary);
    if (candidates.length && !following) {
      following = true;
      follow(signal, url.replace(/\/alarms(\/open)?$/, "/media"), FOLLOWED, (events) => changed((recent = events)));
    }
    const knownSince = recent.length < FOLLOWED ? "" : recent.at(-1).received_at;
    for (const alarm of candidates) {
      alarm.files = recent.filter((file) => file.alarm_id === alarm.event_id);
      alarm.mayHaveOlderFiles = alarm.received_at < knownSince;
    }
    forget(new Set(candidates.flatMap((alarm) => alarm.files.map((file) => file.event_id))));
  };

  const thumbnail = (photo) => {
    if (!thumbnails.has(photo.event_id)) {
      const image = h("img", { alt: words(photo.kind) });
      thumbnails.set(photo.event_id, image);
      request(photo.url, { signal })
        .then((response) => response.blob())
        .then((blob) => thumbnails.get(photo.event_id) === image && (image.src = URL.createObjectURL(blob)))
        .catch(() => thumbnails.delete(photo.event_id));
    }
    return thumbnails.get(photo.event_id);
  };

  const cell = (alarm) => {
    const { files, mayHaveOlderFiles } = alarm;
    if (!files?.length && !mayHaveOlderFiles) return null;
    const photo = files.findLast((file) => file.content_type.startsWith("image/") && file.size <= THUMBNAIL_BYTES);
    const label = mayHaveOlderFiles ? t("Look for files") : t("{count} file|{count} files", { count: files.length });
    return h("button.alarm-files", { type: "button", onclick: () => showFiles(alarm, nextDialog) }, photo && thumbnail(photo), label);
  };
  return { attach, cell };
}

function showFiles({ protocol, device_id, event_id, alarm, device }, nextDialog) {
  const [body, signal] = [h("div"), nextDialog()];
  const close = h("button", { type: "button", onclick: () => dialog.close() }, t("Close"));
  const dialog = h("dialog.alarm-gallery", { ariaLabel: words(alarm) }, h("h2", `${words(alarm)} · ${device ?? device_id}`), body, h("div.actions", close));
  dialog.onclose = () => signal.aborted || nextDialog();
  signal.addEventListener("abort", () => dialog.remove());
  document.body.appendChild(dialog).showModal();
  mediaTab(body, path("devices", protocol, device_id, "alarms", event_id), signal);
}
