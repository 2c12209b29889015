// The rolling-stock tab.

import { get } from "../api.js";
import { face, seconds } from "../clock.js";
import { fill, html } from "../dom.js";
import { planless } from "../incident/plan.js";
import { sceneOf } from "../incident/scene.js";
import { complain, notice } from "../messages.js";
import { t } from "../words.js";
import { levels } from "./levels.js";
import { platforms } from "./platforms.js";
import { workings } from "./workings.js";

const LONGEST_TAIL = 3 * 3600;
const MARGIN = 20 * 60;

const shown = { wholeDay: false, everything: false };

function periodOf({ periods, plan }) {
  const closures = periods.map(({ start, end }) => [seconds(start), seconds(end)]);
  const disrupted = closures.length ? closures.flat() : [seconds(plan.now ?? "0:0")];
  const normal = seconds(plan.passengers?.normal_from ?? plan.recovery ?? "0:0");
  const last = Math.max(...disrupted, Math.min(normal, Math.max(...disrupted) + LONGEST_TAIL));
  const ends = [...new Set([Math.min(...disrupted), last])];
  const moments = ends.length > 1 ? ends.map((time) => [face(time), time]) : [];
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

/** Only this tab needs the whole day. */
export function stockPanel(scene) {
  if (!scene.plan) return planless(scene);
  const { path, signal, railway, disruptions, alternative } = scene;
  const element = html("div", { class: "stack" }, html("p", { class: "quiet" }, t("loading")));
  Promise.all([get(path, { signal }), get(`${path}/request`, { signal })])
    .then(([incident, { timetable }]) =>
      fill(
        element,
        stock({ ...sceneOf(incident, railway, disruptions, alternative), trains: timetable.trains }),
      ),
    )
    .catch(complain);
  return element;
}

function stock(scene) {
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
      `${scene.name(route[0])}: ${t("order.empty_run", { unit: scene.railway.unitName(unit), to: scene.name(route.at(-1)), minutes })}`,
  );
  // A plan for passengers pays for units that are out of place, and breaks no rule by them.
  const priced = scene.disruptions.objective === "passengers" && returns.length > 0;
  const [ink, standing] = feasible
    ? ["green", "covered"]
    : priced
      ? ["amber", "misplaced"]
      : ["red", "notCovered"];
  draw();
  return [
    html(
      "div",
      { class: "row spread" },
      notice(ink, t(`stock.${standing}`), feasible ? [] : returns),
      html("div", { class: "choices" }, Object.keys(shown).map(toggle)),
    ),
    charts,
  ];
}
