// The plan beside the two things that a dispatcher would otherwise do, in passengers' terms.

import { brief } from "../clock.js";
import { chip, html, row, table } from "../dom.js";
import { isActive } from "../status.js";
import { figure, t, whole } from "../words.js";
import { figuresOf } from "./scene.js";

const LOSSES = {
  affected: whole,
  lost_minutes: whole,
  stranded: whole,
  trains_cancelled: whole,
  trains_cut: whole,
  misplaced_units: whole,
  normal_from: brief,
};
const TRAIN_FIGURES = [
  "cancelled",
  "short_turned",
  "delayed",
  "max_delay",
  "cancelled_minutes",
  "delay_minutes",
];
const ONLY_IF_ANY = ["stranded", "misplaced_units"];
const OTHERS = ["waiting", "contingency"];

/** Against the better of the two, so that the claim holds for both. */
function verdict(losses, searching) {
  const [best] = OTHERS.filter((name) => losses[name]).sort(
    (a, b) => losses[a].lost_minutes - losses[b].lost_minutes,
  );
  if (!best) return searching && t("loss.toCome");
  const saved = Math.round(losses[best].lost_minutes - losses.lost_minutes);
  const share = Math.round((100 * saved) / losses[best].lost_minutes);
  const words = saved > 0 ? "loss.saves" : saved < 0 ? "loss.costs" : "loss.same";
  return t(words, { minutes: Math.abs(saved), share, other: t(`loss.than.${best}`) });
}

/** A plan that was made for the trains' sake, without demand, has only their figures. */
function trainFigures(plan) {
  const { contingency } = plan;
  const comparable = contingency?.objective != null && contingency.relaxed === plan.relaxations.length > 0;
  const columns = [figuresOf(plan), ...(comparable ? [contingency] : [])];
  const rows = TRAIN_FIGURES.map((name) =>
    row([t(`figure.${name}`), ...columns.map((each) => figure(each[name]))]),
  );
  return table([t("loss.title"), t("loss.plan"), ...(comparable ? [t("loss.contingency")] : [])], rows);
}

function busAdvice(buses) {
  if (!buses?.more_worth_calling) return null;
  const values = { count: buses.more_worth_calling, minutes: Math.round(buses.more_would_save) };
  return html("p", {}, t("loss.moreBuses", values));
}

export function comparison({ plan, incident }) {
  const losses = plan.passengers;
  if (!losses) return html("div", { class: "comparison" }, trainFigures(plan));
  const columns = [losses, ...OTHERS.map((name) => losses[name])];
  const rows = Object.entries(LOSSES)
    .filter(([name]) => !ONLY_IF_ANY.includes(name) || columns.some((each) => each?.[name] >= 0.5))
    .map(([name, written]) =>
      row([t(`loss.${name}`), ...columns.map((each) => written(each?.[name]))], { class: name }),
    );
  const corner = losses.estimated ? chip("amber", t("loss.estimated")) : t("loss.title");
  const unworkable = !isActive(incident) && OTHERS.some((name) => !losses[name]);
  return html(
    "div",
    { class: "comparison" },
    table([corner, ...["plan", ...OTHERS].map((name) => t(`loss.${name}`))], rows),
    html("p", { class: "verdict" }, verdict(losses, isActive(incident))),
    busAdvice(plan.buses),
    unworkable && html("p", { class: "small quiet" }, t("loss.unworkable")),
  );
}
