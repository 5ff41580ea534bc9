// Building the page. Text only ever becomes text nodes, so no value can turn into markup.

import { t } from "./language.js";

/** `h("a.button.small", {href, onclick}, "text", node, [more])`; null and false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  fill(element, children);
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "value" && tag !== "option") element.value = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  return element;
}

export function fill(element, ...children) {
  const content = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) content.append(child);
  }
  element.replaceChildren(content);
  return element;
}

export const button = (label, onclick, style = "", attributes = {}) =>
  h(`button${style}`, { type: "button", onclick, ...attributes }, label);

export const labelled = (label, control, hint) =>
  h("div.labelled", h("label", h("span", label), control), hint && h("small", hint));

/** `choices` are pairs of a value and its label. */
export const select = (choices, value, attributes = {}) =>
  h(
    "select",
    { value, ...attributes },
    choices.map(([each, label]) => h("option", { value: each }, label)),
  );

export function form(style, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(event);
  };
  return h(`form${style}`, { onsubmit }, children);
}

/** A panel that scrolls by itself must be reachable by keyboard. */
export const scroller = (label, ...children) =>
  h("div.scroller", { tabindex: 0, role: "group", "aria-label": label }, children);

export function card(title, ...children) {
  return h("section.card", title && h("h2", title), children);
}

export function heading(title, { crumbs = [], about, actions } = {}) {
  const trail = crumbs.map(([label, href]) => h("a", { href }, label));
  return h(
    "header.heading",
    h(
      "div",
      trail.length > 0 && h("nav.crumbs", { "aria-label": t("Breadcrumbs") }, trail),
      h("h1", title),
      about && h("p.about", about),
    ),
    actions && h("div.actions", actions),
  );
}
