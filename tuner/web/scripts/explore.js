// Linked views of the search trials: a filter set in one applies to all.

import { valuesOf } from "#axes";
import { button, card, code, div, el, fill, span, table, titledSection } from "#dom";
import { measured, setting } from "#format";
import { gaps } from "#gaps";
import { aggregate, history, levels } from "#ice";
import { parallel } from "#parallel";
import { Selection } from "#selection";

const LISTED = 8;

/** @param {View} view */
export function explore(view) {
  if (view.knobs.length === 0 || valuesOf(view.trials).length < 2) return null;
  const selection = new Selection(view);
  return titledSection(
    "Explore",
    "Switch a level off or brush an axis, and every view below follows. The search favours good regions, so these trials are not a random sample.",
    toolbar(selection),
    div("columns", aggregate(selection), history(selection)),
    levels(selection),
    parallel(selection),
    gaps(selection),
    leaders(selection),
  );
}

/** @param {Selection} selection */
function toolbar(selection) {
  const count = el("output", { id: "selected" });
  const back = button("Back", () => selection.goTo(selection.cursor - 1));
  const forward = button("Forward", () => selection.goTo(selection.cursor + 1));
  const reset = button("All trials", () => selection.goTo(0));
  selection.watch(() => {
    count.value = `${selection.step.rows.length} of ${selection.rows.length} trials`;
    // A button that is really disabled would drop the focus.
    back.ariaDisabled = reset.ariaDisabled = String(selection.cursor === 0);
    forward.ariaDisabled = String(selection.cursor === selection.steps.length - 1);
  });
  return div("toolbar", count, span("tabs", back, forward, reset));
}

/** @param {Selection} selection */
function leaders(selection) {
  const { objective, knobs } = selection.view;
  const header = ["Trial", objective.label, ...knobs.map(({ name }) => code(name))];
  const list = el("div", { id: "leaders" });
  selection.watch(() => {
    const rows = selection.step.rows
      .slice(0, LISTED)
      .map(({ trial }) => [
        span(
          "",
          `${trial.number} `,
          trial.origin === "queued" && span("badge", "queued"),
          trial.value !== null && !trial.feasible && span("badge bad", "over a bound"),
        ),
        measured(objective, trial.value),
        ...trial.settings.map(setting),
      ]);
    fill(list, table(header, rows));
  });
  return card("The best of the selected trials", list);
}
