// Finding a station by name, or a train by number.

import { brief } from "./clock.js";
import { button, fill, html } from "./dom.js";
import { t } from "./words.js";

const MOST_FOUND = 8;

export const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();

function entriesOf(railway, withStations) {
  const stations = (withStations ? railway.stations : []).map(({ id, name }) => ({
    found: { station: id },
    name: railway.name(id),
    about: t("search.station"),
    full: name,
  }));
  const trains = railway.trains.map(({ id, from, to, departure }) => ({
    found: { train: id },
    name: railway.trainName(id),
    about: `${brief(departure) ?? ""} ${railway.name(from)} → ${railway.name(to)}`,
  }));
  return [...stations, ...trains].map((entry) => ({
    ...entry,
    key: plain(entry.name),
    full: plain(entry.full ?? entry.name),
  }));
}

/** `choose` is given {station} or {train}. Enter takes the best match, and the arrows move among the rest. */
export function searchBox(railway, { id, label, withStations, choose }) {
  const results = html("div", { class: "card found", hidden: true, tabindex: -1 });
  const attributes = { id, type: "search", placeholder: label, "aria-label": label, autocomplete: "off" };
  const input = html("input", { ...attributes, oninput: search });
  const onfocusout = ({ relatedTarget }) => (results.hidden ||= !element.contains(relatedTarget));
  const element = html("div", { class: "search", onkeydown, onfocusout }, input, results);
  let entries;

  function search() {
    const wanted = plain(input.value);
    entries ??= entriesOf(railway, withStations);
    const rank = ({ key }) => (key === wanted ? 0 : key.startsWith(wanted) ? 1 : 2);
    const matches = entries.filter(({ full }) => full.includes(wanted)).sort((a, b) => rank(a) - rank(b));
    const entry = ({ found, name, about }) =>
      button({}, [html("strong", {}, name), html("span", { class: "quiet" }, about)], () => {
        input.value = "";
        input.focus();
        results.hidden = true;
        choose(found);
      });
    results.hidden = !wanted;
    fill(
      results,
      matches.slice(0, MOST_FOUND).map(entry),
      !matches.length && html("p", { class: "quiet", role: "status" }, t("search.nothing")),
    );
  }

  function onkeydown(event) {
    if (results.hidden) return;
    const stops = [input, ...results.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else if (event.key === "Escape") {
      input.focus();
      results.hidden = true;
    } else return;
    event.preventDefault();
    event.stopPropagation();
  }

  return element;
}
