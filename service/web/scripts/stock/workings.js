// Each unit's working, as a Gantt chart.

import { LETTER_PIXELS, key, sampleLine, text, timeChart } from "../chart.js";
import { seconds } from "../clock.js";
import { card, html, svg } from "../dom.js";
import { figure, t } from "../words.js";

const ROW = 26;
const BAR = 18;
const FEW_UNITS = 12;

const bar = (ink, x, y, width, height = BAR) =>
  svg("rect", { class: `bar ${ink}`, x, y: y - height / 2, width, height, rx: 2 });
const cut = (x, y, height = BAR + 4) =>
  svg("rect", { class: "mark blue", x: x - 2, y: y - height / 2, width: 4, height });

function drawRun(scene, run, x, y, period) {
  const change = scene.changeOf(run.train);
  const [departure, arrival] = [seconds(run.departure), seconds(run.arrival)];
  const [left, right] = [x(departure), x(arrival)];
  const [startsShort, endsShort] = [change?.starts_at.includes(run.from), change?.ends_at.includes(run.to)];
  const late = lateness(scene, run);
  const name = scene.railway.trainName(run.train) + (late ? ` +${figure(late)}` : "");
  const fitting = [`${name} → ${scene.name(run.to)}`, name].find(
    (label) => label.length * LETTER_PIXELS < right - left - 6,
  );
  return svg(
    "g",
    {},
    svg(
      "title",
      {},
      `${name}: ${run.departure} ${scene.name(run.from)} → ${run.arrival} ${scene.name(run.to)}`,
    ),
    bar(late ? "amber" : startsShort || endsShort ? "blue" : "plain", left, y, Math.max(1, right - left)),
    startsShort && departure >= period.start && cut(left, y),
    endsShort && arrival <= period.end && cut(right, y),
    fitting && text((left + right) / 2, y, fitting),
  );
}

/** Minutes late at the end of the run. A train cut in two may be late in only one of its runs. */
function lateness(scene, run) {
  if (!scene.changeOf(run.train)?.max_delay) return 0;
  const planned = scene.trains
    .find(({ id }) => id === run.train)
    .stops.filter((stop) => stop.station === run.to && stop.arrival);
  const lost = planned
    .map((stop) => seconds(run.arrival) - seconds(stop.arrival))
    .filter((each) => each >= 0);
  return lost.length ? Math.trunc(Math.min(...lost) / 60) : 0;
}

function drawWorking(scene, { runs }, x, y, period) {
  const stays = runs.slice(1).map((run, index) => {
    const [left, right] = [x(seconds(runs[index].arrival)), x(seconds(run.departure))];
    return (
      right > left &&
      svg("path", { class: `line thin plain ${run.from_yard ? "dotted" : ""}`, d: `M${left} ${y}H${right}` })
    );
  });
  return [stays, runs.map((run) => inPeriod(run, period) && drawRun(scene, run, x, y, period))];
}

const inPeriod = (run, period) => seconds(run.arrival) > period.start && seconds(run.departure) < period.end;

export function workings(scene, period, everything) {
  const all = scene.plan.rolling_stock.workings;
  const affected = all.filter(({ runs }) =>
    runs.some((run) => scene.changeOf(run.train) && inPeriod(run, period)),
  );
  const units = everything || all.length <= FEW_UNITS ? all : affected;
  const middle = (index) => (index + 0.5) * ROW;
  const labels = units.map(({ unit }, index) => [middle(index), scene.railway.unitName(unit)]);
  return card(
    t("stock.workings"),
    units.length < all.length &&
      html("p", { class: "quiet small" }, t("stock.someUnits", { shown: units.length, all: all.length })),
    units.length > 0 && [
      timeChart({ name: t("stock.workings"), period, height: units.length * ROW, labels }, (x) =>
        units.map((working, index) => drawWorking(scene, working, x, middle(index), period)),
      ),
      key(
        [bar("plain", 1, 7, 24, 10), t("stock.onTime")],
        [bar("amber", 1, 7, 24, 10), t("stock.late")],
        [[bar("blue", 1, 7, 22, 10), cut(23, 7, 14)], t("stock.cut")],
        [sampleLine("thin plain"), t("stock.atPlatform")],
        [sampleLine("thin plain dotted"), t("stock.inYard")],
        [svg("rect", { class: "closure", width: 26, height: 14 }), t("stock.closure")],
      ),
    ],
  );
}
