// The railway now: the map, and beside it what needs attention, what is open and what there is to do.

import { get, poll } from "../api.js";
import { key } from "../chart.js";
import { desk } from "../desk.js";
import { button, fill, html, svg } from "../dom.js";
import { keepEntries } from "../forms.js";
import { announce, complain } from "../messages.js";
import { orderList, tasksInForce } from "../orders.js";
import { searchBox } from "../search.js";
import { deskContext, openTrain } from "../train.js";
import { t } from "../words.js";
import { attentionPane } from "./attention.js";
import { incidentsPane } from "./incidents.js";
import { SMALL_NETWORK, geographic, hasCoordinates, schematic } from "./layout.js";
import { TRAIN_SHAPES, networkMap } from "./map.js";
import { pickedPane } from "./picked.js";

const DRAFT_HOURS = 12;

/** By network: the kind of map, the part in view, and an `unsent` report. It outlives the view. */
const looks = new Map();

function legend(live) {
  const train = ([look, d]) => [
    svg("g", { class: `train ${look}`, transform: "translate(16 7)" }, svg("path", { d })),
    t(`map.${look}`),
  ];
  const trouble = (kind) => [svg("path", { class: `trouble ${kind}`, d: "M4 7H24" }), t(`map.${kind}`)];
  return key(
    ...(live ? Object.entries(TRAIN_SHAPES).map(train) : []),
    ...["closed", "partly", "slow"].map(trouble),
  );
}

/** Plans of this network that have been asked for since the last acceptance: the latest of each incident. */
async function readDrafts(signal) {
  const { items } = await get("incidents", { signal });
  const { plan, proposal, planning } = desk.situation;
  const since = Math.max(Date.parse(plan?.accepted_at) || 0, Date.now() - DRAFT_HOURS * 3_600_000);
  const own = items.filter(
    (each) => each.network_id === desk.summary.id && Date.parse(each.created_at) > since,
  );
  const latest = [...Map.groupBy(own, (each) => each.chain ?? each.id).values()].map(([first]) => first);
  return latest.filter(
    ({ id, accepted, proposed }) => !accepted && !proposed && ![proposal?.id, planning].includes(id),
  );
}

export function showNow(view, signal) {
  if (!looks.has(desk.summary.id)) looks.set(desk.summary.id, { schematic: false, part: {} });
  const look = looks.get(desk.summary.id);
  const mapCard = html("section", { class: "card chart-card", "aria-label": t("map.title") });
  const attention = attentionPane((thing) => pick(thing, true));
  const incidents = incidentsPane((stations) => map.reveal(stations));
  const context = {
    get railway() {
      return desk.railway;
    },
    correctable: true,
    openTrain: (id, near) => openTrain(deskContext(), id, near).catch(complain),
  };
  const tasks = orderList(t("orders.toDo"), context, t("orders.nothingToDo"));
  const picking = html("div", { class: "picking", hidden: true });
  let map;
  let picked = { way: [] };
  let drafts = [];
  let wasLive;

  function drawMap() {
    const { railway, situation } = desk;
    const located = hasCoordinates(railway);
    map = networkMap(
      railway,
      (located && !look.schematic ? geographic : schematic)(railway),
      look.part,
      pick,
    );
    wasLive = situation.live;
    const tool = (name, sign, act) =>
      button({ id: `map-${name}`, "aria-label": t(`map.${name}`), title: t(`map.${name}`) }, sign, act);
    const flip = () => {
      Object.assign(look, { schematic: !look.schematic, part: {} });
      drawMap();
    };
    const search = {
      id: "search",
      label: t("search.both"),
      withStations: true,
      choose: (thing) => pick(thing, true),
    };
    fill(
      mapCard,
      html(
        "div",
        { class: "row spread tools" },
        searchBox(railway, search),
        html(
          "div",
          { class: "row" },
          located &&
            railway.stations.length <= SMALL_NETWORK &&
            button({ id: "map-kind" }, t(look.schematic ? "map.geographic" : "map.schematic"), flip),
          tool("out", "−", () => map.zoom(1 / 1.6)),
          tool("in", "+", () => map.zoom(1.6)),
          tool("reset", "↺", () => map.reset()),
        ),
      ),
      map.element,
      legend(situation.live),
    );
    map.update(situation);
    map.mark(picked);
  }

  /** A further station lengthens the line that is picked, and one that is on it shortens it. */
  function wayTo(station) {
    const { way } = picked;
    if (way.includes(station)) return way.slice(0, way.indexOf(station) + 1);
    const onward = way.length ? desk.railway.way(way.at(-1), station) : [station];
    if (!onward) announce("amber", t("report.noLine"));
    const whole = onward ? [...way.slice(0, -1), ...onward] : [station];
    return new Set(whole).size < whole.length ? desk.railway.way(way[0], station) : whole;
  }

  function pick({ station, train, what }, reveal) {
    show(train ? { way: [], train, what } : { way: wayTo(station) });
    const here = desk.situation.trains.find(({ id }) => id === train);
    const stations = here ? [here.station ?? here.from] : picked.way;
    if (reveal && stations.length) map.reveal(stations);
  }

  function show(chosen, restore) {
    picked = chosen;
    map.mark(picked);
    pickedPane(chosen, clear).then((pane) => {
      if (picked !== chosen) return;
      const fromTheLists = document.activeElement.closest(".rail");
      picking.hidden = false;
      fill(picking, pane);
      restore?.(pane);
      if (fromTheLists) pane.querySelector(":checked")?.focus();
    }, complain);
  }

  function clear() {
    picked = { way: [] };
    picking.hidden = true;
    map.mark(picked);
    document.getElementById("search").focus();
  }

  function update() {
    const { situation } = desk;
    if (!situation) return;
    if (situation.live !== wasLive) drawMap();
    map.update(situation);
    attention.show(situation, situation.live ? [] : drafts);
    incidents.show(situation);
    tasks.show(tasksInForce());
  }

  const onkeydown = (event) => event.key === "Escape" && !picking.hidden && clear();
  const rail = html("div", { class: "rail" }, attention.element, incidents.element, tasks.element);
  const heading = html(
    "h1",
    { class: "unseen" },
    [desk.summary.name, desk.situation.date].filter(Boolean).join(" · "),
  );
  fill(view, heading, html("div", { class: "now", onkeydown }, mapCard, picking, rail));
  update();
  addEventListener("desk", update, { signal });
  addEventListener("railway", drawMap, { signal });
  poll(signal, async () => {
    if (desk.situation.live) return;
    drafts = await readDrafts(signal);
    update();
  });
  // The view is drawn anew at the same address when the language or the colours change, as they may at dusk.
  const [{ hash }, { unsent }] = [location, look];
  signal.addEventListener("abort", () => {
    look.unsent = location.hash === hash && !picking.hidden && [picked, keepEntries(picking)];
  });
  if (unsent) show(...unsent);
  else if (hash === "#/report") {
    show(picked);
    document.getElementById("search").focus();
  }
}
