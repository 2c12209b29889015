// One train: its calls, and the dispatcher's say over it.

import { get } from "./api.js";
import { brief, face, seconds } from "./clock.js";
import { decide, desk, networkPath } from "./desk.js";
import { fill, html, openDialog, option, row, table } from "./dom.js";
import { cancelButton, choice, field, fieldRow, form, timeInput } from "./forms.js";
import { addressOf } from "./status.js";
import { t } from "./words.js";

const USUAL_HOLD_SECONDS = 300;

const span = (...times) => [...new Set(times.filter(Boolean).map(brief))].join("–");

function lateness({ arrival, departure, planned_arrival, planned_departure }) {
  const [time, planned] = departure ? [departure, planned_departure] : [arrival, planned_arrival];
  const minutes = time && planned ? Math.round((seconds(time) - seconds(planned)) / 60) : 0;
  return minutes > 0 ? `+${minutes}` : "";
}

function callsTable(railway, calls, isPast) {
  const headings = ["station", "planned", "time", "late", "platform", "unit"];
  const rows = calls.map((call) => {
    const time = span(call.arrival, call.departure);
    const name = [
      railway.name(call.station),
      call.passing && html("span", { class: "quiet" }, t("train.passes")),
    ];
    const planned = span(call.planned_arrival, call.planned_departure);
    const cells = [
      name,
      planned,
      time || t("train.notServed"),
      lateness(call),
      call.platform,
      railway.unitName(call.unit),
    ];
    return row(cells, { class: isPast(call) && "quiet" });
  });
  return table(
    headings.map((name) => t(`train.${name}`)),
    rows,
  );
}

/** The fields of each kind of overruling, as [elements, a function that reads them]. */
function pinFields({ railway, now }, calls, coming, near) {
  const place = (offered, label) => {
    const chosen = offered.find((call) => call.station === near) ?? offered[0];
    const options = offered.map((call) => {
      const time = brief(call.departure ?? call.arrival ?? call.planned_departure);
      return option(calls.indexOf(call), `${time} ${railway.name(call.station)}`, calls.indexOf(chosen));
    });
    const select = html("select", {}, options);
    const answersFor = ["/station", "/pins/0/station"];
    return {
      select,
      element: field(t(label), select, { wide: true, answersFor }),
      read: (read) => calls[read.text(select, { needed: true })]?.station,
    };
  };
  const following = (select, follow) => {
    select.addEventListener("change", () => follow(calls[select.value]));
    follow(calls[select.value]);
  };
  const leaving = coming.filter((call) => call.planned_departure);
  return {
    turn() {
      const at = place(
        leaving.filter((call) => call.planned_arrival),
        "pin.turnAt",
      );
      return [at.element, (read) => ({ station: at.read(read) })];
    },
    wait() {
      const [at, until] = [place(leaving, "pin.waitAt"), timeInput()];
      following(at.select, (call) => {
        if (call) until.value = face(seconds(call.departure ?? call.planned_departure) + USUAL_HOLD_SECONDS);
      });
      return [
        [at.element, field(t("pin.until"), until, { answersFor: ["/until", "/pins/0/until"] })],
        (read) => ({ station: at.read(read), until: read.time(until, { needed: true }) }),
      ];
    },
    first() {
      const ahead = (call) => call.ahead.filter(({ time }) => !now || seconds(time) >= seconds(now));
      const offered = leaving.filter((call) => ahead(call).length);
      if (!offered.length) return [html("p", {}, t("pin.nobodyAhead")), null];
      const [at, other] = [place(offered, "pin.firstAt"), html("select")];
      const entry = ({ train, time, opposing }) =>
        option(
          train,
          t(opposing ? "pin.opposing" : "pin.ahead", { train: railway.trainName(train), time: brief(time) }),
        );
      following(at.select, (call) => fill(other, ahead(call).map(entry)));
      return [
        [at.element, field(t("pin.before"), other, { answersFor: ["/before", "/pins/0/before"] })],
        (read) => ({ station: at.read(read), before: other.value }),
      ];
    },
    cancel: () => [null, () => ({})],
    run: () => [null, () => ({})],
  };
}

function overruling(context, id, calls, coming, near, close) {
  const { now, live, overrule } = context;
  const kinds = pinFields(context, calls, coming, near);
  const details = fieldRow();
  const time = !live && timeInput({ value: brief(now) });
  let readDetails = null;
  const action = choice(t("pin.title"), "pin", Object.keys(kinds), null, (kind) => {
    const [elements, read] = kinds[kind]();
    readDetails = read;
    const asked = time && field(t("time.now"), time, { hint: t("time.nowHint"), answersFor: ["/now"] });
    fill(details, elements, read && asked);
  });

  async function send(read) {
    if (!readDetails) throw new Error(t("pin.chooseFirst"));
    const pin = { train: id, action: action.value(), ...readDetails(read) };
    const stated = time ? read.time(time) : undefined;
    read.done();
    await overrule(pin, stated);
    close();
  }

  return form({ submit: t("pin.submit"), send, otherButtons: cancelButton(close) }, action, details);
}

/** The answer of the desk's routes names the plan that is now being made. */
export function openPlanned({ planning, proposal }) {
  const id = planning ?? proposal?.id;
  if (id) location.hash = addressOf(id);
}

/** Trains as the plan in force runs them. */
export const deskContext = () => ({
  railway: desk.railway,
  path: networkPath(),
  now: desk.situation.now,
  live: true,
  overrule: async (body) => openPlanned(await decide("POST", `${networkPath()}/pins`, { body })),
});

/**
 * `context` has the `railway`, the `path` and `query` of the calls, the time `now`, whether that is `live`,
 * `overrule(pin, now)` and perhaps a `reason`. `near` is the station to offer first.
 */
export async function openTrain(context, id, near) {
  const { railway, path, query, now, reason } = context;
  const { calls } = await get(`${path}/calls`, { query: { ...query, train: id } });
  const isPast = (call) => {
    const time = call.departure ?? call.arrival ?? call.planned_departure ?? call.planned_arrival;
    return Boolean(now) && seconds(time) < seconds(now);
  };
  const coming = calls.filter((call) => !isPast(call));
  openDialog(railway.trainTitle(id), (close) => [
    reason && html("p", {}, reason),
    callsTable(railway, calls, isPast),
    coming.length
      ? overruling(context, id, calls, coming, near, close)
      : html("div", { class: "row spread" }, t("pin.over"), cancelButton(close)),
  ]);
  document.querySelector("dialog tbody tr:not(.quiet)")?.scrollIntoView({ block: "center" });
}
