// An incident with its request and the plan in view, and the look-ups that every part of the view needs.

import { hasPlan } from "../status.js";

/** `alternative` is an index into the result's alternatives, or null for the result itself. */
export function sceneOf(incident, request, alternative) {
  if (!incident.result?.alternatives[alternative]) alternative = null;
  const result = alternative === null ? incident.result : incident.result.alternatives[alternative];
  const stations = new Map(request.network.stations.map((station) => [station.id, station]));
  const changes = new Map(result?.summary?.changes.map((change) => [change.train, change]));
  const legs = new Map(result?.trains.map((train) => [train.id, train.legs]));
  return {
    incident,
    request,
    alternative,
    result,
    plan: hasPlan(result) ? result : null,
    path: `incidents/${incident.id}`,
    periods: [...(request.blockades ?? []), ...(request.speed_restrictions ?? [])],
    trains: request.timetable.trains,
    isPublished: incident.accepted && incident.accepted_alternative === alternative,
    station: (id) => stations.get(id),
    name: (id) => stations.get(id)?.name || id,
    changeOf: (train) => changes.get(train),
    legsOf: (train) => legs.get(train),
  };
}

/** A result in the form that the service's lists give it. */
export function figuresOf({ status, objective, summary, relaxations }) {
  return {
    ...summary,
    status,
    objective,
    cancelled: summary?.cancelled.length,
    short_turned: summary?.short_turned.length,
    delayed: summary?.delayed.length,
    relaxed: relaxations.length > 0,
  };
}
