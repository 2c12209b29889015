// One train: its calls as planned and as they now run.

import { seconds } from "../clock.js";
import { html, openDialog, row, table } from "../dom.js";
import { english, figure, t } from "../words.js";
import { openRevision } from "./revise.js";

export const trainList = (scene, id) =>
  html(
    "datalist",
    { id },
    scene.trains.map((train) => html("option", { value: train.id })),
  );

const trainNamed = (scene, id) => scene.trains.find((train) => train.id === id);

function callsOf(scene, train) {
  const legs = scene.legsOf(train.id)?.filter((leg) => !leg.diverted);
  const detours = scene.legsOf(train.id)?.filter((leg) => leg.diverted && !leg.cancelled) ?? [];
  const running = (leg, stand) => (leg?.cancelled ? detours.find(stand) : leg);
  return train.stops.map((stop, index) => {
    const arriving = running(legs?.[index - 1], (leg) => leg.to === stop.station);
    const leaving = running(legs?.[index], (leg) => leg.from === stop.station);
    const [time, planned] = leaving ? [leaving.departure, stop.departure] : [arriving?.arrival, stop.arrival];
    return {
      station: stop.station,
      planned: span(stop.arrival, stop.departure),
      time: span(arriving?.arrival, leaving?.departure) || (legs ? t("train.notServed") : null),
      late: time && planned ? Math.max(0, Math.trunc((seconds(time) - seconds(planned)) / 60)) : 0,
      platform: leaving?.from_platform ?? arriving?.to_platform,
      unit: (leaving ?? arriving)?.unit,
    };
  });
}

const span = (arrival, departure) => [...new Set([arrival, departure].filter(Boolean))].join("–");

const lateness = ({ late }) => (late ? `+${figure(late)}` : null);

function titleOf(scene, train) {
  const [from, to] = [train.stops[0], train.stops.at(-1)].map(({ station }) => scene.name(station));
  return `${[train.id, train.name].filter(Boolean).join(" ")} · ${from} → ${to}`;
}

function reasonFor(scene, id) {
  const change = scene.changeOf(id);
  return scene.plan && html("p", { class: "quiet" }, change ? english(change.reason) : t("train.asPlanned"));
}

/** A few lines about the train at one station. */
export function trainTip(scene, id, station) {
  const train = trainNamed(scene, id);
  const call = callsOf(scene, train).find((each) => each.station === station);
  const facts = call && [
    `${scene.name(station)} ${call.time ?? call.planned}`,
    call.time && call.time !== call.planned && t("train.wasPlanned", call),
    call.platform && t("train.at", call),
  ];
  return [
    html("strong", {}, titleOf(scene, train)),
    facts && html("p", {}, facts.filter(Boolean).join(" · ")),
    reasonFor(scene, id),
  ];
}

export function openTrain(scene, id) {
  const train = trainNamed(scene, id);
  const headings = ["station", "planned", "time", "late", "platform", "unit"].map((name) =>
    t(`train.${name}`),
  );
  const rows = callsOf(scene, train).map((call) =>
    row([scene.name(call.station), call.planned, call.time, lateness(call), call.platform, call.unit]),
  );
  openDialog(titleOf(scene, train), (close) => {
    function pin() {
      close();
      openRevision(scene, id);
    }
    return [
      reasonFor(scene, id),
      table(headings, rows),
      html(
        "div",
        { class: "row" },
        html("button", { onclick: pin }, t("train.pin")),
        html("button", { onclick: close, autofocus: true }, t("close")),
      ),
    ];
  });
}
