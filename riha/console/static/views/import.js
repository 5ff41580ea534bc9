// Importing a JSON file: a resource's tree, or an array of records. It is sent byte for byte.

import { address, go } from "../lib/address.js";
import { upload, url } from "../lib/api.js";
import { catalogue } from "../lib/catalogue.js";
import { button, card, fill, h, heading, labelled, select } from "../lib/dom.js";
import { bytes, plural } from "../lib/format.js";
import { asText } from "../lib/json.js";
import { toast } from "../parts/dialog.js";
import { Mistake, problem } from "../parts/problem.js";
import { signIn } from "../parts/signin.js";
import { empty, later, progress } from "../parts/states.js";

// A larger file would stall the page; the server still checks it.
const MOST_TO_PREVIEW = 32 << 20;
// The file that was dropped waits here while the view opens, or its user signs in.
let waiting = null;

/** A file may be dropped on any page. */
export function acceptDrops() {
  const isForUs = (event) =>
    event.dataTransfer.types.includes("Files") &&
    !event.target.matches?.("dialog input[type=file]");
  const highlight = (isOn) =>
    document.body.classList.toggle("dropping", isOn && !document.querySelector("dialog"));
  addEventListener("dragover", (event) => {
    if (!isForUs(event)) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || highlight(false));
  addEventListener("drop", (event) => {
    highlight(false);
    if (!isForUs(event)) return;
    event.preventDefault();
    if (document.querySelector("dialog")) return;
    waiting = [...event.dataTransfer.files];
    go("#/import");
  });
}

async function inspect(file) {
  const unreadable = () => {
    throw new Mistake(`${file.name} cannot be read. Choose a file, not a folder.`);
  };
  const start = (await file.slice(0, 4096).text().catch(unreadable)).trimStart()[0];
  if (start !== "{" && start !== "[")
    throw new Mistake(
      `${file.name} is not a JSON object or array. Spreadsheets are loaded with the command “riha load”.`,
    );
  const isTree = start === "{";
  if (file.size > MOST_TO_PREVIEW)
    return { isTree, summary: isTree ? "One resource" : "An array of records" };
  try {
    const content = JSON.parse(await file.text());
    return {
      isTree,
      summary: isTree
        ? `The resource “${asText(content.name ?? content.uri ?? "")}”`
        : plural(content.length, "record"),
    };
  } catch (error) {
    throw new Mistake(
      `${file.name} is not valid JSON: ${error.message}. Mend the file and choose it again.`,
    );
  }
}

async function offer(file, tables) {
  const { isTree, summary } = await inspect(file);
  const into = select(
    tables.map(({ name }) => [name, name]),
    tables[0].name,
  );
  const bar = progress();
  const outcome = h("div");
  const warn = (event) => event.preventDefault();

  async function run() {
    start.disabled = into.disabled = true;
    fill(outcome);
    bar.update(0, file.size);
    addEventListener("beforeunload", warn);
    try {
      const { value, location } = await upload(
        "POST",
        url(isTree ? ["resource"] : ["db", into.value]),
        file,
        "application/json",
        bar.update,
      );
      const link = isTree
        ? h(
            "a.button",
            { href: address(["db", "main_resource", location.split("/").at(-1)]) },
            "Open the resource",
          )
        : h("a.button", { href: address(["db", into.value]) }, "Open the table");
      fill(
        outcome,
        h(
          "div.notice.success",
          { role: "status" },
          h("p", isTree ? "Imported." : `Imported ${plural(value.length, "record")}.`),
          link,
        ),
      );
      start.hidden = true;
      link.focus();
    } catch (error) {
      // Without an answer, the server may still have stored it.
      fill(
        outcome,
        problem(error),
        h(
          "p.muted",
          error.code
            ? "Nothing was stored."
            : "Either all of it was stored or none. Look before you import it again.",
        ),
      );
      start.disabled = into.disabled = false;
    }
    removeEventListener("beforeunload", warn);
    bar.element.hidden = true;
    if (!outcome.isConnected) toast(`${file.name}: ${outcome.querySelector("p").textContent}`);
  }

  const start = button("Import", run, ".primary");
  return [
    h("p.facts", h("span", summary), h("span", bytes(file.size))),
    isTree
      ? h(
          "p",
          "If its uri is already here, that resource is updated to match the file: data objects and documents that the file leaves out are deleted. A new version archives the old one first.",
        )
      : labelled("Add them to the table", into),
    h("div.actions", start),
    bar.element,
    outcome,
  ];
}

export function importView() {
  const tables = [...catalogue.tables.values()].filter((table) => table.may.create);
  const title = heading("Import", {
    crumbs: [["Overview", "#/"]],
    about: "Each file is stored whole, or not at all.",
  });
  if (!tables.length)
    return [
      title,
      card(
        null,
        empty(
          "Sign in to import",
          "Importing needs a token that may add records.",
          button("Sign in", signIn, ".primary"),
        ),
      ),
    ];

  const offers = h("div.stack");
  const show = (files) =>
    fill(
      offers,
      files.map((file) =>
        h(
          "section.card.offer",
          h("h2", file.name),
          later(() => offer(file, tables).catch(problem)),
        ),
      ),
    );
  function onchange({ target }) {
    show([...target.files]);
    // So that the same file, once mended, can be chosen again.
    target.value = "";
  }
  const zone = h(
    "label.dropzone",
    h("input.unseen", { type: "file", accept: ".json,application/json", multiple: true, onchange }),
    h("strong", "Drop a JSON file here, or choose one"),
    h("span.muted", "A resource as “Export” saves it, or an array of records for a table."),
  );
  show(waiting ?? []);
  waiting = null;
  return [title, zone, offers];
}
