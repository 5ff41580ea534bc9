// The router: from the address to a view.

import { here } from "./lib/address.js";
import { ApiError, hasToken, NO_ACCESS, NOT_FOUND, setToken } from "./lib/api.js";
import { catalogue, findTable, loadCatalogue } from "./lib/catalogue.js";
import { fill } from "./lib/dom.js";
import { t } from "./lib/language.js";
import { forgetNames } from "./lib/names.js";
import { toast } from "./parts/dialog.js";
import { acceptDrops } from "./parts/files.js";
import { showHeader } from "./parts/header.js";
import { failed, SIGN_IN } from "./parts/problem.js";
import { signIn } from "./parts/signin.js";
import { loading } from "./parts/states.js";
import { importView } from "./views/import.js";
import { mineView } from "./views/mine.js";
import { recordView } from "./views/record.js";
import { reference } from "./views/reference.js";
import { searchView } from "./views/search.js";
import { tableView } from "./views/table.js";
import { tablesView } from "./views/tables.js";

const main = document.querySelector("main");
let latest = 0;
let shownPath = null;

async function identify() {
  try {
    await loadCatalogue();
  } catch (error) {
    if (error.code !== NO_ACCESS || !hasToken()) throw error;
    setToken(null);
    toast(t("Your token is no longer valid, so you are signed out."));
    await loadCatalogue();
  }
}

async function build({ segments: [section, name, id, ...rest], query }) {
  // These two list the tables, which may have changed.
  const listsTables = (section === "db" && !name) || section === "api";
  if (!catalogue.description || listsTables) await identify();
  if (section === undefined) return searchView(query);
  if (section === "mine") return mineView();
  if (section === "db" && !name) return tablesView();
  if (section === "api") return reference(query);
  if (section === "import") return importView();
  if (section !== "db" || rest.length)
    throw new ApiError(t("The console has no such page."), NOT_FOUND);
  const table = await findTable(name);
  return id === undefined ? tableView(table, query) : recordView(table, id, query);
}

async function render() {
  const turn = ++latest;
  const place = here();
  const isNewPage = place.path !== shownPath;
  forgetNames();
  main.setAttribute("aria-busy", "true");
  if (isNewPage && shownPath !== null) {
    fill(main, loading());
    shownPath = "?";
  }
  const content = await build(place).catch((error) => failed(error, render, "h1"));
  if (turn !== latest) return;
  const focused = main.contains(document.activeElement) && document.activeElement;
  fill(main, content);
  main.removeAttribute("aria-busy");
  showHeader(place.segments);
  document.title = `${main.querySelector("h1").textContent} · RIHA`;
  if (isNewPage) scrollTo(0, 0);
  // A control keeps the focus through a redraw by its id.
  if (focused || (isNewPage && shownPath !== null)) {
    ((!isNewPage && document.getElementById(focused.id)) || main).focus({ preventScroll: true });
  }
  shownPath = place.path;
}

addEventListener("hashchange", render);
addEventListener(SIGN_IN, signIn);
addEventListener("keydown", (event) => {
  const search = main.querySelector("input[type=search]");
  if (event.key !== "/" || !search || event.target.closest("input, textarea, select, dialog"))
    return;
  event.preventDefault();
  search.focus();
});
acceptDrops();
showHeader(here().segments);
render();
