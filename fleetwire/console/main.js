// Signing in, and showing the page that the address names.

import { call, path, poll, successive } from "./api.js";
import { checkbox, field, fill, form, h } from "./dom.js";
import { t } from "./language.js";
import { offeredPages, showMenu } from "./menu.js";
import { session } from "./session.js";
import { watchOpenAlarms } from "./urgent/banner.js";

const root = document.querySelector("main");
const nextSignal = successive(new AbortController().signal);
const nextWatch = successive(new AbortController().signal);
let gateway;

function route(refusal) {
  if (location.hash.startsWith("#token=")) {
    session.start(decoded(location.hash.slice("#token=".length)));
    history.replaceState(null, "", "#/map");
  }
  const signal = nextSignal();
  fill(root);
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  if (session.user) return open(signal);
  nextWatch();
  showMenu();
  if (session.token) poll(signal, () => connect(signal));
  else signIn(refusal);
}

async function connect(signal) {
  const [settings, protocols, user] = await Promise.all(["console", "protocols", "me"].map((name) => call(path(name), { signal })));
  gateway = { ...settings, protocols };
  session.user = user;
  watchOpenAlarms(nextWatch());
  route();
}

function open(signal) {
  const [address, query] = location.hash.slice(2).split("?");
  const [wanted, ...parts] = address.split("/").map(decoded);
  const pages = offeredPages();
  const page = pages.find(({ name }) => name === wanted) ?? pages[0];
  showMenu(page);
  page.show({ root, signal, parts, query: new URLSearchParams(query), gateway });
}

function signIn(refusal) {
  const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const keep = h("input", { type: "checkbox" });
  const submit = () => {
    session.start(token.value.trim());
    session.keep(keep.checked);
    route();
  };
  const hint = t("Ask your administrator for one, or use the link that fleetwire up prints.");
  const fields = [field(t("Token"), token, hint), checkbox(t("Stay signed in on this browser"), keep)];
  fill(root, form("form.card.sign-in", t("Sign in"), submit, h("h1", t("Sign in")), fields));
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
addEventListener("signedout", (event) => route(event.detail));
route();
