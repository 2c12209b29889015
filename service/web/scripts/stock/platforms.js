// Which unit holds which platform, at the stations where trains turn short.

import { LETTER_PIXELS, key, text, timeChart } from "../chart.js";
import { seconds } from "../clock.js";
import { card, html, svg } from "../dom.js";
import { t } from "../words.js";

const ROW = 26;
const LEAST_PIXELS = 3;

/** Every stay on a platform, as {station, platform, unit, start, end, trains, stands}. */
function staysOf(scene) {
  const running = scene.plan.trains.flatMap(({ id, legs }) =>
    legs
      .filter((leg) => !leg.cancelled)
      .map((leg) => ({ ...leg, train: scene.railway.trainName(id), leaves: seconds(leg.departure) })),
  );
  const stays = [];
  for (const [unit, legs] of Map.groupBy(
    running.sort((a, b) => a.leaves - b.leaves),
    (leg) => leg.unit,
  )) {
    const stay = (station, platform, start, end, ...trains) =>
      stays.push({
        station,
        platform,
        unit: scene.railway.unitName(unit),
        start,
        end,
        trains: [...new Set(trains)],
      });
    const [first] = legs;
    stay(first.from, first.from_platform, first.from_yard ? first.leaves : 0, first.leaves, first.train);
    legs.forEach((leg, index) => {
      const [next, arrives] = [legs[index + 1], seconds(leg.arrival)];
      if (next && !next.from_yard)
        return stay(leg.to, leg.to_platform, arrives, next.leaves, leg.train, next.train);
      stay(
        leg.to,
        leg.to_platform,
        arrives,
        next || scene.station(leg.to).yard ? arrives : Infinity,
        leg.train,
      );
      if (next) stay(next.from, next.from_platform, next.leaves, next.leaves, next.train);
    });
  }
  return stays;
}

const block = (turning, x, y, width, height) =>
  svg("rect", { class: turning ? "bar blue" : "mark plain", x, y: y - height / 2, width, height, rx: 1.5 });

function drawStay({ unit, start, end, trains }, x, y) {
  const width = Math.max(LEAST_PIXELS, x(end) - x(start));
  const label = trains.join(" → ");
  const turning = trains.length > 1;
  const fitting =
    turning && [label, `→ ${trains[1]}`].find((each) => each.length * (LETTER_PIXELS - 0.8) < width - 2);
  return svg(
    "g",
    {},
    svg("title", {}, `${label} (${unit})`),
    block(turning, (x(start) + x(end) - width) / 2, y, width, turning ? 20 : 10),
    fitting && text((x(start) + x(end)) / 2, y, fitting),
  );
}

export function platforms(scene, period) {
  const turning = scene.plan.summary.changes.flatMap((change) => [...change.ends_at, ...change.starts_at]);
  const stations = new Set(
    turning.length ? turning : scene.periods.flatMap(({ from, to, station }) => station ?? [from, to]),
  );
  if (!stations.size) return null;
  const stays = staysOf(scene).filter(({ start, end }) => end >= period.start && start <= period.end);
  const middle = (platform) => (platform - 0.5) * ROW;
  const charts = [...stations].map((id) => {
    const { tracks = 2 } = scene.station(id);
    const labels = Array.from({ length: tracks }, (_, index) => [
      middle(index + 1),
      `${t("train.platform")} ${index + 1}`,
    ]);
    const draw = (x) => stays.map((stay) => stay.station === id && drawStay(stay, x, middle(stay.platform)));
    return html(
      "div",
      {},
      html("h3", {}, scene.name(id)),
      timeChart({ name: scene.name(id), period, height: tracks * ROW, labels }, draw),
    );
  });
  return card(
    t("stock.platforms"),
    charts,
    key([block(true, 1, 7, 24, 12), t("stock.turning")], [block(false, 11, 7, 3, 10), t("stock.calling")]),
  );
}
