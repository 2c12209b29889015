// The pointer on the diagram: hover for details, click for the train, drag or Ctrl-wheel to zoom.

import { brief } from "../clock.js";
import { fill, html, magnification, svg } from "../dom.js";
import { reasonInWords } from "../wording.js";
import { t } from "../words.js";
import { bounded, scaled } from "./zoom.js";

const LEAST_DRAG_PIXELS = 12;
const TIP_GAP_PIXELS = 14;

/** A few lines about the train at one station. */
function trainTip(scene, id, station) {
  const running = scene.legsOf(id)?.filter((leg) => !leg.cancelled) ?? [];
  const [leaving, arriving] = ["from", "to"].map((end) => running.find((leg) => leg[end] === station));
  const call = (leaving ?? arriving) && {
    station: scene.name(station),
    time: brief(leaving?.departure ?? arriving.arrival),
    platform: leaving?.from_platform ?? arriving.to_platform,
  };
  return [
    html("strong", {}, scene.railway.trainTitle(id)),
    call && html("p", {}, t("train.at", call)),
    scene.plan &&
      scene.railway.train(id) &&
      html("p", { class: "quiet" }, reasonInWords(scene.railway, scene.changeOf(id))),
  ];
}

/** `view` gives the `stations()` and the `period()` in view, and takes a `change` of them. */
export function makeExplorable(sheet, scene, view) {
  const tip = html("div", { class: "card tip", hidden: true });
  const box = svg("rect", { class: "chosen" });
  const positions = new Map(scene.trains.map(({ id }, index) => [id, String(index)]));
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
    // While the search goes on, the drawing may have an empty run that the plan in hand lacks.
    return [train, onto].map((position) => scene.trains[position]?.id).filter(Boolean);
  }

  function hover(event) {
    const trains = trainsAt(event);
    highlight(trains);
    tip.hidden = !trains.length;
    if (tip.hidden) return;
    fill(
      tip,
      trains.map((id) => trainTip(scene, id, stationNear(point(event).y))),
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
      else if (scene.railway.train(train)) scene.openTrain(train, stationNear(point(event).y));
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
