// The list of incidents, which keeps itself up to date. A chain of revisions is one entry.

import { get, pause } from "./api.js";
import { chip, fill, html } from "./dom.js";
import { action, isNews } from "./messages.js";
import { addressOf, isActive, standing, titleOf } from "./status.js";
import { instant, t } from "./words.js";

const REFRESH_MILLISECONDS = 2000;
const CURRENT_HOURS = 12;

const element = document.getElementById("incidents");
const known = new Map();
let older; // The query for the next page: undefined before the first answer, null after the last page.
let trouble = null;
let shownChain = null;

export async function followIncidents(signal) {
  known.clear();
  older = undefined;
  while (!signal.aborted) {
    if (!document.hidden || older === undefined) await refresh(signal);
    await pause(REFRESH_MILLISECONDS);
  }
}

export function markChain(chain) {
  shownChain = chain;
  draw();
}

const state = () => JSON.stringify([String(older), trouble, ...known.values()]);

async function refresh(signal) {
  const before = state();
  try {
    const page = await get("incidents", { signal });
    take(page, older === undefined);
    trouble = null;
  } catch (error) {
    trouble = isNews(error) ? error.message : null;
  }
  if (state() !== before) draw();
}

function take(page, isOldest) {
  for (const incident of page.items) known.set(incident.id, incident);
  if (isOldest) older = page.next && page.next.slice(page.next.indexOf("?"));
  dispatchEvent(new CustomEvent("incidents", { detail: page.items }));
}

async function showOlder() {
  take(await get(`incidents${older}`), true);
  draw();
}

function draw() {
  const newestFirst = [...known.values()].sort((a, b) => Date.parse(b.created_at) - Date.parse(a.created_at));
  const chains = [...Map.groupBy(newestFirst, (incident) => incident.chain ?? incident.id)];
  const { current, past } = Object.groupBy(chains, ([, members]) =>
    members.some(isCurrent) ? "current" : "past",
  );
  element.ariaLabel = t("list.title");
  fill(
    element,
    trouble && html("p", { class: "notice red", role: "alert" }, trouble, " ", t("list.retrying")),
    !chains.length &&
      !trouble &&
      html("p", { class: "quiet" }, t(older === undefined ? "loading" : "list.empty")),
    current && [html("h2", {}, t("list.current")), current.map(entry)],
    past && [html("h2", {}, t("list.past")), past.map(entry)],
    older && action({ id: "older" }, t("list.older"), showOlder),
  );
}

const isCurrent = (incident) =>
  isActive(incident) || Date.now() - Date.parse(incident.created_at) < CURRENT_HOURS * 3_600_000;

function entry([chain, members]) {
  const [latest] = members;
  const published = members.find((member) => member.accepted);
  const details = [
    latest.number > 1 && t("revision", latest),
    t("list.reported", { time: instant(latest.created_at) }),
  ];
  return html(
    "a",
    { id: `chain-${chain}`, href: addressOf(latest.id), "aria-current": String(chain === shownChain) },
    html("strong", {}, titleOf(latest).replace(/(\d)–(\d)/, "$1–\u2060$2")), // A period stays on one line.
    html(
      "span",
      { class: "row small quiet" },
      details.filter(Boolean).join(" · "),
      standing(latest),
      published &&
        chip("green", t(published === latest ? "status.published" : "status.otherPublished", published)),
    ),
  );
}
