// One incident: it follows the search, and shows the tab that the reader has chosen.

import { events, get } from "../api.js";
import { fill, html } from "../dom.js";
import { markChain } from "../incident-list.js";
import { complain } from "../messages.js";
import { isActive, titleOf } from "../status.js";
import { stockPanel } from "../stock/view.js";
import { t } from "../words.js";
import { comparePanel } from "./compare.js";
import { heading } from "./heading.js";
import { notices } from "./notices.js";
import { planPanel } from "./plan.js";
import { racePanel } from "./race.js";
import { sceneOf } from "./scene.js";

const PANELS = { plan: planPanel, stock: stockPanel, compare: comparePanel, race: racePanel };

/** What the reader has chosen. It outlives a change of language or colours. */
let chosen = {};

export async function showIncident(view, id, signal) {
  const path = `incidents/${id}`;
  const readState = () => Promise.all([get(path, { signal }), get(`${path}/revisions`, { signal })]);
  let [[incident, chain], request, { corridors }] = await Promise.all([
    readState(),
    get(`${path}/request`, { signal }),
    get(`${path}/corridors`, { signal }),
  ]);
  if (chosen.id !== id) chosen = { id, tab: null, alternative: incident.accepted_alternative, zoom: {} };
  const top = html("div", { class: "row spread" });
  const alerts = html("div", { class: "stack" });
  const tabs = html("div", { class: "tabs", role: "tablist", onkeydown: moveAmongTabs });
  const panel = html("div", { id: "panel", role: "tabpanel" });
  const shownTab = () => chosen.tab ?? (isActive(incident) ? "race" : "plan");
  let panelVisit = new AbortController();
  let latestRead = 0;

  function scene() {
    return {
      ...sceneOf(incident, request, chosen.alternative),
      chain: chain.items,
      corridors,
      zoom: chosen.zoom,
      signal: AbortSignal.any([signal, panelVisit.signal]),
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
    fill(alerts, notices(now));
  }

  function drawPanel() {
    panelVisit.abort();
    panelVisit = new AbortController();
    const shown = shownTab();
    const tab = (name) => ({
      id: `tab-${name}`,
      role: "tab",
      "aria-selected": String(name === shown),
      "aria-controls": "panel",
      tabindex: name === shown ? 0 : -1,
      onclick: () => choose({ tab: name }),
    });
    fill(
      tabs,
      Object.keys(PANELS).map((name) => html("button", tab(name), t(`tab.${name}`))),
    );
    panel.className = `stack panel-${shown}`;
    panel.setAttribute("aria-labelledby", `tab-${shown}`);
    fill(panel, PANELS[shown](scene()));
  }

  function moveAmongTabs(event) {
    const names = Object.keys(PANELS);
    const step = { ArrowLeft: names.length - 1, ArrowRight: 1 }[event.key];
    if (!step) return;
    choose({ tab: names[(names.indexOf(shownTab()) + step) % names.length] });
    document.getElementById(`tab-${shownTab()}`).focus();
  }

  async function reload({ planIsSame } = {}) {
    const read = ++latestRead;
    const state = await readState();
    if (read !== latestRead) return;
    const sameStatus = state[0].status === incident.status;
    [incident, chain] = state;
    drawHeading();
    if (!planIsSame || !sameStatus || shownTab() === "compare") drawPanel();
  }

  /** Another dispatcher may revise or accept; the list of incidents brings the news. */
  function onIncidents({ detail: listed }) {
    const differs = (item) => {
      const member = chain.items.find((each) => each.id === item.id);
      return member?.accepted_at !== item.accepted_at || (item.id !== id && member.status !== item.status);
    };
    if (listed.some((item) => item.chain === incident.chain && differs(item))) {
      reload({ planIsSame: true }).catch(complain);
    }
  }

  async function follow() {
    for await (const [name, data] of events(`${path}/events`, signal)) {
      if (name === "progress") {
        incident.progress = data;
        if (shownTab() === "race") drawPanel();
      } else if (
        name === "plan" ? data.objective !== incident.result?.objective : data.status !== incident.status
      ) {
        await reload().catch(complain);
      }
      if (!isActive(incident)) return;
    }
  }

  markChain(incident.chain);
  fill(view, top, alerts, tabs, panel);
  choose({});
  addEventListener("incidents", onIncidents, { signal });
  if (isActive(incident)) await follow();
}
