// Overruling the plan in view, and undoing that. A live day takes the decision at its desk; otherwise it
// makes a revision, at the time that the dispatcher gives.

import { get, post } from "../api.js";
import { desk } from "../desk.js";
import { chip, html } from "../dom.js";
import { action } from "../messages.js";
import { undoPin } from "../now/incidents.js";
import { addressOf, isActive } from "../status.js";
import { deskContext, openTrain } from "../train.js";
import { pinInWords, reasonInWords } from "../wording.js";
import { t, whole } from "../words.js";

const SAME_PIN = ["train", "action", "station", "until", "before"];

const isSame = (a, b) => SAME_PIN.every((name) => (a[name] ?? null) === (b[name] ?? null));

async function revise({ path, incident, ifMatch }, news) {
  const options = { ifMatch, query: { trains: "none" } };
  location.hash = addressOf(
    (await post(`${path}/revisions`, { ...news, based_on: incident.id }, options)).id,
  );
}

export function openTrainOf(scene, id, near) {
  const { railway, path, alternative, now, live, plan } = scene;
  const overrule = live ? deskContext().overrule : (pin, time) => revise(scene, { pins: [pin], now: time });
  const reason = plan && reasonInWords(railway, scene.changeOf(id));
  return openTrain({ railway, path, query: { alternative }, now, live, reason, overrule }, id, near);
}

/** Whether this revision's overrulings are other than those of the one that it builds on. */
export async function changesPins(incident, { pins }, signal) {
  if (!incident.based_on) return false;
  const before = await get(`incidents/${incident.based_on}/disruptions`, { signal }).catch(() => null);
  return Boolean(before) && JSON.stringify(before.pins) !== JSON.stringify(pins);
}

function priceOf({ proposal, incident, chain, disruptions, overruled, live }) {
  if (proposal) return proposal.price == null ? null : [proposal.price, proposal.measure];
  const base = chain.find(({ id }) => id === incident.based_on)?.figures?.objective;
  const own = incident.result?.objective;
  if (live || !overruled || isActive(incident) || base == null || own == null) return null;
  return [own - base, disruptions.objective === "passengers" ? "lost_minutes" : "cost"];
}

/** The overrulings that the plan keeps, each with its undoing, and the price of the last change to them. */
export function overrulings(scene) {
  const { disruptions, railway, live, onDesk, incident } = scene;
  const atTheDesk = live || (onDesk && (scene.proposal || desk.situation.plan?.id === incident.id));
  const entries = disruptions.pins.map((pin, index) => {
    const standing = atTheDesk && desk.situation.pins.find((each) => isSame(each.pin, pin));
    const { train, action: kind, station } = pin;
    const undo = standing
      ? () => undoPin(standing.id)
      : () => revise(scene, { unpin: [{ train, action: kind, station }] });
    return html(
      "span",
      {},
      pinInWords(railway, pin),
      " ",
      (standing || !live) && action({ id: `undo-${index}`, class: "link" }, t("pinned.undo"), undo),
    );
  });
  const [price, measure] = priceOf(scene) ?? [];
  const sign = ["saves", "same", "costs"][Math.sign(Math.round(price)) + 1];
  const words =
    sign && t(`price.${sign}`, { amount: t(`price.${measure}`, { amount: whole(Math.abs(price)) }) });
  return (
    (entries.length > 0 || Boolean(words)) &&
    html(
      "div",
      { class: "notice violet row overrulings" },
      entries.length > 0 && chip("violet", t("pinned.chip")),
      entries,
      words && html("strong", { class: "price" }, words),
    )
  );
}
