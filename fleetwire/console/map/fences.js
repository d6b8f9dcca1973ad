// Geofences on the map: showing them, and the panels that draw, edit and delete one.

import { call, path, poll, request, withQuery } from "../api.js";
import { action, facts, form, h } from "../dom.js";
import { amount, nameAndUnit, term } from "../format.js";
import { t } from "../language.js";
import { limited, may } from "../session.js";
import { canvasLayer, color, L } from "./base.js";
import { fenceFields, usualGroups, windowText } from "./fence-fields.js";
import { corridorStyle, fenceStyle, layerOf, ShapeEditor } from "./fence-shape.js";

const MAX_FENCES = 5000;
const RELOAD_MS = 15_000;
const MOST_WITH_NAMES = 60;
const SHAPES = {
  circle: { least: 2, most: 2, hint: t("Click the centre, then a point on the edge.") },
  rectangle: { least: 2, most: 2, hint: t("Click two opposite corners.") },
  polygon: { least: 3, most: 1000, hint: t("Click each corner.") },
  route: { least: 2, most: 1000, hint: t("Click along the route.") },
};

export const SHAPE_NAMES = Object.keys(SHAPES);

/** The last answer outlives the page, so that coming back to the map downloads nothing either. */
let latest = null;
addEventListener("signedout", () => (latest = null));

async function currentFences(signal) {
  const held = latest;
  const response = await request(withQuery(path("geofences"), { limit: MAX_FENCES }), { signal, etag: held?.etag });
  if (response.status === 304) return held;
  const { features } = await response.json();
  return (latest = { features, total: Number(response.headers.get("X-Total-Count")), etag: response.headers.get("ETag") });
}

const extent = (box) => (box.getEast() - box.getWest()) * (box.getNorth() - box.getSouth());

export class Fences {
  features = [];
  total = 0;
  #hidden = null;

  constructor(map, signal, picked) {
    Object.assign(this, { map, signal });
    this.layers = L.featureGroup().addTo(map);
    this.layers.on("click", (event) => picked(event.propagatedFrom.feature, event));
    map.on("zoomend", () => this.#scaleCorridors());
    this.repaint = canvasLayer(map, 420, (context) => this.#paintNames(map, context));
    this.reload = poll(signal, () => this.#load(), RELOAD_MS);
  }

  /** Loads the fences now, and brings those that are new or changed into view. */
  async showChanges() {
    const before = new Set(this.features.map((feature) => JSON.stringify(feature)));
    await this.#load().catch(this.reload);
    const changed = this.layers.getLayers().filter(({ feature }) => !before.has(JSON.stringify(feature)));
    if (changed.length) this.map.fitBounds(L.featureGroup(changed).getBounds(), { padding: [70, 70], maxZoom: 16 });
  }

  /** Leaves a fence out until `signal` aborts, while the editor shows it. */
  hide(id, signal) {
    this.#hidden = id;
    this.#draw();
    signal.addEventListener("abort", () => {
      this.#hidden = null;
      this.#draw();
    });
  }

  async #load() {
    const { features, total } = await currentFences(this.signal);
    if (features === this.features) return;
    Object.assign(this, { features, total });
    this.#draw();
  }

  #draw() {
    this.layers.clearLayers();
    const shown = this.features.filter(({ id }) => id !== this.#hidden);
    for (const feature of shown) this.layers.addLayer(Object.assign(layerOf(feature), { feature }));
    // A click goes to the topmost fence, so a small one must lie above the one around it.
    const sized = this.layers.getLayers().map((layer) => ({ layer, size: extent(layer.getBounds()) }));
    for (const { layer } of sized.sort((one, other) => other.size - one.size)) layer.bringToFront();
    this.#scaleCorridors();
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

  #scaleCorridors() {
    this.layers.eachLayer((layer) => {
      const { geometry, properties } = layer.feature;
      if (geometry.type === "LineString") layer.setStyle(corridorStyle(this.map, geometry.coordinates[0][1], properties.width_m));
    });
  }
}

export function fencePanel({ id, properties: { name, ...rules } }, deleted, edit) {
  const note = h("p.error");
  const remove = async () => {
    if (!confirm(t("Delete the fence {name}?", { name: name ?? id }))) return;
    await call(path("geofences", id), { method: "DELETE" });
    deleted();
  };
  const described = Object.entries(rules).map(([key, value]) => {
    if (key === "windows") return [t("In force"), h("span.wide", value.map(windowText).join("\n"))];
    const [label, unit] = nameAndUnit(key);
    return [label, typeof value === "number" ? amount(value, unit) : plain(value).slice(0, 200)];
  });
  const editable = may("operator") && (!limited() || Boolean(rules.groups ?? rules.devices));
  return h(
    "div.fence-facts",
    h("h2", name ?? id),
    facts({ [t("Id")]: id, ...Object.fromEntries(described) }),
    editable && h("div.actions", action("button", t("Edit fence"), note, edit), action("button.danger", t("Delete fence"), note, remove)),
    note,
  );
}

function plain(value) {
  if (Array.isArray(value)) return value.map(plain).join(", ");
  return typeof value === "string" ? value : value == null ? "" : JSON.stringify(value);
}

/** Shows the fence with handles until `signal` aborts, and returns the form that saves it. */
export function editingPanel(map, feature, signal, saved) {
  const size = { Point: "radius_m", LineString: "width_m" }[feature.geometry.type];
  const fields = fenceFields({ name: feature.id, ...feature.properties }, size);
  const shape = new ShapeEditor(map, feature, fields.sizeInput, signal);
  const save = async () => {
    await call(path("geofences", feature.id), { method: "PUT", body: { ...feature, geometry: shape.geometry, properties: fields.read() } });
    saved();
  };
  return form("form.stack.fence-form", t("Save fence"), save, h("h2", t("Edit fence")), shape.element, fields.elements);
}

/** Collects clicks on the map until `signal` aborts, and returns the form that saves them. */
export function drawingPanel(map, shape, signal, saved) {
  const { least, most, hint } = SHAPES[shape];
  const sketch = L.layerGroup().addTo(map);
  const route = shape === "route";
  const fields = fenceFields({ groups: usualGroups(), ...(route && { width_m: 100 }) }, route ? "width_m" : undefined);
  let points = [];

  const show = (corners) => {
    sketch.clearLayers();
    if (corners.length > 1) {
      const layer = layerOf(featureOf(shape, corners, (point) => point));
      sketch.addLayer(layer.setStyle({ dashArray: "5 5" }));
    }
    for (const point of points) sketch.addLayer(L.circleMarker(point, { ...fenceStyle(), radius: 3, fillOpacity: 1 }));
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
    Object.assign(body.properties, fields.read());
    const stem = body.properties.name.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-").match(/^.{1,100}/u)[0] ?? "fence";
    await call(path("geofences", `${stem}-${Date.now().toString(36)}`), { method: "PUT", body });
    saved();
  };
  const title = h("h2", t("New {shape}", { shape: term(shape) }));
  return form("form.stack.fence-form", t("Save fence"), save, title, h("p.muted", hint), fields.elements);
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
