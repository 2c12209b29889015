// The open incidents and the overrulings that stand: reopening, closing and undoing are one action each.

import { openChange } from "../change.js";
import { brief } from "../clock.js";
import { decide, desk, networkPath } from "../desk.js";
import { button, chip, html, openDialog } from "../dom.js";
import { cancelButton, field, form, timeInput } from "../forms.js";
import { openStory } from "../log.js";
import { action, announce } from "../messages.js";
import { stationsOf } from "../railway.js";
import { titleOf } from "../status.js";
import { steadyList } from "../steady.js";
import { openPlanned } from "../train.js";
import { pinInWords } from "../wording.js";
import { signed, t } from "../words.js";

const periodsOf = (incident) => [
  ...incident.blockades,
  ...incident.breakdowns,
  ...incident.speed_restrictions,
];

async function end(incident, how, at) {
  await decide("POST", `incidents/${incident.id}/${how}`, { query: { at } });
  announce("green", t(`life.${how}Done`, { title: titleOf(incident) }));
}

/** Without a clock, the dispatcher gives the time. */
function askWhen(incident) {
  const time = timeInput({ value: brief(incident.expected_end) });
  openDialog(titleOf(incident), (close) => {
    async function send(read) {
      const at = read.time(time, { needed: true });
      read.done();
      await end(incident, "reopen", at);
      close();
    }
    const buttons = { submit: t("life.reopen"), send, otherButtons: cancelButton(close) };
    return form(buttons, field(t("life.reopenedAt"), time, { answersFor: ["at"] }));
  });
}

export function changeIncident(incident) {
  const { live, etag } = desk.situation;
  openChange(desk.railway, incident, { live, ifMatch: etag });
}

/** A line that is still blocked is reopened before its incident is closed. */
export function lifeButtons(incident, id) {
  if (incident.status === "reopened" || !periodsOf(incident).length) {
    return action({ id: `${id}-close` }, t("life.close"), () => end(incident, "close"));
  }
  const reopen = () => (desk.situation.live ? end(incident, "reopen") : askWhen(incident));
  return [
    button({ id: `${id}-change` }, t("change.open"), () => changeIncident(incident)),
    action({ id: `${id}-reopen` }, t("life.reopen"), reopen),
  ];
}

export const undoPin = async (id) =>
  openPlanned(await decide("DELETE", `${networkPath()}/pins/${encodeURIComponent(id)}`));

function drawPin({ id, pin, by, time }) {
  return html(
    "div",
    { class: "item" },
    html(
      "div",
      {},
      html("p", {}, chip("violet", t("pinned.chip")), " ", pinInWords(desk.railway, pin)),
      html("p", { class: "small quiet" }, [signed(by), brief(time)].filter(Boolean).join(" · ")),
    ),
    action({ id: `undo-${id}` }, t("pinned.undo"), () => undoPin(id)),
  );
}

function drawIncident(incident, reveal) {
  const { id, status, cause, start, expected_end, end_known, overdue } = incident;
  const reopened = status === "reopened";
  const period = reopened ? "life.was" : end_known ? "life.until" : "life.unknown";
  const about = [
    cause && t(`because.${cause}`),
    start && t(period, { start: brief(start), end: brief(expected_end) }),
  ];
  const stations = periodsOf(incident).flatMap(stationsOf);
  return html(
    "div",
    { class: "item incident" },
    html(
      "div",
      {},
      button(
        { id: `show-${id}`, class: "link" },
        titleOf(incident),
        () => stations.length && reveal(stations),
      ),
      " ",
      reopened ? chip("green", t("life.reopened")) : overdue && chip("red", t("life.overdue")),
      html("p", { class: "small quiet" }, about.filter(Boolean).join(" · ")),
    ),
    html(
      "div",
      { class: "row" },
      lifeButtons(incident, id),
      action({ id: `story-${id}` }, t("story.open"), () => openStory(id)),
    ),
  );
}

export function incidentsPane(reveal) {
  const list = steadyList(
    "rows",
    (item) => (item.pin ? drawPin(item) : drawIncident(item, reveal)),
    t("life.none"),
  );
  const count = html("span", { class: "quiet" });

  function show({ incidents, pins }) {
    count.textContent = ` ${incidents.length}`;
    list.update([...incidents, ...pins]);
  }

  const head = html("header", {}, html("h2", {}, t("life.title"), count));
  return { element: html("section", { class: "card pane incidents" }, head, list.element), show };
}
