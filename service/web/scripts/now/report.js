// Reporting an incident: say what has happened to the place or the train that is picked, and confirm.

import { post } from "../api.js";
import { wallClock } from "../clock.js";
import { desk } from "../desk.js";
import { fill, html, option } from "../dom.js";
import { choice, field, fieldRow, form, numberInput, timeInput } from "../forms.js";
import { addressOf } from "../status.js";
import { t } from "../words.js";

const CAUSES = [
  "person_on_track",
  "collision",
  "emergency",
  "breakdown",
  "signals",
  "points",
  "overhead_line",
  "power",
  "track",
  "level_crossing",
  "works",
  "weather",
  "other",
];
const MEASURES = ["extra_stops", "skip_stops", "empty_runs"];
const SETTINGS = [
  ["rules", "max_delay"],
  ["rules", "cancel_weight"],
  ["solve", "time_limit"],
  ["solve", "alternatives"],
];
/** A live network has a limit of its own. */
const SEARCH_SECONDS = 10;

const pointers = (period, breakdown) => [
  `/blockades/0/${period}`,
  `/speed_restrictions/0/${period}`,
  `/state/breakdowns/0/${breakdown}`,
];

/** Buses between the `ends` of a line, if that is what is picked, and what else the plan may use. */
function furtherChoices(ends) {
  const [count, minutes] = [numberInput(), numberInput()];
  const boxes = MEASURES.map(() => html("input", { type: "checkbox" }));
  const settings = SETTINGS.map(() => numberInput());
  const recovery = timeInput({ placeholder: t("report.optional") });
  const recoveryField = field(t("time.recovery"), recovery, {
    answersFor: ["/blockades/0/recovery", "/speed_restrictions/0/recovery"],
  });
  const objective = html(
    "select",
    {},
    ["passengers", "trains"].map((name) => option(name, t(`setting.${name}`))),
  );
  const element = html(
    "details",
    {},
    html("summary", {}, t("report.more")),
    ends &&
      fieldRow(
        field(t("report.buses"), count, { answersFor: ["/buses/0/count"] }),
        field(t("report.busMinutes"), minutes, { answersFor: ["/buses/0/minutes"] }),
      ),
    fieldRow(
      html(
        "div",
        { class: "choices" },
        MEASURES.map((name, n) => html("label", {}, boxes[n], t(`setting.${name}`))),
      ),
    ),
    html(
      "div",
      { class: "fields even" },
      field(t("setting.objective"), objective, { answersFor: ["/rules/objective"] }),
      recoveryField,
      SETTINGS.map(([group, name], n) =>
        field(t(`setting.${name}`), settings[n], { answersFor: [`/${group}/${name}`] }),
      ),
    ),
  );

  function addTo(request, read) {
    const buses = ends && read.number(count);
    if (buses) request.buses = [{ ...ends, count: buses, minutes: read.number(minutes, { needed: true }) }];
    request.rules.objective = objective.value;
    const normal = recoveryField.hidden ? undefined : read.time(recovery);
    for (const period of request.blockades ?? request.speed_restrictions ?? []) period.recovery = normal;
    MEASURES.forEach((name, n) => boxes[n].checked && (request.rules[name] = true));
    SETTINGS.forEach(
      ([group, name], n) => (request[group][name] = read.number(settings[n]) ?? request[group][name]),
    );
  }

  return { element, recoveryField, addTo };
}

/** `kinds` are those of happenings.js, of which `chosen` is ticked already. */
export function reportForm(kinds, { chosen = Object.keys(kinds)[0], ends, otherButtons }) {
  const { live, date, timezone } = desk.situation;
  const start = timeInput(live ? { placeholder: t("report.now") } : { value: wallClock(timezone) });
  const end = timeInput({ placeholder: t("report.unknown") });
  const cause = html(
    "select",
    {},
    option("", t("report.unknown")),
    CAUSES.map((name) => option(name, t(`because.${name}`))),
  );
  const day = !live && desk.summary.source === "gtfs" && html("input", { type: "date", value: date });
  const startField = field(t("time.start"), start, { answersFor: ["/now", ...pointers("start", "at")] });
  const lasting = [
    field(t("time.end"), end, { answersFor: pointers("end", "until") }),
    field(t("report.cause"), cause),
  ];
  const [details, further] = [fieldRow(), furtherChoices(ends)];
  let kind;

  function choose(name) {
    kind = kinds[name]();
    fill(details, kind.fields);
    startField.hidden = live && !kind.lasts;
    startField.firstChild.textContent = t(kind.lasts ? "time.start" : "time.now");
    for (const each of lasting) each.hidden = !kind.lasts;
    further.recoveryField.hidden = !kind.lasts || name === "breakdown";
  }

  async function send(read) {
    const from = startField.hidden ? undefined : read.time(start, { needed: !live });
    const request = {
      network_id: desk.summary.id,
      date: day ? read.text(day) : undefined,
      ...(kind.lasts ? { cause: read.text(cause) } : { now: from }),
      ...kind.read(read, { start: from, end: kind.lasts ? read.time(end) : undefined }),
      rules: {},
      solve: live ? {} : { time_limit: SEARCH_SECONDS },
    };
    further.addTo(request, read);
    read.done();
    location.hash = addressOf((await post("incidents", request, { query: { trains: "none" } })).id);
  }

  choose(chosen);
  return form(
    { submit: t("report.submit"), send, otherButtons },
    choice(t("report.what"), "what", Object.keys(kinds), chosen, choose),
    details,
    fieldRow(startField, lasting, day && field(t("upload.date"), day, { answersFor: ["/date"] })),
    further.element,
  );
}
