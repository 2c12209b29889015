// The rolling-stock tab.

import { recoveryOf, seconds } from "../clock.js";
import { fill, html } from "../dom.js";
import { planless } from "../incident/plan.js";
import { notice } from "../messages.js";
import { t } from "../words.js";
import { levels } from "./levels.js";
import { platforms } from "./platforms.js";
import { workings } from "./workings.js";

const MARGIN = 20 * 60;

const shown = { wholeDay: false, everything: false };

function periodOf({ periods, plan, incident }) {
  const closures = periods.map(({ start, end }) => [seconds(start), seconds(end)]);
  const { now, recovery } = incident.result;
  const moments = periods.length
    ? [
        ["τ1", Math.min(...closures.map(([start]) => start))],
        ["τ2", Math.max(...closures.map(([, end]) => end))],
        ["τ3", Math.max(...periods.map(recoveryOf))],
      ]
    : [now, recovery].flatMap((time, index) =>
        now === recovery ? [] : [[index ? "τ3" : t("time.now"), seconds(time)]],
      );
  const runs =
    shown.wholeDay || !moments.length ? plan.rolling_stock.workings.flatMap((working) => working.runs) : [];
  const times = [
    ...moments.map(([, time]) => time),
    ...runs.flatMap((run) => [run.departure, run.arrival].map(seconds)),
  ];
  times.sort((a, b) => a - b);
  return {
    start: Math.max(0, (times[0] ?? 0) - MARGIN),
    end: (times.at(-1) ?? 0) + MARGIN,
    closures,
    moments,
  };
}

export function stockPanel(scene) {
  if (!scene.plan) return planless(scene);
  const { feasible, empty_runs } = scene.plan.rolling_stock;
  const charts = html("div", { class: "stack" });

  function draw() {
    fill(
      charts,
      [workings, platforms, levels].map((part) => part(scene, periodOf(scene), shown.everything)),
    );
  }

  function toggle(name) {
    function onchange({ target }) {
      shown[name] = target.checked;
      draw();
    }
    return html(
      "label",
      {},
      html("input", { type: "checkbox", checked: shown[name], onchange }),
      t(`stock.${name}`),
    );
  }

  const returns = empty_runs.map(
    ({ unit, route, minutes }) =>
      `${scene.name(route[0])}: ${t("order.empty_run", { unit, to: scene.name(route.at(-1)), minutes })}`,
  );
  draw();
  return [
    html(
      "div",
      { class: "row spread" },
      feasible ? notice("green", t("stock.covered")) : notice("red", t("stock.notCovered"), returns),
      html("div", { class: "choices" }, Object.keys(shown).map(toggle)),
    ),
    charts,
  ];
}
