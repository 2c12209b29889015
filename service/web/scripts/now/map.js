// The network as it is now: lines, stations, closures and moving trains.

import { seconds } from "../clock.js";
import { fill, html, shorten, svg, whenSized } from "../dom.js";
import { pairs, stationsOf } from "../railway.js";
import { t } from "../words.js";
import { around, room } from "./labels.js";
import { viewport } from "./viewport.js";

const LATE_MINUTES = 3;
const VERY_LATE_MINUTES = 10;
const CROWDED_STATIONS = 400;
/** So many of the chief stations are named, even over the dots of their neighbours. */
const HUBS = 10;
const FEW_STATIONS = 45;
const FEW_TRAINS = 40;
/** The area that each name gets, in squares of the type's size. */
const LETTERS_PER_NAME = 55;
const REACH_PIXELS = 18;
const QUARTER = Math.PI / 2;

/** A shape for each state as well as an ink, so that colour is never all that tells them apart. */
export const TRAIN_SHAPES = {
  onTime: "M6 0L-4 4.5V-4.5Z",
  late: "M8 0L0 6L-6 0L0 -6Z",
  veryLate: "M9 0L4 5.5H-6V-5.5H4Z",
  stopped: "M-7 -4L-4 -7L0 -3L4 -7L7 -4L3 0L7 4L4 7L0 3L-4 7L-7 4L-3 0Z",
};

function stateOf({ delay, stopped_since }, broken) {
  if (stopped_since || broken) return "stopped";
  return delay >= VERY_LATE_MINUTES ? "veryLate" : delay >= LATE_MINUTES ? "late" : "onTime";
}

const path = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

/** The point so far along a line, and the line's direction there. */
function along(points, share) {
  const lengths = pairs(points).map(([a, b]) => Math.hypot(b[0] - a[0], b[1] - a[1]));
  let left = share * lengths.reduce((sum, length) => sum + length);
  let index = 0;
  while (index < lengths.length - 1 && left > lengths[index]) left -= lengths[index++];
  const [a, b] = points.slice(index);
  const part = left / (lengths[index] || 1);
  return [a.map((value, axis) => value + part * (b[axis] - value)), Math.atan2(b[1] - a[1], b[0] - a[0])];
}

/** What each open incident blocks or slows, as {kind, stations, train}. */
function troublesOf(railway, { incidents, now }) {
  const isTotal = (blockade) => {
    const way = stationsOf(blockade);
    const places = blockade.station
      ? [railway.station(way[0])]
      : pairs(way).map((ends) => railway.section(...ends));
    const closed = blockade.closed_tracks?.length ?? blockade.tracks ?? Infinity;
    return places.some((place) => closed >= place?.tracks);
  };
  return incidents
    .filter(({ status }) => status !== "reopened")
    .flatMap(({ blockades, speed_restrictions, breakdowns }) => [
      ...speed_restrictions.map((each) => ["slow", each]),
      ...breakdowns.map((each) => ["partly", each]),
      ...blockades.map((each) => [isTotal(each) ? "closed" : "partly", each]),
    ])
    .filter(([, each]) => !now || seconds(each.end ?? each.until) > seconds(now))
    .map(([kind, each]) => ({ kind, stations: stationsOf(each), train: each.train }))
    .filter(({ stations }) => stations.every(railway.station));
}

/** Junctions, termini and busy stations first. */
function byImportance({ stations, trains, neighbours }) {
  const weight = new Map(
    stations.map(({ id }) => [id, [0, 5, 0][neighbours.get(id).size] ?? 5 * neighbours.get(id).size]),
  );
  for (const { from, to } of trains) for (const id of [from, to]) weight.set(id, weight.get(id) + 1);
  return stations.map(({ id }) => id).sort((a, b) => weight.get(b) - weight.get(a));
}

/** `pick` is given {station} or {train}. `state` keeps the part in view. */
export function networkMap(railway, layout, state, pick) {
  const [ground, marks, names, fleet] = ["ground", "marks", "names", "fleet"].map((name) =>
    svg("g", { class: name }),
  );
  const picture = svg("svg", { "aria-hidden": "true" }, ground, marks, fleet, names);
  const tip = html("div", { class: "card tip", hidden: true });
  const element = html(
    "div",
    { id: "map", class: "map", tabindex: 0, role: "group", "aria-label": t("map.keys") },
    picture,
    tip,
  );
  const ranked = byImportance(railway);
  const view = viewport(element, ranked.map(layout.at), layout.stretch, state, { move, hover, click });
  const [markers, onward] = [new Map(), new Map()];
  let [width, height, type, frame] = [0, 0, 12, 0];
  let [trains, troubles, picked] = [[], [], { way: [] }];
  let [stationsInView, trainsInView, namesTake] = [[], [], []];

  const at = (id) => view.toScreen(layout.at(id));
  const line = (from, to) => [layout.at(from), ...layout.bends(from, to), layout.at(to)].map(view.toScreen);
  const wayPath = (way) =>
    way.length > 1
      ? pairs(way)
          .map((ends) => path(line(...ends)))
          .join("")
      : `${path([at(way[0])])}h0`;
  const inView = ([x, y]) => x > -10 && y > -10 && x < width + 10 && y < height + 10;
  const isCrowded = () => stationsInView.length > CROWDED_STATIONS;

  function move() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
  }

  function draw() {
    if (!width) return;
    stationsInView = ranked
      .map((station) => ({ station, point: at(station) }))
      .filter(({ point }) => inView(point));
    const { single = [], double = [] } = Object.groupBy(railway.sections, ({ tracks }) =>
      tracks > 1 ? "double" : "single",
    );
    const lines = (sections) => sections.map(({ from, to }) => path(line(from, to))).join("");
    const dots = stationsInView.map(({ point }) => `${path([point])}h0`).join("");
    picture.setAttribute("class", isCrowded() ? "crowded" : "");
    fill(
      ground,
      svg("path", { class: "double", d: lines(double) }),
      svg("path", { class: "single", d: lines(single) }),
    );
    fill(
      marks,
      picked.way.length > 0 && svg("path", { class: "picked", d: wayPath(picked.way) }),
      troubles.map(({ kind, stations }) =>
        svg("path", { class: `trouble ${kind} ${stations.length > 1 ? "" : "point"}`, d: wayPath(stations) }),
      ),
      ["ring", "dot"].map((kind) => svg("path", { class: kind, d: dots })),
    );
    drawNames();
    drawTrains(false);
  }

  /** Across the line, to the right or above. Where all trains can be numbered, the other side is theirs. */
  function sides(station) {
    const ends = [...railway.neighbours.get(station).keys()].slice(0, 2).map(at);
    const [a, b] = [...ends, at(station), at(station)];
    const across =
      layout.stretch === Infinity
        ? 0
        : (((Math.atan2(b[1] - a[1], b[0] - a[0]) % Math.PI) + Math.PI) % Math.PI) - QUARTER;
    const forTrains = trains.length > 0 && stationsInView.length <= FEW_STATIONS;
    return forTrains ? [across, 0] : [across, across + Math.PI, 0, Math.PI, -QUARTER, QUARTER];
  }

  function drawNames() {
    const stressed = new Set(
      [picked.way, ...troubles.map(({ stations }) => stations)].flatMap((way) => [way[0], way.at(-1)]),
    );
    const space = room(
      width,
      height,
      type,
      isCrowded() ? [] : stationsInView.map(({ point }) => around(point, type / 3)),
    );
    const gap = trains.length > FEW_TRAINS && stationsInView.length > FEW_STATIONS ? 7 : 0;
    const hubs = new Set(ranked.slice(0, isCrowded() || stationsInView.length <= FEW_STATIONS ? 0 : HUBS));
    const texts = [];
    for (const { station, point } of stationsInView.toSorted(
      (a, b) => stressed.has(b.station) - stressed.has(a.station),
    )) {
      if (texts.length > (width * height) / type ** 2 / LETTERS_PER_NAME / (isCrowded() ? 3 : 1)) break;
      const [name, insist] = [shorten(railway.name(station), 26), stressed.has(station)];
      const spot = space.place(point, name, [(isCrowded() ? 0.5 : 1.25) * type], sides(station), {
        insist,
        chief: insist || hubs.has(station),
        gap,
      });
      const attributes = spot && {
        x: spot.x,
        y: spot.y,
        "text-anchor": spot.anchor,
        class: insist && "stressed",
      };
      if (spot) texts.push(svg("text", { ...attributes, "data-station": station }, name));
    }
    namesTake = space.boxes;
    fill(names, texts);
  }

  function nextStation({ station, destination }) {
    const key = JSON.stringify([station, destination]);
    if (!onward.has(key)) onward.set(key, railway.way(station, destination)?.[1]);
    return onward.get(key);
  }

  /** Beside the line, on the side for its direction. Trains that stand together queue outwards. */
  function placeOf(train, standing) {
    const next = train.station && nextStation(train);
    const [point, angle] = train.station
      ? [at(train.station), next ? along(line(train.station, next), 0)[1] : 0]
      : along(line(train.from, train.to), train.progress ?? 0.5);
    const queue = `${train.station} ${next}`;
    const behind = train.station ? standing.set(queue, (standing.get(queue) ?? -1) + 1).get(queue) : 0;
    const [aside, back] = isCrowded() ? [0, 0] : [0.67 * type, 0.9 * type * Math.min(behind, 3)];
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    return { point: [point[0] - sin * aside - cos * back, point[1] + cos * aside - sin * back], angle };
  }

  function drawTrains(gliding) {
    const broken = new Set(troubles.map(({ train }) => train));
    const standing = new Map();
    const urgency = ({ train, look }) =>
      2 * (train.id === picked.train) + (look === "stopped") + train.delay / 1e4;
    trainsInView = trains
      .filter(
        (train) => railway.station(train.station ?? train.from) && inView(at(train.station ?? train.from)),
      )
      .map((train) => ({ train, look: stateOf(train, broken.has(train.id)), ...placeOf(train, standing) }))
      .sort((a, b) => urgency(b) - urgency(a));
    const closed = troubles.flatMap(({ stations }) => stations.map(at));
    const space = room(
      width,
      height,
      type,
      [
        ...trainsInView.map(({ point }) => around(point, 0.4 * type)),
        ...closed.map((point) => around(point, 0.75 * type)),
      ],
      namesTake,
    );
    const gone = new Set(markers.keys());
    fleet.classList.toggle("gliding", gliding);
    for (const each of trainsInView) {
      gone.delete(each.train.id);
      drawTrain(each, space);
    }
    for (const id of gone) {
      markers.get(id).remove();
      markers.delete(id);
    }
  }

  function drawTrain({ train, look, point, angle }, space) {
    if (!markers.has(train.id)) markers.set(train.id, svg("g", { "data-train": train.id }));
    const marker = markers.get(train.id);
    const isPicked = train.id === picked.train;
    const insist = isPicked || look === "stopped";
    const name =
      shorten(train.name ?? train.id, 14) + (look === "onTime" ? "" : ` +${Math.round(train.delay)}`);
    const few = trainsInView.length <= FEW_TRAINS;
    const wanted = insist || (isCrowded() ? look === "veryLate" : look !== "onTime" || few);
    const angles = [1, -1, 1.5, 0.5, -1.5, -0.5].map((quarters) => angle + quarters * QUARTER);
    const spot =
      wanted &&
      space.place(
        point,
        name,
        (isPicked ? [16, 28] : few ? [10, 24] : [10]).map((far) => (far * type) / 12),
        angles,
        {
          insist: insist || (few && look !== "onTime"),
        },
      );
    const turn = look === "stopped" ? 0 : (angle * 180) / Math.PI;
    const small = isCrowded() && !insist;
    if (!marker.classList.contains(look)) fleet[look === "onTime" ? "prepend" : "append"](marker);
    marker.setAttribute("class", `train ${look}`);
    marker.style.transform = `translate(${point[0]}px, ${point[1]}px)`;
    fill(
      marker,
      isPicked && svg("circle", { r: 1.1 * type }),
      svg("path", {
        d: TRAIN_SHAPES[look],
        transform: `rotate(${turn})scale(${((small ? 0.6 : 1) * type) / 12})`,
      }),
      spot && svg("text", { x: spot.x - point[0], y: spot.y - point[1], "text-anchor": spot.anchor }, name),
    );
  }

  /** The train or station at a pixel, be it by its mark or by its name. */
  function thingAt([x, y]) {
    const { left, top } = element.getBoundingClientRect();
    const named = document.elementFromPoint(left + x, top + y)?.closest("[data-station], [data-train]");
    if (named) return { ...named.dataset };
    const distance = ({ point }) => Math.hypot(point[0] - x, point[1] - y);
    const [near] = [...stationsInView, ...trainsInView]
      .filter((each) => distance(each) < REACH_PIXELS)
      .sort((a, b) => distance(a) - distance(b));
    return near && (near.train ? { train: near.train.id } : { station: near.station });
  }

  function hover(pixel) {
    const thing = pixel && thingAt(pixel);
    tip.hidden = !thing;
    element.classList.toggle("pointing", Boolean(thing));
    if (!thing) return;
    const train = trains.find(({ id }) => id === thing.train);
    fill(
      tip,
      html("strong", {}, train ? railway.trainTitle(train.id) : railway.name(thing.station)),
      train && whereabouts(railway, train),
    );
    tip.style.left = `${Math.max(0, Math.min(pixel[0] + 14, width - tip.offsetWidth))}px`;
    tip.style.top = `${pixel[1] + (pixel[1] > height - 90 ? -14 - tip.offsetHeight : 14)}px`;
  }

  function click(pixel) {
    const thing = thingAt(pixel);
    if (thing) pick(thing);
  }

  function update(situation) {
    const before = JSON.stringify(troubles);
    [trains, troubles] = [situation.trains, troublesOf(railway, situation)];
    if (JSON.stringify(troubles) !== before) draw();
    else if (width) drawTrains(true);
  }

  /** `chosen` has a `way` of stations, and perhaps a `train`. */
  function mark(chosen) {
    picked = chosen;
    draw();
  }

  function reveal(stations) {
    const [next = stations[0]] = railway.neighbours.get(stations[0]).keys();
    if (width) view.reveal(stations.map(layout.at), [stations[0], next].map(layout.at));
  }

  whenSized(element, (...size) => {
    [width, height] = size;
    type = parseFloat(getComputedStyle(picture).fontSize);
    view.resize(width, height);
    draw();
  });
  return { element, update, mark, reveal, zoom: view.zoom, reset: view.reset };
}

export function whereabouts(railway, train) {
  const minutes = Math.round(train.delay);
  return [
    t(train.station ? "where.at" : "where.between", {
      station: railway.name(train.station),
      from: railway.name(train.from),
      to: railway.name(train.to),
    }),
    t(minutes > 0 ? "where.late" : "where.onTime", { minutes }),
    !train.reported && t("where.unreported"),
  ]
    .filter(Boolean)
    .join(" · ");
}
