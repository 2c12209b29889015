// Each station's idle units, against the timetable's.

import { key, multiples, roundStep, sampleLine, scale, steps, timeChart } from "../chart.js";
import { seconds } from "../clock.js";
import { card, html, svg } from "../dom.js";
import { t } from "../words.js";

const HEIGHT = 84;
const FEW_STATIONS = 4;

function levelChart(scene, stock, period) {
  const all = stock.levels.map((level) => ({ ...level, time: seconds(level.time) }));
  const opening = all.findLast(({ time }) => time <= period.start) ?? {
    time: 0,
    units: stock.start,
    planned: stock.start,
  };
  const inView = [opening, ...all.filter(({ time }) => time > period.start && time <= period.end)];
  const counts = inView.flatMap(({ units, planned }) => [units, planned]);
  const [low, high] = [Math.min(0, ...counts), Math.max(1, ...counts)];
  const y = scale(low, high, HEIGHT - 3, 5);
  const labels = multiples(Math.max(1, roundStep((high - low) / 4)), low, high).map((count) => [
    y(count),
    String(count),
  ]);
  const name = scene.name(stock.station);
  // The plan is drawn a little below, so that both lines show where they agree.
  const line = (x, value, kind, offset) =>
    svg("path", {
      class: `line ${kind}`,
      d: steps(
        inView.map((level) => [x(level.time), y(level[value]) + offset]),
        x(period.end),
      ),
    });
  return html(
    "div",
    {},
    html(
      "div",
      { class: "row spread" },
      html("h3", {}, name),
      html("span", { class: "quiet small" }, t("stock.balance", stock)),
    ),
    timeChart({ name, period, height: HEIGHT, labels, left: 30 }, (x) => [
      line(x, "planned", "thin dashed plain", 2),
      line(x, "units", "blue", -1),
    ]),
  );
}

export function levels(scene, period, everything) {
  const all = scene.plan.rolling_stock.stations;
  const differing = all.filter((stock) => stock.levels.some(({ units, planned }) => units !== planned));
  const stations = everything || all.length <= FEW_STATIONS ? all : differing;
  return card(
    t("stock.levels"),
    stations.length < all.length &&
      html(
        "p",
        { class: "quiet small" },
        t("stock.someStations", { shown: stations.length, all: all.length }),
      ),
    stations.length > 0 && [
      html(
        "div",
        { class: "levels" },
        stations.map((stock) => levelChart(scene, stock, period)),
      ),
      key([sampleLine("blue"), t("stock.thisPlan")], [sampleLine("thin dashed plain"), t("train.planned")]),
    ],
  );
}
