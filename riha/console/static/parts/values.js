// How a value looks, in a table's cell or in full.

import { address } from "../lib/address.js";
import { h } from "../lib/dom.js";
import { shortened } from "../lib/format.js";
import { asText, Exact, isNested, stringify } from "../lib/json.js";
import { codeOf, nameFor } from "../lib/names.js";
import { fileLink } from "./download.js";
import { listAddress } from "./filters.js";

const TIMESTAMP = /^(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(\.\d+)?$/;
const WEB_ADDRESS = /^https?:\/\/[^\s]+$/i;
const REFERENCE = /^(main_resource|data_object|document|comment)_(?:parent_|template_)?id$/;
const BRIEF = 140;
const MOST_MEMBERS = 50;
const MOST_DEPTH = 3;

export const time = (text) => h("time", { title: text }, text.replace(TIMESTAMP, "$1 $2"));

export const kindBadge = (kind) => h("span.badge.kind", asText(kind));

/** A code, by its name where that is known. */
export const named = (field, code) => nameFor(field, code) ?? asText(code);

function briefly(value) {
  if (!isNested(value)) return asText(value).replace(TIMESTAMP, "$1 $2");
  const members = Object.entries(value).slice(0, MOST_MEMBERS);
  if (!members.length) return stringify(value);
  const text = (each) => (isNested(each) ? stringify(each) : briefly(each));
  return members
    .map(([key, each]) => (Array.isArray(value) ? text(each) : `${key}: ${text(each)}`))
    .join(Array.isArray(value) ? ", " : "\n");
}

function nested(value, depth) {
  const members = Object.entries(value);
  if (!members.length || members.length > MOST_MEMBERS || depth >= MOST_DEPTH) {
    return h("pre.json", { tabindex: 0 }, stringify(value, 2));
  }
  if (Array.isArray(value)) {
    return h(
      value.some(isNested) ? "ol.members" : "ul.chips",
      value.map((each) => h("li", plain(each, false, depth + 1))),
    );
  }
  return h(
    "dl.members",
    members.map(([key, each]) => [h("dt", key), h("dd", plain(each, false, depth + 1))]),
  );
}

function plain(value, isBrief, depth = 0) {
  if (value === undefined) return null;
  if (value === null) return h("span.null", "null");
  if (value instanceof Exact || typeof value === "boolean") return h("span.literal", asText(value));
  if (isNested(value))
    return isBrief ? h("span.clamped", shortened(briefly(value), BRIEF)) : nested(value, depth);
  if (TIMESTAMP.test(value)) return isBrief ? time(value) : h("time", value.replace("T", " "));
  if (WEB_ADDRESS.test(value)) {
    // The host stays whole; addresses on one site differ at their ends.
    const label = isBrief
      ? value.replace(/^https?:\/\//i, "").replace(/^([^/]*\/).{2,}(.{14})$/u, "$1…$2")
      : value;
    return h(
      "a.external",
      { href: value, title: isBrief && value, target: "_blank", rel: "noopener noreferrer" },
      label,
    );
  }
  return h("span.text", isBrief ? shortened(value, BRIEF) : value);
}

/** One field of a record, with the names and links that the model gives it. */
export function fieldValue(table, record, field, isBrief = false) {
  const value = table.isRecord ? codeOf(field, record[field]) : record[field];
  if (value == null || isNested(value) || field === table.key) return plain(value, isBrief);
  const text = asText(value);
  const name = nameFor(field, record[field]);
  const code = name != null && h("span.code", text);
  if (table.isRecord) {
    const target = field.match(REFERENCE)?.[1];
    if (target) return [h("a", { href: address(["db", target, text]) }, name ?? text), " ", code];
    if (field === "kind") return kindBadge(value);
    if (field === "content" && table.name === "document") return fileLink(record, "Download");
    if (field === "owner" && !isBrief) {
      return [
        h("a", { href: listAddress("main_resource", [["owner", "=", text]]) }, name ?? text),
        " ",
        code,
      ];
    }
  }
  return code ? [name, " ", code] : plain(value, isBrief);
}

/** What a record says first, and the server's bookkeeping apart from that. */
export function sortedFields(table, record) {
  const keys = Object.keys(record);
  if (!table.isRecord) return { own: keys, bookkeeping: [] };
  const leading = table.leading.filter((key) => key in record);
  const rest = keys.filter((key) => !leading.includes(key)).sort();
  const isBookkeeping = (key) => table.columns.has(key) && key !== "content";
  return {
    own: [...leading, ...rest.filter((key) => !isBookkeeping(key))],
    bookkeeping: rest.filter(isBookkeeping),
  };
}

export const fieldList = (table, record, fields) =>
  h(
    "dl.fields",
    fields.map((field) => h("div", h("dt", field), h("dd", fieldValue(table, record, field)))),
  );
