// Importing a device list. The API first says what the file would change.

import { call, path, withQuery } from "../api.js";
import { ask, facts, field, fill, h, select } from "../dom.js";
import { number } from "../format.js";
import { t } from "../language.js";

const ENCODINGS = ["", "gbk", "big5", "cp1250", "cp1251", "cp1252", "cp1256", "shift_jis", "cp949"];

export function importDevices(protocols) {
  const file = h("input", { type: "file", required: true });
  const protocol = select(["", ...protocols.map(({ name }) => name)], (name) => name || t("As the file says"));
  const encoding = select(ENCODINGS, (name) => name || t("Detect it"));
  const preview = h("div.stack", { role: "status" });
  const upload = (dry_run) =>
    call(withQuery(path("devices"), { protocol: protocol.value, encoding: encoding.value, dry_run }), { method: "POST", body: file.files[0] });
  let checks = 0;
  const check = async () => {
    const turn = ++checks;
    if (!file.files.length) return void fill(preview);
    fill(preview, h("p.muted", t("Checking the file…")));
    const view = await upload(true).then(outcomeView, (error) => h("p.error", error.message));
    if (turn === checks) fill(preview, view);
  };
  const save = async () => {
    checks++;
    fill(preview);
    await upload(false);
  };
  const hint = t("A spreadsheet (.xlsx or CSV) with headings such as id, name, plate and groups, or a plain list of ids.");
  const inputs = h("div.stack", { onchange: check }, field(t("File"), file, hint), h("div.fields", field(t("Protocol"), protocol), field(t("Encoding"), encoding)));
  return ask(t("Import devices"), t("Import"), save, inputs, preview);
}

function outcomeView({ added, changed, unchanged, notices = [] }) {
  const counts = facts({ [t("To be added")]: number(added), [t("To be changed")]: number(changed), [t("Unchanged")]: number(unchanged) });
  return [counts, notices.map((notice) => h("p.warning", notice))];
}
