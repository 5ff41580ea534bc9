// What follows a write: a note that offers to take it back.

import { refresh } from "../lib/address.js";
import { operate, perform } from "../lib/api.js";
import { button, h } from "../lib/dom.js";
import { t } from "../lib/language.js";
import { ask, toast } from "./dialog.js";
import { previewOf } from "./preview.js";
import { problem } from "./problem.js";
import { later } from "./states.js";

/** Reverses the writes that gave these answers, all or none. Null if they changed no record. */
export function undoing(...answers) {
  const requests = answers
    .filter(({ change }) => change)
    .map(({ change }) => ({ op: "undo", change }))
    .reverse();
  if (!requests.length) return null;
  return () => perform(requests.length === 1 ? requests[0] : { op: "batch", requests });
}

/** Say that a write is done. `undo` reverses it, and gives its own answer. */
export function announce(message, undo, label = t("Undo")) {
  async function run({ target }) {
    target.disabled = true;
    try {
      const isRedo = label !== t("Undo");
      const again = undoing(await undo());
      announce(isRedo ? t("Done again.") : t("Undone."), again, isRedo ? t("Undo") : t("Redo"));
      refresh();
    } catch (error) {
      target.disabled = false;
      ask({
        title: t("This could not be undone"),
        content: problem(error),
        action: t("Try again"),
        submit: () => undo().then(() => (toast(t("Undone.")), refresh())),
      });
    }
  }
  toast(message, undo && button(label, run, ".small", { id: "undo" }));
}

/** For an earlier write, which may be another's: show what its undo would do, and then ask. */
export function confirmUndo(change) {
  const request = { op: "undo", change };
  async function preview() {
    const value = await operate({ ...request, dry_run: true });
    confirm.disabled = false;
    return previewOf(value);
  }
  const { confirm } = ask({
    title: t("Undo this change?"),
    style: ".wide",
    action: t("Undo"),
    content: [h("p", t("Undoing it would do this:")), later(() => preview().catch(problem))],
    async submit() {
      announce(t("Undone."), undoing(await perform(request)), t("Redo"));
      refresh();
    },
  });
  confirm.disabled = true;
}
