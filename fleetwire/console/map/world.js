// Coasts and borders, from a file that comes with the console. deploy/world_outline.py describes its format.

import * as L from "../../leaflet/leaflet-src.esm.js";

const STEPS_PER_DEGREE = 100;
const WORLD = 256;
/** The coasts are a kilometre or more off, so they fade out before they would put a street in the sea. */
const [FADING_ZOOM, GONE_ZOOM] = [10, 13];

let world;

export async function loadWorld() {
  if (world) return;
  const { land, borders } = await (await fetch("console/map/world.json")).json();
  world = { land: land.map(traced), borders: borders.map(traced) };
}

/** A path and its box, in pixels of zoom 0. */
function traced(steps) {
  const [path, box] = [new Path2D(), L.bounds([])];
  for (let [at, east, north] = [0, 0, 0]; at < steps.length; at += 2) {
    [east, north] = [east + steps[at], north + steps[at + 1]];
    const point = L.CRS.EPSG3857.latLngToPoint(L.latLng(north / STEPS_PER_DEGREE, east / STEPS_PER_DEGREE), 0);
    path.lineTo(point.x, point.y);
    box.extend(point);
  }
  return { path, box };
}

export function drawWorld(map, context, color) {
  const strength = Math.min(1, (GONE_ZOOM - map.getZoom()) / (GONE_ZOOM - FADING_ZOOM));
  if (!world || strength <= 0) return;
  const [scale, { min, max }] = [2 ** map.getZoom(), map.getPixelBounds()];
  const view = L.bounds(min.divideBy(scale), max.divideBy(scale));
  const [land, borders] = [inView(world.land, view), inView(world.borders, view)];
  context.save();
  context.canvas.style.opacity = strength;
  context.fillStyle = color("sea");
  context.fillRect(0, 0, max.x - min.x, max.y - min.y);
  context.transform(scale, 0, 0, scale, -min.x, -min.y);
  Object.assign(context, { fillStyle: color("map"), strokeStyle: color("border"), lineWidth: 0.75 / scale });
  context.fill(land, "evenodd");
  context.stroke(land);
  context.stroke(borders);
  context.restore();
}

/** The world repeats to the east and west. */
function inView(lines, view) {
  const all = new Path2D();
  for (const { path, box } of lines) {
    if (box.max.y < view.min.y || box.min.y > view.max.y) continue;
    for (let copy = Math.ceil((view.min.x - box.max.x) / WORLD); box.min.x + copy * WORLD < view.max.x; copy++) {
      all.addPath(path, { e: copy * WORLD });
    }
  }
  return all;
}
