// An incident's title and standing, and what can be done with it.

import { call, download, post } from "../api.js";
import { changeIncident } from "../now/incidents.js";
import { openChange } from "../change.js";
import { decide, networkPath } from "../desk.js";
import { button, chip, html, openDialog } from "../dom.js";
import { cancelButton, form } from "../forms.js";
import { action, announce } from "../messages.js";
import { language } from "../preferences.js";
import { isActive, standing, titleOf } from "../status.js";
import { t } from "../words.js";
import { comparison } from "./comparison.js";
import { relaxations } from "./notices.js";
import { figuresOf } from "./scene.js";
import { zoomQuery } from "./zoom.js";

export function heading(scene) {
  const { incident, result, plan } = scene;
  const about = [incident.date, scene.chain.length > 1 && t("revision", incident)];
  const dismiss = () => decide("DELETE", `${networkPath()}/proposal`).then(() => (location.hash = "#/"));
  return [
    html(
      "div",
      { class: "row title" },
      html("h1", { title: titleOf(incident) }, titleOf(incident)),
      html("span", { class: "quiet" }, about.filter(Boolean).join(" · ")),
      scene.life?.end_known === false && chip("amber", t("life.guessed")),
      standing(incident, result && figuresOf(result)),
    ),
    html(
      "div",
      { class: "row actions" },
      plan && downloads(scene),
      changeButton(scene),
      scene.proposal && action({ id: "dismiss" }, t("dismiss"), dismiss),
      decision(scene),
    ),
  ];
}

/** A live day's plan allows for all of its incidents, each of which is changed by itself. */
function changeButton(scene) {
  const { incident, disruptions, railway, live, life, now, ifMatch } = scene;
  const change = live
    ? () => changeIncident(life)
    : () => openChange(railway, { ...disruptions, id: incident.id }, { now, ifMatch, based_on: incident.id });
  return (
    (!live || (life && life.status !== "reopened")) && button({ id: "revise" }, t("change.open"), change)
  );
}

function decision(scene) {
  const { incident, path, plan } = scene;
  if (isActive(incident)) {
    const stop = () => post(`${path}/stop`, null, { query: { trains: "none" } }).then(() => scene.reload());
    return action({ id: "stop" }, t(plan ? "stop.takeBest" : "stop"), stop);
  }
  const name = scene.isPublished ? "withdraw" : "accept";
  const kind = !scene.isPublished && !scene.newer && "primary";
  return plan && button({ id: name, class: kind }, t(name), () => confirm(scene, name));
}

/** Publishing reaches passengers, so it is asked twice. */
function confirm(scene, name) {
  const accepting = name === "accept";
  openDialog(t(`${name}.question`), (close) => {
    async function send() {
      const request = accepting
        ? { method: "POST", query: { alternative: scene.alternative } }
        : { method: "DELETE" };
      await call(`${scene.path}/accept`, { ...request, ifMatch: scene.ifMatch });
      close();
      announce("green", t(`${name}.done`));
      await scene.reload({ planIsSame: true });
    }
    return form(
      { submit: t(`${name}.submit`), send, otherButtons: cancelButton(close) },
      html("p", {}, t(`${name}.effect`)),
      accepting && [comparison(scene), relaxations(scene)],
    );
  });
}

function downloads(scene) {
  const { path, alternative, incident } = scene;
  const stem = `railmend-${incident.id.slice(0, 8)}`;
  const diagram = () => ({ alternative, language: language(), ...zoomQuery(scene.zoom) });
  // Unless told otherwise the service sends the accepted alternative, which is not the plan in view.
  const csvIsOfAnother = alternative === null && incident.accepted_alternative != null;
  const files = {
    csv: !csvIsOfAnother && (() => download(`${path}/plan.csv`, { alternative }, `${stem}.csv`)),
    svg: () => download(`${path}/diagram.svg`, diagram(), `${stem}.svg`),
    result: () => download(path, {}, `${stem}.json`),
    request: () => download(`${path}/request`, {}, `${stem}-request.json`),
  };
  const close = () => (menu.open = false);
  const menu = html(
    "details",
    {
      class: "menu",
      onfocusout: (event) => menu.contains(event.relatedTarget) || close(),
      onkeydown: (event) => event.key === "Escape" && close(),
    },
    html("summary", { id: "download", class: "button" }, t("download")),
    html(
      "div",
      { class: "card", tabindex: -1 },
      Object.entries(files).map(
        ([kind, save]) => save && action({}, t(`download.${kind}`), () => save().then(close)),
      ),
    ),
  );
  return menu;
}
