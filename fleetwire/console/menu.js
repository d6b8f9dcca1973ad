// The pages, and the bar that leads to them.

import { ask, checkbox, facts, fill, h } from "./dom.js";
import { words } from "./format.js";
import { chinese, switchLanguage, t } from "./language.js";
import { accessPage } from "./pages/access.js";
import { alarmsPage } from "./pages/alarms.js";
import { devicePage } from "./pages/device.js";
import { devicesPage } from "./pages/devices.js";
import { explainPage } from "./pages/explain.js";
import { fenceEventsPage } from "./pages/fence-events.js";
import { historyPage } from "./pages/history.js";
import { mapPage } from "./pages/map.js";
import { notificationsPage } from "./pages/notifications.js";
import { pipelinePage } from "./pages/pipeline.js";
import { rejectedPage } from "./pages/rejected.js";
import { reportPage } from "./pages/report.js";
import { limited, may, session } from "./session.js";
import { soundButton } from "./urgent/sound.js";

/** `role` is the least that may open a page, and `wholeFleet` keeps it from a token that is limited to groups. */
const PAGES = [
  { name: "map", title: t("Map"), show: mapPage },
  { name: "devices", title: t("Devices"), show: (view) => (view.parts.length ? devicePage : devicesPage)(view) },
  { name: "history", title: t("History"), show: historyPage },
  { name: "alarms", title: t("Alarms"), show: alarmsPage },
  { name: "fence-events", title: t("Fence events"), show: fenceEventsPage },
  { name: "report", title: t("Report"), show: reportPage },
  { name: "notifications", title: t("Notifications"), show: notificationsPage, role: "admin", wholeFleet: true },
  { name: "rejected", title: t("Rejected"), show: rejectedPage },
  { name: "pipeline", title: t("Pipeline"), show: pipelinePage, wholeFleet: true },
  { name: "explain", title: t("Explain hex"), show: explainPage },
  { name: "access", title: t("Access"), show: accessPage, role: "admin", wholeFleet: true },
];
/** So many fit into the bar of a phone. The others are under "More". */
const ALWAYS_SHOWN = 4;

const nav = document.querySelector("nav");

export const offeredPages = () => PAGES.filter(({ role = "viewer", wholeFleet }) => may(role) && !(wholeFleet && limited()));

export function showMenu(current) {
  const language = h("button", { type: "button", lang: chinese ? "en" : "zh-CN", onclick: switchLanguage }, chinese ? "English" : "中文");
  nav.ariaLabel = t("Pages");
  if (!session.token) return void fill(nav, h("div.account", language));
  const links = offeredPages().map((page) => h("a", { href: `#/${page.name}`, ariaCurrent: page === current ? "page" : null }, page.title));
  const more = h("button.more-pages", { type: "button", ariaExpanded: false }, t("More"));
  more.onclick = () => (more.ariaExpanded = more.ariaExpanded !== "true");
  const { user } = session;
  const who = user && h("button.user", { type: "button", title: words(user.role), onclick: () => showAccount(user) }, user.name);
  const account = h("div.account", soundButton(), who, language, h("button", { type: "button", onclick: () => session.end() }, t("Sign out")));
  fill(nav, links.slice(0, ALWAYS_SHOWN), more, h("div.other-pages", links.slice(ALWAYS_SHOWN), account));
}

function showAccount({ name, role, groups }) {
  const keep = h("input", { type: "checkbox", checked: session.kept });
  const about = facts({ [t("Role")]: words(role), [t("Groups")]: groups.join(", ") || t("All devices") });
  ask(name, t("Save"), () => session.keep(keep.checked), about, checkbox(t("Stay signed in on this browser"), keep));
}

addEventListener("click", ({ target }) => {
  const more = nav.querySelector(".more-pages");
  if (more && target !== more) more.ariaExpanded = false;
});
