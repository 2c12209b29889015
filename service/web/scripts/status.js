// How an incident is named, and how it stands.

import { desk } from "./desk.js";
import { chip } from "./dom.js";
import { t } from "./words.js";

export const isActive = (job) => job.status === "queued" || job.status === "running";

export const hasPlan = (result) => result?.objective != null;

export const addressOf = (id) => `#/incidents/${id}`;

const TITLES = [
  [/^Train (?<train>.*?) broken down at (?<place>.*?)(?<period> \d\d:\S+–.*|)$/s, "title.brokenDown"],
  [/^(?<place>.*) partly closed(?<period> \d.*|)$/s, "title.partlyClosed"],
  [/^(?<place>.*) closed(?<period> \d.*|)$/s, "title.closed"],
  [/^(?<place>.*) slow(?<period> \d.*|)$/s, "title.slow"],
  [/^Running off the timetable at (?<time>\S+)$/, "title.offPlanAt"],
  [/^Running off the timetable$/, "title.offPlan"],
  [/^Undisturbed timetable$/, "title.undisturbed"],
];

/** The service's title, in the reader's language where its form is known. */
export function titleOf({ title, id }) {
  const [, first, more] = /^(.*?)(?: and (\d+) more)?$/s.exec(title ?? id);
  const [pattern, key] = TITLES.find(([form]) => form.test(first)) ?? [];
  const parts = pattern?.exec(first).groups;
  const place = parts?.place
    ?.split(" – ")
    .map(desk.railway?.shortName ?? String)
    .join(" – ");
  const worded = key ? t(key, { ...parts, place }) : first;
  return more ? t("title.more", { title: worded, count: more }) : worded;
}

const INKS = {
  queued: "plain",
  running: "blue",
  failed: "red",
  stopped: "plain",
  optimal: "green",
  feasible: "plain",
  infeasible: "red",
  unknown: "red",
};

export const statusChip = (status) => chip(INKS[status], t(`status.${status}`));

/** A job's state or, once it has ended, its result's. `figures` needs only `status` and `relaxed`. */
export function standing(job, figures = job.figures) {
  const stated = job.status !== "done";
  const judged = figures && !isActive(job) && (!stated || figures.status !== "unknown");
  return [
    stated && statusChip(job.status),
    figures?.relaxed
      ? chip("red", t("status.relaxed"))
      : judged && figures.status !== "feasible" && statusChip(figures.status),
  ];
}
