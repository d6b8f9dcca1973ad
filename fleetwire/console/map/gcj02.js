// A projection for the tiles of Chinese web maps, which are shifted by GCJ-02. The formula is that of files/gcj02.py.
// Only the step from coordinates to pixels shifts, so every coordinate in the console stays WGS 84.

import * as L from "../../leaflet/leaflet-src.esm.js";

const KRASOVSKY_RADIUS_M = 6_378_245;
const KRASOVSKY_E2 = 0.006693421622965943;
const CHINA = L.latLngBounds([0.8293, 72.004], [55.8271, 137.8347]);
const ROUNDS = 4;
const MERCATOR = L.Projection.SphericalMercator;

const wave = (degrees, frequency) => (Math.sin(degrees * frequency * Math.PI) * 2) / 3;

/** Degrees north and east. */
function shift({ lat, lng }) {
  const place = L.latLng(lat, L.Util.wrapNum(lng, [-180, 180]));
  if (!CHINA.contains(place)) return [0, 0];
  const [x, y] = [place.lng - 105, lat - 35];
  const both = 0.1 * x * y + 20 * wave(x, 6) + 20 * wave(x, 2);
  let east = 300 + x + 2 * y + 0.1 * x * x + 0.1 * Math.sqrt(Math.abs(x)) + both;
  east += 20 * wave(x, 1) + 40 * wave(x, 1 / 3) + 150 * wave(x, 1 / 12) + 300 * wave(x, 1 / 30);
  let north = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.2 * Math.sqrt(Math.abs(x)) + both;
  north += 20 * wave(y, 1) + 40 * wave(y, 1 / 3) + 160 * wave(y, 1 / 12) + 320 * wave(y, 1 / 30);
  const radians = (lat * Math.PI) / 180;
  const w = Math.sqrt(1 - KRASOVSKY_E2 * Math.sin(radians) ** 2);
  const degrees = (metres) => ((metres / KRASOVSKY_RADIUS_M) * 180) / Math.PI;
  return [degrees((north * w ** 3) / (1 - KRASOVSKY_E2)), degrees((east * w) / Math.cos(radians))];
}

function project(place) {
  const [north, east] = shift(place);
  return MERCATOR.project(L.latLng(place.lat + north, place.lng + east));
}

/** The shift has no inverse in closed form, but it changes so slowly that a few rounds find one. */
function unproject(point) {
  const shifted = MERCATOR.unproject(point);
  let place = shifted;
  for (let round = 0; round < ROUNDS; round++) {
    const [north, east] = shift(place);
    place = L.latLng(shifted.lat - north, shifted.lng - east);
  }
  return place;
}

export const GCJ02 = L.extend({}, L.CRS.EPSG3857, { projection: { ...MERCATOR, project, unproject } });
