// One line that says where the plan stands. News changes its words, and moves nothing else.

import { get, post } from "../api.js";
import { desk, pendingPlan } from "../desk.js";
import { html } from "../dom.js";
import { action } from "../messages.js";
import { addressOf, isActive } from "../status.js";
import { deadlineInWords } from "../wording.js";
import { signed, t } from "../words.js";

const OF_THE_RAILWAY = ["network", "timetable", "demand", "in_force", "buses_in_force", "evidence"];

/** The id of a later plan than this one, if there is any. */
export function newerThan(incident, chain, onDesk) {
  const inForce = onDesk && desk.situation.plan;
  const acceptedSince =
    inForce && Date.parse(inForce.accepted_at) > Date.parse(incident.created_at) && inForce.id;
  const revised = !(onDesk && desk.situation.live) && !chain.at(-1).proposed && chain.at(-1).id;
  const latest = (onDesk && pendingPlan()) || (revised !== incident.id && revised) || acceptedSince;
  return latest !== incident.id && latest;
}

/** A revision keeps its railway, so without a feed the same request is posted on the new one. */
async function planAgain({ incident, path }) {
  const fields = Object.entries(await get(`${path}/request`)).filter(
    ([name]) => !OF_THE_RAILWAY.includes(name),
  );
  const request = { ...Object.fromEntries(fields), network_id: incident.network_id, date: incident.date };
  location.hash = addressOf((await post("incidents", request, { query: { trains: "none" } })).id);
}

function ownWords({ incident, proposal, isPublished, plan, onDesk, now }) {
  if (isActive(incident)) return ["blue", t(`standing.${incident.status}`)];
  if (isPublished) {
    const by = onDesk && signed(desk.situation.plan?.by);
    return ["green", t(by ? "standing.inForceBy" : "standing.inForce", { by })];
  }
  if (!proposal) return ["plain", t(plan ? "standing.draft" : "plan.none")];
  return [
    "blue",
    `${t("standing.proposed")} ${t(`reason.${proposal.reason}`)} ${deadlineInWords(proposal, now)}`,
  ];
}

export function standingLine(scene) {
  const { incident, newer, onDesk, live } = scene;
  const [ink, words] = ownWords(scene);
  const corrected = onDesk && !live && desk.railway.version > incident.network_version;
  const kind =
    newer === desk.situation?.plan?.id
      ? "inForce"
      : newer === desk.situation?.planning
        ? "planning"
        : "waits";
  const news = newer
    ? [t(`newer.${kind}`), " ", html("a", { id: "newer", href: addressOf(newer) }, t("newer.open"))]
    : corrected && [
        t("newer.corrected"),
        " ",
        action({ id: "again", class: "link" }, t("change.submit"), () => planAgain(scene)),
      ];
  return html(
    "p",
    { class: `notice ${news ? "amber" : ink}` },
    news && html("strong", {}, news, " "),
    (!news || scene.isPublished) && words,
  );
}
