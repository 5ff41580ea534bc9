// Loading, empty and failed, each with what to do next.

import { ApiError, hasToken, NO_ACCESS, NOT_FOUND } from "../lib/api.js";
import { button, fill, h } from "../lib/dom.js";
import { bytes, number } from "../lib/format.js";
import { Mistake } from "./dialog.js";
import { signIn } from "./signin.js";

export const loading = () => h("p.loading", { role: "status" }, "Loading…");

export const empty = (title, advice, ...actions) =>
  h("div.state", h("p.title", title), h("p", advice), h("div.actions", actions));

// A message may begin with a field's name, so its first letter stays as it is.
const sentence = (text) => (/[.?!]$/.test(text) ? text : `${text}.`);

function explain(error) {
  if (error instanceof Mistake) return ["That will not work", ""];
  if (!(error instanceof ApiError)) {
    console.error(error);
    return ["The console failed", "Reload the page. If it happens again, report this message."];
  }
  if (error.code === null)
    return ["No connection", "Check your network and that the server runs, then try again."];
  if (error.code === NOT_FOUND)
    return ["Not found", `Check the address${hasToken() ? "" : ", or sign in"}.`];
  if (error.code === NO_ACCESS)
    return ["No access", `Sign in with ${hasToken() ? "another" : "a"} token that has this right.`];
  if (error.code < 10)
    return [
      "The server has a problem",
      "Try again in a moment. If it lasts, tell the server's administrator.",
    ];
  return ["The server refused this", "Correct it and try again."];
}

const errcode = (error) =>
  error instanceof ApiError && error.code && h("span.badge", `errcode ${error.code}`);

/** An error beside the thing that caused it. */
export function problem(error) {
  const [, advice] = explain(error);
  const remedy = error.code === NO_ACCESS && button("Sign in", signIn);
  return h(
    "div.notice.error",
    { role: "alert" },
    h("p", sentence(error.message), " ", advice, " ", errcode(error)),
    remedy,
  );
}

/** An error in place of a page or a panel. */
export function failed(error, retry, titleTag = "p") {
  const [title, advice] = explain(error);
  const maySignIn = error.code === NO_ACCESS || (error.code === NOT_FOUND && !hasToken());
  return h(
    "div.state.failed",
    { role: "alert" },
    h(`${titleTag}.title`, title),
    h("p", sentence(error.message), " ", errcode(error)),
    h("p", advice),
    h(
      "div.actions",
      maySignIn && button("Sign in", signIn, ".primary"),
      button("Try again", retry),
      titleTag === "h1" && h("a.button", { href: "#/" }, "Go to the overview"),
    ),
  );
}

/** A panel that fills itself when `build` ends. */
export function later(build) {
  const panel = h("div.later");
  async function run() {
    fill(panel, loading());
    fill(panel, await build().catch((error) => failed(error, run)));
  }
  run();
  return panel;
}

/** A list that grows by pages. `page(offset, limit)` answers that page's elements. */
export async function paged(list, size, page, whenEmpty) {
  const outcome = h("div");
  const more = button(
    "Show more",
    async () => {
      more.disabled = true;
      fill(outcome);
      await add().catch((error) => fill(outcome, problem(error)));
      more.disabled = false;
    },
    ".more",
  );
  async function add() {
    const items = await page(list.children.length, size + 1);
    list.append(...items.slice(0, size));
    more.hidden = items.length <= size;
  }
  await add();
  return list.children.length ? [list, outcome, more] : whenEmpty;
}

/** A bar for an upload. Once all is sent, it shows that the server is at work. */
export function progress() {
  const bar = h("progress", { "aria-label": "Progress" });
  const text = h("span.muted");
  const element = h("div.progress", { hidden: true }, bar, text);
  function update(sent, total) {
    element.hidden = false;
    if (sent < total) {
      bar.value = sent / total;
      text.textContent = `Sending: ${number(Math.floor((100 * sent) / total))}% of ${bytes(total)}`;
    } else {
      bar.removeAttribute("value");
      text.textContent = `Sent ${bytes(total)}. The server is storing it…`;
    }
  }
  return { element, update };
}
