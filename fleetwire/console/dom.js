// Building the page. Strings only ever become text nodes, so text from a device cannot become markup.

import { t } from "./language.js";

/** h("a.button.primary", { href }, "text", node) */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** Returns a function that redraws `element` when its data has changed, so that selections and focus survive. */
export function redrawn(element, draw) {
  let shown;
  return (data) => {
    const text = JSON.stringify(data);
    if (text === shown || element.matches(":active")) return; // redrawing under a press would swallow the click
    fill(element, draw(data));
    shown = text;
  };
}

/** `columns` maps each heading to a function of the item. A phone shows a row as a block, each cell under its heading. */
export function table(columns, items, whenEmpty) {
  if (!items.length) return empty(whenEmpty);
  const heading = h("tr", Object.keys(columns).map((name) => h("th", name)));
  const cell = (name, content) => {
    const element = h(content == null ? "td.blank" : "td", content ?? unknown());
    element.dataset.heading = name;
    return element;
  };
  const row = (item) => h("tr", Object.entries(columns).map(([name, draw]) => cell(name, draw(item))));
  return h("div.scroll", h("table", h("thead", heading), h("tbody", items.map(row))));
}

export function facts(pairs) {
  const known = Object.entries(pairs).filter(([, value]) => value != null && value !== "");
  return h("dl.facts", known.map(([name, value]) => h("div", h("dt", name), h("dd", value))));
}

/** A button that waits for its action, and shows a failure in `note`. */
export function action(selector, label, note, run) {
  const button = h(selector, { type: "button" }, label);
  button.onclick = () => attempt(button, note, run);
  return button;
}

export function form(selector, label, run, ...children) {
  const note = h("p.error", { role: "alert" });
  const button = h("button.primary", label);
  const element = h(selector, ...children, h("div.actions", button), note);
  element.onsubmit = (event) => {
    event.preventDefault();
    attempt(button, note, run);
  };
  return element;
}

/** A dialog that stays until `run` succeeds or it is cancelled, and resolves to which. `label` may be `{ danger: label }`. */
export function ask(title, label, run, ...children) {
  const submit = async () => {
    await run();
    dialog.close("done");
  };
  const body = form("form.stack", label.danger ?? label, submit, h("h2", title), ...children);
  const dialog = h("dialog", { ariaLabel: title }, body);
  const button = body.querySelector(":scope > .actions > button");
  button.classList.toggle("danger", Boolean(label.danger));
  button.after(h("button", { type: "button", autofocus: Boolean(label.danger), onclick: () => dialog.close() }, t("Cancel")));
  button.parentNode.before(body.querySelector(":scope > .error:last-child"));
  document.body.appendChild(dialog).showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
  });
}

async function attempt(button, note, run) {
  button.disabled = true;
  note.textContent = "";
  try {
    await run();
  } catch (error) {
    note.textContent = error.message;
    note.scrollIntoView({ block: "nearest" });
  }
  button.disabled = false;
}

export function select(values, label = String) {
  return h("select", values.map((value) => h("option", { value }, label(value))));
}

export function searchBox(placeholder, changed) {
  let timer;
  const oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(changed, 200);
  };
  return h("input.search", { type: "search", placeholder, ariaLabel: placeholder, maxLength: 200, oninput });
}

export const field = (label, input, hint) => h("label.field", h("span", label), input, hint && h("small", hint));
export const checkbox = (label, input) => h("label.check", input, label);
export const card = (title, ...children) => h("section.card", title && h("h2", title), ...children);
export const empty = (text) => h("p.empty", text);
export const badge = (text, tone = "") => h(`span.badge.${tone}`, text);
export const unknown = () => h("span.muted", "–");

export function page(title, summary, tools, ...children) {
  const titles = h("div", h("h1", title), summary && h("p.muted", summary));
  return h("div.page", h("div.heading", titles, h("div.tools", tools)), ...children);
}
