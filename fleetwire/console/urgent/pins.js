// Open alarms on the map, each where it happened. The vehicle may have driven on, and a ship is not where its receiver is.

import { h } from "../dom.js";
import { words } from "../format.js";
import { L } from "../map/base.js";
import { onOpenAlarms, open } from "./open.js";

const PIXELS = 22;

export function showAlarmPins(map, signal, picked) {
  const pins = L.layerGroup().addTo(map);
  const draw = () => {
    pins.clearLayers();
    for (const alarm of open.alarms.filter(({ latitude }) => latitude != null).reverse()) {
      const icon = L.divIcon({ html: h("span", "!"), className: "urgent-pin", iconSize: [PIXELS, PIXELS] });
      const pin = L.marker([alarm.latitude, alarm.longitude], { icon, title: `${words(alarm.alarm)} · ${alarm.device}` });
      pins.addLayer(pin.on("click", () => picked(alarm)));
    }
  };
  draw();
  onOpenAlarms(signal, draw);
}
