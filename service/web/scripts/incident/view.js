// One plan: it follows the search and the desk, and shows the tab that the reader has chosen.

import { call, events, get, poll } from "../api.js";
import { desk, openDesk } from "../desk.js";
import { fill, html } from "../dom.js";
import { complain } from "../messages.js";
import { railwayOf } from "../railway.js";
import { isActive, titleOf } from "../status.js";
import { stockPanel } from "../stock/view.js";
import { deadlineInWords } from "../wording.js";
import { t } from "../words.js";
import { comparePanel } from "./compare.js";
import { heading } from "./heading.js";
import { notices } from "./notices.js";
import { changesPins, openTrainOf, overrulings } from "./overruling.js";
import { planPanel } from "./plan.js";
import { detailsPanel } from "./race.js";
import { sceneOf } from "./scene.js";
import { newerThan, standingLine } from "./standing.js";

const PANELS = { plan: planPanel, stock: stockPanel, compare: comparePanel, details: detailsPanel };

/** What the reader has chosen. It outlives a change of language or colours. */
let chosen = {};

/** The desk has the railway already, unless the incident is of another version or day. */
async function railwayFor({ id, network_id, network_version, date }, signal) {
  await openDesk(network_id ?? undefined);
  const { summary, railway } = desk;
  const same =
    summary?.id === network_id && railway.version === network_version && (railway.date ?? null) === date;
  return same ? railway : railwayOf(await get(`incidents/${id}/outline`, { signal }));
}

export async function showIncident(view, id, signal) {
  const path = `incidents/${id}`;

  async function readState() {
    const [answer, { items }] = await Promise.all([
      call(path, { query: { trains: "none" }, signal }),
      get(`${path}/revisions`, { signal }),
    ]);
    return [await answer.json(), items, answer.headers.get("ETag")];
  }

  let [incident, chain, tag] = await readState();
  const [railway, disruptions, { corridors }] = await Promise.all([
    railwayFor(incident, signal),
    get(`${path}/disruptions`, { signal }),
    get(`${path}/corridors`, { signal }),
  ]);
  const overruled = await changesPins(incident, disruptions, signal);
  signal.throwIfAborted();
  if (chosen.id !== id) chosen = { id, tab: "plan", alternative: incident.accepted_alternative, zoom: {} };
  const top = html("div", { class: "row spread heading" });
  const line = html("div", { class: "standing", role: "status" });
  const alerts = html("div", { class: "stack" });
  const tabs = html("div", { class: "tabs", role: "tablist", onkeydown: moveAmongTabs });
  const panel = html("div", { id: "panel", role: "tabpanel" });
  const isOnDesk = () =>
    desk.summary?.id === incident.network_id && (desk.situation.date ?? null) === incident.date;
  let panelVisit = new AbortController();
  let latestRead = 0;

  function scene() {
    const onDesk = isOnDesk();
    const { situation } = desk;
    const live = onDesk && situation.live;
    return {
      ...sceneOf(incident, railway, disruptions, chosen.alternative),
      chain,
      corridors,
      overruled,
      onDesk,
      live,
      now: live ? situation.now : (disruptions.now ?? incident.result?.now),
      ifMatch: live ? situation.etag : tag,
      life: onDesk ? situation.incidents.find((each) => each.id === incident.chain) : null,
      proposal: onDesk && situation.proposal?.id === id ? situation.proposal : null,
      newer: newerThan(incident, chain, onDesk),
      zoom: chosen.zoom,
      signal: AbortSignal.any([signal, panelVisit.signal]),
      openTrain: (train, near) => openTrainOf(scene(), train, near).catch(complain),
      choose,
      reload,
    };
  }

  function choose(choices) {
    Object.assign(chosen, choices);
    drawHeading();
    drawPanel();
  }

  function drawHeading() {
    document.title = `${titleOf(incident)} · Railmend`;
    const now = scene();
    fill(top, heading(now));
    fill(line, standingLine(now));
    fill(alerts, overrulings(now), notices(now));
  }

  function drawPanel() {
    panelVisit.abort();
    panelVisit = new AbortController();
    const tab = (name) => ({
      id: `tab-${name}`,
      role: "tab",
      "aria-selected": String(name === chosen.tab),
      "aria-controls": "panel",
      tabindex: name === chosen.tab ? 0 : -1,
      onclick: () => choose({ tab: name }),
    });
    fill(
      tabs,
      Object.keys(PANELS).map((name) => html("button", tab(name), t(`tab.${name}`))),
    );
    panel.className = `stack panel-${chosen.tab}`;
    panel.setAttribute("aria-labelledby", `tab-${chosen.tab}`);
    fill(panel, PANELS[chosen.tab](scene()));
  }

  function moveAmongTabs(event) {
    const names = Object.keys(PANELS);
    const step = { ArrowLeft: names.length - 1, ArrowRight: 1 }[event.key];
    if (!step) return;
    choose({ tab: names[(names.indexOf(chosen.tab) + step) % names.length] });
    document.getElementById(`tab-${chosen.tab}`).focus();
  }

  async function reload({ planIsSame } = {}) {
    const read = ++latestRead;
    const state = await readState();
    if (read !== latestRead) return;
    const same =
      state[0].status === incident.status && state[0].result?.objective === incident.result?.objective;
    [incident, chain, tag] = state;
    drawHeading();
    if (!planIsSame || !same || chosen.tab === "compare") drawPanel();
  }

  /** A plan that the service has called off is deleted, and the line above says what took its place. */
  const refresh = () =>
    reload({ planIsSame: true }).catch((error) => error.status === 404 || complain(error));

  const deskState = () => {
    const { etag, proposal, planning, pins, incidents, live, now } = desk.situation ?? {};
    const deadline = proposal && deadlineInWords(proposal, now);
    return JSON.stringify([
      etag,
      proposal?.id,
      deadline,
      planning,
      pins,
      incidents,
      live,
      desk.railway?.version,
    ]);
  };
  let [seen, planInForce] = [deskState(), desk.situation?.etag];

  function onDeskNews() {
    if (seen === (seen = deskState()) || !isOnDesk()) return;
    drawHeading();
    if (planInForce !== (planInForce = desk.situation.etag)) refresh();
  }

  /** Without a live day, the chain tells of other dispatchers' revisions and decisions. */
  async function lookAtChain() {
    if (isOnDesk() && desk.situation.live) return;
    const { items } = await get(`${path}/revisions`, { signal });
    const gist = (members) => JSON.stringify(members.map((each) => [each.id, each.accepted_at]));
    if (gist(items) !== gist(chain)) await refresh();
  }

  /** The first plan shows at once. Better ones wait for the end, so that the orders keep still. */
  async function follow() {
    for await (const [name, data] of events(`${path}/events`, signal)) {
      if (name === "progress") {
        incident.progress = data;
        if (chosen.tab === "details") drawPanel();
      } else if (name === "plan" ? !scene().plan : name !== "lost" && data.status !== incident.status) {
        await refresh();
      }
      if (!isActive(incident)) return;
    }
  }

  fill(view, top, html("div", { class: "strip" }, tabs, line), alerts, panel);
  choose({});
  addEventListener("desk", onDeskNews, { signal });
  poll(signal, lookAtChain);
  if (isActive(incident)) await follow().catch((error) => error.status === 404 || complain(error));
}
