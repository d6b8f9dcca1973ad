// One device's recent positions as a line.

import { follow, path } from "../api.js";
import { color, L, unwrapped } from "./base.js";

const TRACK_POINTS = 500;
const FASTEST_M_PER_MS = 0.15; // 540 km/h

export function showTrack(map, { protocol, device_id }, signal, drawn) {
  const style = { color: color("accent"), interactive: false };
  const line = L.polyline([], { ...style, weight: 3, opacity: 0.85 }).addTo(map);
  signal.addEventListener("abort", () => line.remove());
  follow(signal, path("devices", protocol, device_id, "positions"), TRACK_POINTS, (positions) => {
    const usable = positions.filter((each) => each.fix_valid && each.time_valid && each.latitude != null);
    usable.sort((one, other) => other.time.localeCompare(one.time));
    const points = unwrapped(usable.map((each) => [each.latitude, each.longitude]));
    line.setLatLngs(legs(points, usable));
    drawn?.(points);
  });
}

/** The line breaks where the device cannot have driven. */
function legs(points, positions) {
  const parts = [];
  for (const [index, point] of points.entries()) {
    const elapsed = index && Date.parse(positions[index - 1].time) - Date.parse(positions[index].time);
    if (!index || L.latLng(point).distanceTo(points[index - 1]) > FASTEST_M_PER_MS * Math.max(elapsed, 1000)) parts.push([]);
    parts.at(-1).push(point);
  }
  return parts;
}
