// Orders, reasons and overrulings in the reader's language, from the data that the service gives.

import { brief, face, seconds } from "./clock.js";
import { hasWords, listed, phrase, t } from "./words.js";

/** What follows "because". */
export function causeInWords(railway, cause) {
  const place = (cause.station || cause.from) && railway.place(cause);
  return t(`cause.${cause.code}`, {
    place,
    at: t(cause.station ? "cause.at" : "cause.on"),
    start: railway.name(cause.from),
    train: railway.trainName(cause.train),
    until: brief(cause.until),
  });
}

/** Why a train does not run as planned, from its entry in a summary's `changes`. */
export function reasonInWords(railway, change) {
  if (!change) return t("train.asPlanned");
  if (!change.reasons?.length) return change.reason;
  const names = (ids) => (ids ?? []).map(railway.name);
  const cuts = ["ends_at", "starts_at"].flatMap((how) =>
    names(change[how]).map((place) => t(`effect.${how}`, { place })),
  );
  const clause = ({ effect, cause, stations }) =>
    t(`effect.${effect}`, {
      cuts: listed(cuts),
      places: names(stations).join(effect === "wrong_line" ? " – " : ", ") || t("effect.direct"),
      minutes: change.max_delay,
      until: brief(cause.until),
      why: causeInWords(railway, cause),
    });
  return t("effect.sentence", {
    train: railway.trainName(change.train),
    clauses: change.reasons.map(clause).join("; "),
  });
}

function variant(railway, { kind, train, cause, yard, other_train, knock_on, to, via, legs }) {
  if (kind === "cancel") return to !== railway.train(train)?.to && "part";
  if (kind === "end" && cause?.code === "broken_down") return "broken";
  if (kind === "end" || kind === "start" || kind === "unit") return yard ? "yard" : other_train && "other";
  if (kind === "platform") return to ? "to" : other_train && "other";
  if (kind === "divert") return via?.length && "via";
  if (kind === "empty_run") return legs?.length && "day";
  return knock_on && "knockOn";
}

/** `train(id, name)` makes what stands for a train in the sentence. */
export function orderInWords(railway, order, train) {
  const key = ["order", order.kind, variant(railway, order)].filter(Boolean).join(".");
  if (!hasWords(key)) return order.text;
  const trips = order.trips?.map(({ departure, from }) => `${brief(departure)} ${railway.name(from)}`);
  return phrase(key, {
    ...order,
    train: order.train && train(order.train, order.train_name),
    other: order.other_train && train(order.other_train, order.other_train_name),
    unit: railway.unitName(order.unit),
    to: railway.name(order.to),
    until: brief(order.until ?? order.legs?.at(-1).arrival),
    late: order.minutes >= 0.5 ? t("order.late", { minutes: Math.round(order.minutes) }) : "",
    via: order.via?.map(railway.name).join(", "),
    trips: trips?.join(", "),
  });
}

/** By the first of its orders, or sooner if a train would by then have gone past one. */
export function deadlineInWords({ decide_by, new: fresh }, now) {
  if (!decide_by) return "";
  const time = Math.min(...[decide_by, fresh[0]?.time].filter(Boolean).map(seconds));
  return now && time <= seconds(now) ? t("decideNow") : t("decideBy", { time: face(time) });
}

export const pinInWords = (railway, { train, action, station, until, before }) =>
  t(`pinned.${action}${action === "wait" && station ? "At" : ""}`, {
    train: railway.trainName(train),
    station: railway.name(station),
    until: brief(until),
    other: railway.trainName(before),
  });
