// The daily summary of a group or of the whole fleet.

import { list, path, successive, withQuery } from "../api.js";
import { action, card, empty, fill, h, page, table } from "../dom.js";
import { historyAddress } from "../format.js";
import { growing } from "../history/lists.js";
import { loadSummary, saveFile } from "../history/load.js";
import { addressOf, periodOf, periodPicker, remember, TIME_ZONE } from "../history/period.js";
import { TEXT } from "../history/text.js";
import { dateText, FIGURES, totalsView } from "../history/values.js";

/** The groups of this many devices are suggested. Any other group can be typed. */
const DEVICES_FOR_GROUPS = 1000;

const figureColumn = ([name, write]) => [TEXT.totals[name], (row) => (row[name] == null ? null : h("span.figures", write(row[name])))];
const COLUMNS = {
  [TEXT.date]: (row) => h("time", { dateTime: row.date }, dateText(Date.parse(`${row.date}T12:00`))),
  [TEXT.device]: (row) => h("a", { href: addressOf(historyAddress(row), { day: row.date }) }, row.device ?? row.device_id),
  ...Object.fromEntries(Object.entries(FIGURES).map(figureColumn)),
};

export function reportPage({ root, signal, query }) {
  let period = periodOf(query);
  const nextLoad = successive(signal);
  const change = (chosen) => {
    period = chosen;
    remember({ ...period.query, group: group.value.trim() });
    load();
  };
  const groups = h("datalist", { id: "groups" });
  const group = h("input", { type: "search", ariaLabel: TEXT.group, placeholder: TEXT.allDevices, value: query.get("group") ?? "" });
  group.setAttribute("list", groups.id);
  group.onchange = () => change(period);
  const [notes, totals, results] = [h("div.notes", { role: "alert" }), h("dl.card.figures-row"), h("div.report")];
  const failure = h("p.error", { role: "alert" });
  const fileName = () => ["summary", group.value.trim()].filter(Boolean).join("-");
  const save = () => saveFile(path("summary"), period, { group: group.value.trim(), time_zone: TIME_ZONE, format: "csv" }, fileName());
  const tools = h("div.heading", h("label.check", TEXT.group, group, groups), action("button", TEXT.downloadCsv, failure, save));
  const picker = periodPicker(period, signal, change, { week: true });
  fill(root, page(TEXT.report, `${TEXT.reportSummary} ${TEXT.timeZone(TIME_ZONE)}`, picker, notes, totals, card(null, h("div.stack", tools, failure, results))));

  async function load() {
    const loading = nextLoad();
    fill(notes, period.unreadable && h("p", TEXT.unreadablePeriod));
    fill(totals, totalsView(null));
    fill(results, empty(TEXT.loading));
    try {
      const progress = (count) => fill(results, empty(TEXT.loadingRows(count)));
      const { rows, partial } = await loadSummary(path("summary"), period, loading, { group: group.value.trim() }, progress);
      if (partial) notes.append(h("p", TEXT.tooManyRows(rows.length)));
      fill(totals, totalsView(rows));
      fill(results, growing(silentLast(rows), (listed) => table(COLUMNS, listed, TEXT.noRows)));
    } catch (error) {
      if (loading.aborted) return;
      fill(results);
      notes.append(h("p", h("span", TEXT.failed.summary(error.message)), h("button", { type: "button", onclick: load }, TEXT.retry)));
    }
  }

  load();
  const suggest = ({ items }) => fill(groups, [...new Set(items.flatMap((device) => device.groups))].sort().map((value) => h("option", { value })));
  list(withQuery(path("devices"), { registered: true, limit: DEVICES_FOR_GROUPS }), signal).then(suggest, () => {});
}

/** Devices that sent nothing in the whole period, such as radios, would bury the others under rows of zeros. */
function silentLast(rows) {
  const heard = new Set(rows.filter((row) => row.positions || row.alarms).map(historyAddress));
  const isSilent = (row) => !heard.has(historyAddress(row));
  return [...rows].sort((one, other) => isSilent(one) - isSilent(other));
}
