// Storing a network from a file.

import { post } from "../api.js";
import { html } from "../dom.js";
import { field, form } from "../forms.js";
import { t } from "../words.js";

async function storeJson(file, name, encoding) {
  let text, fields;
  try {
    text = new TextDecoder(await encodingOf(file, encoding), { fatal: true }).decode(
      await file.arrayBuffer(),
    );
    fields = JSON.parse(text);
  } catch {
    // The service says where a file goes wrong, and in what way.
  }
  const asItIs = (content, charset) =>
    post(
      "networks",
      new Blob([content], { type: `application/json${charset ? `; charset=${charset}` : ""}` }),
    );
  if (!fields?.network || !fields.timetable) return asItIs(file, encoding);
  const { id, name: own, network, timetable, ...rest } = fields;
  name ??= own ?? stemOf(file);
  // A whole request will do, of which the railway is taken. Any other file is judged as it was written.
  if (own !== undefined || Object.keys(rest).length)
    return post("networks", { id, name, network, timetable });
  return asItIs(text.replace(/}\s*$/, () => `,"name":${JSON.stringify(name)}}`));
}

const stemOf = (file) => file.name.replace(/\.\w+$/, "");

async function encodingOf(file, stated) {
  const [first, second] = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  return { "255,254": "utf-16le", "254,255": "utf-16be" }[[first, second]] ?? stated ?? "utf-8";
}

/** `stored` is given the summary of the new network. */
export function uploadForm(stored) {
  const name = html("input", { maxlength: 500 });
  const file = html("input", { type: "file", accept: ".json,.zip,.csv,.tsv,.txt,.xlsx" });
  const date = html("input", { type: "date" });
  const encoding = html("input", { placeholder: "utf-8" });

  async function send(read) {
    read.text(file, { needed: true });
    read.done();
    const [chosen] = file.files;
    const query = {
      name: read.text(name) ?? stemOf(chosen),
      date: read.text(date),
      encoding: read.text(encoding),
      filename: chosen.name,
    };
    const isJson = /\.json$/i.test(chosen.name);
    await stored(
      await (isJson
        ? storeJson(chosen, read.text(name), query.encoding)
        : post("networks/import", chosen, { query })),
    );
  }

  return form(
    { submit: t("upload.submit"), send },
    html(
      "div",
      { class: "fields" },
      field(t("upload.file"), file, {
        wide: true,
        hint: t("upload.formats"),
        answersFor: ["", "/network", "/timetable"],
      }),
      field(t("upload.name"), name, { hint: t("upload.nameHint"), answersFor: ["name", "/name"] }),
      field(t("upload.date"), date, { hint: t("upload.dateHint"), answersFor: ["date"] }),
      field(t("upload.encoding"), encoding, { hint: t("upload.encodingHint"), answersFor: ["encoding"] }),
    ),
  );
}
