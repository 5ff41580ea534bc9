// Creating, editing and deleting a record. An edit sends only the fields that were touched.

import { go, refresh } from "../lib/address.js";
import { CHANGED, list, NOT_FOUND, send, url } from "../lib/api.js";
import { may } from "../lib/catalogue.js";
import { button, fill, h } from "../lib/dom.js";
import { shortened } from "../lib/format.js";
import { asText } from "../lib/json.js";
import { changeList, differences } from "./changes.js";
import { ask, toast } from "./dialog.js";
import { FieldInput } from "./input.js";
import { Mistake } from "./problem.js";
import { sortedFields } from "./values.js";

const AUDIT = ["creator", "creation_date", "modifier", "modified_date"];
// The server keeps these, or derives them from another field.
const NOT_EDITED = [
  ...AUDIT,
  "uri",
  "version",
  "kind_id",
  "state",
  "start_date",
  "end_date",
  "main_resource_parent_id",
];
const OFFERED = {
  main_resource: [
    "name",
    "short_name",
    "kind",
    "owner",
    "version",
    "uri",
    "parent_uri",
    "access_restriction",
  ],
  data_object: ["name", "kind", "main_resource_id", "data_object_parent_id", "access_restriction"],
  document: ["name", "url", "main_resource_id", "data_object_id", "access_restriction"],
  comment: ["content", "main_resource_uri", "access_restriction"],
};
const NAMED = ["main_resource", "data_object"];
const WHAT_GOES_TOO = {
  main_resource: "Its data objects and documents are deleted with it.",
  data_object: "The data objects under it and their documents are deleted with it.",
  comment: "Replies to it are deleted with it.",
};

async function suggestionsFor(table) {
  const choices = async (name, value, label) => {
    const rows =
      table.isRecord && may("read", name)
        ? await list(name, [], { limit: 1000 }).catch(() => [])
        : [];
    return rows.map((row) => [row[value], row[label]]);
  };
  const [kind, owner] = await Promise.all([
    choices("kind", "name"),
    choices("asutus", "registrikood", "nimetus"),
  ]);
  return new Map(Object.entries({ kind, owner }).filter(([, each]) => each.length));
}

class Fields {
  inputs = [];
  rows = h("div.field-inputs");

  constructor(table, record, isNew, suggestions) {
    Object.assign(this, { table, isNew, suggestions });
    const { own, bookkeeping } = sortedFields(table, record);
    const offered = table.isRecord ? OFFERED[table.name] : [...table.columns.keys()];
    const names = isNew
      ? [...offered, ...Object.keys(record)]
      : [...own, ...offered, ...bookkeeping];
    // The key is rarely typed, so it comes last.
    names.sort((a, b) => (a === table.key) - (b === table.key));
    for (const name of new Set(names)) if (this.isEditable(name)) this.add(name, record[name]);
    this.inputs[0]?.text.setAttribute("autofocus", "");
    const adder =
      table.isRecord && button("Add a field", () => this.add().nameInput.focus(), ".small");
    this.element = h(
      "div",
      this.rows,
      h("div.actions", adder, h("small", "Enter saves; Shift+Enter starts a new line.")),
    );
  }

  isEditable(name) {
    const { table, isNew } = this;
    if (!table.isRecord) return !table.columns.get(name)?.readOnly;
    if (name === table.key || (table.name === "document" && name === "content")) return false;
    return isNew || !(NOT_EDITED.includes(name) && table.columns.has(name));
  }

  add(name, value) {
    const remove = (input) => {
      this.inputs.splice(this.inputs.indexOf(input), 1);
      input.element.remove();
    };
    const suggestions = /[\r\n]/.test(asText(value)) ? null : this.suggestions.get(name);
    const input = new FieldInput({
      name,
      value,
      schema: this.table.columns.get(name),
      suggestions,
      onRemove: name === undefined && remove,
    });
    this.inputs.push(input);
    this.rows.append(input.element);
    return input;
  }

  get isDirty() {
    return this.inputs.some((input) => input.isTouched);
  }

  read() {
    const data = Object.create(null);
    if (this.table.isRecord && NAMED.includes(this.table.name)) {
      const name = this.inputs.find((each) => each.fixedName === "name");
      if (name && (this.isNew || name.isTouched) && !name.text.value.trim())
        throw name.refuse("“name” is required. Fill it in.");
    }
    for (const input of this.inputs.filter(
      (each) => each.isTouched || (this.isNew && each.hadValue),
    )) {
      if (input.name in data)
        throw input.refuse(`The field “${input.name}” is given twice. Remove one of them.`);
      data[input.name] = input.read();
    }
    return data;
  }

  /** Take in another's changes, but never over something typed. Answers the fields that clash. */
  merge(theirs) {
    const clashes = [];
    for (const { field, to } of theirs) {
      const inputs = this.inputs.filter((each) => each.name === field);
      if (!inputs.length && this.isEditable(field)) this.add(field, to);
      for (const input of inputs) {
        if (!input.isTouched) {
          input.show(to);
          continue;
        }
        input.rebase(to);
        if (!input.isTouched) continue;
        input.warn(
          "Now stored: ",
          h("code", shortened(asText(to ?? null), 300)),
          " ",
          button(
            "Use that",
            () => {
              input.show(to);
              input.warn();
              input.text.focus();
            },
            ".small",
          ),
        );
        clashes.push(field);
      }
    }
    return clashes;
  }
}

/** `given` fills fields in advance. `then(id)` follows the save; by default, the record opens. */
export async function createRecord(table, given = {}, then = null) {
  const fields = new Fields(
    table,
    Object.assign(Object.create(null), given),
    true,
    await suggestionsFor(table),
  );
  ask({
    title: `New ${table.noun}`,
    style: ".wide",
    action: "Create",
    content: [
      h("p.muted", "A field that you leave empty gets its default, if it has one."),
      fields.element,
    ],
    isDirty: () => fields.isDirty,
    async submit() {
      const [id] = (await send("POST", url(["db", table.name]), { data: fields.read() })).value;
      toast("Created.");
      const target = table.may.read && table.addressOf({ [table.key]: id });
      if (then) then(id);
      else if (target) go(target);
      else refresh();
    },
  });
}

function conflictNotice(theirs, clashes, { modifier }) {
  const advice = clashes.length
    ? `You both changed ${clashes.join(", ")}. Save again to replace their value with yours, or choose “Use that” below.`
    : "You changed other fields than they did. Save again to keep both.";
  return h(
    "div.notice.warning.conflict",
    { role: "alert", tabindex: -1 },
    h(
      "p",
      h(
        "strong",
        `${modifier ? asText(modifier) : "Someone"} changed this record while you were editing.`,
      ),
      " Nothing is saved yet, and all that you typed is still here.",
    ),
    theirs.length > 0 && changeList(theirs),
    h("p", advice),
  );
}

/** `stored` is the record with its ETag, as it was read. */
export async function editRecord(table, stored) {
  const target = url(["db", table.name, table.idOf(stored.value)]);
  const fields = new Fields(table, stored.value, false, await suggestionsFor(table));
  const conflict = h("div");
  ask({
    title: `Edit ${shortened(table.nameOf(stored.value), 80)}`,
    style: ".wide",
    action: "Save",
    content: [conflict, fields.element],
    isDirty: () => fields.isDirty,
    async submit() {
      if (!fields.isDirty) return toast("Nothing was changed.");
      const data = fields.read();
      try {
        const { value } = await send("PUT", target, { data, etag: stored.etag });
        if (!Number(value.ok)) throw gone();
      } catch (error) {
        if (error.code !== CHANGED) throw error;
        const latest = await send("GET", target).catch((failure) => {
          throw failure.code === NOT_FOUND ? gone() : failure;
        });
        const theirs = differences(stored.value, latest.value).filter(
          ({ field }) => !(table.isRecord && AUDIT.includes(field)),
        );
        stored = latest;
        fill(
          conflict,
          conflictNotice(theirs, fields.merge(theirs), latest.value),
        ).firstChild.focus();
        return false;
      }
      toast("Saved.");
      // A plain table's key can be edited, and the record's address with it.
      if (table.key in data && !table.isRecord) go(table.addressOf(data) ?? "#/");
      else refresh();
    },
  });
}

const gone = () =>
  new Mistake(
    "This record was deleted while you were editing. What you typed is still here, to copy.",
  );

/** Without an ETag in `stored`, the record is deleted whatever has happened to it since. */
export function deleteRecord(table, stored, then = refresh) {
  ask({
    title: `Delete this ${table.noun}?`,
    action: "Delete",
    isDangerous: true,
    content: [
      h("p", h("strong", shortened(table.nameOf(stored.value), 200))),
      h("p", table.isRecord && WHAT_GOES_TOO[table.name], " This cannot be undone."),
    ],
    async submit() {
      await send("DELETE", url(["db", table.name, table.idOf(stored.value)]), {
        etag: stored.etag,
      }).catch((error) => {
        if (error.code !== CHANGED) throw error;
        refresh();
        throw new Mistake(
          "Someone changed this record after you opened it, so it was not deleted. Cancel, and look at it again.",
        );
      });
      toast("Deleted.");
      then();
    },
  });
}
