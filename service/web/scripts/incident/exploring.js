// The pointer on the diagram: hover for details, click for the train, drag or Ctrl-wheel to zoom.

import { get } from "../api.js";
import { brief } from "../clock.js";
import { fill, html, magnification, svg } from "../dom.js";
import { reasonInWords } from "../wording.js";
import { t } from "../words.js";
import { bounded, scaled } from "./zoom.js";

const LEAST_DRAG_PIXELS = 12;
const TIP_GAP_PIXELS = 14;
const REST_MILLISECONDS = 100;

/** Where and when the train is at one station, once the pointer has rested on it. */
function callLine({ path, alternative, signal, name }, id, station, known) {
  const line = html("p", {}, "\u00a0");
  function write({ calls }) {
    const call = calls.find((each) => each.station === station && (each.departure ?? each.arrival));
    const time = call && brief(call.departure ?? call.arrival);
    line.textContent = call ? t("train.at", { ...call, station: name(station), time }) : "";
  }
  function look() {
    if (!line.isConnected) return;
    if (!known.has(id)) known.set(id, get(`${path}/calls`, { query: { alternative, train: id }, signal }));
    known.get(id).then(write, () => known.delete(id));
  }
  if (known.has(id)) queueMicrotask(look);
  else setTimeout(look, REST_MILLISECONDS);
  return line;
}

/** A few lines about the train. `known` keeps the calls of those that have been pointed at. */
const trainTip = (scene, id, station, known) => [
  html("strong", {}, scene.railway.trainTitle(id)),
  callLine(scene, id, station, known),
  scene.plan && html("p", { class: "quiet" }, reasonInWords(scene.railway, scene.changeOf(id))),
];

/** `view` gives the `stations()` and the `period()` in view, and takes a `change` of them. */
export function makeExplorable(sheet, scene, view) {
  const tip = html("div", { class: "card tip", hidden: true });
  const box = svg("rect", { class: "chosen" });
  const positions = new Map(scene.trains.map(({ id }, index) => [id, String(index)]));
  const knownCalls = new Map();
  let picture = null;
  let dragStart = null;

  function show(drawn) {
    picture = drawn;
    for (const side of ["width", "height"]) picture[side].baseVal.value *= magnification();
    for (const group of picture.querySelectorAll("g[data-train]")) {
      group.querySelector("title")?.remove();
      const d = group.querySelector("path")?.getAttribute("d");
      if (d) group.append(svg("path", { class: "reach", d }));
    }
    tip.hidden = true;
    fill(sheet, picture, tip);
  }

  function highlight(trains) {
    const wanted = trains.map((id) => positions.get(id)).filter(Boolean);
    let found = false;
    for (const mark of picture?.querySelectorAll("[data-train]") ?? []) {
      const picked = wanted.includes(mark.dataset.train) || wanted.includes(mark.dataset.onto);
      found = mark.classList.toggle("picked", picked) || found;
    }
    picture?.classList.toggle("picking", found);
  }

  function point(event) {
    return new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
  }

  function timeAt(x) {
    const plot = picture.querySelector(".plot");
    const [start, end] = [plot.dataset.start, plot.dataset.end].map(Number);
    return start + ((x - plot.x.baseVal.value) / plot.width.baseVal.value) * (end - start);
  }

  function stationNear(y) {
    const distances = [...picture.querySelectorAll(".station")].map((name) =>
      Math.abs(name.getAttribute("y") - 4 - y),
    );
    return view.stations()[distances.indexOf(Math.min(...distances))];
  }

  function trainsAt({ target }) {
    const { train, onto } = target.closest("[data-train]")?.dataset ?? {};
    // Empty runs come after the timetable's trains, and have nothing to show.
    return [train, onto].map((position) => scene.trains[position]?.id).filter(Boolean);
  }

  function hover(event) {
    const trains = trainsAt(event);
    highlight(trains);
    tip.hidden = !trains.length;
    if (tip.hidden) return;
    fill(
      tip,
      trains.map((id) => trainTip(scene, id, stationNear(point(event).y), knownCalls)),
    );
    const beside = (at, size, room) =>
      at + size + 2 * TIP_GAP_PIXELS > room ? at - size - TIP_GAP_PIXELS : at + TIP_GAP_PIXELS;
    tip.style.left = `${beside(event.clientX, tip.offsetWidth, innerWidth)}px`;
    tip.style.top = `${beside(event.clientY, tip.offsetHeight, innerHeight)}px`;
  }

  /** The rectangle dragged so far, or null while it is no more than a click. */
  function dragged(event) {
    const here = point(event);
    const [width, height] = [Math.abs(here.x - dragStart.x), Math.abs(here.y - dragStart.y)];
    const corner = { x: Math.min(here.x, dragStart.x), y: Math.min(here.y, dragStart.y) };
    return width < LEAST_DRAG_PIXELS ? null : { ...corner, width, height };
  }

  function zoomTo({ x, y, width, height }) {
    const [from, to] = [stationNear(y), stationNear(y + height)];
    const stretch = height >= 3 * LEAST_DRAG_PIXELS && from !== to && { from, to };
    view.change({ ...bounded(timeAt(x), timeAt(x + width)), ...stretch });
  }

  function leave() {
    dragStart = null;
    tip.hidden = true;
    box.remove();
    highlight([]);
  }

  const handlers = {
    pointerdown(event) {
      if (event.button === 0 && picture.contains(event.target)) dragStart = point(event);
    },
    pointermove(event) {
      const rectangle = dragStart && dragged(event);
      if (!rectangle) return hover(event);
      for (const [name, value] of Object.entries(rectangle)) box.setAttribute(name, value);
      picture.append(box);
      tip.hidden = true;
    },
    pointerup(event) {
      if (!dragStart) return;
      const [rectangle, [train]] = [dragged(event), trainsAt(event)];
      leave();
      if (rectangle) zoomTo(rectangle);
      else if (train) scene.openTrain(train, stationNear(point(event).y));
    },
    pointerleave: leave,
    wheel(event) {
      if (!event.ctrlKey) return;
      event.preventDefault();
      view.change(scaled(view.period(), event.deltaY > 0 ? 1.2 : 1 / 1.2, timeAt(point(event).x)));
    },
  };
  for (const [name, handle] of Object.entries(handlers)) {
    sheet.addEventListener(name, (event) => picture?.isConnected && handle(event), { passive: false });
  }
  return { show, highlight };
}
