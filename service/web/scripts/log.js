// Every incident, newest first, and the story of each. A chain of revisions is one entry.

import { get, poll } from "./api.js";
import { brief } from "./clock.js";
import { desk } from "./desk.js";
import { button, chip, html, fill, openDialog, row, table } from "./dom.js";
import { action } from "./messages.js";
import { addressOf, standing, titleOf } from "./status.js";
import { steadyList } from "./steady.js";
import { english, instant, signed, t, whole } from "./words.js";

export async function openStory(id) {
  const story = await get(`incidents/${id}/report`);
  const { cost } = story;
  const lost =
    cost.lost_minutes != null &&
    t(cost.estimated ? "story.lostEstimated" : "story.lost", { minutes: whole(cost.lost_minutes) });
  const counts = { ...cost, plans: story.plans_accepted, orders: story.ordered.length };
  const rows = story.timeline.map(({ time, kind, by, message }) =>
    row([brief(time), t(`story.${kind}`), signed(by) ?? "", english(message)]),
  );
  openDialog(titleOf(story), (close) => [
    html("p", {}, t("story.counts", counts), " ", lost),
    html(
      "div",
      { class: "prose" },
      table(
        ["time", "what", "by", "detail"].map((name) => t(`story.${name}`)),
        rows,
      ),
    ),
    html("p", {}, button({}, t("close"), close)),
  ]);
}

function entry({ id, first, latest, published }) {
  const details = [
    desk.networks.find((network) => network.id === latest.network_id)?.name,
    latest.date,
    latest.number > 1 && t("revision", latest),
    t("log.reported", { time: instant(first.created_at) }),
  ];
  return html(
    "div",
    { class: "item" },
    html(
      "div",
      {},
      html("a", { id: `chain-${id}`, href: addressOf((published ?? latest).id) }, titleOf(first)),
      html("p", { class: "small quiet" }, details.filter(Boolean).join(" · ")),
    ),
    html(
      "div",
      { class: "row" },
      standing(latest),
      published && chip("green", t("status.published")),
      latest.network_id &&
        !first.proposed &&
        action({ id: `story-${id}` }, t("story.open"), () => openStory(id)),
    ),
  );
}

export function showLog(view, signal) {
  const list = steadyList("rows", entry, t("log.empty"));
  const known = new Map();
  let older; // The query for the next page: undefined before the first answer, null after the last page.
  const more = action({ hidden: true }, t("log.older"), () => read(older, true));

  async function read(query, isOldest) {
    const page = await get(`incidents${query}`, { signal });
    for (const incident of page.items) known.set(incident.id, incident);
    if (isOldest) older = page.next && page.next.slice(page.next.indexOf("?"));
    more.hidden = !older;
    const asked = [...known.values()].filter(({ proposed, accepted }) => accepted || !proposed);
    const newestFirst = asked.sort((a, b) => Date.parse(b.created_at) - Date.parse(a.created_at));
    const chains = Map.groupBy(newestFirst, (incident) => incident.chain ?? incident.id);
    list.update(
      [...chains].map(([id, members]) => ({
        id,
        first: members.at(-1),
        latest: members[0],
        published: members.find((member) => member.accepted),
      })),
    );
  }

  const head = html("header", {}, html("h1", {}, t("log.title")), more);
  fill(view, html("section", { class: "card pane log" }, head, list.element));
  poll(signal, () => read("", older === undefined));
}
