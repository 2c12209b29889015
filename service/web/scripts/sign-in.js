// What shows while the service wants a key.

import { useKey } from "./api.js";
import { html } from "./dom.js";
import { field, form } from "./forms.js";
import { lone } from "./messages.js";
import { t } from "./words.js";

/** `refused`: the last key was not known. `retry` starts the page again. */
export function signIn(refused, retry) {
  const input = html("input", { type: "password", autocomplete: "current-password" });
  function send(read) {
    const key = read.text(input, { needed: true });
    if (key && !/^[!-~]+$/.test(key)) read.refuse(input, "not_a_key");
    read.done();
    useKey(key);
    retry();
  }
  queueMicrotask(() => input.focus());
  return lone(
    t("signIn.title"),
    html("p", { class: "quiet" }, t("signIn.why")),
    refused && html("p", { class: "mistake", role: "alert" }, t("problem.key")),
    form({ submit: t("signIn.submit"), send }, field(t("signIn.key"), input)),
  );
}
