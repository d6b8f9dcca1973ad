// A fence's shape as a layer of the map, and the handles that change it.

import { h } from "../dom.js";
import { t } from "../language.js";
import { color, L, unwrapped } from "./base.js";

const EQUATOR_M = 40_075_017;
const MOST_HANDLES = 200;
const HANDLE_PIXELS = 24;

export const fenceStyle = () => ({ color: color("fence"), weight: 1.5, fillOpacity: 0.08 });

export function layerOf({ geometry: { type, coordinates }, properties }) {
  const line = (points, near) => unwrapped(points.map(([longitude, latitude]) => [latitude, longitude]), near);
  const polygon = (rings) => rings.map((ring) => line(ring, rings[0][0][0]));
  if (type === "Point") return L.circle(line([coordinates])[0], { ...fenceStyle(), radius: properties.radius_m });
  if (type === "LineString") return L.polyline(line(coordinates), fenceStyle());
  return L.polygon(type === "Polygon" ? polygon(coordinates) : coordinates.map(polygon), fenceStyle());
}

export function corridorStyle(map, latitude, width) {
  const parallel = EQUATOR_M * Math.cos((latitude * Math.PI) / 180);
  return { weight: Math.max(4, (width / parallel) * 256 * 2 ** map.getZoom()), opacity: 0.25 };
}

/** Shows `feature` with handles until `signal` aborts. `size` is the form's input for a radius or a width. */
export class ShapeEditor {
  /** Instructions and a button, for the form. */
  element = h("div.shape-help");
  #changed = false;
  #dragging = false;
  #chosen = null;

  constructor(map, feature, size, signal) {
    Object.assign(this, { map, feature, size, type: feature.geometry.type });
    this.layer = layerOf(feature).setStyle({ interactive: false, fillOpacity: 0.16 }).addTo(map);
    this.corners = this.layer.getLatLngs?.(); // changed in place, while the layer takes copies
    this.handles = L.layerGroup().addTo(map);
    const redraw = () => this.#dragging || this.#redraw();
    map.on("moveend", redraw);
    size?.addEventListener("input", redraw);
    signal.addEventListener("abort", () => {
      map.off("moveend", redraw);
      this.layer.remove();
      this.handles.remove();
    });
    this.#redraw();
  }

  /** Corners that were not moved keep all their digits. */
  get geometry() {
    if (!this.#changed) return this.feature.geometry;
    const pair = ({ lat, lng }) => [Math.abs(lng) > 180 ? rounded(L.latLng(lat, lng).wrap(), 9).lng : lng, lat];
    const closed = (line) => (this.type === "LineString" ? line : [...line, line[0]]);
    const pairs = (nested) => (Array.isArray(nested[0]) ? nested.map(pairs) : closed(nested).map(pair));
    return { type: this.type, coordinates: this.type === "Point" ? pair(this.layer.getLatLng()) : pairs(this.corners) };
  }

  #redraw() {
    this.handles.clearLayers();
    this.element.replaceChildren(...(this.type === "Point" ? this.#circleHandles() : this.#cornerHandles()));
  }

  #circleHandles() {
    const { layer, size } = this;
    if (size.valueAsNumber > 0) layer.setRadius(size.valueAsNumber);
    this.#handle("whole", layer.getLatLng(), (place) => layer.setLatLng(place));
    this.#handle("corner", [layer.getLatLng().lat, layer.getBounds().getEast()], (place) => {
      size.value = Math.max(1, Math.round(place.distanceTo(layer.getLatLng())));
      layer.setRadius(size.valueAsNumber);
    });
    return [h("p.muted", t("Drag the centre to move the circle, or the handle on its edge to resize it."))];
  }

  #cornerHandles() {
    const [route, view] = [this.type === "LineString", this.map.getBounds()];
    const lines = linesOf(this.corners);
    if (route) this.layer.setStyle(corridorStyle(this.map, lines[0][0].lat, this.size.valueAsNumber || 0));
    this.#wholeHandle(lines);
    const corners = lines.flatMap((line) => line.flatMap((place, index) => (view.contains(place) ? { line, index, place } : [])));
    if (corners.length > MOST_HANDLES) return [h("p.warning", t("Zoom in to move single corners."))];
    const numbered = route && this.feature.properties.segments?.length > 0; // segments name their corners by number
    for (const { line, index, place } of corners) {
      const corner = this.#handle(place === this.#chosen ? "corner.chosen" : "corner", place, (to) => (line[index] = to));
      if (numbered) continue;
      corner.on("click", () => this.#choose(place));
      const next = line[route ? index + 1 : (index + 1) % line.length];
      if (next) this.#middleHandle(line, index, next);
    }
    if (numbered) return [h("p.muted", t("Drag a corner to move it. A route with segments keeps its number of corners."))];
    const line = lines.find((each) => each.includes(this.#chosen));
    const onclick = () => {
      line.splice(line.indexOf(this.#chosen), 1);
      this.#reshape();
      this.#choose(null);
    };
    if (line?.length > (route ? 2 : 3)) return [h("button", { type: "button", onclick }, t("Remove this corner"))];
    return [h("p.muted", t("Drag a corner, or click one to remove it. Drag a small dot to add one."))];
  }

  #wholeHandle(lines) {
    const centre = this.layer.getBounds().getCenter();
    let before;
    this.#handle("whole", centre, (to) => {
      before ??= lines.map((line) => [...line]);
      const moved = ({ lat, lng }) => rounded({ lat: lat + to.lat - centre.lat, lng: lng + to.lng - centre.lng });
      lines.forEach((line, at) => before[at].forEach((place, index) => (line[index] = moved(place))));
    });
  }

  #middleHandle(line, index, next) {
    const [from, to] = [line[index], next].map((place) => this.map.project(place));
    if (from.distanceTo(to) < 2 * HANDLE_PIXELS) return;
    const corners = line.length;
    this.#handle("middle", this.map.unproject(from.add(to).divideBy(2)), (place) => line.splice(index + 1, line.length - corners, place));
  }

  #handle(kind, place, move) {
    const icon = L.divIcon({ html: h(`span.${kind}`), className: "handle", iconSize: [HANDLE_PIXELS, HANDLE_PIXELS] });
    const marker = L.marker(place, { icon, draggable: true, keyboard: false, zIndexOffset: kind.startsWith("corner") ? 2000 : 1000 });
    return marker.addTo(this.handles).on({
      dragstart: () => (this.#dragging = true),
      drag: () => {
        move(rounded(marker.getLatLng()));
        this.#reshape();
      },
      dragend: () => {
        this.#dragging = false;
        this.#choose(null);
      },
    });
  }

  #reshape() {
    this.#changed = true;
    this.layer.setLatLngs?.(this.corners);
  }

  #choose(corner) {
    this.#chosen = corner === this.#chosen ? null : corner;
    this.#redraw();
  }
}

const linesOf = (nested) => (Array.isArray(nested[0]) ? nested.flatMap(linesOf) : [nested]);
const rounded = ({ lat, lng }, digits = 6) => L.latLng(Number(lat.toFixed(digits)), Number(lng.toFixed(digits)));
