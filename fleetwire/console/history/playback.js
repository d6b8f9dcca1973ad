// The map, the player and the charts, which all show the same moment.

import { fill, h } from "../dom.js";
import { amount, number, place, speed } from "../format.js";
import { Chart } from "./chart.js";
import { Player } from "./player.js";
import { RouteMap } from "./route-map.js";
import { Route } from "./route.js";
import { TEXT } from "./text.js";
import { dayAndSecondText } from "./values.js";

const ORDER = new Intl.Collator(undefined, { numeric: true });
const SHORTEST_CHART_MS = 10_000;

export class Playback {
  #part = null;

  /** `signalName` is the signal to chart, and `signalChosen` is told when the user picks another. */
  constructor(parent, gateway, signal, signalName, signalChosen) {
    this.signalName = signalName;
    this.player = new Player(signal, (time) => this.#showTime(time, true));
    const pointer = {
      hover: (time) => this.player.playing || this.#showTime(time ?? this.player.time, false),
      pick: (time) => this.player.seek(time),
    };
    [this.speedChart, this.signalChart] = ["accent", "fence"].map((tone) => new Chart(tone, signal, pointer));
    this.choice = h("select", { ariaLabel: TEXT.signal });
    this.choice.onchange = () => {
      signalChosen((this.signalName = this.choice.value));
      this.#showCharts();
    };
    this.now = { time: h("strong.figures"), place: h("span.muted"), speed: h("strong.figures"), signal: h("strong") };
    this.message = h("p.map-message", { role: "status" });
    this.pending = h("small", TEXT.loadingSignals);
    this.controls = h(
      "div.controls",
      this.player.element,
      h("p.moment", this.now.time, this.now.place),
      h("div.legend.speed", h("span", TEXT.speed), this.now.speed),
      this.speedChart.element,
      h("div.legend.signal", this.choice, this.now.signal, this.pending),
      this.signalChart.element,
    );
    const canvas = h("div.map", { ariaLabel: TEXT.map, role: "region" });
    fill(parent, h("div.map-area", canvas, this.message), this.controls);
    this.map = new RouteMap(canvas, gateway, signal, pointer.pick);
    this.clear();
  }

  clear() {
    Object.assign(this, { route: new Route([]), speeds: null, signals: new Map(), stops: [], alarms: [] });
    this.pending.hidden = true;
    this.player.pause();
    this.map.showRoute(this.route);
    this.map.showPins([]);
    this.showPart(null);
  }

  showPositions({ route, speeds, signals }) {
    Object.assign(this, { route, speeds, signals });
    this.player.reports = speeds.times;
    this.map.showRoute(route);
    this.showEvents(this.stops, this.alarms);
    this.showPart(this.#part);
  }

  showSignals(signals) {
    this.signals = new Map([...this.signals, ...signals]);
    this.#showCharts();
  }

  showEvents(stops, alarms) {
    Object.assign(this, { stops, alarms });
    // A vehicle that slept through the period has a stop, but no fix.
    if (!this.route.fixes.length) this.map.frame(stops.map((stop) => [stop.latitude, stop.longitude]), this.#part);
    this.player.quiet = this.route.fixes.length ? [...stops, ...this.route.gaps()] : [];
    this.#showCharts();
  }

  /** Narrows everything to a trip, or with null widens it to the whole period, and goes to its start. */
  showPart(part) {
    this.#part = part;
    this.map.frame(part ? this.route.between(part.since, part.until) : this.route.fixes, part);
    this.player.time = 0;
    this.#showCharts();
  }

  #showCharts() {
    const reported = [this.speeds, ...this.signals.values()].filter((series) => series?.times.length);
    this.controls.hidden = !reported.length;
    if (!reported.length) return this.map.showMarker(null);
    const since = this.#part?.since ?? reported.reduce((first, { times }) => Math.min(first, times[0]), Infinity);
    const end = this.#part?.until ?? reported.reduce((last, { times }) => Math.max(last, times.at(-1)), 0);
    const shown = { since, until: Math.max(end, since + SHORTEST_CHART_MS), stops: this.stops, alarms: this.alarms };
    const options = [...this.signals].map(([value, { label, unit }]) => h("option", { value }, unit ? `${label} (${unit})` : label));
    options.sort((one, other) => ORDER.compare(one.text, other.text));
    fill(this.choice, h("option", { value: "" }, TEXT.noSignal), options).value = this.signals.has(this.signalName) ? this.signalName : "";
    this.speedChart.show({ ...shown, series: this.speeds });
    this.signalChart.show({ ...shown, series: this.signals.get(this.signalName) });
    this.player.cover(since, end);
    this.#showTime(this.player.time, false);
  }

  #showTime(time, follow) {
    const here = this.route.at(time);
    const series = this.signals.get(this.signalName);
    this.map.showMarker(here, follow);
    this.speedChart.showTime(time);
    this.signalChart.showTime(time);
    this.now.time.textContent = dayAndSecondText(time);
    this.now.speed.textContent = speed(this.speeds?.at(time)) ?? "–";
    this.now.signal.textContent = series ? valueText(series, series.at(time)) : "";
    fill(this.now.place, placeView(here));
  }
}

function valueText({ levels, unit }, value) {
  if (value == null) return "–";
  return levels?.[value] ?? (unit ? amount(value, unit) : number(value));
}

function placeView(here) {
  if (!here) return TEXT.noFixYet;
  if (here.staleSince) return TEXT.lastFix(dayAndSecondText(here.staleSince));
  return place({ latitude: here.lat, longitude: here.lng - Math.round(here.lng / 360) * 360 });
}
