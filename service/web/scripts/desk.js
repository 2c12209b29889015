// The network being worked, and its situation, which a stream keeps up to date.
// A "desk" event follows every change, after a "railway" event if the network itself has changed.

import { events, get } from "./api.js";
import { railwayOf } from "./railway.js";

export const desk = { networks: [], summary: null, railway: null, situation: null, lostSince: null };

let following = new AbortController();
let opening = null;

const tell = (name) => dispatchEvent(new Event(name));

export const networkPath = (id = desk.summary.id) => `networks/${encodeURIComponent(id)}`;

/** Work on this network, or else on the present one, the one last used, or the first. */
export function openDesk(wanted) {
  const open = () =>
    desk.summary && (wanted ?? desk.summary.id) === desk.summary.id ? null : choose(wanted);
  opening = opening ? opening.then(open, open) : open();
  return opening;
}

export function closeDesk() {
  following.abort();
  Object.assign(desk, { networks: [], summary: null, railway: null, situation: null, lostSince: null });
}

async function choose(wanted) {
  const { items: networks } = await get("networks");
  const named = (name) => networks.find(({ id }) => id === name);
  const summary = named(wanted) ?? named(localStorage.getItem("network")) ?? networks[0];
  if (!summary) return;
  localStorage.setItem("network", summary.id);
  const path = networkPath(summary.id);
  const [situation, outline] = await Promise.all([get(`${path}/situation`), get(`${path}/outline`)]);
  Object.assign(desk, { networks, summary, situation, railway: railwayOf(outline), lostSince: null });
  follow();
  tell("railway");
  tell("desk");
}

async function follow() {
  following.abort();
  // A browser has only a few connections to each host, for all of its tabs.
  if (document.hidden || !desk.summary) return;
  const { signal } = (following = new AbortController());
  try {
    for await (const [name, news] of events(`${networkPath()}/changes/events`, signal)) {
      if (name === "lost") desk.lostSince ??= new Date();
      else await take({ ...desk.situation, ...news }, signal);
      tell("desk");
    }
  } catch (error) {
    if (signal.aborted) return;
    desk.lostSince ??= new Date();
    tell("desk");
    if (error.status !== 404) return setTimeout(follow, 5000);
    closeDesk();
    tell("hashchange");
  }
}

async function take(situation, signal) {
  const { version, date } = desk.railway;
  const changed = situation.network_version > version || (situation.date ?? date) !== date;
  if (changed) {
    const [{ items }, outline] = await Promise.all([
      get("networks", { signal }),
      get(`${networkPath()}/outline`, { signal }),
    ]);
    const summary = items.find(({ id }) => id === desk.summary.id) ?? desk.summary;
    Object.assign(desk, { networks: items, summary, railway: railwayOf(outline) });
  }
  Object.assign(desk, { situation, lostSince: null });
  if (changed) tell("railway");
}

/** Do something, provided that the plan in force is still the one on the screen. */
export const decide = (method, path, options) =>
  get(path, { method, ifMatch: desk.situation.etag, ...options });

/** The id of the plan that waits for a decision, or is being made. */
export const pendingPlan = () => desk.situation?.proposal?.id ?? desk.situation?.planning;

document.addEventListener("visibilitychange", follow);

// Without a stored network there is no stream, whose end would tell of an outage.
addEventListener("polled", ({ detail: { lost } }) => {
  if (desk.summary || lost === Boolean(desk.lostSince)) return;
  desk.lostSince = lost ? new Date() : null;
  tell("desk");
});
