// Which view the address asks for.

import { key, useKey } from "./api.js";
import { drawBar } from "./bar.js";
import { closeDesk, desk, openDesk } from "./desk.js";
import { fill, html } from "./dom.js";
import { showIncident } from "./incident/view.js";
import { showLog } from "./log.js";
import { action, isNews, lone } from "./messages.js";
import { showNetwork } from "./network/view.js";
import { showNow } from "./now/view.js";
import { language, theme } from "./preferences.js";
import { signIn } from "./sign-in.js";
import { t } from "./words.js";

const view = document.getElementById("view");
let visit = new AbortController();
let signedOut = false;

function start() {
  signedOut = false;
  show();
}

function signOut(refused) {
  signedOut = { refused };
  useKey(null);
  closeDesk();
  show();
}

async function show() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [, place, id] = location.hash.split("/");
  document.documentElement.lang = language();
  document.documentElement.dataset.theme = theme();
  document.title = "Railmend";
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  drawBar({ signedIn: !signedOut, signOut: () => signOut(false), signal });
  if (signedOut) return fill(view, signIn(signedOut.refused, start));
  fill(view, html("p", { class: "quiet", role: "status" }, t("loading")));
  try {
    if (place === "incidents" && /^[\w-]+$/.test(id ?? "")) return await showIncident(view, id, signal);
    await openDesk();
    signal.throwIfAborted();
    if (place === "log") showLog(view, signal);
    else if (place === "railway" || !desk.summary) showNetwork(view, signal);
    else showNow(view, signal);
  } catch (error) {
    if (signal.aborted || !isNews(error)) return;
    const again = html("p", {}, action({}, t("again"), show));
    fill(
      view,
      lone(t(error.status === 404 ? "missing.title" : "trouble.title"), html("p", {}, error.message), again),
    );
  }
}

addEventListener("hashchange", () => {
  view.focus();
  show();
});
addEventListener("preferences", show);
addEventListener("signed-out", () => signedOut || signOut(Boolean(key())));
start();
