// The documents of a resource or of a data object.

import { address, refresh } from "../lib/address.js";
import { list, selecting, send, upload, url } from "../lib/api.js";
import { button, card, h, labelled } from "../lib/dom.js";
import { asText } from "../lib/json.js";
import { ask, toast } from "../parts/dialog.js";
import { fileLink } from "../parts/download.js";
import { createRecord, deleteRecord } from "../parts/editor.js";
import { empty, later, paged, progress } from "../parts/states.js";
import { fieldValue, time } from "../parts/values.js";

const PAGE = 50;

/** Store a file as a new document of `holder`, or in place of the file of `replacing`. */
export function uploadFile({ holder, replacing }) {
  const chooser = h("input", { type: "file", required: true });
  const name = h("input");
  const bar = progress();

  async function store(file) {
    const described = { filename: file.name, mime: file.type || "application/octet-stream" };
    const put = (id) =>
      upload("PUT", url(["file", id]), file, "application/octet-stream", bar.update);
    if (replacing) {
      await put(asText(replacing.document_id));
      return send("PUT", url(["db", "document", asText(replacing.document_id)]), {
        data: described,
      });
    }
    const data = { ...holder, ...described, name: name.value.trim() || file.name };
    const id = asText((await send("POST", url(["db", "document"]), { data })).value[0]);
    return put(id).catch(async (error) => {
      // The document was made only to hold this file.
      await send("DELETE", url(["db", "document", id])).catch(() => {
        error.message += ` An empty document “${data.name}” is left; delete it.`;
      });
      throw error;
    });
  }

  ask({
    title: replacing ? "Replace the file" : "Upload a document",
    action: "Upload",
    content: [
      labelled("File", chooser),
      !replacing && labelled("Title", name, "The file's name, if you leave it empty."),
      bar.element,
    ],
    async submit() {
      const [file] = chooser.files;
      bar.update(0, file.size);
      await store(file).finally(() => (bar.element.hidden = true));
      toast("Uploaded.");
      refresh();
    },
  });
}

export function documentsTab({ table: holderTable, record, id, tables, isArchived }) {
  const table = tables.get("document");
  const holder = { [holderTable.key]: record[holderTable.key] };
  const filter = [[holderTable.key, "=", id]];

  function item(document) {
    const extension = asText(document.filename ?? "").match(/\.(\w{1,4})$/)?.[1];
    const onObject = holderTable.name === "main_resource" && document.data_object_id != null;
    const facts = [
      document.filename != null && asText(document.filename),
      document.url != null && fieldValue(table, document, "url", true),
      time(asText(document.modified_date ?? document.creation_date)),
      onObject &&
        h(
          "a",
          { href: address(["db", "data_object", asText(document.data_object_id)]) },
          "on a data object",
        ),
    ];
    return h(
      "li",
      h(
        "span.file-type",
        { "aria-hidden": "true" },
        extension ?? (document.content ? "file" : "link"),
      ),
      h(
        "div.grow",
        h("a.name", { href: table.addressOf(document) }, table.nameOf(document)),
        h(
          "p.facts",
          facts.map((fact) => fact && h("span", fact)),
        ),
      ),
      h(
        "div.actions",
        document.content != null && fileLink(document, "Download", ".button.small"),
        table.may.delete &&
          !isArchived &&
          button("Delete", () => deleteRecord(table, { value: document }), ".small.destructive"),
      ),
    );
  }

  const page = async (offset, limit) =>
    (await list("document", filter, { offset, limit })).map(item);
  const mayAdd = table.may.create && !isArchived;
  const none = empty(
    "No documents",
    mayAdd
      ? "Upload a file, or add a link to one."
      : "Files and links appear here once the owner adds them.",
  );
  const toolbar =
    mayAdd &&
    h(
      "div.toolbar",
      button("Upload a document", () => uploadFile({ holder }), "", { id: "upload" }),
      button("Add a link", () => createRecord(table, holder, refresh)),
    );
  return {
    request: [url(["db", "document"]), selecting(filter, { limit: PAGE })],
    content: [
      toolbar,
      card(
        null,
        later(() => paged(h("ul.rows.documents"), PAGE, page, none)),
      ),
    ],
  };
}
