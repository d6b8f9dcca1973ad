// The note on a device's page that a dialect would read more of its frames.

import { h } from "../dom.js";
import { t } from "../language.js";

/** Those that fit the most frames, since one frame alone may fit several makers. */
function likeliest(frames) {
  const counts = new Map();
  for (const name of frames.flatMap((frame) => frame.suggested_dialects ?? [])) counts.set(name, (counts.get(name) ?? 0) + 1);
  const most = Math.max(...counts.values());
  return [...counts].filter(([, count]) => count === most).map(([name]) => name);
}

export function dialectNote(frames) {
  const dialects = likeliest(frames).join(", ");
  if (!dialects) return [];
  return h("p.warning", t("These frames have a maker's own fields. To read them, press Edit and enter the dialect. What fits: {dialects}.", { dialects }));
}
