// The page's building blocks. Text only ever enters the page as text nodes.

import { recall, remember } from "#memory";

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  fill(node, ...children);
  return node;
}

/** @param {Element} node @param {Child[]} children */
export function fill(node, ...children) {
  node.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/** @param {string} classes @param {Child[]} children */
export const div = (classes, ...children) => el("div", { class: classes }, ...children);

/** @param {string} classes @param {Child[]} children */
export const span = (classes, ...children) => el("span", { class: classes }, ...children);

/** @param {Child[]} children */
export const note = (...children) => el("p", { class: "note" }, ...children);

/** @param {Child[]} children */
export const caution = (...children) => el("p", { class: "caution" }, ...children);

/** @param {string} text */
export const code = (text) => el("code", {}, text);

/** @param {Child} label @param {() => void} onClick @param {Record<string, string>} attributes */
export function button(label, onClick, attributes = {}) {
  const node = el("button", { type: "button", ...attributes }, label);
  node.addEventListener("click", onClick);
  return node;
}

/** A part of the page, listed in the bar. @param {string} name @param {Child[]} children */
export function section(name, ...children) {
  return el("section", { id: name.toLowerCase(), "data-name": name }, ...children);
}

/** @param {string} name @param {string} lead @param {Child[]} children */
export function titledSection(name, lead, ...children) {
  return section(name, div("heading", el("h2", {}, name), note(lead)), ...children);
}

/** @param {string} title @param {Child[]} children */
export const card = (title, ...children) => div("card", el("h3", {}, title), ...children);

/** @param {Child[]} header @param {Child[][]} rows */
export function table(header, rows) {
  const head = el("tr", {}, ...header.map((cell) => el("th", { scope: "col" }, cell)));
  const body = rows.map((row) => el("tr", {}, ...row.map((cell) => el("td", {}, cell))));
  return div("scroll", el("table", {}, el("thead", {}, head), el("tbody", {}, ...body)));
}

/** @param {[string, string][]} facts */
export function factList(facts) {
  return el("dl", {}, ...facts.flatMap(([name, fact]) => [el("dt", {}, name), el("dd", {}, fact)]));
}

/** @param {string} text */
export function copyable(text) {
  const block = el("pre", { tabindex: "0" }, text);
  const copy = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(text);
      copy.textContent = "Copied";
    } catch {
      // Plain HTTP has no clipboard, so the reader copies the selection.
      getSelection()?.selectAllChildren(block);
      copy.textContent = "Selected";
    }
    setTimeout(() => fill(copy, "Copy"), 1500);
  });
  return div("copyable", block, copy);
}

/**
 * Buttons of which one is pressed.
 * @param {string} key Remembers which. @param {string[]} labels @param {(index: number) => void} show
 */
export function tabs(key, labels, show) {
  /** @param {number} chosen */
  const choose = (chosen) => {
    for (const [index, tab] of buttons.entries()) tab.ariaPressed = String(index === chosen);
    remember(key, labels[chosen]);
    show(chosen);
  };
  const buttons = labels.map((label, index) => button(label, () => choose(index)));
  choose(Math.max(0, labels.indexOf(recall(key, ""))));
  return div("tabs", ...buttons);
}

/** A small bar for a share from 0 to 1, with a whisker. @param {number} value */
export function meter(value, low = value, high = value) {
  const percent = d3.format(".1%");
  return span(
    "meter",
    el("i", { style: `width: ${percent(Math.max(0, value))}` }),
    high > low && el("b", { style: `left: ${percent(low)}; width: ${percent(high - low)}` }),
  );
}
