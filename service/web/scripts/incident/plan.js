// The plan tab: the diagram, and beside it the comparison and the orders.

import { get } from "../api.js";
import { seconds } from "../clock.js";
import { desk } from "../desk.js";
import { html } from "../dom.js";
import { complain } from "../messages.js";
import { orderList, tasksInForce } from "../orders.js";
import { isActive } from "../status.js";
import { t } from "../words.js";
import { comparison } from "./comparison.js";
import { diagram } from "./diagram.js";

export const planless = ({ incident }) =>
  html("p", { class: "card quiet" }, t(isActive(incident) ? "plan.waiting" : "plan.none"));

function ordersPane(scene, highlight) {
  const { incident, railway, path, alternative, signal, openTrain, onDesk } = scene;
  const list = orderList(
    t("orders.title"),
    { railway, openTrain, highlight, correctable: onDesk },
    t("orders.none"),
  );

  function show({ orders, revoked }) {
    const inForce = onDesk ? desk.situation?.plan : null;
    if (inForce?.id === incident.id && inForce.alternative === alternative) {
      // A change of platform or track becomes a task only shortly before its time.
      const [tasks, { now }] = [tasksInForce(), desk.situation];
      const listed = new Set(tasks.map(({ id }) => id));
      const toCome = ({ time }) => !now || seconds(time) >= seconds(now);
      const rest = orders.filter((order) => !listed.has(order.id) && (order.knock_on || toCome(order)));
      return list.show(inTimeOrder([...tasks, ...rest]));
    }
    // News is news only against a plan that staff have been given.
    const given = inForce?.id ?? scene.chain.find((member) => member.accepted)?.id;
    const revises = Boolean(given) && given === incident.in_force;
    const takenBack = revises ? revoked.filter((order) => !order.knock_on) : [];
    return list.show(
      inTimeOrder([
        ...takenBack.map((order) => ({ ...order, id: `revoke-${order.id}`, revoked: true })),
        ...orders.map((order) => ({ ...order, marked: revises && order.new && !order.knock_on })),
      ]),
    );
  }

  list.element.ariaBusy = "true";
  get(`${path}/orders`, { query: { alternative }, signal }).then((answer) => {
    list.element.ariaBusy = null;
    show(answer);
    addEventListener("desk", () => show(answer), { signal });
  }, complain);
  return list.element;
}

const inTimeOrder = (orders) => orders.sort((a, b) => a.time.localeCompare(b.time, "en", { numeric: true }));

export function planPanel(scene) {
  const { element, highlight } = diagram(scene);
  const beside = scene.plan && [
    html("section", { class: "card losses" }, comparison(scene)),
    ordersPane(scene, highlight),
  ];
  return [element, html("div", { class: "beside" }, beside ?? planless(scene))];
}
