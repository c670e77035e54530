// A map of the trials, with untried configurations that may be worth a run.

import { legend, MUTED, plot, ramp, responsive } from "#chart";
import { button, card, code, copyable, div, el, fill, note, span } from "#dom";
import { clip, measured, number, percent } from "#format";
import { principalComponents } from "#pca";
import { passes } from "#selection";

/** @import { Row, Selection } from "#selection" */

/** @param {Selection} selection */
export const gaps = (selection) => div("columns", overview(selection), proposals(selection));

/** @param {Selection} selection */
function overview(selection) {
  const { knobs, rows, view } = selection;
  /** Choices have no order, so each gets a column. @param {Pick<Row, "positions" | "levels">} point */
  const features = ({ positions, levels }) =>
    knobs.flatMap(
      ({ choices }, at) =>
        choices?.map((_, level) => (level === levels[at] ? Math.SQRT1_2 / 2 : 0)) ?? [
          positions[at],
        ],
    );
  const names = knobs.flatMap(({ name, choices }) => choices?.map(() => name) ?? [name]);
  const components = principalComponents(rows.map(features));
  /** @param {Pick<Row, "positions" | "levels">} point */
  const locate = (point) => {
    const [x, y] = components.map(({ project }) => project(features(point)));
    return { x, y };
  };
  const [across, up] = components.map(({ direction, share }) => {
    const strongest = names[d3.maxIndex(direction, (weight) => Math.abs(weight))];
    return {
      label: share > 1e-6 ? `${percent(share)} of the spread, led by ${clip(strongest, 26)}` : null,
      ticks: 0,
      inset: 16,
    };
  });
  const trials = rows.map((row) => ({ ...row, ...locate(row) })).reverse();
  const gaps = view.gaps.map((gap, at) => ({
    at,
    ...selection.place(gap),
    ...locate(selection.place(gap)),
  }));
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
          trials.filter((row) => passes(row, step)),
          {
            ...at,
            r,
            fill: "colour",
            title: ({ trial }) => `Trial ${trial.number}: ${measured(view.objective, trial.value)}`,
            tip: true,
          },
        ),
        Plot.dot(gaps, {
          ...at,
          r: 10,
          opacity,
          stroke: "currentColor",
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
  return card(
    "Map of the configurations (PCA)",
    div("title", ramp("best", "worst"), gaps.length > 0 && legend([["gap", "currentColor", "○"]])),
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
      const predicted = `predicted ${measured(objective, gap.value)} ± ${number(Number(gap.spread.toPrecision(2)))}`;
      fill(
        choices[at],
        el("strong", {}, `Gap ${at + 1}`),
        span("", predicted),
        span("was", remark),
      );
    }
    fill(command, copyable(gaps[selection.gap].command));
  });
  return card(
    "Gaps worth a trial",
    note(
      `Far from every trial, yet predicted to do well. The best found measured ${summary.best_value}.`,
    ),
    div("", ...choices),
    command,
    note("Run this line, and the next ", code("tiertune tune"), " tries the gap."),
  );
}
