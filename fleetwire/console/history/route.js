// Where a device was over time, without the fixes that cannot be true.

import { L } from "../map/base.js";
import { gapBefore, indexAt } from "./series.js";

const FASTEST_KMH = 540;
const SPARE_KMH = 60;
const JITTER_M = 100;

const metres = (one, other) => L.CRS.Earth.distance(one, other);
const reachable = (one, other, kmh) => metres(one, other) <= JITTER_M + (Math.abs(other.time - one.time) * kmh) / 3600;

/** Whether the way from one fix to the other fits the speeds that the device reported. */
function plausible(one, other) {
  const reported = Math.max(one.speed ?? FASTEST_KMH, other.speed ?? FASTEST_KMH);
  return reachable(one, other, Math.min(FASTEST_KMH, 1.5 * reported + SPARE_KMH));
}

/** A wild fix is out of reach of its neighbours, while they agree with each other. */
function isWild(fixes, index) {
  if (fixes.length < 3) return false;
  const fix = fixes[index];
  if (index === 0) return !plausible(fix, fixes[1]) && plausible(fixes[1], fixes[2]);
  const [before, after] = [fixes[index - 1], fixes[index + 1]];
  if (!after) return !plausible(before, fix) && plausible(fixes[index - 2], before);
  const detour = Math.min(metres(before, fix), metres(fix, after)) > 2 * metres(before, after);
  return detour && !(plausible(before, fix) && plausible(fix, after)) && plausible(before, after);
}

export class Route {
  /** `fixes` are `{ time, lat, lng, speed, heading }` in time order. */
  constructor(fixes) {
    this.fixes = fixes.filter((_, index) => !isWild(fixes, index));
    this.wild = fixes.filter((_, index) => isWild(fixes, index));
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
