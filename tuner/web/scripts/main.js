// Reads the page's data and lays out its sections.

import { comparison } from "#compare";
import { el, fill, tabs } from "#dom";
import { explore } from "#explore";
import { importance } from "#importance";
import { planSections } from "#plan";
import { search } from "#search";
import { verdict } from "#verdict";
import { why } from "#why";

/** @param {string} id */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {View} view */
const session = (view) => [verdict, search, importance, why, explore].map((draw) => draw(view));

/** @param {(HTMLElement | null)[]} sections */
function show(sections) {
  fill(part("page"), ...sections);
  const links = sections.map(
    (section) => section && el("a", { href: `#${section.id}` }, section.dataset.name),
  );
  fill(part("contents"), ...links);
}

/** @param {View[]} views */
function showSeveral(views) {
  const names = ["Comparison", ...views.map((view) => view.summary.name)];
  const chooser = tabs(names, (at) => show(at ? session(views[at - 1]) : comparison(views)));
  chooser.id = "sessions";
  part("page").before(chooser);
}

part("theme").addEventListener("click", () => {
  const { style } = document.documentElement;
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  style.colorScheme = (style.colorScheme || preferred) === "dark" ? "light" : "dark";
});

/** @type {Page} */
const page = JSON.parse(part("data").textContent ?? "");
if (page.kind === "plan") show(planSections(page.data.plan, page.data.dominated));
else if (page.data.length > 1) showSeveral(page.data);
else show(session(page.data[0]));
