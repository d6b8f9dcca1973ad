// A form made from a JSON Schema. Each control has `read()`, which gives undefined while it is left empty.

import { checkbox, field, h, select } from "./dom.js";
import { nameAndUnit, term } from "./format.js";
import { t } from "./language.js";

const MAX_DEPTH = 5;

export function argumentsForm(schema) {
  return group(schema, schema.$defs ?? {}, 0);
}

/** Follows a reference, and drops null from a choice, since empty stands for it. */
function resolved(schema, definitions) {
  const { $ref, anyOf, ...rest } = schema;
  if ($ref) return resolved({ ...definitions[$ref.split("/").at(-1)], ...rest }, definitions);
  const choices = anyOf?.filter((choice) => choice.type !== "null") ?? [];
  return choices.length === 1 ? resolved({ ...choices[0], ...rest }, definitions) : { ...rest, choices };
}

/** `value` fills a control that holds one value, and may be that value as text. */
export function control(name, original, { definitions = {}, depth = 0, required = false, value, oneLine = false }) {
  const schema = resolved(original, definitions);
  const description = schema.description && term(schema.description).replaceAll("`", "");
  const [title, unit] = nameAndUnit(name);
  const label = `${title}${unit && ` (${unit})`}${required ? " *" : ""}`;
  const flags = schema.items && resolved(schema.items, definitions).enum;
  const nested = flags ? () => ticks(flags, schema.default ?? []) : schema.properties ? group : schema.items ? sequence : null;
  if (nested && depth < MAX_DEPTH) {
    const { element, read } = nested(schema, definitions, depth + 1);
    const hint = description && h("small", description);
    const box = h("details.group", { open: required }, h("summary", label), hint, element);
    return { element: box, read: () => read() ?? (required ? (schema.items ? [] : {}) : undefined) };
  }
  const { input, read } = scalar(schema, label, value, oneLine);
  return { element: field(label, input, description), read };
}

function group(schema, definitions, depth) {
  const members = Object.entries(schema.properties ?? {}).map(([name, member]) => {
    const required = schema.required?.includes(name) ?? false;
    return { name, required, ...control(name, member, { definitions, depth, required }) };
  });
  const elements = (required) => members.filter((member) => member.required === required).map(({ element }) => element);
  const [needed, optional] = [elements(true), elements(false)];
  const folded = needed.length && optional.length;
  const rest = folded ? h("details.group", h("summary", t("Optional arguments")), h("div.stack", optional)) : optional;
  const read = () => {
    const given = members.map((member) => [member.name, member.read()]).filter(([, value]) => value !== undefined);
    return given.length ? Object.fromEntries(given) : undefined;
  };
  return { element: h("div.stack", needed, rest), read };
}

function sequence(schema, definitions, depth) {
  const items = new Set();
  const append = () => {
    const item = control("item", schema.items, { definitions, depth, required: true });
    const remove = () => items.delete(item) && row.remove();
    const row = h("div.item", item.element, h("button.close", { type: "button", ariaLabel: t("Remove"), onclick: remove }, "×"));
    items.add(item);
    add.before(row);
  };
  const add = h("button", { type: "button", onclick: append }, t("Add item"));
  const read = () => {
    const values = [...items].map((item) => item.read()).filter((value) => value !== undefined);
    return values.length ? values : undefined;
  };
  return { element: h("div.stack", add), read };
}

function ticks(values, usual) {
  const boxes = values.map((value) => h("input", { type: "checkbox", defaultChecked: usual.includes(value) }));
  const read = () => (boxes.every((box) => box.checked === box.defaultChecked) ? undefined : values.filter((_, index) => boxes[index].checked));
  return { element: h("div.ticks", values.map((value, index) => checkbox(term(value), boxes[index]))), read };
}

const written = (value) => (typeof value === "boolean" ? (value ? t("Yes") : t("No")) : term(String(value)));

function scalar(schema, label, value, oneLine) {
  const values = schema.enum ?? ("const" in schema ? [schema.const] : schema.type === "boolean" && [true, false]);
  const usual = schema.default == null ? "" : JSON.stringify(schema.default).replace(/^"(.*)"$|^\[]$/, "$1");
  if (values) {
    const input = select(["", ...values.keys()], (index) => (index === "" ? usual && t("default: {value}", { value: written(schema.default) }) : written(values[index])));
    input.selectedIndex = 1 + values.findIndex((each) => String(each) === String(value).toLowerCase() || String(each) === value);
    return { input, read: () => values[input.value] };
  }
  const filled = (input, convert) => ({ input: Object.assign(input, { value: value ?? "" }), read: () => (input.value === "" ? undefined : convert(input.value)) });
  if (schema.type === "integer" || schema.type === "number") {
    const limits = { min: schema.minimum ?? "", max: schema.maximum ?? "", step: schema.type === "integer" ? 1 : "any" };
    return filled(h("input", { type: "number", placeholder: usual, ...limits }), Number);
  }
  if (schema.type === "string") {
    const placeholder = usual || (schema.format === "date-time" ? "2030-01-31T08:00:00Z" : "");
    if (schema.format === "password") return filled(h("input", { type: "password", autocomplete: "off" }), String);
    return filled(oneLine ? h("input", { placeholder, autocomplete: "off" }) : h("textarea", { rows: 1, placeholder }), String);
  }
  return filled(h("textarea", { rows: 2, placeholder: usual || "JSON" }), (text) => {
    try {
      return JSON.parse(text);
    } catch {
      if (schema.choices.some((choice) => choice.type === "string")) return text;
      throw new Error(t("{label} must be JSON.", { label }));
    }
  });
}
