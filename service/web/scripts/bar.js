// The bar above every view: the network, the clock, the feed, and the plan that waits.

import { key } from "./api.js";
import { brief } from "./clock.js";
import { desk, openDesk, pendingPlan } from "./desk.js";
import { button, chip, fill, html, option } from "./dom.js";
import { complain } from "./messages.js";
import { LANGUAGES, language, prefer, theme } from "./preferences.js";
import { addressOf } from "./status.js";
import { instant, t } from "./words.js";

/** The view is shown anew, even if it is the present one. */
export function go(address) {
  if (location.hash === address) dispatchEvent(new Event("hashchange"));
  else location.hash = address;
}

function networkChoice() {
  const onchange = ({ target }) => {
    const stays = /^#\/(railway|log)/.test(location.hash);
    openDesk(target.value).then(() => go(stays ? location.hash : "#/"), complain);
  };
  const options = desk.networks.map(({ id, name }) => option(id, name, desk.summary.id));
  return html("select", { id: "network", "aria-label": t("bar.network"), onchange }, options);
}

function links() {
  const place = location.hash.split("/")[1] || "report";
  const plan = desk.situation?.plan?.id;
  const link = (name, href, current) =>
    html("a", { id: `go-${name}`, href, "aria-current": current && "page" }, t(`bar.${name}`));
  return [
    desk.summary && link("now", "#/", place === "report"),
    plan && link("plan", addressOf(plan), location.hash === addressOf(plan)),
    link("railway", "#/railway", place === "railway"),
    link("log", "#/log", place === "log"),
  ];
}

function pending() {
  const id = pendingPlan();
  const waits = Boolean(desk.situation?.proposal);
  const attributes = { id: "go-proposal", class: waits ? "button waits" : "button", href: addressOf(id) };
  return id && html("a", attributes, t(waits ? "bar.proposal" : "bar.planning"));
}

function clock() {
  const { live, now, feed } = desk.situation;
  if (!live) return chip("plain", t("feed.none"));
  const seconds = feed.age_seconds ?? 0;
  const age = seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`;
  const [ink, words] = desk.lostSince
    ? ["red", "feed.lost"]
    : [feed.status === "fresh" ? "green" : "amber", `feed.${feed.status}`];
  return [chip(`${ink} feed`, t(words, { age })), html("time", { id: "clock" }, brief(now))];
}

export function drawBar({ signedIn, signOut, signal }) {
  const other = theme() === "dark" ? "light" : "dark";
  const languages = Object.entries(LANGUAGES).map(([code, name]) => option(code, name, language()));
  const onchange = (event) => prefer("language", event.target.value);
  const networks = html("div");
  const nav = html("nav", { "aria-label": t("bar.views") });
  const waiting = html("div", { class: "pending", role: "status" });
  const time = html("div", { class: "row time" });
  const reporting = html("div");
  const shown = new Map();

  /** Only what has changed, since a list that is open would close, and a reader would hear it again. */
  function part(element, state, content) {
    const text = JSON.stringify(state ?? null);
    if (shown.get(element) !== text) fill(element, content());
    shown.set(element, text);
  }

  function update() {
    const { summary, situation, lostSince } = desk;
    part(networks, [summary?.id, desk.networks.length], () => summary && networkChoice());
    part(nav, [summary?.id, situation?.plan?.id], () => signedIn && links());
    part(waiting, [situation?.proposal?.id, situation?.planning], pending);
    part(
      reporting,
      Boolean(summary),
      () => summary && button({ id: "report" }, t("report.title"), () => go("#/report")),
    );
    fill(time, situation && clock());
    part(
      document.getElementById("lost"),
      lostSince,
      () => lostSince && t("bar.lost", { time: instant(lostSince) }),
    );
    document.body.classList.toggle("lost", Boolean(lostSince));
  }

  fill(
    document.getElementById("bar"),
    html(
      "a",
      { class: "brand", href: "#/" },
      html("img", { src: "web/icon.svg", alt: "Railmend", width: 24 }),
    ),
    networks,
    nav,
    waiting,
    time,
    reporting,
    html(
      "div",
      { class: "row settings" },
      html("select", { id: "language", "aria-label": t("language"), onchange }, languages),
      button({ id: "theme", "aria-label": t(`theme.${other}`), title: t(`theme.${other}`) }, "◐", () =>
        prefer("theme", other),
      ),
      key() && button({}, t("signOut"), signOut),
    ),
  );
  update();
  addEventListener("desk", update, { signal });
}
