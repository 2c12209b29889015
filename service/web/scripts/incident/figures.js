// A plan's headline figures.

import { html } from "../dom.js";
import { figure, t } from "../words.js";
import { figuresOf } from "./scene.js";

/** In the order shown, each with the ink that the diagram gives it. */
export const FIGURES = {
  cancelled: "red",
  short_turned: "blue",
  delayed: "amber",
  cancelled_minutes: "",
  max_delay: "",
  objective: "",
};

export function figures(plan) {
  const values = figuresOf(plan);
  return html(
    "dl",
    { class: "figures" },
    Object.entries(FIGURES).map(([name, ink]) =>
      html(
        "div",
        { class: values[name] > 0 && ink },
        html("dt", {}, t(`figure.${name}`)),
        html("dd", {}, figure(values[name])),
      ),
    ),
  );
}

/** How the plan stands against its bound and against the usual contingency plan, in sentences. */
export function verdict({ status, objective, bound, contingency, relaxations }) {
  const comparable = contingency?.relaxed === relaxations.length > 0;
  return [
    t("verdict.verified"),
    status === "feasible" && bound > 0 && t("verdict.bound", { bound }),
    comparable && contingency.objective > objective && t("verdict.usual", contingency),
  ]
    .filter(Boolean)
    .join(" ");
}
