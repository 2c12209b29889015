// Which part of the diagram is in view: {corridor, from, to, start, end}. What is unset, the service chooses.

import { LAST_TIME, face } from "../clock.js";

const SHORTEST = 10 * 60;
const LONGEST = 30 * 3600;

export const zoomQuery = ({ start, end, ...place }) =>
  end ? { ...place, start: face(start), end: face(end) } : place;

/** The period nearest to the one asked for that can be drawn, in whole minutes. */
export function bounded(start, end) {
  const length = Math.min(LONGEST, Math.max(SHORTEST, end - start));
  const first = Math.min(LAST_TIME - length, Math.max(0, (start + end - length) / 2));
  return { start: 60 * Math.round(first / 60), end: 60 * Math.round((first + length) / 60) };
}

export function scaled({ start, end }, factor, about = (start + end) / 2) {
  return bounded(about - (about - start) * factor, about + (end - about) * factor);
}

export const shifted = ({ start, end }, share) =>
  bounded(start + share * (end - start), end + share * (end - start));
