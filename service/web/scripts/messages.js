// Telling the reader what has happened.

import { html } from "./dom.js";

const SHOWN_MILLISECONDS = 7000;

export function announce(ink, text) {
  const message = html("div", { class: `notice ${ink}` }, text);
  document.getElementById("messages").append(message);
  setTimeout(() => message.remove(), SHOWN_MILLISECONDS);
}

/** Leaving a view aborts its calls, and a missing key has a view of its own: neither is news. */
export const isNews = (error) => error.name !== "AbortError" && error.status !== 401;

export function complain(error) {
  if (isNews(error)) announce("red", error.message);
}

/** A button that takes no second click while its work is under way, and says so if that fails. */
export function action(attributes, text, work) {
  async function onclick() {
    if (button.ariaBusy) return;
    button.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      complain(error);
    }
    button.ariaBusy = null;
  }
  const button = html("button", { type: "button", onclick, ...attributes }, text);
  return button;
}

const list = (items) =>
  html(
    "ul",
    { tabindex: 0 },
    items.map((item) => html("li", {}, item)),
  );

export const notice = (ink, title, items = []) =>
  html("div", { class: `notice ${ink}` }, html("strong", {}, title), items.length > 0 && list(items));

/** A notice that shows its items on request, and is nothing without any. */
export const folded = (ink, title, items) =>
  items.length > 0 && html("details", { class: `notice ${ink}` }, html("summary", {}, title), list(items));

/** A whole view that says one thing. */
export const lone = (title, ...content) =>
  html("div", { class: "card stack lone" }, html("h1", {}, title), content);
