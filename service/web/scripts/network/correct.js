// Correcting one station or section.

import { post } from "../api.js";
import { desk, networkPath } from "../desk.js";
import { html, openDialog, option } from "../dom.js";
import { cancelButton, field, fieldRow, form, numberInput } from "../forms.js";
import { announce } from "../messages.js";
import { t } from "../words.js";

export const STATION_FACTS = ["tracks", "crossover", "can_turn", "yard", "units"];

export const factInWords = (value) =>
  typeof value === "number" ? String(value) : t(`fact.${value ?? "unstated"}`);

/** What is left empty stays as it is, so a guess is confirmed by stating it. */
function factField(place, name) {
  const guessed = place.inferred.includes(name);
  const counted = typeof place[name] === "number";
  const unstated = guessed || place[name] == null;
  const control = counted
    ? numberInput(unstated ? null : place[name])
    : html(
        "select",
        {},
        unstated && option("", t("correct.leave")),
        [true, false].map((value) =>
          option(String(value), t(`fact.${value}`), unstated ? "" : String(place[name])),
        ),
      );
  const hint = guessed && t("correct.assumed", { value: factInWords(place[name]) });
  return {
    element: field(t(`fact.${name}`), control, { hint, answersFor: [`/${name}`] }),
    read(read) {
      const value = counted ? read.number(control) : { true: true, false: false }[control.value];
      return value === undefined || (value === place[name] && !guessed) ? [] : [[name, value]];
    },
  };
}

export function openCorrection({ station, from, to }) {
  const { railway } = desk;
  const where = station ? { station } : { from, to };
  const place = station ? railway.station(station) : railway.section(from, to);
  const facts = (station ? STATION_FACTS : ["tracks"]).map((name) => factField(place, name));
  const spares = station && numberInput();
  openDialog(t("correct.title", { place: railway.place(where) }), (close) => {
    async function send(read) {
      const stated = Object.fromEntries(facts.flatMap((fact) => fact.read(read)));
      const spare_units = (spares && read.number(spares)) || undefined;
      read.done();
      if (!spare_units && !Object.keys(stated).length) throw new Error(t("correct.nothing"));
      await post(
        `${networkPath()}/corrections`,
        { ...where, ...stated, spare_units },
        { ifMatch: railway.etag },
      );
      close();
      announce("green", t("correct.done", { place: railway.place(where) }));
    }
    return form(
      { submit: t("correct.submit"), send, otherButtons: cancelButton(close) },
      fieldRow(
        facts.map(({ element }) => element),
        spares && field(t("correct.spares"), spares, { answersFor: ["/spare_units"] }),
      ),
      html("p", { class: "quiet small" }, t("correct.effect")),
    );
  });
}
