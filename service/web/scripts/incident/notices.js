// What a dispatcher must know before reading the plan.

import { html } from "../dom.js";
import { folded, notice } from "../messages.js";
import { isActive } from "../status.js";
import { english, hasWords, phrase, t } from "../words.js";

export function alternativeName(label) {
  return hasWords(`leaning.${label}`) ? t(`leaning.${label}`) : label;
}

export function relaxations({ result, name, railway }) {
  const items = (result?.relaxations ?? []).map(({ rule, trains, station, amount }) =>
    t(`relaxed.${rule}`, { train: trains.map(railway.trainName).join(", "), station: name(station), amount }),
  );
  return items.length > 0 && notice("red", t("relaxed.title", { count: items.length }), items);
}

export function notices(scene) {
  const { incident, result, plan, alternative } = scene;
  const back = html(
    "button",
    { class: "link", onclick: () => scene.choose({ alternative: null }) },
    t("alternative.back"),
  );
  return [
    incident.status === "failed" &&
      notice("red", t(plan ? "failed.withPlan" : "failed"), [english(incident.error)]),
    !plan && !isActive(incident) && incident.status !== "failed" && withoutPlan(result),
    relaxations(scene),
    alternative !== null &&
      notice("blue", phrase("alternative.shown", { name: alternativeName(result.label), back })),
  ];
}

/** What the service has to say besides, which it says in English. */
export function remarks({ incident, alternative }) {
  const warnings = incident.result?.warnings ?? [];
  const differences = alternative === null ? (incident.changes?.trains ?? []) : [];
  const inEnglish = (items) => items.map(({ message }) => english(message));
  return [
    folded("plain", t("changes", { count: differences.length }), inEnglish(differences)),
    folded("amber", t("warnings", { count: warnings.length }), inEnglish(warnings)),
  ];
}

function withoutPlan(result) {
  if (result?.status !== "infeasible") return notice("red", t("noPlan.unknown"), [t("noPlan.advice")]);
  return notice("red", t("noPlan.infeasible"), result.clash ? [english(result.clash.message)] : []);
}
