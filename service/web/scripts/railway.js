// Look-ups in a railway's outline.

const byId = (items) => new Map(items.map((item) => [item.id, item]));

const WORD_FOR_STATION =
  /^(?:gare de|estaci[oó]n(?: de)?|stazione(?: di)?|bahnhof)\s+(?=.)|\s+(?:station|bahnhof)$/i;

/** Where most names say "station" the word tells nothing, and goes, unless two would then be alike. */
function namesOf(stations) {
  const full = stations.map(({ id, name }) => name || id);
  const short = full.map((name) => name.replace(WORD_FOR_STATION, ""));
  const usual = short.filter((name, index) => name !== full[index]).length > stations.length / 2;
  const names = usual && new Set(short).size === new Set(full).size ? short : full;
  return new Map(stations.map(({ id }, index) => [id, names[index]]));
}

export function railwayOf(outline) {
  const { stations, sections } = outline.network;
  const [stationById, trainById] = [byId(stations), byId(outline.trains)];
  const neighbours = new Map(stations.map(({ id }) => [id, new Map()]));
  for (const section of sections) {
    neighbours.get(section.from).set(section.to, section);
    neighbours.get(section.to).set(section.from, section);
  }
  const names = namesOf(stations);
  const name = (id) => names.get(id) ?? id;
  const shortNames = new Map(stations.map((station) => [station.name, name(station.id)]));
  const trainName = (id) => trainById.get(id)?.name || id;
  return {
    ...outline,
    stations,
    sections,
    neighbours,
    name,
    trainName,
    /** Of a station that the service has named in full. */
    shortName: (full) => shortNames.get(full) ?? full,
    /** A unit's id is that of the station where it begins the day, which may be a code, and a number. */
    unitName: (id) => id?.replace(/^.*(?=-\d+$)/s, name),
    station: (id) => stationById.get(id),
    train: (id) => trainById.get(id),
    section: (from, to) => neighbours.get(from)?.get(to),
    /** Of anything that has a `station`, or `from` and `to`. */
    place: ({ station, from, to }) => (station ? name(station) : `${name(from)} – ${name(to)}`),
    trainTitle(id) {
      const train = trainById.get(id);
      return train ? `${trainName(id)} · ${name(train.from)} → ${name(train.to)}` : id;
    },
    way: (from, to) => shortestWay(neighbours, from, to),
  };
}

/** The stations from one to the other, or null if no line joins them. */
function shortestWay(neighbours, from, to) {
  if (neighbours.get(from).has(to)) return [from, to];
  const reached = new Map([[from, { length: 0, way: [from] }]]);
  for (const open = new Set([from]); open.size;) {
    const nearest = [...open].reduce((a, b) => (reached.get(a).length <= reached.get(b).length ? a : b));
    const { length, way } = reached.get(nearest);
    if (nearest === to) return way;
    open.delete(nearest);
    for (const [next, { km }] of neighbours.get(nearest)) {
      const further = length + (km ?? 1);
      if (further >= (reached.get(next)?.length ?? Infinity)) continue;
      reached.set(next, { length: further, way: [...way, next] });
      open.add(next);
    }
  }
  return null;
}

export const pairs = (way) => way.slice(1).map((to, index) => [way[index], to]);

/** The stations of a blockade, a breakdown or a speed restriction, in order. */
export const stationsOf = ({ station, from, via, to }) => (station ? [station] : [from, ...(via ?? []), to]);
