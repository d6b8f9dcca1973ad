// Signing in, and showing the page that the address names.

import { call, path, poll, session, successive } from "./api.js";
import { field, fill, form, h } from "./dom.js";
import { alarmsPage } from "./pages/alarms.js";
import { devicePage } from "./pages/device.js";
import { devicesPage } from "./pages/devices.js";
import { explainPage } from "./pages/explain.js";
import { historyPage } from "./pages/history.js";
import { mapPage } from "./pages/map.js";
import { pipelinePage } from "./pages/pipeline.js";
import { rejectedPage } from "./pages/rejected.js";
import { reportPage } from "./pages/report.js";

const PAGES = new Map([
  ["map", mapPage],
  ["devices", (view) => (view.parts.length ? devicePage : devicesPage)(view)],
  ["history", historyPage],
  ["report", reportPage],
  ["alarms", alarmsPage],
  ["rejected", rejectedPage],
  ["pipeline", pipelinePage],
  ["explain", explainPage],
]);

const root = document.querySelector("main");
const nav = document.querySelector("nav");
const nextSignal = successive(new AbortController().signal);
let gateway;

function route(refusal) {
  if (location.hash.startsWith("#token=")) {
    session.start(decoded(location.hash.slice("#token=".length)));
    history.replaceState(null, "", "#/map");
  }
  const signal = nextSignal();
  nav.hidden = !session.token;
  fill(root);
  if (!session.token) signIn(refusal);
  else if (gateway) open(signal);
  else poll(signal, connect);
}

async function connect() {
  const [settings, protocols] = await Promise.all([call(path("console")), call(path("protocols"))]);
  gateway = { ...settings, protocols };
  route();
}

function open(signal) {
  const [address, query] = location.hash.slice(2).split("?");
  const [wanted, ...parts] = address.split("/").map(decoded);
  const name = PAGES.has(wanted) ? wanted : "map";
  for (const link of nav.querySelectorAll("a")) link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  PAGES.get(name)({ root, signal, parts, query: new URLSearchParams(query), gateway });
}

function signIn(refusal) {
  const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const submit = () => {
    session.start(token.value.trim());
    route();
  };
  const hint = "The gateway's FLEETWIRE_TOKEN. fleetwire up prints a link that signs you in.";
  fill(root, form("form.card.sign-in", "Sign in", submit, h("h1", "Sign in"), field("Token", token, hint)));
  root.querySelector(".error").textContent = refusal ?? "";
  token.focus();
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

addEventListener("hashchange", () => route());
addEventListener("signedout", (event) => {
  gateway = null;
  route(event.detail);
});
document.querySelector("#sign-out").onclick = () => session.end();
route();
