// Where a device was over time, without the fixes that cannot be true.

import { L } from "../map/base.js";
import { gapBefore, indexAt } from "./series.js";

export const FASTEST_KMH = 400;
const SPARE_KMH = 60;
const JITTER_M = 100;
const WILD_RUNS = [1, 2, 3];

const metres = (one, other) => L.CRS.Earth.distance(one, other);
const reachable = (one, other, kmh) => metres(one, other) <= JITTER_M + (Math.abs(other.time - one.time) * kmh) / 3600;

/** Whether the way from one fix to the other fits the speeds that the device reported. */
function plausible(one, other) {
  const reported = Math.max(one.speed ?? FASTEST_KMH, other.speed ?? FASTEST_KMH);
  return reachable(one, other, Math.min(FASTEST_KMH, 1.5 * reported + SPARE_KMH));
}

/** Whether the fixes between these two leave the way and return to it too quickly, while the two agree with each other. */
function isExcursion(fixes, from, to) {
  const [before, first, last, after] = [fixes[from], fixes[from + 1], fixes[to - 1], fixes[to]];
  if (!after || (plausible(before, first) && plausible(last, after))) return false;
  return plausible(before, after) && Math.min(metres(before, first), metres(last, after)) > 2 * metres(before, after);
}

function wildFixes(fixes) {
  const wild = new Set();
  for (let from = 0; from < fixes.length; from++) {
    const length = WILD_RUNS.find((each) => isExcursion(fixes, from, from + each + 1)) ?? 0;
    for (const fix of fixes.slice(from + 1, from + 1 + length)) wild.add(fix);
    from += length;
  }
  // The first and the last have a neighbour on one side only.
  const tame = fixes.filter((fix) => !wild.has(fix));
  for (const [end, next, third] of [tame.slice(0, 3), tame.slice(-3).reverse()]) {
    if (third && !plausible(end, next) && plausible(next, third)) wild.add(end);
  }
  return wild;
}

export class Route {
  /** `fixes` are `{ time, lat, lng, speed, heading }` in time order. */
  constructor(fixes) {
    this.wild = wildFixes(fixes);
    this.fixes = fixes.filter((fix) => !this.wild.has(fix));
    this.times = this.fixes.map((fix) => fix.time);
    this.fixes.forEach((fix, index) => {
      const before = this.fixes[index - 1];
      if (before) fix.lng = nearLongitude(fix.lng, before.lng);
      fix.joined = index > 0 && !gapBefore(this.times, index) && reachable(before, fix, FASTEST_KMH);
    });
  }

  /** The fixes from `since` to `until`, both included. */
  between(since, until) {
    return this.fixes.slice(indexAt(this.times, since - 1) + 1, indexAt(this.times, until) + 1);
  }

  /** The place at that time, between two fixes. In a gap it is the last one known, with `staleSince`. */
  at(time) {
    const index = indexAt(this.times, time);
    const [fix, next] = [this.fixes[index], this.fixes[index + 1]];
    if (!fix) return null;
    if (!next?.joined) return { ...fix, staleSince: time > fix.time ? fix.time : null };
    const share = (time - fix.time) / (next.time - fix.time);
    return { ...fix, lat: fix.lat + share * (next.lat - fix.lat), lng: fix.lng + share * (next.lng - fix.lng) };
  }

  /** A place of that time, on the same side of the antimeridian as the line is drawn. */
  beside(time, latitude, longitude) {
    const fix = this.fixes[Math.max(0, indexAt(this.times, time))];
    return [latitude, nearLongitude(longitude, fix?.lng ?? longitude)];
  }

  /** The stretches of time without a known way, before the first fix and after the last included. */
  gaps() {
    const gaps = this.fixes.flatMap((fix, index) => (fix.joined ? [] : { since: this.times[index - 1] ?? -Infinity, until: fix.time }));
    return [...gaps, { since: this.times.at(-1) ?? -Infinity, until: Infinity }];
  }
}

const nearLongitude = (longitude, near) => longitude + Math.round((near - longitude) / 360) * 360;
