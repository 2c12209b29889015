// The time–distance diagram. The service draws it; this asks for the part in view, and lets it be explored.

import { call } from "../api.js";
import { fill, html, magnification, option, whenSized } from "../dom.js";
import { isNews, notice } from "../messages.js";
import { language, theme } from "../preferences.js";
import { searchBox } from "../search.js";
import { t } from "../words.js";
import { makeExplorable } from "./exploring.js";
import { scaled, shifted, zoomQuery } from "./zoom.js";

const SCROLLBAR = 16;
const SETTLE_MILLISECONDS = 120;

const drawable = (pixels) => Math.min(4096, Math.max(320, Math.floor(pixels / magnification())));

const MOVES = [
  { name: "earlier", sign: "←", keys: ["ArrowLeft"], to: (period) => shifted(period, -0.25) },
  { name: "later", sign: "→", keys: ["ArrowRight"], to: (period) => shifted(period, 0.25) },
  { name: "out", sign: "−", keys: ["-"], to: (period) => scaled(period, 1.6) },
  { name: "in", sign: "+", keys: ["+", "="], to: (period) => scaled(period, 1 / 1.6) },
  { name: "reset", sign: "↺", keys: ["0"], to: () => ({ start: null, end: null, from: null, to: null }) },
];

export function diagram(scene) {
  const { zoom, corridors } = scene;
  const tools = html("div", { class: "row spread tools" });
  const sheet = html(
    "div",
    { id: "sheet", class: "sheet", tabindex: 0, role: "group", "aria-label": t("diagram.keys"), onkeydown },
    html("p", { class: "quiet" }, t("loading")),
  );
  const explorer = makeExplorable(sheet, scene, { stations, period, change });
  let drawing = new AbortController();
  let timer;

  const corridor = () => corridors[(zoom.corridor ?? 1) - 1].stations;

  /** Those in view, from the top. */
  function stations() {
    const [first, last] = [zoom.from ?? corridor()[0], zoom.to ?? corridor().at(-1)].map((id) =>
      corridor().indexOf(id),
    );
    return first < last
      ? corridor().slice(first, last + 1)
      : corridor()
          .slice(last, first + 1)
          .reverse();
  }

  function period() {
    const drawn = sheet.querySelector(".plot")?.dataset;
    return zoom.end ? zoom : drawn && { start: Number(drawn.start), end: Number(drawn.end) };
  }

  function change(choices) {
    Object.assign(zoom, choices);
    drawTools();
    clearTimeout(timer);
    timer = setTimeout(draw, SETTLE_MILLISECONDS);
    sheet.ariaBusy = "true";
  }

  const move = ({ to }) => period() && change(to(period()));

  function onkeydown(event) {
    const asked =
      !event.ctrlKey && !event.metaKey && !event.altKey && MOVES.find(({ keys }) => keys.includes(event.key));
    if (!asked) return;
    event.preventDefault();
    move(asked);
  }

  async function draw() {
    drawing.abort();
    drawing = new AbortController();
    const signal = AbortSignal.any([drawing.signal, scene.signal]);
    const query = {
      ...zoomQuery(zoom),
      alternative: scene.alternative,
      width: drawable(sheet.offsetWidth - SCROLLBAR),
      height: drawable(sheet.offsetHeight - 1),
      language: language(),
      theme: theme(),
      heading: false,
    };
    sheet.ariaBusy = "true";
    try {
      const text = await (await call(`${scene.path}/diagram.svg`, { query, signal })).text();
      explorer.show(new DOMParser().parseFromString(text, "image/svg+xml").documentElement);
    } catch (error) {
      if (!isNews(error)) return;
      fill(sheet, notice("red", error.message));
    }
    sheet.ariaBusy = null;
  }

  function corridorChoice() {
    const options = corridors.map(({ stations: ids, disrupted }, index) => {
      const ends = `${scene.name(ids[0])} – ${scene.name(ids.at(-1))}`;
      return option(index + 1, disrupted ? `⚠ ${ends}` : ends, zoom.corridor);
    });
    const onchange = (event) => change({ corridor: Number(event.target.value), from: null, to: null });
    return html(
      "select",
      { id: "corridor", "aria-label": t("diagram.corridor"), title: t("diagram.corridor"), onchange },
      options,
    );
  }

  function endChoice(end, shown, other) {
    const onchange = (event) => change({ [end]: event.target.value });
    const options = corridor().map((id) => id !== other && option(id, scene.name(id), shown));
    return html(
      "label",
      { class: "quiet" },
      t(`diagram.${end}`),
      " ",
      html("select", { id: `end-${end}`, onchange }, options),
    );
  }

  const choose = ({ train }) => scene.openTrain(train);
  const finder = searchBox(scene.railway, { id: "find", label: t("diagram.find"), choose });

  function drawTools() {
    const [first, last] = [stations()[0], stations().at(-1)];
    const buttons = MOVES.map((each) => {
      const label = t(`diagram.${each.name}`);
      return html(
        "button",
        { id: `zoom-${each.name}`, "aria-label": label, title: label, onclick: () => move(each) },
        each.sign,
      );
    });
    fill(
      tools,
      html(
        "div",
        { class: "row" },
        corridors.length > 1 && corridorChoice(),
        endChoice("from", first, last),
        endChoice("to", last, first),
      ),
      html("div", { class: "row" }, finder, buttons),
    );
  }

  let size;
  drawTools();
  whenSized(sheet, () => {
    // A scrollbar that comes or goes changes only the inner size, for which room is left.
    const before = size;
    size = `${sheet.offsetWidth} ${sheet.offsetHeight}`;
    if (size !== before) draw();
  });
  const hint = html("p", { class: "quiet small hint" }, t("diagram.hint"));
  return {
    element: html("section", { class: "card chart-card diagram" }, tools, sheet, hint),
    highlight: explorer.highlight,
  };
}
