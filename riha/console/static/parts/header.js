// The bar at the top: where to go, who is signed in, light or dark.

import { hasToken } from "../lib/api.js";
import { catalogue, may } from "../lib/catalogue.js";
import { button, fill, h } from "../lib/dom.js";
import { signIn, signOut } from "./signin.js";

const root = document.documentElement;
const THEME_KEY = "riha.theme";

function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

function switchTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  // Switching back to the system's choice means following it again.
  root.dataset.theme = next === system ? "" : next;
  withStorage((storage) => storage.setItem(THEME_KEY, root.dataset.theme));
}

root.dataset.theme = withStorage((storage) => storage.getItem(THEME_KEY)) ?? "";

export function showHeader([section, table]) {
  const { caller } = catalogue;
  const focused = document.activeElement.closest("#top [id]");
  const link = (label, href, isCurrent) =>
    h("a", { href, "aria-current": isCurrent && "page" }, label);
  fill(
    document.getElementById("top"),
    h(
      "a.brand",
      { href: "#/" },
      h("img", { src: "console/icon.svg", alt: "", width: 26, height: 26 }),
      "RIHA",
    ),
    h(
      "nav",
      { "aria-label": "Main" },
      link("Overview", "#/", !section),
      may("read", "main_resource") &&
        link("Resources", "#/db/main_resource", table === "main_resource"),
      link("Import", "#/import", section === "import"),
      link("API", "#/api", section === "api"),
    ),
    h(
      "div.account",
      caller &&
        h(
          "span.caller",
          { title: `${caller.role}, organisation ${caller.organization}` },
          caller.person ?? caller.role,
        ),
      button(hasToken() ? "Sign out" : "Sign in", hasToken() ? signOut : signIn, "", {
        id: "account",
      }),
      button(h("span.half-moon"), switchTheme, "", {
        id: "theme",
        "aria-label": "Switch between light and dark",
      }),
    ),
  );
  if (focused) document.getElementById(focused.id).focus();
}
