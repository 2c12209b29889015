// The orders, worded from the data that the service gives.

import { get } from "../api.js";
import { fill, html } from "../dom.js";
import { isNews } from "../messages.js";
import { phrase, t } from "../words.js";
import { openTrain } from "./train.js";

const SIGNS = {
  cancel: ["✕", "red"],
  end: ["↩", "blue"],
  start: ["↦", "blue"],
  hold: ["+", "amber"],
  slow: ["+", "amber"],
  wrong_line: ["⇄", "violet"],
  divert: ["↗", "green"],
  empty_run: ["○", "plain"],
};

function wording({ kind, other_train, yard, via }) {
  if (kind === "end") return `order.end.${yard ? "yard" : "platform"}${other_train ? "Onto" : ""}`;
  if (kind === "start") return `order.start.${yard ? "yard" : other_train ? "after" : "platform"}`;
  return kind === "divert" && via.length ? "order.divertVia" : `order.${kind}`;
}

function item(scene, order, highlight) {
  const [sign, ink] = SIGNS[order.kind] ?? ["•", "plain"];
  const train = (id) => id && html("button", { class: "link", onclick: () => openTrain(scene, id) }, id);
  const values = {
    ...order,
    train: train(order.train),
    other: train(order.other_train),
    to: scene.name(order.to),
    late: order.minutes ? t("order.late", order) : "",
    via: order.via?.map(scene.name).join(", "),
  };
  const pick = () => highlight([order.train, order.other_train]);
  const drop = () => highlight([]);
  return html(
    "li",
    { onpointerenter: pick, onpointerleave: drop, onfocusin: pick, onfocusout: drop },
    html("time", {}, order.time),
    html("span", { class: `sign ${ink}`, "aria-hidden": "true" }, sign),
    html(
      "span",
      {},
      html("span", { class: "where" }, scene.name(order.station)),
      ": ",
      order.kind in SIGNS ? phrase(wording(order), values) : order.text,
    ),
  );
}

export function orders(scene, highlight) {
  const note = html("p", { class: "quiet" }, t("loading"));
  const list = html("ol");
  const title = html("h2", {}, t("orders.title"));
  get(`${scene.path}/orders`, { query: { alternative: scene.alternative }, signal: scene.signal }).then(
    ({ orders: all }) => {
      note.textContent = t("orders.none");
      note.hidden = all.length > 0;
      title.append(html("span", { class: "quiet" }, ` ${all.length}`));
      fill(
        list,
        all.map((order) => item(scene, order, highlight)),
      );
    },
    (error) => isNews(error) && (note.textContent = error.message),
  );
  const printer = html("button", { id: "print", onclick: () => print() }, t("orders.print"));
  return html(
    "section",
    { class: "card orders" },
    html("div", { class: "row spread" }, title, printer),
    note,
    list,
  );
}
