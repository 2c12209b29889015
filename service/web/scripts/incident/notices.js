// What a dispatcher must know before reading the plan.

import { html } from "../dom.js";
import { folded, notice } from "../messages.js";
import { addressOf, isActive } from "../status.js";
import { english, hasWords, phrase, t } from "../words.js";

export function alternativeName(label) {
  return hasWords(`leaning.${label}`) ? t(`leaning.${label}`) : label;
}

export function relaxations({ result, name }) {
  const items = (result?.relaxations ?? []).map(({ rule, trains, station, amount }) =>
    t(`relaxed.${rule}`, { train: trains.join(", "), station: name(station), amount }),
  );
  return items.length > 0 && notice("red", t("relaxed.title", { count: items.length }), items);
}

export function notices(scene) {
  const { incident, result, plan, chain, alternative } = scene;
  const latest = chain.at(-1);
  const warnings = incident.result?.warnings ?? [];
  const differences = alternative === null ? (incident.changes?.trains ?? []) : [];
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
    latest.id !== incident.id &&
      notice(
        "amber",
        phrase("superseded", { link: html("a", { href: addressOf(latest.id) }, t("revision", latest)) }),
      ),
    folded(
      "plain",
      t("changes", { count: differences.length }),
      differences.map(({ message }) => english(message)),
    ),
    folded(
      "amber",
      t("warnings", { count: warnings.length }),
      warnings.map(({ message }) => english(message)),
    ),
  ];
}

function withoutPlan(result) {
  if (result?.status !== "infeasible") return notice("red", t("noPlan.unknown"), [t("noPlan.advice")]);
  return notice("red", t("noPlan.infeasible"), result.clash ? [english(result.clash.message)] : []);
}
