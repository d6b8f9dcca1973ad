// The fleet on one canvas: an element for each of 10,000 devices would be too slow.

import { call, path, withQuery } from "../api.js";
import { open } from "../urgent/open.js";
import { canvasLayer, color, L } from "./base.js";

export const MAX_DEVICES = 250_000;
const TRAIL_POINTS = 30;
const POINTS_OF_ALL_TRAILS = 1_500_000;
const MOST_WITH_TRAILS = 500;
const MOST_WITH_LABELS = 80;
const RELOAD_MS = 30_000;
const RELOAD_MS_PER_DEVICE = 3;
const PICK_PIXELS = 14;
const WORLD = 256;

export const tone = (device) => (device.alarms.length || open.byDevice.has(device.key) ? "bad" : device.online ? "accent" : "idle");

export class Fleet {
  devices = new Map();
  total = 0;
  selected = null;
  #cursor = null;
  #reloadAt = 0;
  #visible = [];

  constructor(map) {
    this.map = map;
    this.repaint = canvasLayer(map, 450, (context) => this.#paint(context));
    map.on("reproject", ({ moved }) => {
      for (const { trail } of this.devices.values()) {
        for (let at = 0; at < trail.length; at += 2) ({ x: trail[at], y: trail[at + 1] } = moved(trail.slice(at, at + 2)));
      }
    });
  }

  /** Asks for what changed. Now and then it asks for all, which shows new names and drops removed devices. */
  async update(signal) {
    const whole = Date.now() > this.#reloadAt;
    const [before, after] = [this.devices, whole ? null : this.#cursor];
    const devices = whole && before.size ? new Map() : before;
    let [start, cursor] = ["", null];
    while (start != null && !(whole && devices.size >= MAX_DEVICES)) {
      const answer = await call(withQuery(path("fleet"), { after, start }), { signal });
      for (const row of answer.rows) {
        const device = {};
        answer.columns.forEach((name, index) => (device[name] = row[index]));
        if (devices.size >= MAX_DEVICES && !devices.has(device.key)) continue;
        device.trail = extended(this.map, before.get(device.key)?.trail ?? [], device, answer.total);
        devices.set(device.key, device);
      }
      cursor ??= answer.cursor;
      [start, this.total] = [answer.next, answer.total];
    }
    [this.devices, this.#cursor] = [devices, cursor];
    if (whole) this.#reloadAt = Date.now() + Math.max(RELOAD_MS, devices.size * RELOAD_MS_PER_DEVICE);
    this.repaint();
  }

  get places() {
    const located = [...this.devices.values()].filter((device) => device.latitude != null);
    return located.map((device) => [device.latitude, device.longitude]);
  }

  at(point) {
    let nearest = null;
    let least = PICK_PIXELS;
    for (const { device, x, y } of this.#visible) {
      const distance = Math.hypot(x - point.x, y - point.y);
      if (distance < least) [nearest, least] = [device, distance];
    }
    return nearest;
  }

  #paint(context) {
    const scale = 2 ** this.map.getZoom();
    const { min } = this.map.getPixelBounds();
    const size = this.map.getSize();
    const middle = (min.x + size.x / 2) / scale;
    const screenX = (x, near) => (x + Math.round((near - x) / WORLD) * WORLD) * scale - min.x;
    this.#visible = [];
    for (const device of this.devices.values()) {
      if (!device.trail.length) continue;
      const x = screenX(device.trail.at(-2), middle);
      const y = device.trail.at(-1) * scale - min.y;
      if (x > -20 && y > -20 && x < size.x + 20 && y < size.y + 20) this.#visible.push({ device, x, y });
    }
    const crowded = this.#visible.length > MOST_WITH_TRAILS;
    context.lineJoin = context.lineCap = "round";
    for (const name of ["idle", "accent", "bad"]) {
      const marks = this.#visible.filter(({ device }) => tone(device) === name);
      context.fillStyle = context.strokeStyle = color(name);
      if (crowded) {
        const side = name === "bad" ? 6 : 3;
        for (const { x, y } of marks) context.fillRect(x - side / 2, y - side / 2, side, side);
        continue;
      }
      Object.assign(context, { globalAlpha: 0.3, lineWidth: 2 });
      for (const { device, x } of marks) {
        context.beginPath();
        for (let at = 0; at < device.trail.length; at += 2) {
          context.lineTo(screenX(device.trail[at], (x + min.x) / scale), device.trail[at + 1] * scale - min.y);
        }
        context.stroke();
      }
      Object.assign(context, { globalAlpha: 1, lineWidth: 3, strokeStyle: color("surface") });
      for (const mark of marks) drawMarker(context, mark);
    }
    const chosen = this.#visible.filter(({ device }) => device.key === this.selected);
    Object.assign(context, { lineWidth: 2, strokeStyle: color("text") });
    for (const { x, y } of chosen) {
      context.beginPath();
      context.arc(x, y, 13, 0, 2 * Math.PI);
      context.stroke();
    }
    drawLabels(context, this.#visible.length > MOST_WITH_LABELS ? chosen : [...chosen, ...this.#visible]);
  }
}

/** A trail is x and y in turn, in pixels of zoom 0. */
function extended(map, trail, { latitude, longitude }, total) {
  if (latitude == null) return trail;
  const points = Math.min(TRAIL_POINTS, Math.floor(POINTS_OF_ALL_TRAILS / Math.min(total, MAX_DEVICES)));
  const { x, y } = map.project([latitude, longitude], 0);
  return x === trail.at(-2) && y === trail.at(-1) ? trail : [...trail.slice(2 - 2 * points), x, y];
}

function drawMarker(context, { device, x, y }) {
  context.save();
  context.translate(x, y);
  context.beginPath();
  if (device.online && device.speed_kmh > 1 && device.heading_deg != null) {
    context.rotate((device.heading_deg * Math.PI) / 180);
    for (const corner of [[0, -8], [6, 7], [0, 4], [-6, 7]]) context.lineTo(...corner);
    context.closePath();
  } else {
    context.arc(0, 0, 4.5, 0, 2 * Math.PI);
  }
  context.stroke();
  context.fill();
  context.restore();
}

/** A label that would cover an earlier one is left out. */
function drawLabels(context, marks) {
  Object.assign(context, { lineWidth: 3, strokeStyle: color("map"), fillStyle: color("text") });
  const taken = [];
  for (const { device, x, y } of marks) {
    const text = device.label.slice(0, 24);
    const box = L.bounds([x + 16, y - 7], [x + 16 + context.measureText(text).width, y + 7]);
    if (taken.some((other) => other.intersects(box))) continue;
    taken.push(box);
    context.strokeText(text, x + 16, y + 4);
    context.fillText(text, x + 16, y + 4);
  }
}
