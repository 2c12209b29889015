// What can happen to a line, a station or a train.
// Each kind gives its `fields`, and `read(reading, period)` makes its part of the request.

import { brief, seconds } from "../clock.js";
import { html, option } from "../dom.js";
import { field, numberInput } from "../forms.js";
import { pairs } from "../railway.js";
import { t } from "../words.js";

const ofBlockade = (name) => [`/blockades/0/${name}`];

/** Track 1 of a double line runs from the section's `from` to its `to`. */
function trackChoice(railway, { tracks, from, to, directions }) {
  const boxes = Array.from({ length: tracks }, (_, index) => {
    const way = directions?.[index] ?? (tracks === 2 && from && ["forward", "backward"][index]);
    const towards = railway.name({ forward: to, backward: from }[way]);
    const words = towards ? "report.trackTowards" : from ? "report.track" : "report.platform";
    const box = html("input", { type: "checkbox", value: index + 1, checked: !index });
    return html("label", {}, box, t(words, { number: index + 1, towards }));
  });
  const group = html("div", { class: "choices", role: "group", tabindex: -1 }, boxes);
  return {
    element: field(t("report.tracks"), group, { wide: true, answersFor: ofBlockade("closed_tracks") }),
    read(read) {
      const closed = [...group.querySelectorAll(":checked")].map((box) => Number(box.value));
      if (!closed.length) read.refuse(group, "no_track");
      return closed;
    },
  };
}

const closure = (place) => () => ({
  lasts: true,
  read: (_, period) => ({ blockades: [{ ...place, ...period }] }),
});

/** `blockades(closed)` gives the places with their closed tracks. */
const partClosure = (railway, tracked, blockades) => () => {
  const tracks = trackChoice(railway, tracked);
  return {
    lasts: true,
    fields: tracks.element,
    read: (read, period) => ({
      blockades: blockades(tracks.read(read)).map((each) => ({ ...each, ...period })),
    }),
  };
};

export function ofLine(railway, way) {
  const sections = pairs(way).map((ends) => railway.section(...ends));
  const place = { from: way[0], to: way.at(-1), via: way.slice(1, -1) };
  const [first] = sections;
  const isForward = (index) => sections[index].from === way[index];
  const ends = isForward(0) ? place : { from: place.to, to: place.from };

  /** One line has other numbers in sections that are stated the other way round. */
  function sameLines(closed_tracks) {
    if (sections.every((_, index) => isForward(index) === isForward(0))) return [{ ...place, closed_tracks }];
    return sections.map(({ from, to, tracks }, index) => ({
      from,
      to,
      closed_tracks: closed_tracks.map((track) =>
        isForward(index) === isForward(0) ? track : tracks + 1 - track,
      ),
    }));
  }

  const tracks = Math.min(...sections.map((section) => section.tracks));
  return {
    lineClosed: closure(place),
    ...(tracks > 1 && { trackClosed: partClosure(railway, { ...first, ...ends, tracks }, sameLines) }),
    slow() {
      const extra = numberInput(3);
      const answersFor = ["/speed_restrictions/0/extra_minutes"];
      return {
        lasts: true,
        fields: field(t("report.extra"), extra, { answersFor }),
        read(read, period) {
          const extra_minutes = read.number(extra, { needed: true });
          return {
            speed_restrictions: sections.map(({ from, to }) => ({ from, to, extra_minutes, ...period })),
          };
        },
      };
    },
  };
}

export function ofStation(railway, station) {
  const { tracks } = railway.station(station);
  const units = (list) => () => {
    const count = numberInput(1);
    return {
      fields: field(t("report.units"), count, { answersFor: [`/state/${list}/0/count`] }),
      read: (read) => ({ state: { [list]: [{ station, count: read.number(count, { needed: true }) }] } }),
    };
  };
  return {
    stationClosed: closure({ station }),
    ...(tracks > 1 && {
      platformClosed: partClosure(railway, { tracks }, (closed_tracks) => [{ station, closed_tracks }]),
    }),
    unitFailed: units("failed_units"),
    unitSpare: units("spare_units"),
  };
}

/** `here` is where the train is, if it is out. Otherwise the time `now` says where it should be. */
export function ofTrain(railway, train, calls, here, now) {
  const due = calls.findIndex(
    (call) => seconds(call.planned_departure ?? call.planned_arrival) >= seconds(now),
  );
  const next = here ? calls.findIndex((call) => call.station === (here.station ?? here.to)) : due;
  const stop = (call) =>
    `${brief(call.planned_departure ?? call.planned_arrival)} ${railway.name(call.station)}`;
  return {
    breakdown() {
      const places = calls.flatMap((call, index) => [
        ...(index ? [{ from: calls[index - 1].station, to: call.station }] : []),
        { station: call.station },
      ]);
      const chosen = Math.max(0, 2 * next - (here?.to ? 1 : 0));
      const options = places.map((place, n) =>
        option(n, n % 2 ? `↓ ${railway.place(place)}` : stop(calls[n / 2]), chosen),
      );
      const where = html("select", {}, options);
      const unit = html(
        "select",
        {},
        ["recovers", "withdrawn"].map((name) => option(name, t(`report.${name}`))),
      );
      const answersFor = ["station", "from", "to", "train"].map((name) => `/state/breakdowns/0/${name}`);
      return {
        lasts: true,
        fields: [
          field(t("report.where"), where, { wide: true, answersFor }),
          field(t("report.afterwards"), unit, { wide: true }),
        ],
        read: (_, { start, end }) => ({
          state: { breakdowns: [{ train, ...places[where.value], at: start, until: end, unit: unit.value }] },
        }),
      };
    },
    late() {
      const where = html(
        "select",
        {},
        calls.map((call, index) => option(index, stop(call), Math.max(0, next))),
      );
      const minutes = numberInput(10);
      return {
        fields: [
          field(t("report.where"), where, { wide: true, answersFor: ["/state/delays/0/station"] }),
          field(t("report.minutes"), minutes, { answersFor: ["/state/delays/0/minutes"] }),
        ],
        read(read) {
          const { station } = calls[where.value];
          const visit = calls
            .slice(0, Number(where.value) + 1)
            .filter((call) => call.station === station).length;
          return {
            state: { delays: [{ train, station, visit, minutes: read.number(minutes, { needed: true }) }] },
          };
        },
      };
    },
    cancelled: () => ({ read: () => ({ state: { cancelled: [train] } }) }),
  };
}
