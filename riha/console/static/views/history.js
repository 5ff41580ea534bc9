// Who changed a record, and when.

import { read, url } from "../lib/api.js";
import { card, h } from "../lib/dom.js";
import { plural } from "../lib/format.js";
import { learnNames } from "../lib/names.js";
import { changeList } from "../parts/changes.js";
import { empty, later, paged } from "../parts/states.js";
import { named, time } from "../parts/values.js";

const PAGE = 25;
const ACTIONS = {
  create: ["Created", "added"],
  update: ["Changed", "changed"],
  delete: ["Deleted", "removed"],
  archive: ["Archived", "archived"],
};

function entry({ action, person, organization, time: when, fields }) {
  const [verb, style] = ACTIONS[action] ?? [action, "changed"];
  const who = [
    person && named("person", person),
    organization && named("organization", organization),
  ]
    .filter(Boolean)
    .join(", ");
  // A creation or a deletion lists every field, which would bury the edits.
  const changes =
    action === "update"
      ? changeList(fields)
      : h("details", h("summary", plural(fields.length, "field")), changeList(fields));
  return h(
    `li.${style}`,
    h("p.facts", h("strong", verb), who && h("span", `by ${who}`), time(when)),
    fields.length > 0 && changes,
  );
}

export function historyTab({ table, id }) {
  async function page(offset, limit) {
    const entries = await read(["db", table.name, id], { op: "history", offset, limit });
    await learnNames(entries);
    return entries.map(entry);
  }
  const none = empty("No history to show", "Changes that you may see appear here.");
  return {
    request: [url(["db", table.name, id]), { op: "history" }],
    content: card(
      null,
      later(() => paged(h("ol.timeline"), PAGE, page, none)),
    ),
  };
}
