// The pane about what is picked on the map: a train, a station, or the line between stations.

import { get } from "../api.js";
import { wallClock } from "../clock.js";
import { desk, networkPath } from "../desk.js";
import { button, html } from "../dom.js";
import { action } from "../messages.js";
import { openCorrection } from "../network/correct.js";
import { deskContext, openTrain } from "../train.js";
import { t } from "../words.js";
import { ofLine, ofStation, ofTrain } from "./happenings.js";
import { whereabouts } from "./map.js";
import { reportForm } from "./report.js";

async function aboutTrain({ train, what }) {
  const { railway, situation } = desk;
  const { calls } = await get(`${networkPath()}/calls`, { query: { train } });
  const here = situation.trains.find(({ id }) => id === train);
  const kinds = ofTrain(railway, train, calls, here, situation.now ?? wallClock(situation.timezone));
  const decidable = situation.live || situation.plan;
  const otherButtons = decidable && action({}, t("report.overrule"), () => openTrain(deskContext(), train));
  return [
    railway.trainTitle(train),
    here && whereabouts(railway, here),
    reportForm(kinds, { chosen: what, otherButtons }),
  ];
}

function aboutPlace({ way }) {
  const { railway } = desk;
  const place = way.length > 1 ? { from: way[0], to: way.at(-1) } : { station: way[0] };
  const otherButtons = way.length < 3 && button({}, t("correct.open"), () => openCorrection(place));
  if (place.station) {
    return [
      railway.place(place),
      t("report.pickSecond"),
      reportForm(ofStation(railway, way[0]), { otherButtons }),
    ];
  }
  const via = way.slice(1, -1).map(railway.name);
  const shown = via.length > 6 ? [...via.slice(0, 3), "…", ...via.slice(-2)] : via;
  const note = via.length > 0 && t("report.via", { count: way.length - 1, via: shown.join(", ") });
  return [railway.place(place), note, reportForm(ofLine(railway, way), { ends: place, otherButtons })];
}

/** `picked` has a `way` of stations, which may be empty, or a `train`. */
export async function pickedPane(picked, clear) {
  const [title, note, content] = picked.train
    ? await aboutTrain(picked)
    : picked.way.length
      ? aboutPlace(picked)
      : [t("report.title"), t("report.pickFirst")];
  return html(
    "section",
    { class: "card pane picked", "aria-label": t("report.title") },
    html(
      "header",
      {},
      html("h2", { "aria-live": "polite" }, title),
      button({ id: "unpick" }, t("back"), clear),
    ),
    html("div", { class: "scroll stack" }, note && html("p", { class: "quiet" }, note), content),
  );
}
