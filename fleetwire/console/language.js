// English or Simplified Chinese. The code holds the English, which is also the key to the Chinese in zh/*.json.

const CHOICE = "fleetwire-language";

const preferred = navigator.languages.find((tag) => /^(en|zh)\b/i.test(tag)) ?? "en";
export const chinese = /^zh/i.test(localStorage.getItem(CHOICE) ?? preferred);
/** For dates and numbers. Beside English they follow the browser, unless that would write them in Chinese. */
export const LOCALE = chinese ? "zh-CN" : /^zh/i.test(navigator.language) ? "en-GB" : navigator.language;

const NUMBER = new Intl.NumberFormat(LOCALE, { maximumFractionDigits: 2 });
const texts = new Map(chinese ? await load("console/zh.json") : []);

/** A console in English is better than none. */
async function load(url) {
  try {
    return Object.entries(await (await fetch(url)).json());
  } catch {
    return [];
  }
}

export const number = (value) => NUMBER.format(value);

/** The Chinese for a name or a text from the API, if there is any and it is wanted. */
export const translation = (key) => texts.get(key);

/** `english` must be a plain literal. `{name}` takes a value, and "{count} row|{count} rows" chooses by `count`. */
export function t(english, values = {}) {
  const forms = (translation(english) ?? english).split("|");
  const written = (_, name) => (typeof values[name] === "number" ? number(values[name]) : values[name]);
  return forms.at(values.count === 1 ? 0 : -1).replace(/\{(\w+)\}/g, written);
}

export function switchLanguage() {
  localStorage.setItem(CHOICE, chinese ? "en" : "zh");
  location.reload();
}

document.documentElement.lang = chinese ? "zh-CN" : "en";
