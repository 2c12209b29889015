// Planning again with a new expected end.

import { post } from "./api.js";
import { brief, face, seconds, typedTime } from "./clock.js";
import { html, openDialog } from "./dom.js";
import { cancelButton, field, fieldRow, form, timeInput } from "./forms.js";
import { addressOf } from "./status.js";
import { t } from "./words.js";

const GROUPS = [
  ["blockades", "/blockades", "start", "end"],
  ["speed_restrictions", "/speed_restrictions", "start", "end"],
  ["breakdowns", "/state/breakdowns", "at", "until"],
];

function periodFields(railway, period, [group, pointer, start, end]) {
  const input = timeInput({ value: brief(period[end]), oninput: moveRecovery });
  const recovery = timeInput({
    value: brief(period.recovery),
    placeholder: t("report.optional"),
    oninput: () => (follows = false),
  });
  let follows = Boolean(period.recovery);
  const place = [period.train && railway.trainName(period.train), railway.place(period)].filter(Boolean);
  const legend = t("change.period", { place: place.join(" · "), start: brief(period[start]) });
  const differs = (control, time) => control.value.trim() !== (brief(time) ?? "");

  function moveRecovery() {
    const typed = typedTime(input.value);
    if (follows && typed)
      recovery.value = face(seconds(typed) + seconds(period.recovery) - seconds(period[end]));
  }

  function later(minutes) {
    function onclick() {
      input.value = face(seconds(typedTime(input.value) ?? period[end]) + 60 * minutes);
      moveRecovery();
    }
    return html("button", { type: "button", onclick }, `+${minutes} min`);
  }

  return {
    group,
    element: html(
      "fieldset",
      {},
      html("legend", {}, legend),
      fieldRow(
        field(t("time.end"), input),
        html("div", { class: "row beside-field" }, [15, 30, 60].map(later)),
        !period.train && field(t("time.recovery"), recovery),
      ),
    ),
    isChanged: () => differs(input, period[end]) || differs(recovery, period.recovery),
    /** `index` is its place among the changed ones, by which the service names a fault. */
    read(read, index) {
      input.dataset.answersFor = `${input.id} ${pointer}/${index}/${end}`;
      recovery.dataset.answersFor = `${recovery.id} ${pointer}/${index}/recovery`;
      return { ...period, [end]: read.time(input, { needed: true }), recovery: read.time(recovery) };
    },
  };
}

/**
 * `trouble` has the incident's `id` and its periods. `terms` gives the `ifMatch`, perhaps the revision that
 * it is `based_on`, and whether the clock is `live`, or else the `now` to offer.
 */
export function openChange(railway, trouble, { live, now, ifMatch, based_on }) {
  const periods = GROUPS.flatMap((group) =>
    trouble[group[0]].map((each) => periodFields(railway, each, group)),
  );
  const time = !live && timeInput({ value: brief(now) });

  async function send(read) {
    const [blockades, speed_restrictions, breakdowns] = GROUPS.map(([name]) =>
      periods.filter((each) => each.group === name && each.isChanged()).map((each, n) => each.read(read, n)),
    );
    const revision = { blockades, speed_restrictions, state: { breakdowns }, based_on };
    if (time) revision.now = read.time(time);
    read.done();
    const options = { ifMatch, query: { trains: "none" } };
    location.hash = addressOf((await post(`incidents/${trouble.id}/revisions`, revision, options)).id);
  }

  openDialog(t("change.title"), (close) =>
    form(
      { submit: t("change.submit"), send, otherButtons: cancelButton(close) },
      periods.map(({ element }) => element),
      time && fieldRow(field(t("time.now"), time, { hint: t("time.nowHint"), answersFor: ["/now"] })),
    ),
  );
}
