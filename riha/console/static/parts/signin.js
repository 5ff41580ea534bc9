import { refresh } from "../lib/address.js";
import { NO_ACCESS, setToken } from "../lib/api.js";
import { catalogue, loadCatalogue } from "../lib/catalogue.js";
import { h, labelled } from "../lib/dom.js";
import { t } from "../lib/language.js";
import { ask, toast } from "./dialog.js";
import { Mistake } from "./problem.js";

export function signIn() {
  const input = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    autofocus: true,
  });
  ask({
    title: t("Sign in"),
    action: t("Sign in"),
    content: [
      labelled(
        t("Token"),
        input,
        t("It is kept in this tab only, until you close the tab or sign out."),
      ),
      h(
        "p.muted",
        t("No token? An administrator makes one with"),
        " ",
        h("code", "riha token create"),
        ".",
      ),
    ],
    async submit() {
      const token = input.value.trim();
      const unknown = new Mistake(
        t(
          "The server does not know this token. Check that you copied all of it, and that it has not expired.",
        ),
      );
      if (!/^[ -~]+$/.test(token)) throw unknown;
      await loadCatalogue({ "X-Auth-Token": token }).catch((error) => {
        throw error.code === NO_ACCESS ? unknown : error;
      });
      setToken(token);
      toast(t("Signed in as {person}.", catalogue.caller));
      refresh();
    },
  });
}

export function signOut() {
  setToken(null);
  Object.assign(catalogue, { description: null, caller: null, tables: new Map() });
  toast(t("Signed out."));
  refresh();
}
