// The frame of the page, and which view the address asks for.

import { key, useKey } from "./api.js";
import { fill, html, option } from "./dom.js";
import { followIncidents, markChain } from "./incident-list.js";
import { showIncident } from "./incident/view.js";
import { action, isNews, lone } from "./messages.js";
import { LANGUAGES, language, prefer, theme } from "./preferences.js";
import { showReport } from "./report/view.js";
import { signIn } from "./sign-in.js";
import { t } from "./words.js";

const view = document.getElementById("view");
const list = document.getElementById("incidents");
const wide = matchMedia("(min-width: 1500px)");
let session = new AbortController();
let visit = new AbortController();
let signedOut = false;

function start() {
  signedOut = false;
  session = new AbortController();
  followIncidents(session.signal);
  show();
}

function signOut(refused) {
  signedOut = { refused };
  useKey(null);
  session.abort();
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
  list.hidden = Boolean(signedOut) || (Boolean(place) && !wide.matches);
  drawBar();
  markChain(null);
  if (signedOut) return fill(view, signIn(signedOut.refused, start));
  fill(view, html("p", { class: "quiet", role: "status" }, t("loading")));
  try {
    if (place === "incidents" && /^[\w-]+$/.test(id ?? "")) await showIncident(view, id, signal);
    else if (place === "report") await showReport(view, signal);
    else
      fill(
        view,
        lone(t("home.title"), html("p", { class: "quiet" }, t("home.text")), html("p", {}, reportLink())),
      );
  } catch (error) {
    if (signal.aborted || !isNews(error)) return;
    const again = html("p", {}, action({}, t("again"), show));
    fill(
      view,
      lone(t(error.status === 404 ? "missing.title" : "trouble.title"), html("p", {}, error.message), again),
    );
  }
}

const reportLink = (kind = "primary") =>
  html("a", { class: `button ${kind}`, href: "#/report" }, t("report.title"));

function toggleList() {
  list.hidden = !list.hidden;
  drawBar();
}

function drawBar() {
  const other = theme() === "dark" ? "light" : "dark";
  const languages = Object.entries(LANGUAGES).map(([code, name]) => option(code, name, language()));
  const onchange = (event) => prefer("language", event.target.value);
  fill(
    document.getElementById("bar"),
    html(
      "a",
      { class: "brand", href: "#/" },
      html("img", { src: "web/icon.svg", alt: "", width: 24 }),
      "Railmend",
    ),
    !signedOut && [
      html(
        "button",
        {
          id: "list",
          "aria-controls": "incidents",
          "aria-expanded": String(!list.hidden),
          onclick: toggleList,
        },
        t("list.title"),
      ),
      reportLink(""),
    ],
    html("select", { id: "language", class: "end", "aria-label": t("language"), onchange }, languages),
    html("button", { id: "theme", onclick: () => prefer("theme", other) }, t(`theme.${other}`)),
    key() && html("button", { onclick: () => signOut(false) }, t("signOut")),
  );
}

addEventListener("hashchange", () => {
  view.focus();
  show();
});
addEventListener("preferences", show);
addEventListener("signed-out", () => signedOut || signOut(Boolean(key())));
start();
