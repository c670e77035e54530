// A map of the trials, with untried configurations that may be worth a run.

import { FAILED, legend, MUTED, plot, ramp, responsive } from "#chart";
import { button, card, code, copyable, div, el, fill, note, span } from "#dom";
import { hasFailed } from "#failing";
import { clip, measured, number, percent } from "#format";
import { passes } from "#selection";

/** @import { Selection } from "#selection" */

/** @param {Selection} selection */
export const gaps = (selection) => div("columns", overview(selection), proposals(selection));

/** @param {Selection} selection */
function overview(selection) {
  const { rows, view } = selection;
  const { map } = view;
  if (!map) return null;
  const [across, up] = map.components.map((component) => ({
    label:
      component && `${percent(component.share)} of the spread, led by ${clip(component.knob, 26)}`,
    ticks: 0,
    inset: 16,
  }));
  const spots = new Map(view.trials.map((trial, at) => [trial, map.trials[at]]));
  /** @param {number[]} spot */
  const locate = ([x, y] = [0, 0]) => ({ x, y });
  const trials = rows.map((row) => ({ ...row, ...locate(spots.get(row.trial)) })).reverse();
  const gaps = view.gaps.map((gap, at) => ({
    at,
    ...selection.place(gap),
    ...locate(map.gaps[at]),
  }));
  const failed = trials.filter(({ trial }) => hasFailed(trial));
  const queued = trials.filter(({ trial }) => trial.origin === "queued");
  const r = rows.length > 500 ? 2 : 4;
  const { node, redraw } = responsive((width) => {
    const { step } = selection;
    const at = { x: "x", y: "y" };
    /** @param {(typeof gaps)[number]} gap */
    const opacity = (gap) => (passes(gap, step) ? 1 : 0.3);
    return plot("Trials and gaps on the first two principal components", width, {
      height: 360,
      marginLeft: 4,
      marginRight: 4,
      marginBottom: 24,
      x: across,
      y: up,
      color: { type: "identity" },
      opacity: { type: "identity" },
      marks: [
        Plot.frame({ stroke: "var(--line)" }),
        Plot.dot(
          trials.filter((row) => !passes(row, step)),
          { ...at, r, fill: MUTED, opacity: 0.15 },
        ),
        Plot.dot(
          trials.filter((row) => passes(row, step) && !hasFailed(row.trial)),
          {
            ...at,
            r,
            fill: "colour",
            title: ({ trial }) => `Trial ${trial.number}: ${measured(view.objective, trial.value)}`,
            tip: true,
          },
        ),
        Plot.dot(
          failed.filter((row) => passes(row, step)),
          { ...at, r, symbol: "times", stroke: FAILED },
        ),
        Plot.dot(queued, { ...at, r: 7, symbol: "diamond", stroke: "currentColor" }),
        Plot.dot(gaps, {
          ...at,
          r: 10,
          opacity,
          stroke: (gap) => (selection.failingGaps[gap.at] ? FAILED : "currentColor"),
          fill: (gap) => (gap.at === selection.gap ? "currentColor" : "var(--card)"),
        }),
        Plot.text(gaps, {
          ...at,
          opacity,
          text: (gap) => String(gap.at + 1),
          fill: (gap) => (gap.at === selection.gap ? "var(--card)" : "currentColor"),
        }),
      ],
    });
  });
  selection.watch(redraw);
  /** @type {Parameters<typeof legend>[0]} */
  const keys = gaps.length > 0 ? [["gap", "currentColor", "○"]] : [];
  if (failed.length > 0) keys.push(["failed", FAILED, "×"]);
  if (queued.length > 0) keys.push(["queued", "currentColor", "◇"]);
  return card(
    "Map of the configurations (PCA)",
    div("title", ramp("best", "worst"), legend(keys)),
    node,
    note("Points that meet here may lie far apart in directions that the map leaves out."),
  );
}

/** @param {Selection} selection */
function proposals(selection) {
  const { gaps, objective, summary } = selection.view;
  if (gaps.length === 0)
    return card(
      "Gaps",
      note("None: there are too few trials to predict from, or nothing is left to try."),
    );
  const choices = gaps.map((_, at) =>
    button(null, () => selection.showGap(at), { class: "proposal" }),
  );
  const command = el("div", { id: "queue" });
  selection.watch(() => {
    for (const [at, gap] of gaps.entries()) {
      const remark = gap.queued
        ? "queued"
        : !passes(selection.place(gap), selection.step) && "outside the selection";
      choices[at].ariaPressed = String(at === selection.gap);
      const spread = number(Number(gap.spread.toPrecision(2)));
      const outlook = selection.failingGaps[at]
        ? span("bad", "where trials fail")
        : span(
            "",
            gap.value === null
              ? "untried"
              : `predicted ${measured(objective, gap.value)} ± ${spread}`,
          );
      fill(choices[at], el("strong", {}, `Gap ${at + 1}`), outlook, span("was", remark));
    }
    fill(command, copyable(gaps[selection.gap].command));
  });
  return card(
    "Gaps",
    note(
      gaps[0].value === null
        ? "Far from every trial. The trials explain too little to say how these would do."
        : `The most promising of those far from every trial. The search's candidate measured ${summary.best_value}.`,
    ),
    div("", ...choices),
    command,
    note("Run this line, and the next ", code("tiertune tune"), " tries the gap."),
  );
}
