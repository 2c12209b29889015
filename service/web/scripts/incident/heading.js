// An incident's title and standing, and what can be done with it.

import { call, download, post } from "../api.js";
import { chip, html, openDialog } from "../dom.js";
import { form } from "../forms.js";
import { action, announce } from "../messages.js";
import { language } from "../preferences.js";
import { isActive, standing, titleOf } from "../status.js";
import { instant, t } from "../words.js";
import { figures } from "./figures.js";
import { relaxations } from "./notices.js";
import { openRevision } from "./revise.js";
import { figuresOf } from "./scene.js";
import { zoomQuery } from "./zoom.js";

export function heading(scene) {
  const { incident, result, plan } = scene;
  const about = [incident.date, scene.chain.length > 1 && t("revision", incident)];
  return [
    html(
      "div",
      { class: "row" },
      html("h1", {}, titleOf(incident)),
      html("span", { class: "quiet" }, about.filter(Boolean).join(" · ")),
      html(
        "span",
        { class: "row", role: "status" },
        standing(incident, result && figuresOf(result)),
        scene.isPublished && chip("green", t("status.publishedAt", { time: instant(incident.accepted_at) })),
      ),
    ),
    html(
      "div",
      { class: "row actions" },
      plan && downloads(scene),
      html("button", { id: "revise", onclick: () => openRevision(scene) }, t("revise.open")),
      decision(scene),
    ),
  ];
}

function decision(scene) {
  const { incident, path, plan } = scene;
  if (isActive(incident)) {
    const stop = () => post(`${path}/stop`).then(() => scene.reload());
    return action({ id: "decide", class: "primary" }, t(plan ? "stop.takeBest" : "stop"), stop);
  }
  const [name, kind] = scene.isPublished ? ["withdraw", ""] : ["accept", "primary"];
  return plan && html("button", { id: "decide", class: kind, onclick: () => confirm(scene, name) }, t(name));
}

/** Publishing reaches passengers, so it is asked twice. */
function confirm(scene, name) {
  const accepting = name === "accept";
  openDialog(t(`${name}.question`), (close) => {
    async function send() {
      const request = accepting
        ? { method: "POST", query: { alternative: scene.alternative } }
        : { method: "DELETE" };
      await call(`${scene.path}/accept`, request);
      close();
      announce("green", t(`${name}.done`));
      await scene.reload({ planIsSame: true });
    }
    const cancel = html("button", { type: "button", onclick: close }, t("cancel"));
    return form(
      { submit: t(`${name}.submit`), send, otherButtons: cancel },
      html("p", {}, t(`${name}.effect`)),
      accepting && [figures(scene.plan), relaxations(scene)],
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
