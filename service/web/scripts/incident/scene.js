// An incident with its railway and the plan in view, and the look-ups that every part of the view needs.

import { hasPlan } from "../status.js";

/** `alternative` is an index into the result's alternatives, or null for the result itself. */
export function sceneOf(incident, railway, disruptions, alternative) {
  if (!incident.result?.alternatives[alternative]) alternative = null;
  const result = alternative === null ? incident.result : incident.result.alternatives[alternative];
  const changes = new Map(result?.summary?.changes.map((change) => [change.train, change]));
  const breakdowns = disruptions.breakdowns.map((each) => ({ ...each, start: each.at, end: each.until }));
  return {
    incident,
    railway,
    disruptions,
    alternative,
    result,
    plan: hasPlan(result) ? result : null,
    path: `incidents/${incident.id}`,
    periods: [...disruptions.blockades, ...disruptions.speed_restrictions, ...breakdowns],
    trains: railway.trains,
    isPublished: incident.accepted && incident.accepted_alternative === alternative,
    station: railway.station,
    name: railway.name,
    changeOf: (train) => changes.get(train),
  };
}

/** A result in the form that the service's lists give it. */
export function figuresOf({ status, objective, summary, passengers, relaxations }) {
  return {
    ...summary,
    status,
    objective,
    lost_minutes: passengers?.lost_minutes,
    cancelled: summary?.cancelled.length,
    short_turned: summary?.short_turned.length,
    delayed: summary?.delayed.length,
    relaxed: relaxations.length > 0,
  };
}
