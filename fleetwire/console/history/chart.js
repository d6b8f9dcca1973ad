// A chart of one series over time, with stops shaded, alarms marked and a cursor at the playback's time.

import { h } from "../dom.js";
import { number } from "../format.js";
import { LOCALE } from "../language.js";
import { color } from "../map/base.js";
import { midnight } from "./period.js";
import { gapBefore, indexAt } from "./series.js";
import { TEXT } from "./text.js";
import { dayText, minuteText, secondText } from "./values.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [48, 8, 8, 20];
const TICK_PIXELS = 64;
const DAY_S = 86_400;
const TICK_STEPS_S = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S];
const VALUE_STEPS = 4;
const MAX_NAMED_LEVELS = 4;
const COMPACT = new Intl.NumberFormat(LOCALE, { notation: "compact", maximumSignificantDigits: 4 });

export class Chart {
  #shown = null;
  #time = null;

  /** `hover` is told the time under the pointer, or null when it leaves; `pick` the time that is clicked. */
  constructor(tone, signal, { hover, pick }) {
    this.tone = tone;
    this.canvas = h("canvas", { role: "img" });
    this.cursor = h("div.cursor");
    this.element = h("div.chart", this.canvas, this.cursor);
    this.canvas.onpointermove = (event) => (event.buttons ? pick : hover)(this.#timeAt(event.offsetX));
    this.canvas.onclick = (event) => pick(this.#timeAt(event.offsetX));
    this.canvas.onpointerleave = () => hover(null);
    const resizes = new ResizeObserver(() => this.#draw());
    resizes.observe(this.element);
    signal.addEventListener("abort", () => resizes.disconnect());
  }

  /** `shown` has `series`, `since`, `until`, `stops` and `alarms`. */
  show(shown) {
    this.#shown = shown;
    this.element.hidden = !shown.series;
    this.canvas.ariaLabel = TEXT.chartOf(shown.series?.label ?? "");
    this.#draw();
  }

  showTime(time) {
    this.#time = time;
    if (this.#shown) this.cursor.style.translate = `${this.#x(time)}px`;
  }

  #x(time) {
    const { since, until } = this.#shown;
    return LEFT + ((time - since) / (until - since)) * (this.width - LEFT - RIGHT);
  }

  #timeAt(x) {
    const { since, until } = this.#shown;
    return since + Math.min(1, Math.max(0, (x - LEFT) / (this.width - LEFT - RIGHT))) * (until - since);
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!this.#shown?.series || width <= LEFT + RIGHT) return;
    const { series, since, until, stops, alarms } = this.#shown;
    this.width = width;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const context = this.canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `11px ${getComputedStyle(document.body).fontFamily}`;

    const [first, last] = [Math.max(0, indexAt(series.times, since)), indexAt(series.times, until)];
    const levels = series.levels ? namedLevels(series.levels) : roundLevels(series.values.slice(first, last + 1));
    const [low, high, floor] = [levels[0].value, levels.at(-1).value, height - BOTTOM];
    const y = (value) => floor - 2 - ((value - low) / (high - low || 1)) * (floor - TOP - 2);
    const write = (text, x, baseline, textAlign, room) =>
      Object.assign(context, { fillStyle: color("muted"), textAlign }).fillText(text, x, baseline, room);
    const block = (tone, ...box) => Object.assign(context, { fillStyle: color(tone) }).fillRect(...box);
    const within = (time) => this.#x(Math.min(until, Math.max(since, time)));

    for (const stop of stops) block("page", within(stop.since), TOP, within(stop.until) - within(stop.since), floor - TOP);
    for (const { value, text } of levels) {
      block("line", LEFT, Math.round(y(value)), width - LEFT - RIGHT, 1);
      write(text, LEFT - 6, y(value) + 4, "right", LEFT - 6);
    }
    for (const { time, text } of timeTicks(since, until, (width - LEFT - RIGHT) / TICK_PIXELS)) {
      block("idle", Math.round(this.#x(time)), floor, 1, 4);
      write(text, Math.min(this.#x(time), width - context.measureText(text).width / 2), height - 4, "center");
    }
    context.beginPath();
    context.rect(LEFT - 2, 0, width, floor + 2);
    context.clip();
    Object.assign(context, { strokeStyle: color(this.tone), lineWidth: 1.5, lineJoin: "round", lineCap: "round" });
    context.stroke(this.#line(first, last, y));
    for (const { since: time } of alarms) if (time >= since && time <= until) block("bad", this.#x(time) - 1.5, 0, 3, TOP);
    this.showTime(this.#time);
  }

  /** Each column of pixels gets its lowest and highest value, so that no peak is lost however many values there are. */
  #line(first, last, y) {
    const { times, values, levels } = this.#shown.series;
    const line = new Path2D();
    let column = null;
    const finishColumn = () => {
      if (column) for (const value of [column.low, column.high, column.last]) line.lineTo(column.x, y(value));
    };
    for (let index = first; index <= last; index++) {
      const [x, value] = [Math.round(this.#x(times[index])), values[index]];
      if (!Number.isFinite(value) || gapBefore(times, index)) {
        finishColumn();
        column = null;
        if (!Number.isFinite(value)) continue;
      }
      if (column?.x !== x) {
        finishColumn();
        if (!column) line.moveTo(x - 0.5, y(value)); // so that a lone value shows as a dot
        else if (levels) line.lineTo(x, y(column.last));
        line.lineTo(x, y(value));
        column = { x, low: value, high: value };
      }
      column.low = Math.min(column.low, value);
      column.high = Math.max(column.high, value);
      column.last = value;
    }
    finishColumn();
    return line;
  }
}

function namedLevels(names) {
  const levels = names.map((name, value) => ({ value, text: name.length > 8 ? `${name.slice(0, 7)}…` : name }));
  return levels.length > MAX_NAMED_LEVELS ? [levels[0], levels.at(-1)] : levels;
}

/** A few round values that enclose all of `values`. */
function roundLevels(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) [low, high] = [0, 1];
  if (low > 0 && low < high / 2) low = 0;
  if (high - low <= Math.abs(high) * 1e-9) [low, high] = [Math.min(0, low), Math.max(0, high) || 1];
  const power = 10 ** Math.floor(Math.log10((high - low) / VALUE_STEPS));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((each) => each >= (high - low) / VALUE_STEPS);
  const [bottom, top] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: top - bottom + 1 || 1 }, (_, index) => {
    const value = (bottom + index) * step;
    return { value, text: Math.abs(value) >= 1e5 && step >= Math.abs(value) / 1000 ? COMPACT.format(value) : number(value) };
  });
}

/** Round times on the browser's clock, at most about `room` of them. */
function timeTicks(since, until, room) {
  const least = (until - since) / 1000 / room;
  const step = TICK_STEPS_S.find((each) => each >= least) ?? DAY_S;
  const ticks = [];
  for (let day = midnight(since); day <= until; day = midnight(day, Math.ceil(least / DAY_S))) {
    for (let second = 0; second < DAY_S; second += step) {
      const time = new Date(day).setHours(0, 0, second);
      if (time >= since && time <= until) ticks.push({ time, text: (second ? (step < 60 ? secondText : minuteText) : dayText)(time) });
    }
  }
  return ticks;
}
