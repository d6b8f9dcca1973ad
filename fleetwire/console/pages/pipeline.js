// Rates of the topics and the lag of their consumers.

import { call, path, poll } from "../api.js";
import { card, fill, h, page, table } from "../dom.js";
import { number } from "../format.js";
import { t } from "../language.js";

const POLL_MS = 2000;
const SAMPLES = 60;
const HEADROOM = 1.3;
const SVG = "http://www.w3.org/2000/svg";

const sum = (values) => values.reduce((total, value) => total + value, 0);

export function pipelinePage({ root, signal, gateway }) {
  const [tiles, topics] = [h("div.tiles"), card()];
  fill(root, page(t("Pipeline"), t("Topics under the prefix {prefix}, measured while this page is open.", gateway), null, tiles, topics));
  let samples = [];
  const load = async () => {
    samples = [...samples.slice(-SAMPLES), await call(path("status"), { signal })];
    const { records, lag } = samples.at(-1);
    const rates = (...names) =>
      samples.slice(1).map((sample, index) => {
        const growth = sum(names.map((name) => sample.records[name] - samples[index].records[name]));
        return (1000 * growth) / (Date.parse(sample.time) - Date.parse(samples[index].time));
      });
    const lags = (role) => samples.map((sample) => sum(Object.values(sample.lag[role] ?? {})));
    const series = {
      [t("Frames a second")]: rates(...Object.keys(lag.workers)),
      [t("Positions a second")]: rates("positions"),
      [t("Rejected a second")]: rates("rejected"),
      [t("Worker lag, frames")]: lags("workers"),
      [t("Streams lag, batches")]: lags("streams"),
      ...(lag.archive && { [t("Archive lag, records")]: lags("archive") }),
    };
    const tile = ([name, values]) => card(null, h("span.muted", name), h("strong", latest(values)), sparkline(values));
    fill(tiles, Object.entries(series).map(tile));
    const { archive, ...live } = lag;
    const lagIn = (behind) => (name) => (name in behind ? number(behind[name]) : null);
    const columns = {
      [t("Topic")]: (name) => name,
      [t("Records a second")]: (name) => latest(rates(name)),
      [t("Trend")]: (name) => sparkline(rates(name)),
      [t("Records ever")]: (name) => number(records[name]),
      [t("Consumer lag")]: lagIn(Object.assign({}, ...Object.values(live))),
      ...(archive && { [t("Archive lag")]: lagIn(archive) }),
    };
    fill(topics, table(columns, Object.keys(records)));
  };
  poll(signal, load, POLL_MS);
}

const latest = (values) => (values.length ? number(Math.round(values.at(-1) * 10) / 10) : "–");

function sparkline(values) {
  const top = Math.max(...values, 1) * HEADROOM;
  const points = values.map((value, index) => `${(100 * index) / Math.max(1, values.length - 1)},${19 - (18 * value) / top}`);
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 100 20");
  svg.setAttribute("preserveAspectRatio", "none");
  svg.classList.add("sparkline");
  svg.appendChild(document.createElementNS(SVG, "polyline")).setAttribute("points", points.join(" "));
  return svg;
}
