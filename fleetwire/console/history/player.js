// The playback's clock and its controls.

import { h, select } from "../dom.js";
import { indexAt } from "./series.js";
import { TEXT } from "./text.js";
import { dayAndSecondText } from "./values.js";

const RATES = [1, 10, 60, 300, 1200];
const FIRST_RATE = 60;
/** A stop or a gap passes within this time, however long it lasted. */
const QUIET_MS = 1000;
/** A hidden tab gets no frames, and must not leap ahead when it returns. */
const LONGEST_FRAME_MS = 250;
const STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

export class Player {
  since = 0;
  until = 0;
  time = 0;
  /** The times of the reports, between which the arrow keys step. */
  reports = [];
  /** The stops and gaps, each with `since` and `until`. */
  quiet = [];
  #frame = null;

  /** `moved` is told each new time. */
  constructor(signal, moved) {
    this.moved = moved;
    this.button = h("button.primary", { type: "button", onclick: () => (this.playing ? this.pause() : this.play()) }, TEXT.play);
    this.rate = Object.assign(select(RATES, TEXT.rate), { ariaLabel: TEXT.playbackSpeed, value: FIRST_RATE });
    this.slider = h("input", { type: "range", ariaLabel: TEXT.playbackTime, onkeydown: (event) => this.#step(event) });
    this.slider.oninput = () => this.seek(this.since + 1000 * this.slider.value);
    this.element = h("div.player", this.button, this.rate, this.slider);
    signal.addEventListener("abort", () => this.pause());
  }

  get playing() {
    return this.#frame != null;
  }

  cover(since, until) {
    Object.assign(this, { since, until });
    this.slider.max = Math.ceil((until - since) / 1000);
    this.#setTime(this.time);
  }

  seek(time) {
    this.#setTime(time);
    this.moved(this.time);
  }

  play() {
    if (this.time >= this.until) this.seek(this.since);
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      this.seek(this.#after(Math.min(now - before, LONGEST_FRAME_MS)));
      before = now;
      if (this.time >= this.until) this.pause();
      else this.#frame = requestAnimationFrame(advance);
    };
    this.#frame = requestAnimationFrame(advance);
    this.button.textContent = TEXT.pause;
  }

  pause() {
    cancelAnimationFrame(this.#frame);
    this.#frame = null;
    this.button.textContent = TEXT.play;
  }

  #setTime(time) {
    this.time = Math.min(this.until, Math.max(this.since, time));
    this.slider.value = (this.time - this.since) / 1000;
    this.slider.ariaValueText = dayAndSecondText(this.time);
  }

  #after(elapsed) {
    let time = this.time + elapsed * this.rate.value;
    for (const quiet of this.quiet) {
      const [since, until] = [Math.max(quiet.since, this.since), Math.min(quiet.until, this.until)];
      if (since <= this.time && this.time < until) {
        time = Math.max(time, Math.min(until, this.time + ((until - since) * elapsed) / QUIET_MS));
      }
    }
    return time;
  }

  #step(event) {
    if (!Object.hasOwn(STEPS, event.key) || event.altKey || !this.reports.length) return;
    event.preventDefault();
    const index = STEPS[event.key] > 0 ? indexAt(this.reports, this.time) + 1 : indexAt(this.reports, Math.ceil(this.time) - 1);
    this.seek(this.reports[index] ?? (index < 0 ? this.since : this.until));
  }
}
