// A Leaflet map that needs no tiles: beneath everything lie coasts, borders and a grid of latitude and longitude.

import * as L from "../../leaflet/leaflet-src.esm.js";
import { h } from "../dom.js";
import { offerTiles } from "./tiles.js";
import { drawWorld, loadWorld } from "./world.js";

export { L };

const GRID_STEPS = [0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30];
const GRID_PIXELS = 110;

export const color = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export function createMap(element, gateway, signal, options = {}) {
  const map = L.map(element, {
    preferCanvas: true,
    zoomAnimation: false,
    zoomControl: false,
    zoomSnap: 0.25,
    minZoom: 2,
    maxZoom: 19,
    worldCopyJump: true,
    ...options,
  }).setView([25, 20], 2);
  map.attributionControl.setPrefix(false);
  L.control.zoom({ position: "bottomright" }).addTo(map);
  L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
  canvasLayer(map, 100, (context) => drawGrid(map, context));
  const repaintWorld = canvasLayer(map, 90, (context) => drawWorld(map, context, color));
  loadWorld().then(repaintWorld, console.warn); // the grid will do until the next map tries again
  offerTiles(map, gateway);
  const resizes = new ResizeObserver(() => map.invalidateSize());
  resizes.observe(element);
  signal.addEventListener("abort", () => {
    resizes.disconnect();
    requestAnimationFrame(() => map.remove()); // after any redraw that Leaflet has scheduled
  });
  return map;
}

/** A canvas that covers the view. Returns a function that repaints it with the next frame. */
export function canvasLayer(map, zIndex, paint) {
  const pane = map.createPane(`canvas${zIndex}`);
  Object.assign(pane.style, { zIndex, pointerEvents: "none" });
  const canvas = pane.appendChild(h("canvas"));
  let frame = null;
  const draw = () => {
    frame = null;
    if (!canvas.isConnected) return;
    const { x, y } = map.getSize();
    Object.assign(canvas, { width: x * devicePixelRatio, height: y * devicePixelRatio });
    Object.assign(canvas.style, { width: `${x}px`, height: `${y}px` });
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `500 11px ${getComputedStyle(document.body).fontFamily}`;
    paint(context);
  };
  const repaint = () => (frame ??= requestAnimationFrame(draw));
  map.on("move resize viewreset", repaint);
  repaint();
  return repaint;
}

function drawGrid(map, context) {
  const view = map.getBounds();
  const [size, centre] = [map.getSize(), map.getCenter()];
  const least = ((view.getEast() - view.getWest()) / size.x) * GRID_PIXELS;
  const step = GRID_STEPS.find((candidate) => candidate >= least) ?? GRID_STEPS.at(-1);
  const label = (degrees, sides) => `${Number(Math.abs(degrees).toFixed(4))}°${sides[Number(degrees < 0)]}`;
  context.strokeStyle = color("grid");
  context.fillStyle = color("muted");
  for (let line = Math.ceil(view.getWest() / step); line * step < view.getEast(); line++) {
    const x = map.latLngToContainerPoint([centre.lat, line * step]).x + 0.5;
    context.moveTo(x, 0);
    context.lineTo(x, size.y);
    if (x > 60) context.fillText(label(L.latLng(0, line * step).wrap().lng, "EW"), x + 5, size.y - 6);
  }
  for (let line = Math.ceil(Math.max(view.getSouth(), -85) / step); line * step < Math.min(view.getNorth(), 85); line++) {
    const y = map.latLngToContainerPoint([line * step, centre.lng]).y + 0.5;
    context.moveTo(0, y);
    context.lineTo(size.x, y);
    context.fillText(label(line * step, "NS"), 6, y - 5);
  }
  context.stroke();
}

/** Keeps a line that crosses the antimeridian from circling the globe. */
export function unwrapped(points, near = points[0]?.[1]) {
  return points.map(([latitude, longitude]) => {
    near = longitude + Math.round((near - longitude) / 360) * 360;
    return [latitude, near];
  });
}
