// For those who want to know how the plan was found. The race: each model's best plan and bound over time.

import { chart, key, multiples, roundStep, sampleLine, scale, steps, text } from "../chart.js";
import { card, html, row, svg, table } from "../dom.js";
import { hasPlan, isActive, statusChip } from "../status.js";
import { english, figure, hasWords, t } from "../words.js";
import { remarks } from "./notices.js";

const HEIGHT = 270;
const LEFT = 78;

/** An ink and a shape for each racer, so that colour is never all that tells them apart. */
const LOOKS = {
  compact: ["blue", "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0 -9 0"],
  orig: ["amber", "m-4 -4h8v8h-8z"],
  tif: ["violet", "m0 -6l5.5 10h-11z"],
};
const OTHER_LOOK = ["green", "m0 -6l6 6l-6 6l-6 -6z"];

const lookOf = (model) => LOOKS[model] ?? OTHER_LOOK;
const nameOf = (model) => (hasWords(`racer.${model}`) ? t(`racer.${model}`) : model);
const marker = (model, x, y, title) =>
  svg(
    "path",
    { class: `mark ${lookOf(model)[0]}`, d: `M${x} ${y}${lookOf(model)[1]}` },
    title && svg("title", {}, title),
  );

function timelineChart({ timeline, seconds, models }, racers) {
  const highest =
    1.08 * Math.max(1, ...timeline.flatMap(({ objective, bound }) => [objective ?? 0, bound ?? 0]));
  const ends = models.map((model) => (model.status === "running" ? seconds : model.seconds));
  const last = Math.max(0.1, seconds, ...ends, ...timeline.map((moment) => moment.seconds));
  return chart(t("race.chart"), HEIGHT, (width) => {
    const [right, bottom] = [width - 24, HEIGHT - 26];
    const [x, y] = [scale(0, last, LEFT, right), scale(0, highest, bottom, 22)];
    const series = (model, value, kind) => {
      const moments = timeline.filter((moment) => moment.model === model && moment[value] != null);
      const report = models.find(({ name }) => name === model);
      const end =
        report && report.status !== "running" ? Math.max(report.seconds, moments.at(-1)?.seconds) : last;
      const points = moments.map((moment) => [x(moment.seconds), y(moment[value])]);
      const title = (moment) => `${nameOf(model)}, ${t(`race.${value}`)}: ${figure(moment[value])}`;
      return (
        points.length > 0 && [
          svg("path", { class: `line ${kind} ${lookOf(model)[0]}`, d: steps(points, x(end)) }),
          moments.map((moment, index) => marker(model, ...points[index], title(moment))),
        ]
      );
    };
    return [
      text(LEFT - 8, 6, t("race.cost"), "end", "quiet"),
      multiples(Math.max(1, roundStep(highest / 6)), 0, highest).map((cost) => [
        svg("path", { class: "grid", d: `M${LEFT} ${y(cost)}H${right}` }),
        text(LEFT - 8, y(cost), figure(cost), "end", "quiet"),
      ]),
      multiples(Math.max(0.1, roundStep((last * 90) / width)), 0, last).map((time) =>
        text(x(time), bottom + 14, `${figure(time)} s`, "middle", "quiet"),
      ),
      racers.map((model) => [series(model, "bound", "thin dashed"), series(model, "objective", "")]),
    ];
  });
}

export const detailsPanel = (scene) => [remarks(scene), race(scene)];

function race({ incident }) {
  const { progress, result } = incident;
  if (!progress)
    return html(
      "p",
      { class: "card quiet" },
      t(isActive(incident) ? `race.${incident.status}` : "race.never"),
    );
  const racers = [...new Set(progress.timeline.map(({ model }) => model))];
  const { objective, bound } = progress;
  const headline = { objective, bound, seconds: progress.seconds };
  const rows = progress.models.map((model) => {
    const outrun = model.status === "unknown" || (model.status === "running" && !isActive(incident));
    const won = !isActive(incident) && result?.winner === model.name;
    return row([
      [model.name, won && ` · ${t("race.winner")}`],
      figure(model.objective),
      figure(model.bound),
      figure(model.seconds),
      figure(model.nodes),
      [
        outrun ? t(model.seconds ? "race.outrun" : "race.unused") : statusChip(model.status),
        model.error && [" ", english(model.error)],
      ],
    ]);
  });
  const lines = racers.length > 0 && timelineChart(progress, racers);
  // At once, and not when its size is known, or it would blink at every step of the race.
  if (lines) queueMicrotask(() => lines.draw(lines.clientWidth));
  const racing = !progress.models.length || progress.models.some(({ status }) => status === "running");
  const headings = ["model", "objective", "bound", "seconds", "nodes", "standing"].map((name) =>
    t(`race.${name}`),
  );
  return card(
    t(!isActive(incident) ? "race.over" : racing ? "race.live" : "race.finishing"),
    html(
      "dl",
      { class: "figures race" },
      Object.entries(headline).map(([name, value]) =>
        html("div", {}, html("dt", {}, t(`race.${name}`)), html("dd", {}, figure(value) ?? "–")),
      ),
    ),
    html(
      "p",
      { class: "quiet" },
      hasPlan(result) && `${t("race.verified")} `,
      t(result?.relaxations.length ? "race.relaxed" : "race.explained"),
    ),
    lines && [
      lines,
      key(
        ...racers.map((model) => [marker(model, 13, 7), nameOf(model)]),
        [sampleLine("plain"), t("race.objective")],
        [sampleLine("plain thin dashed"), t("race.bound")],
      ),
    ],
    table(headings, rows),
  );
}
