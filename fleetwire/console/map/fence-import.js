// Importing a fence file. The API first says what the file would change, or what it needs to know.

import { call, path, withQuery } from "../api.js";
import { ask, checkbox, facts, field, fill, h, select } from "../dom.js";
import { number } from "../format.js";
import { t } from "../language.js";
import { splitList, usualGroups } from "./fence-fields.js";

const TYPING_MS = 400;
const ENCODINGS = ["", "gbk", "big5", "cp1250", "cp1251", "cp1252", "cp1256", "shift_jis", "cp949"];
const DATUMS = { wgs84: "WGS 84 (GPS)", gcj02: t("GCJ-02 (Amap, Tencent)"), bd09: t("BD-09 (Baidu)") };
const AXES = { "": "", "lon-lat": t("Longitude first (PostGIS, QGIS)"), "lat-lon": t("Latitude first (Traccar)") };

/** Resolves to whether fences were imported. */
export function importFences() {
  const file = h("input", { type: "file", required: true });
  const [radius, width] = [0, 1].map(() => h("input", { type: "number", min: 0, step: "any" }));
  const [groups, prefix, skip] = [h("input", { value: usualGroups().join(", ") }), h("input"), h("input", { type: "checkbox" })];
  const axes = select(Object.keys(AXES), (name) => AXES[name]);
  const datum = select(["", ...Object.keys(DATUMS)], (name) => DATUMS[name] ?? t("As the gateway is set"));
  const encoding = select(ENCODINGS, (name) => name || t("Detect it"));
  /** Each is hidden until a refusal has a line that matches `asked`. `text` replaces that line, which is worded for programs. */
  const questions = [
    { asked: /needs the property radius_m/, element: field(t("Radius (m)"), radius), text: t("The file has points. Give the radius of their circles.") },
    { asked: /needs the property width_m/, element: field(t("Width (m)"), width), text: t("The file has lines. Give the full width of their routes.") },
    { asked: /--axes/, element: field(t("Order of the coordinates"), axes), text: t("The file does not say whether longitude or latitude comes first.") },
    { asked: /--skip-invalid/, element: checkbox(t("Skip the shapes that cannot be fences"), skip), text: "" },
  ];
  const preview = h("div.stack.fence-preview", { role: "status" });
  let [checking, timer] = [];

  function forgetAnswers() {
    for (const { element } of questions) element.hidden = true;
    radius.value = width.value = axes.value = "";
    skip.checked = false;
  }

  function explain(line) {
    const question = questions.find(({ asked }) => asked.test(line));
    if (question) question.element.hidden = false;
    return question?.text ?? line;
  }

  async function upload(dry_run, signal) {
    const named = splitList(groups.value);
    const defaults = JSON.stringify({ radius_m: radius.value || undefined, width_m: width.value || undefined, groups: named.length ? named : undefined });
    const query = { dry_run, defaults, skip_invalid: skip.checked, axes: axes.value, datum: datum.value, encoding: encoding.value, id_prefix: prefix.value };
    try {
      return await call(withQuery(path("geofences"), query), { method: "POST", body: file.files[0], signal });
    } catch (error) {
      throw new Error([...new Set(error.message.split("\n").map(explain))].filter(Boolean).join("\n"));
    }
  }

  function stopChecking() {
    clearTimeout(timer);
    checking?.abort();
    fill(preview);
  }

  function changed({ target }) {
    stopChecking();
    if (target === file) forgetAnswers();
    if (!file.files.length) return;
    fill(preview, h("p.muted", t("Checking the file…")));
    preview.closest("form").querySelector(":scope > .error").textContent = "";
    const { signal } = (checking = new AbortController());
    timer = setTimeout(async () => {
      const view = await upload(true, signal).then(outcomeView, (error) => h("p.error", error.message));
      if (!signal.aborted) fill(preview, view);
    }, TYPING_MS);
  }

  const save = () => {
    stopChecking();
    return upload(false);
  };
  forgetAnswers();
  const rare = h("div.fields", field(t("Coordinates"), datum), field(t("Encoding"), encoding), field(t("Prefix for ids"), prefix));
  const inputs = h(
    "div.stack",
    { oninput: changed },
    field(t("File"), file, t("GeoJSON, KML, KMZ, GPX, a zipped shapefile, WKT or Traccar's JSON.")),
    field(t("Groups"), groups, t("For the fences that name none. Leave it empty for every device.")),
    h("details.group", h("summary", t("More options")), rare),
    questions.map(({ element }) => element),
  );
  return ask(t("Import fences"), t("Import"), save, inputs, preview).finally(stopChecking);
}

function outcomeView({ added, replaced, skipped, notices = [] }) {
  const counts = facts({ [t("To be added")]: number(added), [t("To be replaced")]: number(replaced), [t("To be skipped")]: skipped && number(skipped) });
  const replacing = replaced > 0 && h("p.warning", t("Fences with the same ids are replaced. To keep them, give a prefix under More options."));
  return [counts, replacing, notices.map((notice) => h("p.warning", notice))];
}
