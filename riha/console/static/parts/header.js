// The bar at the top: where to go, who is signed in, the language, light or dark.

import { hasToken } from "../lib/api.js";
import { catalogue, may } from "../lib/catalogue.js";
import { button, fill, h } from "../lib/dom.js";
import { language, switchLanguage, t } from "../lib/language.js";
import { store, stored } from "../lib/storage.js";
import { signIn, signOut } from "./signin.js";

const root = document.documentElement;
// Each language under its own name, for someone who cannot read the other.
const OTHER_LANGUAGE = language === "et" ? ["en", "English"] : ["et", "Eesti keeles"];

function switchTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  // Switching back to the system's choice means following it again.
  root.dataset.theme = next === system ? "" : next;
  store("theme", root.dataset.theme);
}

root.dataset.theme = stored("theme") ?? "";
root.lang = language;

export function showHeader([first, table, id]) {
  // A system and its parts are pages of the catalogue, though their addresses are under db.
  const section = id && catalogue.tables.get(table)?.hasVersions ? undefined : first;
  const { caller } = catalogue;
  const focused = document.activeElement.closest("#top [id]");
  const link = (label, name) =>
    h("a", { href: `#/${name ?? ""}`, "aria-current": section === name && "page" }, label);
  const mayAdd = [...catalogue.tables.keys()].some(
    (name) => name !== "comment" && may("create", name),
  );
  fill(
    document.getElementById("top"),
    button(t("Skip to content"), () => document.querySelector("main").focus(), "", { id: "skip" }),
    h(
      "a.brand",
      { href: "#/" },
      h("img", { src: "console/icon.svg", alt: "", width: 26, height: 26 }),
      "RIHA",
    ),
    h(
      "nav",
      { "aria-label": t("Main menu") },
      link(t("Catalogue")),
      caller?.organization && link(t("My organisation"), "mine"),
      mayAdd && link(t("Import"), "import"),
      link(t("Tables"), "db"),
      link("API", "api"),
    ),
    h(
      "div.account",
      caller &&
        h(
          "span.caller",
          { title: t("{role}, organisation {organization}", caller) },
          caller.person ?? caller.role,
        ),
      button(hasToken() ? t("Sign out") : t("Sign in"), hasToken() ? signOut : signIn, "", {
        id: "account",
      }),
      button(OTHER_LANGUAGE[1], switchLanguage, "", { id: "language", lang: OTHER_LANGUAGE[0] }),
      button(h("span.half-moon"), switchTheme, "", {
        id: "theme",
        "aria-label": t("Switch between light and dark"),
      }),
    ),
  );
  if (focused) document.getElementById(focused.id).focus();
}
