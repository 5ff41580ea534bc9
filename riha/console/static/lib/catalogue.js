// Who the caller is and which tables it may use, from the OpenAPI document.

import { address } from "./address.js";
import { ApiError, NOT_FOUND, operate, request, url } from "./api.js";
import { asText } from "./json.js";

/** The record tables: their titles, and the fields that say the most about a record. */
const MODEL = new Map([
  [
    "main_resource",
    {
      title: "Resources",
      noun: "resource",
      about: "Systems, services and classifiers",
      leading: ["name", "short_name", "kind", "owner", "version"],
    },
  ],
  [
    "data_object",
    {
      title: "Data objects",
      noun: "data object",
      about: "Databases, tables and fields",
      leading: ["name", "kind", "main_resource_id", "data_object_parent_id"],
    },
  ],
  [
    "document",
    {
      title: "Documents",
      noun: "document",
      about: "Files and links",
      leading: ["name", "filename", "mime", "main_resource_id", "url"],
    },
  ],
  [
    "comment",
    {
      title: "Comments",
      noun: "comment",
      about: "Remarks on records",
      leading: ["content", "organization", "main_resource_uri", "creation_date"],
    },
  ],
  ["asutus", { about: "Organisations", leading: ["nimetus"] }],
  ["isik", { about: "Persons" }],
  ["kind", { about: "Kinds of records" }],
  ["role_right", { about: "Access rules" }],
]);

export const CURRENT = { current: true };

class Table {
  constructor(description, path) {
    const { name, primaryKey, isRecord, schema } = description.paths[path]["x-riha-table"];
    Object.assign(
      this,
      { name, isRecord, title: name, noun: "record", about: "", leading: [] },
      MODEL.get(name),
    );
    this.key = primaryKey.length === 1 ? primaryKey[0] : null;
    this.columns = new Map(Object.entries(resolve(description, { $ref: schema }).properties ?? {}));
    this.hasVersions = isRecord && name !== "comment";
    const one = description.paths[`${path}/{id}`] ?? {};
    const all = description.paths[path];
    this.may = {
      read: "get" in all,
      create: "post" in all,
      update: "put" in one,
      delete: "delete" in one,
    };
  }

  /** The ids of those of `records` that are archived versions. Neither date nor state tells. */
  async archivedAmong(records) {
    const ids = records.map((record) => record[this.key]);
    if (!this.hasVersions || !ids.length) return new Set();
    const asked = { filter: [this.key, "in", ids], fields: [this.key], limit: ids.length };
    const found = await operate({ op: "get", path: ["db", this.name], current: false, ...asked });
    return new Set(found.map((record) => this.idOf(record)));
  }

  /** Null where the record has no address of its own: browsers drop "." and ".." from a URL. */
  idOf(record) {
    const id = this.key === null ? "" : asText(record[this.key]);
    return /^\.{0,2}$/.test(id) ? null : id;
  }

  addressOf(record, query) {
    return this.idOf(record) && address(["db", this.name, this.idOf(record)], query);
  }

  nameOf(record) {
    const name = [record.name, record.filename, record.nimetus].find((each) =>
      asText(each ?? "").trim(),
    );
    return asText(
      name ?? `${this.noun[0].toUpperCase()}${this.noun.slice(1)} ${this.idOf(record)}`,
    );
  }
}

/** Follow an object's $ref within the document. */
export function resolve(description, part) {
  if (!part?.$ref) return part ?? {};
  const steps = part.$ref
    .split("/")
    .slice(1)
    .map((step) => decodeURIComponent(step).replaceAll("~1", "/").replaceAll("~0", "~"));
  const { $ref, ...beside } = part;
  return {
    ...resolve(
      description,
      steps.reduce((within, step) => within?.[step], description),
    ),
    ...beside,
  };
}

export const catalogue = { description: null, caller: null, tables: new Map() };

/** With `headers`, as another caller than the one who is signed in. */
export async function loadCatalogue(headers) {
  const description = await (await request("GET", url(["openapi.json"]), { headers })).json();
  const rank = ({ name }) => [...MODEL.keys(), name].indexOf(name);
  const tables = Object.keys(description.paths)
    .filter((path) => description.paths[path]["x-riha-table"] && !path.endsWith("/{id}"))
    .map((path) => new Table(description, path))
    .sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
  const caller = description.info["x-riha-caller"];
  catalogue.description = description;
  catalogue.caller = caller?.role || caller?.person ? caller : null;
  catalogue.tables = new Map(tables.map((table) => [table.name, table]));
}

export const may = (action, name) => catalogue.tables.get(name)?.may[action] ?? false;

export async function findTable(name) {
  // A table is usable from the moment it is made.
  if (!catalogue.tables.has(name)) await loadCatalogue();
  if (!catalogue.tables.has(name))
    throw new ApiError(`There is no table “${name}” that you may use.`, NOT_FOUND);
  return catalogue.tables.get(name);
}
