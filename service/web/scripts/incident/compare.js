// Plans side by side: alternatives, revisions, and what if the blockade lasts longer.

import { get, pause, post } from "../api.js";
import { brief } from "../clock.js";
import { card, chip, fill, html, row, table } from "../dom.js";
import { action, complain } from "../messages.js";
import { addressOf, isActive, standing, titleOf } from "../status.js";
import { instant, t, whole } from "../words.js";
import { alternativeName } from "./notices.js";
import { planless } from "./plan.js";
import { figuresOf } from "./scene.js";

const REFRESH_MILLISECONDS = 1000;
const COLUMNS = [
  "lost_minutes",
  "cancelled",
  "short_turned",
  "delayed",
  "cancelled_minutes",
  "max_delay",
  "delay_minutes",
];
const ENDED = { status: "done" };

function plans(first, rows) {
  const element = table([first, ...COLUMNS.map((name) => t(`figure.${name}`)), t("compare.standing")], rows);
  element.classList.add("plans");
  return element;
}

function planRow(name, job, figures, { shown = false, published = false } = {}) {
  const chips = html(
    "span",
    { class: "row" },
    standing(job, figures),
    published && chip("green", t("status.published")),
  );
  return row([name, ...COLUMNS.map((column) => whole(figures?.[column])), chips], {
    "aria-current": String(shown),
  });
}

function alternatives(scene) {
  const { incident } = scene;
  const { result } = incident;
  const choice = (name, plan, alternative) =>
    planRow(
      html("button", { class: "link", onclick: () => scene.choose({ alternative, tab: "plan" }) }, name),
      alternative === null ? incident : ENDED,
      figuresOf(plan),
      {
        shown: alternative === scene.alternative,
        published: incident.accepted && incident.accepted_alternative === alternative,
      },
    );
  return card(
    t("compare.alternatives"),
    plans(t("tab.plan"), [
      choice(t("compare.best"), result, null),
      result.alternatives.map((plan, index) =>
        choice(t("compare.alternative", { name: alternativeName(plan.label) }), plan, index),
      ),
    ]),
    html(
      "p",
      { class: "quiet small" },
      t(result.alternatives.length ? "compare.choose" : "compare.noAlternatives"),
    ),
  );
}

function hardestHit({ plan, railway }) {
  const rows = plan.passengers.worst_journeys.map((journey) =>
    row([
      `${brief(journey.departure)} ${railway.name(journey.from)} → ${railway.name(journey.to)}`,
      brief(journey.planned_arrival),
      brief(journey.arrival) ?? t("hit.never"),
      whole(journey.passengers),
      whole(journey.lost_minutes),
    ]),
  );
  const headings = ["hit.journey", "hit.due", "hit.arrives", "hit.passengers", "loss.lost_minutes"];
  const title = [t("hit.title"), " ", plan.passengers.estimated && chip("amber", t("loss.estimated"))];
  return (
    rows.length > 0 &&
    card(
      title,
      table(
        headings.map((name) => t(name)),
        rows,
      ),
    )
  );
}

function revisions({ chain, incident }) {
  const rows = chain.map((member) => {
    const link = html("a", { href: addressOf(member.id) }, `${member.number}. ${titleOf(member)}`);
    const name = [link, html("span", { class: "quiet" }, ` · ${instant(member.created_at)}`)];
    return planRow(name, member, member.figures, {
      shown: member.id === incident.id,
      published: member.accepted,
    });
  });
  return card(t("compare.revisions"), plans(t("compare.revision"), rows));
}

function whatIfs({ path, signal }) {
  const content = html("div", { class: "stack" });

  async function follow(answer) {
    for (; !signal.aborted; answer = await get(`${path}/what-if`, { signal })) {
      const { base, items } = answer;
      const name = (each) => t(each.extra_minutes ? "compare.longer" : "compare.asItStands", each);
      const ask = action({}, t("compare.ask"), async () => {
        await post(`${path}/what-if`, { solve: { alternatives: 0 } });
        // News may have drawn the tab anew meanwhile.
        dispatchEvent(new Event("what-if"));
      });
      const rows = [base, ...items].map((each) => planRow(name(each), each, each.figures));
      fill(content, items.length ? plans(t("compare.case"), rows) : html("p", {}, ask));
      if (!items.some(isActive)) return;
      await pause(REFRESH_MILLISECONDS);
    }
  }

  const look = () => get(`${path}/what-if`, { signal }).then(follow).catch(complain);
  addEventListener("what-if", look, { signal });
  look();
  return card(t("compare.whatIf"), content);
}

export const comparePanel = (scene) => [
  scene.plan ? alternatives(scene) : planless(scene),
  scene.plan?.passengers && hardestHit(scene),
  revisions(scene),
  scene.disruptions.blockades.length > 0 && whatIfs(scene),
];
