// Elements are built from nodes and text, never from markup, so that users' text stays text.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's content. A control that had the focus keeps it, if its successor has its id. */
export function fill(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  element.replaceChildren(...present(children));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

/** Call `draw(width, height)` once the element is laid out, and whenever its size has settled anew. */
export function whenSized(element, draw) {
  let timer;
  const observer = new ResizeObserver(() => {
    clearTimeout(timer);
    if (!element.isConnected) return observer.disconnect();
    const settled = () => element.clientWidth && draw(element.clientWidth, element.clientHeight);
    timer = setTimeout(settled, timer === undefined ? 0 : 120);
  });
  observer.observe(element);
}

const USUAL_TYPE_PIXELS = 14;

/** How much larger the type is on a wall screen. Drawings are made for the usual size, and enlarged as much. */
export const magnification = () =>
  parseFloat(getComputedStyle(document.documentElement).fontSize) / USUAL_TYPE_PIXELS;

export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export const option = (value, text, chosen) => html("option", { value, selected: value === chosen }, text);

export const button = (attributes, text, onclick) =>
  html("button", { type: "button", onclick, ...attributes }, text);

export const chip = (ink, text) => html("span", { class: `chip ${ink}` }, text);

export const card = (title, ...content) =>
  html("section", { class: "card stack" }, html("h2", {}, title), content);

export function table(headings, rows) {
  const head = html(
    "tr",
    {},
    headings.map((heading) => html("th", { scope: "col" }, heading)),
  );
  return html(
    "div",
    { class: "scroll", tabindex: 0 },
    html("table", {}, html("thead", {}, head), html("tbody", {}, rows)),
  );
}

export const row = ([heading, ...cells], attributes) =>
  html(
    "tr",
    attributes,
    html("th", { scope: "row" }, heading),
    cells.map((cell) => html("td", {}, cell ?? "–")),
  );

/** A modal dialog, which is gone once it closes. `content` is given the function that closes it. */
export function openDialog(title, content) {
  const dialog = html("dialog", { "aria-label": title, onclose: () => dialog.remove() });
  dialog.append(
    html(
      "div",
      { class: "stack" },
      html("h2", {}, title),
      content(() => dialog.close()),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}
