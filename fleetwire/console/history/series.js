// One quantity over time.

const SHORTEST_GAP_MS = 60_000;
const LONGEST_INTERVAL_MS = 2 * 3_600_000;
const GAP_INTERVALS = 3;

/** The index of the last time that is not after `time`, or -1. */
export function indexAt(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Whether the device fell silent before this report. Trackers slow down when parked, so the pace nearby decides. */
export function gapBefore(times, index) {
  const silence = times[index] - times[index - 1];
  if (silence <= SHORTEST_GAP_MS) return false;
  if (!(silence <= LONGEST_INTERVAL_MS)) return true;
  const [earlier, later] = [times[index - 1] - times[index - 2], times[index + 1] - times[index]];
  return ![earlier, later].some((pace) => pace <= LONGEST_INTERVAL_MS && silence <= GAP_INTERVALS * pace);
}

export class Series {
  times = [];
  /** NaN where a report had no value. For flags and texts, an index into `levels`. */
  values = [];
  #levelOf = new Map();

  /** `levels` are the words of a flag, or an empty array for a text; a number has none. */
  constructor(label, unit, levels = null) {
    Object.assign(this, { label, unit, levels });
  }

  add(time, value) {
    if (typeof value === "string" && this.levels) {
      if (!this.#levelOf.has(value)) this.#levelOf.set(value, this.levels.push(value) - 1);
      value = this.#levelOf.get(value);
    }
    this.times.push(time);
    this.values.push(value == null ? NaN : Number(value));
  }

  /** The value last reported, or null in a gap. */
  at(time) {
    const index = indexAt(this.times, time);
    const stale = time - this.times[index] > SHORTEST_GAP_MS && gapBefore(this.times, index + 1);
    return index < 0 || stale || !Number.isFinite(this.values[index]) ? null : this.values[index];
  }
}
