// A list that takes news without moving what is being read.

import { fill, html } from "./dom.js";

const HELD_MILLISECONDS = 8000;

/**
 * `update(items)` shows items that have an `id`. While the reader points or types in the list its order is
 * held: new items go last, and those that have gone stay, struck out.
 */
export function steadyList(kind, draw, whenEmpty) {
  const list = html("ol", { class: kind });
  const note = html("p", { class: "quiet empty" }, whenEmpty);
  const handlers = { onpointermove: hold, onkeydown: hold, onpointerleave: release };
  const element = html("div", { class: "scroll", tabindex: 0, ...handlers }, note, list);
  const rows = new Map();
  let latest = [];
  let timer = null;

  function hold() {
    clearTimeout(timer);
    timer = setTimeout(release, HELD_MILLISECONDS);
  }

  function release() {
    clearTimeout(timer);
    timer = null;
    update(latest);
  }

  function update(items) {
    latest = items;
    const wanted = new Set(items.map(({ id }) => id));
    for (const [id, { node }] of rows) {
      if (!wanted.has(id) && node.contains(document.activeElement)) element.focus({ preventScroll: true });
      node.inert = !wanted.has(id);
      if (wanted.has(id) || timer) continue;
      node.remove();
      rows.delete(id);
    }
    items.forEach((item, index) => {
      if (!rows.has(item.id)) rows.set(item.id, { node: list.appendChild(html("li")) });
      const row = rows.get(item.id);
      const state = JSON.stringify(item);
      if (row.state !== state) fill(row.node, draw(item));
      row.state = state;
      if (!timer && list.children[index] !== row.node) list.insertBefore(row.node, list.children[index]);
    });
    note.hidden = rows.size > 0;
  }

  /** For choices that the reader has just made. */
  function replace(items) {
    latest = items;
    release();
  }

  return { element, update, replace };
}
