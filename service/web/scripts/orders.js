// The things to do, by time and station. They can be ticked off and printed.

import { brief, seconds } from "./clock.js";
import { decide, desk, networkPath } from "./desk.js";
import { button, chip, fill, html, option } from "./dom.js";
import { complain } from "./messages.js";
import { openCorrection } from "./network/correct.js";
import { steadyList } from "./steady.js";
import { causeInWords, orderInWords } from "./wording.js";
import { signed, t } from "./words.js";

const SIGNS = {
  cancel: ["✕", "red"],
  withdraw: ["✕", "red"],
  end: ["↩", "blue"],
  start: ["↦", "blue"],
  hold: ["+", "amber"],
  slow: ["+", "amber"],
  wrong_line: ["⇄", "violet"],
  divert: ["↗", "green"],
  empty_run: ["○", "plain"],
};

const MANY_ORDERS = 30;

const isCut = ({ kind }) => ["cancel", "end", "start", "withdraw", "divert", "bus"].includes(kind);

/** A tick box that stays on offer while it is ticked. */
function toggle(onchange) {
  const [box, words] = [html("input", { type: "checkbox", onchange }), html("span")];
  const label = html("label", {}, box, words);
  function offer(useful, text) {
    label.hidden = !useful && !box.checked;
    words.textContent = text;
  }
  return { box, label, offer };
}

function tickBox(order, name) {
  async function onchange({ target }) {
    const address = `${networkPath()}/done/${encodeURIComponent(order.id)}`;
    try {
      await decide(target.checked ? "PUT" : "DELETE", address);
    } catch (error) {
      target.checked = !target.checked;
      complain(error);
    }
  }
  const attributes = { id: `tick-${order.id}`, "aria-label": t("orders.tick", { order: name }) };
  return html("input", { type: "checkbox", checked: Boolean(order.done), onchange, ...attributes });
}

/** One link for each place of which the order takes something for granted. */
function assumptions(railway, order, correctable) {
  const places = Map.groupBy(order.assumes ?? [], railway.place);
  return [...places].map(([place, guesses]) => {
    const facts = guesses.map(({ field }) => t(`fact.${field}`).toLowerCase()).join(", ");
    const words = t(guesses[0].station === order.station ? "orders.assumesHere" : "orders.assumes", {
      place,
      facts,
    });
    return correctable
      ? button({ class: "link assumed" }, words, () => openCorrection(guesses[0]))
      : html("span", { class: "assumed" }, words);
  });
}

function item({ railway, openTrain, highlight = () => {}, correctable }, order) {
  const [sign, ink] = SIGNS[order.kind] ?? ["•", "plain"];
  const train = (id, name) =>
    railway.train(id) ? button({ class: "link" }, name ?? id, () => openTrain(id, order.station)) : id;
  const pick = () => highlight([order.train, order.other_train]);
  const drop = () => highlight([]);
  const where = railway.name(order.station);
  const words = html("span", { class: "words" }, orderInWords(railway, order, train));
  const kinds = ["order", order.revoked && "revoked", order.done && "done"].filter(Boolean).join(" ");
  const later = !order.revoked && order.later_trains?.map(railway.trainName);
  const explained =
    order.cause &&
    order.cause.code !== "held" &&
    ["hold", "slow", "cancel"].includes(order.kind) &&
    !order.revoked;
  return html(
    "div",
    { class: kinds, onpointerenter: pick, onpointerleave: drop, onfocusin: pick, onfocusout: drop },
    order.tickable
      ? tickBox(order, `${brief(order.time)} ${where}, ${words.textContent}`)
      : html("span", { class: `sign ${ink}`, "aria-hidden": "true" }, sign),
    html("time", {}, brief(order.time)),
    html(
      "div",
      {},
      order.revoked ? chip("red", t("orders.revoked")) : order.marked && chip("blue", t("orders.new")),
      " ",
      order.due && [chip("amber", t("orders.due")), " "],
      html("span", { class: "where" }, where),
      " ",
      words,
      html(
        "div",
        { class: "small quiet notes" },
        explained && html("span", {}, t("orders.because", { why: causeInWords(railway, order.cause) })),
        later?.length > 0 && html("span", {}, t("orders.later", { trains: later.join(", ") })),
        !order.revoked && !order.done && assumptions(railway, order, correctable),
        order.done &&
          html("span", {}, ["✓", brief(order.done.time), signed(order.done.by)].filter(Boolean).join(" ")),
      ),
    ),
  );
}

/** The tasks of the plan in force. All of a day's first plan are new, which is not worth saying. */
export function tasksInForce() {
  const { to_do: tasks, now } = desk.situation;
  const revised = tasks.some((task) => task.revoked || !task.new);
  return tasks.map((task) => ({
    ...task,
    tickable: true,
    due: Boolean(now) && !task.done && seconds(task.time) <= seconds(now),
    marked: revised && task.new && !task.done,
  }));
}

/**
 * `context` has the `railway`, `openTrain`, and perhaps `highlight` and `correctable`. `show(orders)` takes
 * orders that may be `revoked`, `marked` as new, or `tickable`.
 */
export function orderList(title, context, whenEmpty) {
  const list = steadyList("rows", (order) => item(context, order), whenEmpty);
  const count = html("span", { class: "quiet" });
  const refilter = () => list.replace(chosen());
  const stations = html("select", {
    id: "order-station",
    "aria-label": t("orders.station"),
    onchange: refilter,
  });
  const [knockOn, onlyCuts] = [toggle(refilter), toggle(refilter)];
  const more = html("div", { class: "row small quiet more", hidden: true }, onlyCuts.label, knockOn.label);
  let all = [];
  let places = null;

  const concerns = (order) => !stations.value || [order.station, order.to].includes(stations.value);
  const wanted = (order) => (order.knock_on ? knockOn.box.checked : !onlyCuts.box.checked || isCut(order));
  const chosen = () => all.filter((order) => concerns(order) && wanted(order));

  function show(orders) {
    all = orders;
    const delays = all.filter((order) => order.knock_on).length;
    const ids = [...new Set([...all.map(({ station }) => station), stations.value])].filter(Boolean).sort();
    if (String(ids) !== places) {
      const options = ids.map((id) => option(id, context.railway.name(id), stations.value));
      options.sort((a, b) => a.text.localeCompare(b.text));
      fill(stations, option("", t("orders.everywhere")), options);
      places = String(ids);
    }
    count.textContent = ` ${all.filter((order) => !order.knock_on && !order.done).length}`;
    knockOn.offer(delays > 0, t("orders.knockOn", { count: delays }));
    onlyCuts.offer(
      all.length > MANY_ORDERS && all.some(isCut),
      t("orders.onlyCuts", { count: all.filter(isCut).length }),
    );
    more.hidden = knockOn.label.hidden && onlyCuts.label.hidden;
    list.update(chosen());
  }

  const printer = button({ id: "print" }, t("orders.print"), () => print());
  const head = html("header", {}, html("h2", {}, title, count), stations, printer);
  return { element: html("section", { class: "card pane orders" }, head, list.element, more), show };
}
