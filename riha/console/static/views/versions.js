// A resource's versions, and what differs between two of them.

import { changed, go, refresh } from "../lib/address.js";
import { operate, read, url } from "../lib/api.js";
import { card, fill, h, labelled, select } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { asText } from "../lib/json.js";
import { changeBadge, changeList } from "../parts/changes.js";
import { ask, toast } from "../parts/dialog.js";
import { requestPanel } from "../parts/request.js";
import { empty, later, paged } from "../parts/states.js";

const PAGE = 100;

export function newVersion(record) {
  const current = asText(record.version);
  const next = current.replace(/\d+(?=\D*$)/, (digits) =>
    String(BigInt(digits) + 1n).padStart(digits.length, "0"),
  );
  const name = h("input", { value: next === current ? "" : next, required: true, autofocus: true });
  ask({
    title: "Make a new version",
    action: "Make version",
    content: [
      h(
        "p",
        `Version ${current} is archived as it is now, with its data objects and documents. You go on editing under the new version.`,
      ),
      labelled("New version", name),
    ],
    async submit() {
      await operate({
        op: "newversion",
        path: "db/main_resource",
        uri: record.uri,
        new_version: name.value.trim(),
      });
      toast(`Now at version ${name.value.trim()}.`);
      refresh();
    },
  });
}

async function parts(title, changes) {
  if (!changes.length) return null;
  const tally = ["added", "changed", "removed"]
    .map((kind) => [kind, changes.filter(({ change }) => change === kind).length])
    .filter(([, size]) => size)
    .map(([kind, size]) => `${number(size)} ${kind}`);
  const item = ({ uri, name, change, fields }) =>
    h(
      "li",
      h("p.facts", changeBadge(change), h("strong", asText(name ?? "")), h("span.code", uri)),
      fields.length > 0 && changeList(fields),
    );
  const page = (offset, limit) => changes.slice(offset, offset + limit).map(item);
  return [
    h("h2.part", title, " ", h("span.muted", tally.join(", "))),
    await paged(h("ul.parts"), PAGE, page),
  ];
}

async function difference(query) {
  const diff = await read([], query);
  const sections = [
    diff.fields.length > 0 && [h("h2.part", "Fields"), changeList(diff.fields)],
    await parts("Data objects", diff.data_objects),
    await parts("Documents", diff.documents),
  ];
  return sections.some(Boolean)
    ? sections
    : empty(
        "No differences",
        "These two versions hold the same fields, data objects and documents.",
      );
}

export function versionsTab({ table, record, id, query }) {
  const listing = { op: "versions", uri: record.uri };
  const requests = h("div", requestPanel([url([]), listing]));

  function item(version) {
    const day = (stamp) => (stamp == null ? "" : asText(stamp).slice(0, 10));
    const period = [
      version.start_date && `from ${day(version.start_date)}`,
      version.end_date && `until ${day(version.end_date)}`,
    ]
      .filter(Boolean)
      .join(" ");
    const link = h(
      "a.name",
      { href: table.addressOf(version), "aria-current": table.idOf(version) === id && "true" },
      asText(version.version),
    );
    return h(
      "li",
      h("div.grow", link, h("p.facts", period)),
      version.current ? h("span.badge.added", "current") : h("span.badge", "archived"),
    );
  }

  function comparison(versions) {
    if (versions.length < 2)
      return empty(
        "Only one version so far",
        "A new version archives this one, and the two can then be compared here.",
      );
    const names = versions.map((each) => asText(each.version));
    const shown = Math.max(1, names.indexOf(asText(record.version)));
    const asked = {
      op: "diff",
      uri: record.uri,
      from: query.from ?? names[shown - 1],
      to: query.to ?? names[shown],
    };
    fill(requests, requestPanel([url([]), listing], [url([]), asked]));
    const side = (label, name) => {
      const onchange = (event) =>
        go(changed({ from: asked.from, to: asked.to, [name]: event.target.value }));
      return labelled(
        label,
        select(
          names.map((each) => [each, each]),
          asked[name],
          { id: `diff-${name}`, onchange },
        ),
      );
    };
    return [
      h("div.compare", side("Changes from", "from"), side("to", "to")),
      later(() => difference(asked)),
    ];
  }

  async function build() {
    const versions = await read([], listing);
    return h(
      "div.with-aside.narrow",
      card(null, comparison(versions)),
      card("Versions", h("ul.rows.versions", versions.map(item).reverse())),
    );
  }

  return { content: [later(build), requests] };
}
