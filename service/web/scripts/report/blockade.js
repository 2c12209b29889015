// The form for a blockade on one network.

import { post } from "../api.js";
import { fill, html, option } from "../dom.js";
import { field, form, timeInput } from "../forms.js";
import { addressOf } from "../status.js";
import { t } from "../words.js";
import { schematic } from "./schematic.js";

const SETTINGS = [
  ["rules", "max_delay", "5"],
  ["rules", "cancel_weight", "50"],
  ["solve", "time_limit", "60"],
  ["solve", "alternatives", "2"],
];

/** What has been typed, by control id. It outlives a change of language or colours. */
const draft = new Map();

export function blockadeForm(stored) {
  const { stations, sections } = stored.network;
  const names = new Map(stations.map(({ id, name }) => [id, name || id]));
  const ofBlockade = (...fields) => fields.map((name) => `/blockades/0/${name}`);
  const options = (kind, texts) =>
    texts.map((text, index) => option(`${kind}:${index}`, text)).sort((a, b) => a.text.localeCompare(b.text));
  const ends = sections.map(({ from, to }) => `${names.get(from)} – ${names.get(to)}`);
  const place = html(
    "select",
    { id: `place-${stored.id}-${stored.version}`, onchange: showPlace },
    option("", t("report.choosePlace")),
    html("optgroup", { label: t("report.sections") }, options("section", ends)),
    html("optgroup", { label: t("report.stations") }, options("station", [...names.values()])),
  );
  const map = schematic(stored.network, (value) => {
    place.value = value;
    place.dispatchEvent(new Event("change", { bubbles: true }));
  });
  const tracks = html("div", { class: "choices", role: "group", tabindex: -1 });
  const times = Object.fromEntries(
    ["start", "end", "recovery"].map((name) => [name, timeInput({ id: name })]),
  );
  const date = stored.source === "gtfs" && html("input", { type: "date", value: stored.date });
  const settings = SETTINGS.map(([, id, value]) => html("input", { id, value, inputmode: "decimal" }));

  function chosen() {
    const [kind, index] = place.value.split(":");
    return stored.network[`${kind}s`]?.[index];
  }

  function showPlace() {
    map.mark(place.value);
    const { tracks: count = 0, from, to, directions } = chosen() ?? {};
    const boxes = Array.from({ length: count }, (_, index) => {
      const way = directions?.[index] ?? (count === 2 && from && ["forward", "backward"][index]);
      const towards = names.get({ forward: to, backward: from }[way]);
      const text = t(towards ? "report.trackTowards" : "report.track", { number: index + 1, towards });
      return html("label", {}, html("input", { type: "checkbox", value: index + 1, checked: true }), text);
    });
    fill(tracks, count ? boxes : html("span", { class: "quiet" }, t("report.placeFirst")));
  }

  async function send(read) {
    const closed_tracks = [...tracks.querySelectorAll(":checked")].map((box) => Number(box.value));
    if (read.text(place, { needed: true }) && !closed_tracks.length) read.refuse(tracks, "no_track");
    const { id: station, from, to } = chosen() ?? {};
    const blockade = { station, from, to, closed_tracks };
    for (const [name, input] of Object.entries(times))
      blockade[name] = read.time(input, { needed: name !== "recovery" });
    const request = {
      network_id: stored.id,
      network_version: stored.version,
      blockades: [blockade],
      rules: {},
      solve: {},
    };
    if (date) request.date = read.text(date);
    SETTINGS.forEach(([group, name], index) => (request[group][name] = read.number(settings[index])));
    read.done();
    const incident = await post("incidents", request);
    draft.clear();
    location.hash = addressOf(incident.id);
  }

  const element = form(
    { submit: t("report.submit"), send },
    html(
      "div",
      { class: "fields" },
      field(t("report.place"), place, { wide: true, answersFor: ofBlockade("from", "to", "station") }),
      field(t("report.tracks"), tracks, { wide: true, answersFor: ofBlockade("closed_tracks") }),
    ),
    html(
      "div",
      { class: "fields" },
      Object.entries(times).map(([name, input]) =>
        field(t(`time.${name}`), input, { hint: t(`report.${name}Hint`), answersFor: ofBlockade(name) }),
      ),
      date && field(t("upload.date"), date, { answersFor: ["/date"] }),
    ),
    html(
      "details",
      {},
      html("summary", {}, t("report.settings")),
      html(
        "div",
        { class: "fields" },
        SETTINGS.map(([group, name], index) =>
          field(t(`setting.${name}`), settings[index], { answersFor: [`/${group}/${name}`] }),
        ),
      ),
    ),
  );
  for (const control of [place, ...Object.values(times), ...settings]) {
    control.value = draft.get(control.id) ?? control.value;
    control.addEventListener("change", () => draft.set(control.id, control.value));
  }
  showPlace();
  const beside = html(
    "div",
    { class: "stack" },
    html("p", { class: "quiet" }, t("report.click")),
    map.element,
  );
  return html("div", { class: "blockade" }, beside, element);
}
