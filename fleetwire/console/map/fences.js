// Geofences on the map: showing them, drawing one and deleting one.

import { call, list, path, poll, withQuery } from "../api.js";
import { action, facts, field, form, h } from "../dom.js";
import { amount, nameAndUnit, term } from "../format.js";
import { t } from "../language.js";
import { may } from "../session.js";
import { canvasLayer, color, L, unwrapped } from "./base.js";

const MAX_FENCES = 5000;
const RELOAD_MS = 15_000;
const MOST_WITH_NAMES = 60;
const EQUATOR_M = 40_075_017;
const SHAPES = {
  circle: { least: 2, most: 2, hint: t("Click the centre, then a point on the edge.") },
  rectangle: { least: 2, most: 2, hint: t("Click two opposite corners.") },
  polygon: { least: 3, most: 1000, hint: t("Click each corner.") },
  route: { least: 2, most: 1000, hint: t("Click along the route.") },
};

export const SHAPE_NAMES = Object.keys(SHAPES);

const style = () => ({ color: color("fence"), weight: 1.5, fillOpacity: 0.08 });
const extent = (box) => (box.getEast() - box.getWest()) * (box.getNorth() - box.getSouth());

export class Fences {
  features = [];
  total = 0;

  constructor(map, signal, picked) {
    this.layers = L.featureGroup().addTo(map);
    this.layers.on("click", (event) => picked(event.propagatedFrom.feature, event));
    map.on("zoomend", () => this.#scaleCorridors(map));
    this.repaint = canvasLayer(map, 420, (context) => this.#paintNames(map, context));
    this.reload = poll(signal, () => this.#load(map, signal), RELOAD_MS);
  }

  async #load(map, signal) {
    const page = await list(withQuery(path("geofences"), { limit: MAX_FENCES }), signal);
    this.features = page.items.features;
    this.total = page.total;
    this.layers.clearLayers();
    for (const feature of this.features) this.layers.addLayer(Object.assign(layerOf(feature), { feature }));
    // A click goes to the topmost fence, so a small one must lie above the one around it.
    const sized = this.layers.getLayers().map((layer) => ({ layer, size: extent(layer.getBounds()) }));
    for (const { layer } of sized.sort((one, other) => other.size - one.size)) layer.bringToFront();
    this.#scaleCorridors(map);
    this.repaint();
  }

  #paintNames(map, context) {
    const visible = this.layers.getLayers().filter((layer) => map.getBounds().intersects(layer.getBounds()));
    if (visible.length > MOST_WITH_NAMES) return;
    Object.assign(context, { fillStyle: color("fence"), textAlign: "center" });
    for (const layer of visible) {
      const name = (layer.feature.properties.name ?? layer.feature.id).slice(0, 40).toUpperCase();
      const box = layer.getBounds();
      const width = map.project(box.getNorthEast()).x - map.project(box.getNorthWest()).x;
      const { x, y } = map.latLngToContainerPoint(layer.getLatLng?.() ?? layer.getCenter());
      if (width > context.measureText(name).width) context.fillText(name, x, y + 4);
    }
  }

  #scaleCorridors(map) {
    this.layers.eachLayer((layer) => {
      const { geometry, properties } = layer.feature;
      if (geometry.type !== "LineString") return;
      const parallel = EQUATOR_M * Math.cos((geometry.coordinates[0][1] * Math.PI) / 180);
      layer.setStyle({ weight: Math.max(4, (properties.width_m / parallel) * 256 * 2 ** map.getZoom()), opacity: 0.25 });
    });
  }
}

function layerOf({ geometry: { type, coordinates }, properties }) {
  const line = (points, near) => unwrapped(points.map(([longitude, latitude]) => [latitude, longitude]), near);
  const polygon = (rings) => rings.map((ring) => line(ring, rings[0][0][0]));
  if (type === "Point") return L.circle(line([coordinates])[0], { ...style(), radius: properties.radius_m });
  if (type === "LineString") return L.polyline(line(coordinates), style());
  return L.polygon(type === "Polygon" ? polygon(coordinates) : coordinates.map(polygon), style());
}

export function fencePanel({ id, properties: { name, ...rules } }, deleted) {
  const note = h("p.error");
  const remove = async () => {
    if (!confirm(t("Delete the fence {name}?", { name: name ?? id }))) return;
    await call(path("geofences", id), { method: "DELETE" });
    deleted();
  };
  const described = Object.entries(rules).map(([key, value]) => {
    const [label, unit] = nameAndUnit(key);
    return [label, typeof value === "number" ? amount(value, unit) : JSON.stringify(value).slice(0, 200)];
  });
  return [
    h("h2", name ?? id),
    facts({ [t("Id")]: id, ...Object.fromEntries(described) }),
    may("operator") && h("div.actions", action("button.danger", t("Delete fence"), note, remove)),
    note,
  ];
}

/** Collects clicks on the map until `signal` aborts, and returns the form that saves them. */
export function drawingPanel(map, shape, signal, saved) {
  const { least, most, hint } = SHAPES[shape];
  const sketch = L.layerGroup().addTo(map);
  const name = h("input", { required: true, maxLength: 100 });
  const width = h("input", { type: "number", min: 1, value: 100, required: true });
  const limit = h("input", { type: "number", min: 1 });
  let points = [];

  const show = (corners) => {
    sketch.clearLayers();
    if (corners.length > 1) {
      const layer = layerOf(featureOf(shape, corners, (point) => point));
      sketch.addLayer(layer.setStyle({ dashArray: "5 5" }));
    }
    for (const point of points) sketch.addLayer(L.circleMarker(point, { ...style(), radius: 3, fillOpacity: 1 }));
  };
  const handlers = {
    click: ({ latlng }) => {
      if (!points.at(-1)?.equals(latlng)) points = [...(points.length < most ? points : []), latlng];
      show(points);
    },
    mousemove: ({ latlng }) => points.length < most && show([...points, latlng]),
    mouseout: () => show(points),
  };
  map.on(handlers).doubleClickZoom.disable();
  map.getContainer().classList.add("drawing");
  signal.addEventListener("abort", () => {
    sketch.remove();
    map.off(handlers).doubleClickZoom.enable();
    map.getContainer().classList.remove("drawing");
  });

  const save = async () => {
    if (points.length < least) throw new Error(`${hint} ${t("It takes at least {least} clicks.", { least })}`);
    const body = featureOf(shape, points, (point) => point.wrap());
    body.properties.name = name.value;
    if (shape === "route") body.properties.width_m = width.valueAsNumber;
    if (limit.value) body.properties.speed_limit_kmh = limit.valueAsNumber;
    const stem = name.value.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-") ?? "fence";
    await call(path("geofences", `${stem}-${Date.now().toString(36)}`), { method: "PUT", body });
    saved();
  };
  const fields = [field(t("Name"), name), shape === "route" && field(t("Width (m)"), width), field(t("Speed limit (km/h)"), limit)];
  return form("form.stack", t("Save fence"), save, h("h2", t("New {shape}", { shape: term(shape) })), h("p.muted", hint), fields);
}

function featureOf(shape, points, placed) {
  const feature = (type, coordinates, properties = {}) => ({ type: "Feature", geometry: { type, coordinates }, properties });
  const pairs = points.map(placed).map(({ lat, lng }) => [Number(lng.toFixed(6)), Number(lat.toFixed(6))]);
  if (shape === "circle") return feature("Point", pairs[0], { radius_m: Math.round(points[0].distanceTo(points[1])) });
  if (shape === "route") return feature("LineString", pairs);
  const [[x1, y1], [x2, y2]] = pairs;
  const ring = shape === "rectangle" ? [[x1, y1], [x2, y1], [x2, y2], [x1, y2]] : pairs;
  return feature("Polygon", [[...ring, ring[0]]]);
}
