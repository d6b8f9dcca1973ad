// Calling for attention on every page while an urgent alarm is open: a banner, the tab's title and a sound.

import { poll } from "../api.js";
import { h, redrawn } from "../dom.js";
import { time, words } from "../format.js";
import { t } from "../language.js";
import { acknowledgeButton, forgetOpenAlarms, loadOpenAlarms, mapAddress, onOpenAlarms, open } from "./open.js";
import { ring, soundButton } from "./sound.js";

const TITLE = document.title;
const SHOWN = 3;
/** The ticker is faster, so this counts only where it cannot run. */
const POLL_MS = 3000;

export function watchOpenAlarms(signal) {
  const banner = document.querySelector("#urgent");
  const draw = redrawn(banner, (shown) => bannerView(shown, silence));
  let [silenced, unreachable] = [new Set(), false];

  function silence() {
    silenced = new Set(open.alarms.map(({ event_id }) => event_id));
    show();
  }

  function show() {
    const loud = open.alarms.some(({ event_id }) => !silenced.has(event_id));
    const newest = open.alarms[0];
    const title = [newest && `(${open.total}) ${words(newest.alarm)}`, newest?.device, unreachable && t("Not up to date"), TITLE];
    document.title = title.filter(Boolean).join(" · ");
    banner.hidden = !newest;
    draw({ alarms: [...open.byDevice.values()].slice(0, SHOWN).map(([alarm]) => alarm), total: open.total, loud });
    if (loud) ring();
  }

  const load = async () => {
    try {
      await loadOpenAlarms();
      unreachable = false;
    } catch (error) {
      unreachable = !signal.aborted;
      throw error;
    } finally {
      show();
    }
  };
  onOpenAlarms(signal, show);
  const ticker = new Worker(new URL("ticker.js", import.meta.url));
  ticker.onmessage = poll(signal, load, POLL_MS, { evenHidden: true });
  // Browsers do not freeze a background tab that holds a lock. Locks exist only over HTTPS and on localhost.
  navigator.locks?.request("fleetwire-watch", { mode: "shared" }, () => new Promise((release) => signal.addEventListener("abort", release)));
  signal.addEventListener("abort", () => {
    ticker.terminate();
    forgetOpenAlarms();
    unreachable = false;
    show();
  });
}

function bannerView({ alarms, total, loud }, silence) {
  const row = (alarm) =>
    h(
      "div.open-alarm",
      h("p", h("strong", words(alarm.alarm)), h("span", alarm.device), time(alarm.time), alarm.detail && h("span", alarm.detail)),
      h("a", { href: mapAddress(alarm) }, t("Show on map")),
      acknowledgeButton(alarm),
    );
  const all = h("a", { href: "#/alarms?show=open" }, t("{count} not acknowledged", { count: total }));
  const quiet = loud && h("button", { type: "button", onclick: silence }, t("Silence"));
  return alarms.length > 0 && [h("div.open-alarms", alarms.map(row)), h("div.overall", all, loud && soundButton(), quiet)];
}
