// Planning again: a new expected end, the present time, and pins.

import { post } from "../api.js";
import { face, recoveryOf, seconds, typedTime } from "../clock.js";
import { fill, html, openDialog, option } from "../dom.js";
import { field, form, timeInput } from "../forms.js";
import { addressOf } from "../status.js";
import { t } from "../words.js";

const PERIODS = ["blockades", "speed_restrictions"];

function periodFields(scene, period, pointer) {
  const recovery = timeInput({
    value: period.recovery ?? face(recoveryOf(period)),
    oninput: () => (follows = false),
  });
  const end = timeInput({ value: period.end, oninput: moveRecovery });
  let follows = true;

  function moveRecovery() {
    const typed = typedTime(end.value);
    if (follows && typed) recovery.value = face(seconds(typed) + recoveryOf(period) - seconds(period.end));
  }

  const place = [period.from, period.to, period.station].filter(Boolean).map(scene.name).join(" – ");
  return {
    element: group(
      t("revise.period", { place, start: period.start }),
      field(t("time.end"), end, { answersFor: [`${pointer}/end`] }),
      field(t("time.recovery"), recovery, { answersFor: [`${pointer}/recovery`] }),
    ),
    read: (read) => ({ ...period, end: read.time(end, { needed: true }), recovery: read.time(recovery) }),
  };
}

function pinFields(scene, pinned) {
  const trains = html(
    "select",
    { onchange: refresh },
    option("", t("pin.none")),
    scene.trains.map(({ id }) => option(id, id, pinned)),
  );
  const action = html(
    "select",
    { onchange: refresh },
    ["run", "cancel", "wait"].map((name) => option(name, t(`pin.${name}`))),
  );
  const station = html("select");
  const until = timeInput();
  const pinField = (name, control) => field(t(`pin.${name}`), control, { answersFor: [`/pins/0/${name}`] });
  const [actionField, ...waitFields] = [
    pinField("action", action),
    pinField("station", station),
    pinField("until", until),
  ];

  function refresh() {
    const train = scene.trains.find(({ id }) => id === trains.value);
    actionField.hidden = !train;
    for (const each of waitFields) each.hidden = !train || action.value !== "wait";
    const stops = train?.stops.slice(0, -1) ?? [];
    fill(
      station,
      option("", t("pin.nextStation")),
      stops.map((stop) => option(stop.station, `${stop.departure} ${scene.name(stop.station)}`)),
    );
  }

  refresh();
  if (pinned) setTimeout(() => action.focus());
  return {
    element: group(t("pin.title"), pinField("train", trains), actionField, waitFields),
    read(read) {
      const wait = trains.value &&
        action.value === "wait" && { station: read.text(station), until: read.time(until, { needed: true }) };
      return trains.value ? [{ train: trains.value, action: action.value, ...wait }] : [];
    },
  };
}

const group = (title, ...fields) =>
  html("fieldset", { class: "card" }, html("legend", {}, title), html("div", { class: "fields" }, fields));

function describePin(scene, { train, action, station, until }) {
  return [`${train}: ${t(`pin.${action}`)}`, station && scene.name(station), until]
    .filter(Boolean)
    .join(", ");
}

/** `pinned` is a train to offer for a pin. */
export function openRevision(scene, pinned) {
  const { request, incident } = scene;
  const periods = PERIODS.map((name) =>
    (request[name] ?? []).map((period, index) => periodFields(scene, period, `/${name}/${index}`)),
  );
  const now = timeInput({ value: request.now ?? incident.result?.now });
  const pin = pinFields(scene, pinned);
  const earlierPins = request.pins ?? [];
  const keep = earlierPins.map(() => html("input", { type: "checkbox", checked: true }));

  async function send(read) {
    const revision = { based_on: incident.id, now: read.time(now), pins: pin.read(read) };
    PERIODS.forEach((name, index) => (revision[name] = periods[index].map((each) => each.read(read))));
    if (keep.some((box) => !box.checked)) {
      revision.replace = ["pins"];
      revision.pins.push(...earlierPins.filter((_, index) => keep[index].checked));
    }
    read.done();
    location.hash = addressOf((await post(`${scene.path}/revisions`, revision)).id);
  }

  openDialog(t("revise.title"), (close) =>
    form(
      {
        submit: t("revise.submit"),
        send,
        otherButtons: html("button", { type: "button", onclick: close }, t("cancel")),
      },
      periods.flat().map(({ element }) => element),
      html(
        "div",
        { class: "fields" },
        field(t("time.now"), now, { wide: true, hint: t("revise.nowHint"), answersFor: ["/now"] }),
      ),
      pin.element,
      keep.length > 0 &&
        group(
          t("pin.kept"),
          keep.map((box, index) => html("label", {}, box, describePin(scene, earlierPins[index]))),
        ),
    ),
  );
}
