// One record, with a tab for each thing that belongs to it.

import { address, go } from "../lib/address.js";
import { count, list, NOT_FOUND, read, send, url } from "../lib/api.js";
import { catalogue, CURRENT, may } from "../lib/catalogue.js";
import { button, card, fill, h, heading } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { asText, stringify } from "../lib/json.js";
import { learnNames } from "../lib/names.js";
import { downloadLink } from "../parts/download.js";
import { deleteRecord, editRecord } from "../parts/editor.js";
import { requestPanel } from "../parts/request.js";
import { later, paged } from "../parts/states.js";
import { fieldList, fieldValue, kindBadge, named, sortedFields } from "../parts/values.js";
import { commentsTab } from "./comments.js";
import { documentsTab, uploadFile } from "./documents.js";
import { historyTab } from "./history.js";
import { objectsTab } from "./objects.js";
import { newVersion, versionsTab } from "./versions.js";

function childResources({ table, record }) {
  const panel = h("div");
  const filter = [["main_resource_parent_id", "=", record.main_resource_id]];
  const item = (child) =>
    h("li", h("a", { href: table.addressOf(child) }, table.nameOf(child)), kindBadge(child.kind));
  const page = async (offset, limit) =>
    (
      await list(table.name, filter, {
        fields: "main_resource_id,name,kind",
        sort: "name",
        ...CURRENT,
        offset,
        limit,
      })
    ).map(item);
  return fill(
    panel,
    later(async () => {
      const children = await paged(h("ul.rows"), 25, page, null);
      panel.hidden = !children;
      return card("Child resources", children);
    }),
  );
}

function fieldsTab(subject) {
  const { table, record, id } = subject;
  const { own, bookkeeping } = sortedFields(table, record);
  const json = h(
    "details.raw",
    h("summary", "As JSON"),
    h("pre.json", { tabindex: 0 }, stringify(record, 2)),
  );
  const first = h(
    "div.stack",
    card(null, fieldList(table, record, own), json),
    table.name === "main_resource" && childResources(subject),
  );
  return {
    request: [url(["db", table.name, id])],
    content: bookkeeping.length
      ? h("div.with-aside", first, card("Record", fieldList(table, record, bookkeeping)))
      : first,
  };
}

/** Each tab is its name in the address, its label, its builder, and a promise of its count. */
function tabsOf({ table, record, id }) {
  const tabs = [["fields", "Fields", fieldsTab]];
  if (!table.isRecord) return tabs;
  const isResource = table.name === "main_resource";
  const belongs = [[table.key, "=", id]];
  if (isResource && may("read", "data_object"))
    tabs.push(["objects", "Data objects", objectsTab, count("data_object", belongs)]);
  if ((isResource || table.name === "data_object") && may("read", "document")) {
    tabs.push(["documents", "Documents", documentsTab, count("document", belongs)]);
  }
  if (table.name !== "comment" && may("read", "comment")) {
    tabs.push([
      "comments",
      "Comments",
      commentsTab,
      count("comment", [[`${table.name}_uri`, "=", record.uri]]),
    ]);
  }
  if (isResource)
    tabs.push(["versions", "Versions", versionsTab, count(table.name, [["uri", "=", record.uri]])]);
  return [...tabs, ["history", "History", historyTab]];
}

function tabBar({ table, record }, tabs, chosen) {
  function link([name, label, , size]) {
    const badge = size && h("span.count");
    // The tab itself explains a failure, when it is opened.
    size?.then(
      (total) => fill(badge, number(total)),
      () => badge.remove(),
    );
    const href = table.addressOf(record, { tab: name === "fields" ? null : name });
    return h(
      "a",
      { href, id: `tab-${name}`, "aria-current": name === chosen && "page" },
      label,
      badge,
    );
  }
  return h("nav.tabs", { "aria-label": "Parts of the record" }, tabs.map(link));
}

function actionsOf(subject, stored) {
  const { table, record, id, isArchived } = subject;
  const isResource = table.name === "main_resource";
  const mayEdit = table.may.update && !isArchived;
  const hasHolder = table.hasVersions && !isResource;
  const leave = () => go(hasHolder ? holderAddress(subject) : address(["db", table.name]));
  return [
    mayEdit && button("Edit", () => editRecord(table, stored), ".primary", { id: "edit" }),
    mayEdit &&
      isResource &&
      button("New version", () => newVersion(record), "", { id: "new-version" }),
    mayEdit &&
      table.name === "document" &&
      button("Replace file", () => uploadFile({ replacing: record })),
    isResource && downloadLink("Export", url(["resource", id]), `resource-${id}.json`, ".button"),
    table.may.delete && button("Delete", () => deleteRecord(table, stored, leave), ".destructive"),
  ];
}

function holderAddress({ table, record }, query) {
  return address(["db", "main_resource", asText(record.main_resource_id)], {
    tab: table.name === "document" ? "documents" : "objects",
    ...query,
  });
}

function headingOf(subject, stored) {
  const { table, record, id } = subject;
  const crumbs = [
    ["Overview", "#/"],
    [table.title, address(["db", table.name])],
  ];
  if (table.name === "main_resource" && record.main_resource_parent_id != null) {
    const parent = asText(record.main_resource_parent_id);
    crumbs.push([named("main_resource_id", parent), address(["db", table.name, parent])]);
  } else if (table.hasVersions && table.name !== "main_resource") {
    crumbs[1] = [
      named("main_resource_id", record.main_resource_id),
      holderAddress(subject, { object: table.name === "data_object" ? id : null }),
    ];
  }
  const about = table.isRecord && [
    kindBadge(record.kind),
    table.name === "main_resource" && h("span.badge", `version ${asText(record.version)}`),
    Number(asText(record.access_restriction)) > 0 && h("span.badge.archived", "restricted"),
    table.name === "main_resource" &&
      record.owner != null &&
      h("span", fieldValue(table, record, "owner")),
  ];
  return heading(table.nameOf(record), { crumbs, about, actions: actionsOf(subject, stored) });
}

function archivedNotice({ table, record }) {
  const versions =
    table.name === "main_resource" &&
    h("a", { href: table.addressOf(record, { tab: "versions" }) }, "See all versions");
  return h(
    "div.notice.warning",
    h(
      "p",
      `This version ended on ${asText(record.end_date).slice(0, 10)}. An archived version cannot be changed. `,
      versions,
    ),
  );
}

/** A record that is gone still has its history. */
async function deletedView(table, id, error) {
  const hasHistory = await read(["db", table.name, id], { op: "history", limit: 1 }).then(
    (entries) => entries.length,
    () => false,
  );
  if (!hasHistory) throw error;
  const { content, request } = historyTab({ table, id });
  const crumbs = [
    ["Overview", "#/"],
    [table.title, address(["db", table.name])],
  ];
  return [
    heading(`Deleted ${table.noun} ${id}`, { crumbs, about: "Only its history is left." }),
    content,
    requestPanel(request),
  ];
}

export async function recordView(table, id, query) {
  let stored;
  try {
    stored = await send("GET", url(["db", table.name, id]));
  } catch (error) {
    if (error.code === NOT_FOUND && table.isRecord) return deletedView(table, id, error);
    throw error;
  }
  const record = stored.value;
  const [archived] = await Promise.all([table.archivedAmong([record]), learnNames([record])]);
  const isArchived = archived.size > 0;
  const subject = { table, record, id, isArchived, query, tables: catalogue.tables };
  const tabs = tabsOf(subject);
  const [name, , build] = tabs.find(([each]) => each === query.tab) ?? tabs[0];
  const { content, request } = build(subject);
  return [
    headingOf(subject, stored),
    isArchived && archivedNotice(subject),
    tabs.length > 1 && tabBar(subject, tabs, name),
    content,
    request && requestPanel(request),
  ];
}
