// The railway as the service knows it: what was assumed, what can be corrected, and its demand.

import { go } from "../bar.js";
import { desk, openDesk } from "../desk.js";
import { button, card, fill, html, row, table } from "../dom.js";
import { lone } from "../messages.js";
import { plain } from "../search.js";
import { english, t } from "../words.js";
import { STATION_FACTS, factInWords, openCorrection } from "./correct.js";
import { demandForm } from "./demand.js";
import { uploadForm } from "./upload.js";

const MOST_ROWS = 150;

const upload = () => uploadForm(({ id }) => openDesk(id).then(() => go("#/")));

function placesTable(kind, places, facts, wanted) {
  const { railway } = desk;
  const named = places.map((place) => [place, place.id ? { station: place.id } : place]);
  const found = named.filter(([, where]) => plain(railway.place(where)).includes(wanted));
  const cell = (place, name) =>
    place.inferred.includes(name)
      ? html("span", { class: "assumed" }, `${factInWords(place[name])} ?`)
      : factInWords(place[name]);
  const rows = found.slice(0, MOST_ROWS).map(([place, where]) => {
    const id = `place-${place.id ?? `${place.from}-${place.to}`}`;
    const link = button({ id, class: "link" }, railway.place(where), () => openCorrection(where));
    return row([link, ...facts.map((name) => cell(place, name))]);
  });
  return html(
    "div",
    { class: "places" },
    table([t(`railway.${kind}`), ...facts.map((name) => t(`fact.${name}`))], rows),
    found.length > MOST_ROWS &&
      html("p", { class: "quiet small" }, t("railway.more", { count: found.length - MOST_ROWS })),
  );
}

const notes = (name, items) =>
  items.length > 0 &&
  card(
    t(name, { count: items.length }),
    html(
      "ul",
      { class: "remarks" },
      items.slice(0, MOST_ROWS).map(({ message }) => html("li", {}, english(message))),
    ),
  );

export function showNetwork(view, signal) {
  if (!desk.summary) return fill(view, lone(t("upload.first"), upload()));
  const label = t("railway.filter");
  const filter = html("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    oninput: drawPlaces,
  });
  const places = html("div", { class: "two-tables" });
  const [size, beside] = [html("span", { class: "quiet" }), html("div", { class: "stack" })];

  function drawPlaces() {
    const wanted = plain(filter.value);
    fill(
      places,
      placesTable("station", desk.railway.stations, STATION_FACTS, wanted),
      placesTable("section", desk.railway.sections, ["tracks"], wanted),
    );
  }

  function draw() {
    const { summary } = desk;
    size.textContent = [summary.date, t("railway.size", summary)].filter(Boolean).join(" · ");
    drawPlaces();
    fill(
      beside,
      card(t("demand.title"), demandForm()),
      notes("warnings", summary.warnings),
      notes("assumptions", summary.assumptions),
      html("details", { class: "card" }, html("summary", {}, t("upload.another")), upload()),
    );
  }

  const hint = html("p", { class: "quiet small" }, t("railway.hint"));
  fill(
    view,
    html("div", { class: "row" }, html("h1", {}, desk.summary.name), size),
    html(
      "div",
      { class: "railway" },
      card(t("railway.places"), html("div", { class: "row" }, filter, hint), places),
      beside,
    ),
  );
  draw();
  addEventListener("railway", draw, { signal });
}
