// The map of a period: the route with its direction, its stops and alarms, and the marker that playback moves.

import { h } from "../dom.js";
import { canvasLayer, color, createMap, L } from "../map/base.js";

const LEAST_STEP_PIXELS = 2;
const ARROW_PIXELS = 90;
const PICK_PIXELS = 16;
const MAX_PINS = 300;
const MOVING_KMH = 3;

export class RouteMap {
  #points = [];
  #part = null;

  /** `picked` is told the time of a fix that is clicked. */
  constructor(element, gateway, signal, picked) {
    // The line has one place on the endless map, so the view must not jump to another copy of the world.
    this.map = createMap(element, gateway, signal, { worldCopyJump: false });
    this.repaint = canvasLayer(this.map, 450, (context) => this.#paint(context));
    this.pins = L.layerGroup().addTo(this.map);
    this.arrow = h("div.playhead");
    this.marker = L.marker([0, 0], { icon: icon(this.arrow, 26), interactive: false, keyboard: false, zIndexOffset: 1000 });
    this.map.on("reproject", ({ moved }) => this.#points.forEach((point) => Object.assign(point, moved(point))));
    this.map.on("click", ({ containerPoint }) => {
      const time = this.#timeNear(containerPoint);
      if (time != null) picked(time);
    });
  }

  showRoute(route) {
    this.#points = route.fixes.map((fix) => {
      const { x, y } = this.map.project(fix, 0);
      return { x, y, time: fix.time, joined: fix.joined };
    });
    this.repaint();
  }

  /** Fits the view to these fixes. With a `part` of the period, the rest of the route fades. */
  frame(fixes, part) {
    this.#part = part;
    this.map.invalidateSize();
    if (fixes.length) this.map.fitBounds(L.latLngBounds(fixes), { padding: [36, 36], maxZoom: 16, animate: false });
    this.repaint();
  }

  /** Each pin is `{ place, kind, title, onclick }`. The lists beside the map do the same for the keyboard. */
  showPins(pins) {
    this.pins.clearLayers();
    for (const [kind, sign] of Object.entries({ stop: "P", alarm: "!" })) {
      for (const { place, title, onclick } of pins.filter((pin) => pin.kind === kind).slice(0, MAX_PINS)) {
        const options = { icon: icon(h(`div.pin.${kind}`, sign), 20), title, keyboard: false, zIndexOffset: kind === "alarm" ? 500 : 0 };
        L.marker(place, options).on("click", onclick).addTo(this.pins);
      }
    }
  }

  showMarker(place, follow) {
    if (!place) return void this.marker.remove();
    this.marker.setLatLng(place).addTo(this.map);
    const heading = !place.staleSince && place.speed >= MOVING_KMH ? place.heading : null;
    this.arrow.classList.toggle("stale", Boolean(place.staleSince));
    this.arrow.classList.toggle("moving", heading != null);
    this.arrow.style.rotate = `${heading ?? 0}deg`;
    if (follow && !this.map.getBounds().pad(-0.03).contains(place)) this.map.panTo(place, { animate: false });
  }

  #onScreen() {
    const [scale, { min }] = [2 ** this.map.getZoom(), this.map.getPixelBounds()];
    return (point) => L.point(point.x * scale - min.x, point.y * scale - min.y);
  }

  #pointsInPart() {
    const part = this.#part;
    return part ? this.#points.filter(({ time }) => time >= part.since && time <= part.until) : this.#points;
  }

  #timeNear(click) {
    const onScreen = this.#onScreen();
    let [time, nearest] = [null, PICK_PIXELS];
    for (const point of this.#pointsInPart()) {
      const distance = click.distanceTo(onScreen(point));
      if (distance < nearest) [time, nearest] = [point.time, distance];
    }
    return time;
  }

  #paint(context) {
    context.lineJoin = context.lineCap = "round";
    if (this.#part) stroke(context, this.#trace(this.#points).line, color("idle"), 2);
    const { line, gaps, arrows } = this.#trace(this.#pointsInPart());
    stroke(context, gaps, color("muted"), 1.5, [3, 6]);
    stroke(context, line, color("accent"), 3);
    stroke(context, arrows, color("map"), 3);
    context.fillStyle = color("accent");
    context.fill(arrows);
  }

  /** Leaves out what is off the screen or too small to see, so that a day of fixes a second apart stays quick. */
  #trace(points) {
    const [line, gaps, arrows] = [new Path2D(), new Path2D(), new Path2D()];
    const [onScreen, view] = [this.#onScreen(), L.bounds([-20, -20], this.map.getSize().add([20, 20]))];
    const cellsWithArrow = new Set();
    let [from, pen, sinceArrow] = [null, null, ARROW_PIXELS / 2];
    for (const point of points) {
      const to = onScreen(point);
      if (from && from.distanceTo(to) < LEAST_STEP_PIXELS) continue;
      const [start, end] = (from && L.LineUtil.clipSegment(from, to, view)) || [];
      from = to;
      if (!start) continue;
      const path = point.joined ? line : gaps;
      if (!point.joined || !pen?.equals(start)) path.moveTo(start.x, start.y);
      path.lineTo(end.x, end.y);
      pen = point.joined ? end : null;
      if (point.joined && (sinceArrow += start.distanceTo(end)) >= ARROW_PIXELS) {
        // A street that is driven again and again would otherwise vanish under its arrows.
        const middle = start.add(end).divideBy(2);
        const cell = String(middle.divideBy(ARROW_PIXELS / 2).floor());
        if (!cellsWithArrow.has(cell)) addArrow(arrows, middle, Math.atan2(end.y - start.y, end.x - start.x));
        cellsWithArrow.add(cell);
        sinceArrow = 0;
      }
    }
    return { line, gaps, arrows };
  }
}

const icon = (html, size) => L.divIcon({ html, className: "", iconSize: [size, size] });

function stroke(context, path, strokeStyle, lineWidth, dashes = []) {
  Object.assign(context, { strokeStyle, lineWidth }).setLineDash(dashes);
  context.stroke(path);
}

function addArrow(path, { x, y }, angle) {
  path.addPath(new Path2D("M7 0L-5 5.5L-2 0L-5-5.5Z"), new DOMMatrix().translate(x, y).rotate((angle * 180) / Math.PI));
}
