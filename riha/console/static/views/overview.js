// The first page: what there is, and whose it is.

import { address, go } from "../lib/address.js";
import { count, countBy, url } from "../lib/api.js";
import { catalogue, CURRENT, may } from "../lib/catalogue.js";
import { button, card, fill, form, h, heading } from "../lib/dom.js";
import { number, plural } from "../lib/format.js";
import { asText } from "../lib/json.js";
import { learnNames } from "../lib/names.js";
import { createRecord } from "../parts/editor.js";
import { listAddress } from "../parts/filters.js";
import { requestPanel } from "../parts/request.js";
import { signIn } from "../parts/signin.js";
import { empty, later } from "../parts/states.js";
import { named } from "../parts/values.js";

const FIRST_BARS = 10;
const MORE_BARS = 200;

/** Each count comes by itself, so that one slow table holds nothing up. */
function counted(table) {
  const element = h("span.count", "…");
  count(table.name, [], CURRENT).then(
    (total) => fill(element, number(total)),
    (error) => fill(element, h("span", { title: `Could not count: ${error.message}` }, "?")),
  );
  return element;
}

const tile = (table) =>
  h(
    "a.tile",
    { href: address(["db", table.name]) },
    h("span.name", table.title),
    counted(table),
    h("span.muted", table.about),
  );

const row = (table) =>
  h(
    "li",
    h(
      "a",
      { href: address(["db", table.name]) },
      h("span.name", table.name),
      h("span.muted", table.about),
      counted(table),
    ),
  );

function noResources() {
  if (!may("create", "main_resource"))
    return empty(
      "No resources to show",
      "Sign in to see restricted ones, or to add the first.",
      button("Sign in", signIn),
    );
  const create = () => createRecord(catalogue.tables.get("main_resource"));
  return empty(
    "No resources yet",
    "Describe the first one, or import a file.",
    button("New resource", create),
    h("a.button", { href: "#/import" }, "Import"),
  );
}

async function chart(field) {
  const groups = await countBy("main_resource", field, [], CURRENT);
  if (!groups.length) return noResources();
  const bars = h("ol.bars");
  const more = button("", () => add(MORE_BARS), ".more");

  function bar({ value, count: size }) {
    const length = h("span.length");
    length.style.width = `${(100 * size) / groups[0].count}%`;
    const label = value === null ? `no ${field}` : named(field, value);
    const href = listAddress("main_resource", [
      [field, value === null ? "isnull" : "=", asText(value ?? "")],
    ]);
    return h(
      "li",
      h(
        "a",
        { href, title: label },
        h("span.name", label),
        h("span.track", length),
        h("span.count", number(size)),
      ),
    );
  }

  async function add(size) {
    const next = groups.slice(bars.children.length, bars.children.length + size);
    more.hidden = true;
    await learnNames(next.map(({ value }) => ({ [field]: value })));
    bars.append(...next.map(bar));
    const left = groups.length - bars.children.length;
    more.hidden = !left;
    more.textContent = `Show ${plural(Math.min(left, MORE_BARS), `more ${field}`)}`;
  }

  await add(FIRST_BARS);
  return [bars, more];
}

export function overview() {
  const tables = [...catalogue.tables.values()].filter((table) => table.may.read);
  const others = tables.filter((table) => !table.isRecord);
  const hasResources = may("read", "main_resource");
  const words = h("input", {
    type: "search",
    placeholder: "Search resources",
    "aria-label": "Search resources",
  });
  const search = () => go(address(["db", "main_resource"], { search: words.value.trim() }));
  const charted = ["kind", "owner"];
  return [
    heading("Catalogue", {
      about: "Information systems, the data that they hold, and who runs them.",
      actions: hasResources && form(".search", search, words, h("button.primary", "Search")),
    }),
    !tables.length &&
      card(
        null,
        empty(
          "Nothing here is open to you",
          "Sign in with a token that may read the catalogue.",
          button("Sign in", signIn, ".primary"),
        ),
      ),
    h("div.tiles", tables.filter((table) => table.isRecord).map(tile)),
    hasResources &&
      h(
        "div.halves",
        charted.map((field) =>
          card(
            `Resources by ${field}`,
            later(() => chart(field)),
          ),
        ),
      ),
    others.length > 0 && card("Other tables", h("ul.tables", others.map(row))),
    hasResources &&
      requestPanel(
        ...charted.map((group) => [
          url(["db", "main_resource"]),
          { op: "count", group, ...CURRENT },
        ]),
      ),
  ];
}
