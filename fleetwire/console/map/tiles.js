// The choice of street tiles. The browser remembers it for every map of the console.

import * as L from "../../leaflet/leaflet-src.esm.js";
import { h } from "../dom.js";
import { t } from "../language.js";
import { GCJ02 } from "./gcj02.js";

const CHOICE = "fleetwire-tiles";
const OPENSTREETMAP_COPYRIGHT = "https://www.openstreetmap.org/copyright";

/** The first is shown until the user chooses. OpenStreetMap is never first, so it is asked only after a click. */
function backgrounds({ tile_url, tile_attribution, tile_datum, openstreetmap_url }) {
  const link = h("a", { href: OPENSTREETMAP_COPYRIGHT, target: "_blank", rel: "noreferrer" }, t("© OpenStreetMap contributors"));
  return [
    tile_url && { name: "own", label: t("Streets"), url: tile_url, credit: tile_attribution, crs: tile_datum === "gcj02" && GCJ02 },
    { name: "outline", label: t("Outline"), credit: t("Made with Natural Earth") },
    openstreetmap_url && { name: "openstreetmap", label: "OpenStreetMap", url: openstreetmap_url, credit: link },
  ].filter(Boolean);
}

export function offerTiles(map, gateway) {
  const offered = backgrounds(gateway);
  const failure = h("p.warning", { hidden: true, role: "status" }, t("The tile server does not answer."));
  const buttons = offered.map((background) => {
    const onclick = () => {
      localStorage.setItem(CHOICE, background.name);
      show(background);
    };
    const title = background.url ? t("Loads tiles from {host}", { host: background.url.split("/")[2].replace("{s}.", "") }) : "";
    return h("button", { type: "button", title, onclick }, background.label);
  });
  let layer;

  function show(background) {
    layer?.remove();
    failure.hidden = true;
    buttons.forEach((button, index) => (button.ariaPressed = offered[index] === background));
    reproject(map, background.crs || L.CRS.EPSG3857);
    const attribution = h("span", background.credit).innerHTML; // Leaflet takes markup, so escape it
    const shown = background.url ? L.tileLayer(background.url, { attribution, maxZoom: 19 }) : L.layerGroup([], { attribution });
    let loaded = 0;
    shown.on({ loading: () => (loaded = 0), tileload: () => loaded++, load: () => shown === layer && (failure.hidden = loaded > 0) });
    layer = shown.addTo(map);
  }

  const element = h("div.backgrounds", failure, h("div", { role: "group", ariaLabel: t("Background") }, buttons));
  L.DomEvent.disableClickPropagation(element);
  if (offered.length > 1) Object.assign(L.control({ position: "bottomleft" }), { onAdd: () => element }).addTo(map);
  show(offered.find(({ name }) => name === localStorage.getItem(CHOICE)) ?? offered[0]);
}

/** The event `reproject` is for layers that keep pixels of zoom 0: its `moved` gives a point's new place. */
function reproject(map, crs) {
  const [before, centre] = [map.options.crs, map.getCenter()];
  if (crs === before) return;
  map.options.crs = crs;
  map.fire("reproject", { moved: (point) => crs.latLngToPoint(before.pointToLatLng(L.point(point), 0), 0) });
  map.setView(centre, map.getZoom(), { reset: true });
}
