// The page's own words. Sentences that the service writes, such as warnings, are in English.

import { html } from "./dom.js";
import { language } from "./preferences.js";
import en from "./words/en.js";
import es from "./words/es.js";

const template = (key) => ({ en, es })[language()][key];

export const figure = (value) =>
  value == null ? null : value.toLocaleString(language(), { maximumFractionDigits: 1 });

/** The sentence as a list of text and of the values put in its {places}, which may be elements. */
export function phrase(key, values = {}) {
  return (template(key) ?? key).split(/\{(\w+)\}/).map((part, index) => {
    if (index % 2 === 0) return part;
    return typeof values[part] === "number" ? figure(values[part]) : values[part];
  });
}

export const whole = (value) => (value == null ? null : figure(Math.round(value)));

/** Who did it, unless the service has no keys. */
export const signed = (by) => (by === "anonymous" ? null : by);

export const listed = (items) => new Intl.ListFormat(language()).format(items);

export const t = (key, values) => phrase(key, values).join("");

export const hasWords = (key) => template(key) !== undefined;

export const english = (sentence) => html("span", { lang: "en" }, sentence);

export function instant(text) {
  const date = new Date(text);
  const today = date.toDateString() === new Date().toDateString();
  const day = today ? {} : { day: "numeric", month: "short" };
  return date.toLocaleString(language(), { ...day, hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
}
