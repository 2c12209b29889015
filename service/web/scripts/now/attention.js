// What needs attention, most urgent first, each with what can be done about it.

import { brief } from "../clock.js";
import { decide, desk, networkPath } from "../desk.js";
import { button, html } from "../dom.js";
import { action } from "../messages.js";
import { addressOf, isActive, titleOf } from "../status.js";
import { steadyList } from "../steady.js";
import { openPlanned } from "../train.js";
import { deadlineInWords } from "../wording.js";
import { english, t } from "../words.js";
import { lifeButtons } from "./incidents.js";

const URGENCIES = { now: ["!", "red"], soon: ["▲", "amber"], note: ["i", "plain"] };

function sentence({ kind, message, proposal, incident, conflict, feed, draft, ...item }) {
  const { railway } = desk;
  if (draft) return t(isActive(draft) ? "attention.drafting" : "attention.draft", { title: titleOf(draft) });
  if (kind === "no_plan")
    return [t("attention.no_plan"), " ", html("span", { class: "quiet" }, english(message))];
  if (kind === "proposal") {
    const routing = proposal.routing ? t("attention.routing", proposal) : "";
    const counts = `${t("attention.proposal", proposal)} ${routing}`;
    return [html("strong", {}, t(`reason.${proposal.reason}`)), ` ${counts} ${proposal.deadline}`];
  }
  const places = {
    station: railway.name(item.station),
    from: railway.name(item.station),
    to: railway.name(item.to),
  };
  const guessed = kind === "overdue" && incident?.end_known === false && "guessed";
  return t(["attention", kind, conflict ?? feed, guessed].filter(Boolean).join("."), {
    title: incident && titleOf(incident),
    time: brief(item.time),
    train: railway.trainName(item.train),
    other: railway.trainName(item.other_train),
    where: t(item.to && !["platform", "unit"].includes(conflict) ? "where.between" : "where.at", places),
    minutes: Math.round(item.minutes),
  });
}

function remedies(item, pick) {
  const id = `attend-${item.id}`;
  const plan = item.proposal ?? item.draft;
  if (plan)
    return html("a", { id, class: "button primary", href: addressOf(plan.id) }, t("attention.review"));
  if (item.incident) return lifeButtons(item.incident, id);
  if (item.kind === "no_plan") {
    return action({ id }, t("attention.ask"), async () =>
      openPlanned(await decide("POST", `${networkPath()}/proposal`)),
    );
  }
  const stopped = item.kind === "stopped_train";
  const show = () => pick({ train: item.train, what: stopped ? "breakdown" : undefined });
  return item.train && button({ id }, t(stopped ? "attention.report" : "attention.show"), show);
}

/** The item with all that its sentence needs, so that it is drawn again only when that changes. */
function completed(item, { proposal, incidents, conflicts, feed, now }) {
  const isIt = ({ trains, time }) => trains[0] === item.train && time === item.time;
  const more = {
    proposal: () => ({
      proposal: {
        id: proposal.id,
        reason: proposal.reason,
        deadline: deadlineInWords(proposal, now),
        new: proposal.new.length,
        revoked: proposal.revoked.length,
        routing: proposal.routing,
      },
    }),
    conflict: () => ({ conflict: conflicts.find(isIt)?.kind ?? "headway" }),
    feed: () => ({ feed: feed.status }),
  };
  return { ...item, incident: incidents.find(({ id }) => id === item.incident), ...more[item.kind]?.() };
}

/** `show` takes the situation, and the `drafts`: plans on a network without a feed that nobody has accepted. */
export function attentionPane(pick) {
  function draw(item) {
    const [sign, ink] = URGENCIES[item.urgency];
    return html(
      "div",
      { class: `item urgent ${ink}` },
      html("span", { class: "badge", role: "img", "aria-label": t(`urgency.${item.urgency}`) }, sign),
      html("p", {}, sentence(item)),
      html("div", { class: "row" }, remedies(item, pick)),
    );
  }
  const list = steadyList("rows", draw, t("attention.none"));
  const count = html("span", { class: "quiet" });

  function show(situation, drafts) {
    const items = [
      ...drafts.map((draft) => ({ id: draft.id, urgency: "now", draft })),
      ...situation.attention.map((item) => completed(item, situation)),
    ];
    count.textContent = ` ${items.length}`;
    list.update(items);
  }

  const head = html("header", {}, html("h2", {}, t("attention.title"), count));
  return { element: html("section", { class: "card pane attention" }, head, list.element), show };
}
