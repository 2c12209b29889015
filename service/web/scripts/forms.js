// Forms whose mistakes, found here or by the service, show beside their field.

import { Problem } from "./api.js";
import { typedTime } from "./clock.js";
import { desk } from "./desk.js";
import { html } from "./dom.js";
import { hasWords, t } from "./words.js";

let fields = 0;

/** `answersFor` lists the JSON pointers and query parameters whose faults are this field's. */
export function field(label, control, { answersFor = [], hint, wide } = {}) {
  const id = (control.id ||= `field-${++fields}`);
  control.setAttribute("aria-describedby", `${id}-hint ${id}-mistake`);
  control.dataset.answersFor = [id, ...answersFor].join(" ");
  const group = control.role === "group";
  if (group) control.ariaLabel = label;
  return html(
    "div",
    { class: wide ? "field wide" : "field" },
    html("label", { for: !group && id }, label),
    control,
    html("p", { id: `${id}-mistake`, class: "mistake" }),
    hint && html("p", { id: `${id}-hint`, class: "quiet small" }, hint),
  );
}

export const timeInput = (attributes) =>
  html("input", { placeholder: "HH:MM", autocomplete: "off", ...attributes });

export const numberInput = (value) => html("input", { inputmode: "decimal", autocomplete: "off", value });

export const fieldRow = (...content) => html("div", { class: "fields" }, content);

export const cancelButton = (onclick) => html("button", { type: "button", onclick }, t("back"));

/** One of `names`, worded by `${prefix}.${name}`. The element's `value()` is the chosen one. */
export function choice(legend, prefix, names, chosen, onchange) {
  const name = `choice-${++fields}`;
  const element = html(
    "fieldset",
    { class: "options", onchange: () => onchange(element.value()) },
    html("legend", {}, legend),
    names.map((value) =>
      html(
        "label",
        {},
        html("input", { type: "radio", name, value, checked: value === chosen }),
        t(`${prefix}.${value}`),
      ),
    ),
  );
  element.value = () => element.querySelector(":checked")?.value;
  return element;
}

/** What has been typed and ticked in an element, as a function that puts it into the same one drawn anew. */
export function keepEntries(element) {
  const controlsOf = (each) => each.querySelectorAll("input, select, details");
  const property = ({ type }) =>
    !type ? "open" : ["radio", "checkbox"].includes(type) ? "checked" : "value";
  const entries = [...controlsOf(element)].map((control) => control[property(control)]);
  return (successor) =>
    entries.forEach((entry, index) => {
      // A choice decides which fields follow it, so they are looked up afresh.
      const control = controlsOf(successor)[index];
      if (!control) return;
      control[property(control)] = entry;
      if (control.type === "radio" && entry) control.dispatchEvent(new Event("change", { bubbles: true }));
    });
}

/** Reads controls, and gathers what is wrong with them so that all of it shows at once. */
class Reading {
  errors = [];

  refuse(control, code) {
    this.errors.push({ pointer: control.id, code });
  }

  text(control, { needed } = {}) {
    const text = control.value.trim();
    if (needed && !text) this.refuse(control, "missing");
    return text || undefined;
  }

  time(control, options) {
    const text = this.text(control, options);
    const time = text && typedTime(text);
    if (time) control.value = time;
    else if (text) this.refuse(control, "not_a_time");
    return time || undefined;
  }

  number(control, options) {
    const text = this.text(control, options);
    const number = text && Number(text.replace(",", "."));
    if (text && !Number.isFinite(number)) this.refuse(control, "not_a_number");
    return number;
  }

  /** Go no further if anything was wrong. */
  done() {
    if (this.errors.length) throw new Problem(422, { errors: this.errors });
  }
}

/** `send` is given a `Reading`. `otherButtons` stand beside the one that submits. */
export function form({ submit, send, otherButtons }, ...content) {
  const general = html("p", { class: "mistake", role: "alert" });
  const button = html("button", { class: "primary" }, submit);
  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaBusy) return;
    button.ariaBusy = "true";
    showMistakes(element, general, []);
    try {
      await send(new Reading());
    } catch (error) {
      showMistakes(element, general, error.errors?.length ? error.errors : [{ detail: error.message }]);
    }
    button.ariaBusy = null;
  }
  const buttons = html("div", { class: "row" }, button, otherButtons);
  const element = html("form", { novalidate: true, onsubmit }, content, general, buttons);
  return element;
}

/** The service quotes ids, where staff know names and numbers. */
const withNames = (sentence) =>
  sentence?.replace(/'([^']+)'/g, (quoted, id) => {
    const known = desk.railway?.station(id) ?? desk.railway?.train(id);
    return known?.name ?? quoted;
  });

function showMistakes(element, general, errors) {
  for (const mistake of element.querySelectorAll(".mistake")) mistake.textContent = "";
  const controls = [...element.querySelectorAll("[data-answers-for]")];
  for (const control of controls) control.ariaInvalid = null;
  for (const { pointer, parameter, code, detail } of errors) {
    const place = pointer || parameter || "";
    const control = controls.find((each) => each.dataset.answersFor.split(" ").includes(place));
    // The service's "missing" speaks of a part of a file, and not of the field.
    const worded = control && hasWords(`mistake.${code}`) && !(detail && code === "missing");
    const words = worded ? t(`mistake.${code}`) : withNames(detail);
    if (control) {
      control.ariaInvalid = "true";
      control.closest("details")?.setAttribute("open", "");
      document.getElementById(`${control.id}-mistake`).append(`${words} `);
    } else {
      general.append(`${place && element.querySelector("[type=file]") ? `${place}: ` : ""}${words} `);
    }
  }
  element.querySelector("[aria-invalid]")?.focus();
}
