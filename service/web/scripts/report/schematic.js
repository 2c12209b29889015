// A schematic of the network, on which a section or a station is picked with the pointer.

import { fill, html, shorten, svg, whenSized } from "../dom.js";

const LONGEST_NAME = 26;
const LETTER_PIXELS = 4.8; // Across and up, for a name set at 45°.

/** Stations in the order found from `root`, each with the one that it was reached from. */
function explore(neighbours, root) {
  const parents = new Map([[root, null]]);
  for (const station of parents.keys()) {
    for (const next of neighbours.get(station)) if (!parents.has(next)) parents.set(next, station);
  }
  return parents;
}

/** A column and a lane for each station. The longest line comes first, and its branches hang below it. */
function layOut({ stations, sections }) {
  const neighbours = new Map(stations.map(({ id }) => [id, []]));
  for (const { from, to } of sections) {
    neighbours.get(from).push(to);
    neighbours.get(to).push(from);
  }
  const listed = [...neighbours.keys()];
  const furthest = (root) => [...explore(neighbours, root).keys()].at(-1);
  const places = new Map();
  let lanes = 0;
  for (const id of listed) {
    if (places.has(id)) continue;
    const [root] = [furthest(id), furthest(furthest(id))].sort(
      (a, b) => listed.indexOf(a) - listed.indexOf(b),
    );
    const parents = explore(neighbours, root);
    const reach = new Map();
    for (const [station, parent] of [...parents].reverse()) {
      reach.set(parent, Math.max(reach.get(parent) ?? 0, (reach.get(station) ?? 0) + 1));
    }
    // A stack, so that the branch furthest right takes the nearest lane and no two cross.
    for (const branches = [root]; branches.length; lanes++) {
      for (let station = branches.pop(); station;) {
        const parent = parents.get(station);
        places.set(station, { column: parent ? places.get(parent).column + 1 : 0, lane: lanes, parent });
        const onward = neighbours.get(station).filter((next) => parents.get(next) === station);
        onward.sort((a, b) => (reach.get(a) ?? 0) - (reach.get(b) ?? 0));
        station = onward.pop();
        branches.push(...onward);
      }
    }
  }
  return places;
}

/** `pick` is given "section:N" or "station:N". `mark` shows one of those as chosen. */
export function schematic(network, pick) {
  const element = html("div", { class: "schematic", "aria-hidden": "true", tabindex: -1 });
  const places = layOut(network);
  const names = new Map(network.stations.map(({ id, name }) => [id, name || id]));
  const nameLength = (id) => Math.min(LONGEST_NAME, names.get(id).length) * LETTER_PIXELS;
  const laneBottoms = [];
  for (const [lane, members] of Map.groupBy(places.keys(), (id) => places.get(id).lane)) {
    laneBottoms[lane] = (laneBottoms[lane - 1] ?? 0) + 36 + Math.max(...members.map(nameLength));
  }
  const columns = Math.max(1, ...[...places.values()].map(({ column }) => column));
  let chosen = "";

  function draw(width) {
    const margin = LONGEST_NAME * LETTER_PIXELS;
    const step = Math.max(24, Math.min(110, Math.floor((width - margin - 40) / columns)));
    const at = (id) => [20 + places.get(id).column * step, laneBottoms[places.get(id).lane]];
    const cross = (x, y) => svg("path", { class: "cross", d: `M${x - 7} ${y - 9}l14 18m0 -18l-14 18` });
    const place = (value, attributes, title, ...content) =>
      svg(
        "g",
        { "data-place": value, onclick: () => pick(value), ...attributes },
        content,
        svg("title", {}, title),
      );

    const sections = network.sections.map(({ from, to, tracks }, index) => {
      const [near, far] = places.get(from).parent === to ? [to, from] : [from, to];
      const [[x1, y1], [x2, y2]] = [at(near), at(far)];
      const inTree = places.get(far).parent === near;
      const [x, y] = [(x1 + x2) / 2, inTree ? y2 : Math.max(y1, y2) + 18];
      const d = inTree ? `M${x1} ${y1}V${y2}H${x2}` : `M${x1} ${y1}L${x1 + 10} ${y}H${x2 + 10}L${x2} ${y2}`;
      const lines = ["", tracks > 1 && "gap", "reach"].map(
        (kind) => kind !== false && svg("path", { class: kind, d }),
      );
      const title = `${names.get(from)} – ${names.get(to)}`;
      return place(`section:${index}`, { class: tracks === 1 && "single" }, title, lines, cross(x, y));
    });
    const stations = network.stations.map(({ id }, index) => {
      const [x, y] = at(id);
      const transform = `translate(${x + 4} ${y - 13})rotate(-45)`;
      const name = svg("text", { transform }, shorten(names.get(id), LONGEST_NAME));
      const dot = svg("circle", { cx: x, cy: y, r: 5.5 });
      return place(`station:${index}`, { "data-id": id }, names.get(id), dot, name, cross(x, y));
    });
    const size = { width: columns * step + margin + 20, height: laneBottoms.at(-1) + 26 };
    fill(element, svg("svg", size, sections, stations));
    mark(chosen);
  }

  function mark(value) {
    chosen = value;
    const [kind, index] = value.split(":");
    const { id, from, to } = network[`${kind}s`]?.[index] ?? {};
    for (const group of element.querySelectorAll("[data-place]")) {
      group.classList.toggle("chosen", group.dataset.place === value);
      group.classList.toggle(
        "beside-it",
        Boolean(group.dataset.id) && [id, from, to].includes(group.dataset.id),
      );
    }
  }

  whenSized(element, draw);
  return { element, mark };
}
