// Where the map puts each station: by its coordinates, or on a schematic.
// A layout has `at(id)`, `bends(from, to)`, and the `stretch` by which the scales of its axes may differ.

export const SMALL_NETWORK = 400;
const LEAST_LOCATED = 0.8;

const isLocated = ({ lat, lon }) => lat != null && lon != null;

export function hasCoordinates({ stations }) {
  const located = stations.filter(isLocated);
  const apart = located.some(({ lat, lon }) => lat !== located[0].lat || lon !== located[0].lon);
  return apart && located.length >= LEAST_LOCATED * stations.length;
}

/** Halfway to even spacing on each axis, which opens up a city and keeps every station on its side of the rest. */
function spread(places) {
  const points = [...places.values()];
  for (const axis of [0, 1]) {
    const sorted = points.map((point) => point[axis]).sort((a, b) => a - b);
    const even = (value) =>
      sorted[0] + ((sorted.at(-1) - sorted[0]) * sorted.indexOf(value)) / (sorted.length - 1);
    for (const point of points) point[axis] = (point[axis] + even(point[axis])) / 2;
  }
}

export function geographic({ stations, neighbours }) {
  const located = stations.filter(isLocated);
  const middle = located.reduce((sum, { lat }) => sum + lat, 0) / located.length;
  const narrowing = Math.cos((middle * Math.PI) / 180);
  const places = new Map(located.map(({ id, lat, lon }) => [id, [lon * narrowing, -lat]]));
  // A station without coordinates goes among its neighbours. The loop also visits what it adds.
  for (const id of places.keys()) {
    for (const next of neighbours.get(id).keys()) {
      if (places.has(next)) continue;
      const known = [...neighbours.get(next).keys()].map((each) => places.get(each)).filter(Boolean);
      const mean = (axis) => known.reduce((sum, place) => sum + place[axis], 0) / known.length;
      places.set(next, [mean(0) + (known.length > 1 ? 0 : 0.01), mean(1)]);
    }
  }
  const small = stations.length <= SMALL_NETWORK;
  if (small) spread(places);
  const [fallback] = places.values();
  return { at: (id) => places.get(id) ?? fallback, bends: () => [], stretch: small ? 2.2 : 1 };
}

/** Stations in the order found from `root`, each with the one that it was reached from. */
function explore(neighbours, root) {
  const parents = new Map([[root, null]]);
  for (const station of parents.keys()) {
    for (const next of neighbours.get(station).keys()) if (!parents.has(next)) parents.set(next, station);
  }
  return parents;
}

/** The longest line runs down the left, and its branches stand to the right of it. */
export function schematic({ neighbours }) {
  const order = new Map([...neighbours.keys()].map((id, index) => [id, index]));
  const furthest = (root) => [...explore(neighbours, root).keys()].at(-1);
  const places = new Map();
  let lanes = 0;
  for (const id of order.keys()) {
    if (places.has(id)) continue;
    const [root] = [furthest(id), furthest(furthest(id))].sort((a, b) => order.get(a) - order.get(b));
    const parents = explore(neighbours, root);
    const reach = new Map();
    for (const [station, parent] of [...parents].reverse()) {
      reach.set(parent, Math.max(reach.get(parent) ?? 0, (reach.get(station) ?? 0) + 1));
    }
    // A stack, so that the lowest branch takes the nearest lane and no two cross.
    for (const branches = [root]; branches.length; lanes++) {
      for (let station = branches.pop(); station;) {
        const parent = parents.get(station);
        places.set(station, [lanes, parent ? places.get(parent)[1] + 1 : 0]);
        const onward = [...neighbours.get(station).keys()].filter((next) => parents.get(next) === station);
        onward.sort((a, b) => (reach.get(a) ?? 0) - (reach.get(b) ?? 0));
        station = onward.pop();
        branches.push(...onward);
      }
    }
  }

  function bends(from, to) {
    const [[x1, y1], [x2, y2]] = [places.get(from), places.get(to)];
    if (x1 === x2) return [];
    const [y, step] = [Math.max(y1, y2) - 0.5, 0.08 * Math.sign(x2 - x1)];
    return [
      [x1 + step, y],
      [x2 - step, y],
    ];
  }

  return { at: (id) => places.get(id), bends, stretch: Infinity };
}
