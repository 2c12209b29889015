// Who travels: the demand that is stored with the network.

import { call } from "../api.js";
import { desk, networkPath } from "../desk.js";
import { html, option } from "../dom.js";
import { field, fieldRow, form } from "../forms.js";
import { action, announce } from "../messages.js";
import { t } from "../words.js";

const change = (method, options) =>
  call(`${networkPath()}/demand`, { method, ifMatch: desk.railway.etag, ...options });

export function demandForm() {
  const { demand_rows: rows } = desk.summary;
  const file = html("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.json,.gz,.zip" });
  const hours = html("input", { placeholder: "07:00-09:00" });
  const side = html(
    "select",
    {},
    ["", "origins", "destinations"].map((name) => option(name, t(`demand.rows.${name || "auto"}`))),
  );
  const skip = html("input", { type: "checkbox" });

  async function send(read) {
    read.text(file, { needed: true });
    read.done();
    const [body] = file.files;
    const query = {
      filename: body.name,
      hours: read.text(hours),
      rows: side.value,
      skip_unknown: skip.checked,
    };
    await change("PUT", { body, query });
    announce("green", t("demand.done"));
  }

  return [
    html("p", { class: "quiet" }, t(rows == null ? "demand.none" : "demand.stored", { rows })),
    form(
      {
        submit: t("demand.submit"),
        send,
        otherButtons: rows != null && action({}, t("demand.remove"), () => change("DELETE")),
      },
      fieldRow(
        field(t("demand.file"), file, { wide: true, hint: t("demand.formats"), answersFor: [""] }),
        field(t("demand.hours"), hours, { hint: t("demand.hoursHint"), answersFor: ["hours"] }),
        field(t("demand.rows"), side, { answersFor: ["rows"] }),
      ),
      html("label", {}, skip, t("demand.skip")),
    ),
  ];
}
