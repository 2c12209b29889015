// The plan tab: the diagram, and beside it the figures and the orders.

import { html } from "../dom.js";
import { isActive } from "../status.js";
import { t } from "../words.js";
import { diagram } from "./diagram.js";
import { figures, verdict } from "./figures.js";
import { orders } from "./orders.js";

export const planless = ({ incident }) =>
  html("p", { class: "card quiet" }, t(isActive(incident) ? "plan.waiting" : "plan.none"));

export function planPanel(scene) {
  const { element, highlight } = diagram(scene);
  const beside = scene.plan && [
    html(
      "section",
      { class: "card stack" },
      figures(scene.plan),
      html("p", { class: "quiet small" }, verdict(scene.plan)),
    ),
    orders(scene, highlight),
  ];
  return [element, html("div", { class: "beside" }, beside ?? planless(scene))];
}
