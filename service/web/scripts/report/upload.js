// Storing a network from a file.

import { post } from "../api.js";
import { html } from "../dom.js";
import { field, form } from "../forms.js";
import { t } from "../words.js";

async function store(file, name, date, encoding, refuse) {
  if (!/\.json$/i.test(file.name))
    return post("networks/import", file, { name, date, encoding, filename: file.name });
  let document;
  try {
    document = JSON.parse(
      new TextDecoder(await encodingOf(file, encoding), { fatal: true }).decode(await file.arrayBuffer()),
    );
  } catch {
    // The service says where a file goes wrong, and in what way.
    return post(
      "networks",
      new Blob([file], { type: `application/json${encoding ? `; charset=${encoding}` : ""}` }),
    );
  }
  if (!document?.network) refuse();
  // A whole request will do: its network and timetable are taken.
  const { id, network, timetable } = document;
  return post("networks", { id, name: name ?? document.name, network, timetable });
}

async function encodingOf(file, stated) {
  const [first, second] = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  return { "255,254": "utf-16le", "254,255": "utf-16be" }[[first, second]] ?? stated ?? "utf-8";
}

/** `stored` is given the summary of the new network. */
export function uploadForm(stored) {
  const name = html("input", { maxlength: 500 });
  const onchange = () => (name.value = file.files[0]?.name.replace(/\.\w+$/, "") ?? "");
  const file = html("input", { type: "file", accept: ".json,.zip,.csv,.tsv,.txt,.xlsx", onchange });
  const date = html("input", { type: "date" });
  const encoding = html("input", { placeholder: "utf-8" });

  async function send(read) {
    read.text(file, { needed: true });
    read.done();
    const refuse = () => {
      read.refuse(file, "no_network");
      read.done();
    };
    await stored(await store(file.files[0], read.text(name), read.text(date), read.text(encoding), refuse));
  }

  return form(
    { submit: t("upload.submit"), send },
    html(
      "div",
      { class: "fields" },
      field(t("upload.file"), file, { wide: true, hint: t("upload.formats"), answersFor: [""] }),
      field(t("upload.name"), name, { answersFor: ["name", "/name"] }),
      field(t("upload.date"), date, { hint: t("upload.dateHint"), answersFor: ["date"] }),
      field(t("upload.encoding"), encoding, { hint: t("upload.encodingHint"), answersFor: ["encoding"] }),
    ),
  );
}
