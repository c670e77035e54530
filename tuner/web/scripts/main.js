// Reads the page's data and lays out its sections.

import { comparison } from "#compare";
import { el, fill, tabs } from "#dom";
import { explore } from "#explore";
import { importance } from "#importance";
import { keepFocus, recall, remember } from "#memory";
import { planSections } from "#plan";
import { search } from "#search";
import { timeline } from "#timeline";
import { front, sizing } from "#tradeoffs";
import { verdict } from "#verdict";
import { why } from "#why";

/** @param {string} id */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {View} view */
const session = (view) =>
  [verdict, timeline, front, sizing, search, importance, why, explore].map((draw) => draw(view));

/** @param {(HTMLElement | null)[]} sections */
function show(sections) {
  fill(part("page"), ...sections);
  const links = sections.map(
    (section) => section && el("a", { href: `#${section.id}` }, section.dataset.name),
  );
  fill(part("contents"), ...links);
}

/** @param {View[]} views @param {Standings} standings */
function showSeveral(views, standings) {
  const names = ["Comparison", ...views.map((view) => view.summary.name)];
  const chooser = tabs("session", names, (at) =>
    show(at ? session(views[at - 1]) : comparison(views, standings)),
  );
  chooser.id = "sessions";
  part("page").before(chooser);
}

const { style } = document.documentElement;
style.colorScheme = recall("theme", "");
part("theme").addEventListener("click", () => {
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  style.colorScheme = (style.colorScheme || preferred) === "dark" ? "light" : "dark";
  remember("theme", style.colorScheme);
});

/** @type {Page} */
const page = JSON.parse(part("data").textContent ?? "");
if (page.kind === "plan") show(planSections(page.plan, page.dominated));
else if (page.standings) showSeveral(page.data, page.standings);
else show(session(page.data[0]));
keepFocus();
