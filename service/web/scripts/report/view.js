// Reporting an incident: choose or upload a network, and then describe the blockade.

import { get } from "../api.js";
import { card, fill, html, option } from "../dom.js";
import { field } from "../forms.js";
import { complain, folded } from "../messages.js";
import { english, t } from "../words.js";
import { blockadeForm } from "./blockade.js";
import { uploadForm } from "./upload.js";

export async function showReport(view, signal) {
  const { items: networks } = await get("networks", { signal });
  const last = networks.find(({ id }) => id === localStorage.getItem("network")) ?? networks[0];
  const select = html(
    "select",
    { id: "network", onchange: () => choose().catch(complain) },
    networks.map(({ id, name }) => option(id, name, last.id)),
  );
  const about = html("div", { class: "stack" });
  const blockade = html("div");

  async function choose() {
    const id = select.value;
    localStorage.setItem("network", id);
    fill(blockade, html("p", { class: "quiet" }, t("loading")));
    const stored = await get(`networks/${encodeURIComponent(id)}`, { signal });
    if (id !== select.value) return;
    const notes = (ink, name) =>
      folded(
        ink,
        t(name, { count: stored[name].length }),
        stored[name].map(({ message }) => english(message)),
      );
    fill(
      about,
      html("p", { class: "quiet" }, t("report.size", stored)),
      notes("plain", "assumptions"),
      notes("amber", "warnings"),
    );
    fill(blockade, card(t("report.blockade"), blockadeForm(stored)));
  }

  async function stored({ id }) {
    localStorage.setItem("network", id);
    await showReport(view, signal);
    document.getElementById("network").focus();
  }

  fill(
    view,
    html("h1", {}, t("report.title")),
    card(
      t("report.network"),
      last
        ? [
            html("div", { class: "fields" }, field(t("report.stored"), select, { wide: true })),
            about,
            html("details", {}, html("summary", {}, t("upload.another")), uploadForm(stored)),
          ]
        : [html("p", { class: "quiet" }, t("upload.first")), uploadForm(stored)],
    ),
    blockade,
  );
  if (last) await choose();
}
