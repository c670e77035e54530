// How the search went: the best so far, the failures, and how right the priors were.

import { valuesOf } from "#axes";
import { BEST, chart, DEFAULT, FAILED, legend, MUTED, scaleFor } from "#chart";
import { card, code, div, el, note, table, titledSection } from "#dom";
import { cost, measured, objectiveLabel } from "#format";

/** The best value up to each trial that has one. @param {View} view */
export function bestSoFar({ trials, objective }) {
  let best = Infinity;
  return trials.flatMap(({ number, value }) => {
    if (value !== null) best = Math.min(best, cost(objective, value));
    return best === Infinity ? [] : [{ number, value: cost(objective, best) }];
  });
}

/** @param {View} view */
export function search(view) {
  if (view.trials.length === 0) return null;
  const lead =
    "Each dot is one run. The best of many noisy runs is partly luck, so the verdict relies on repeated runs where it has them.";
  return titledSection(
    "Search",
    lead,
    progress(view),
    div("columns", failures(view), priors(view)),
  );
}

/** @param {View} view */
function progress(view) {
  const { trials, objective, summary } = view;
  const values = valuesOf(trials);
  if (values.length === 0) return null;
  const failed = trials.filter(({ value }) => value === null);
  const worked = trials.filter(({ value }) => value !== null);
  /** @type {Parameters<typeof legend>[0]} */
  const keys = [
    ["trial", MUTED, "●"],
    ["best so far", BEST],
    ["default", DEFAULT, "╌"],
  ];
  if (failed.length > 0) keys.push(["no result", FAILED, "×"]);
  /** @param {Trial} trial */
  const title = (trial) =>
    `Trial ${trial.number}: ${measured(objective, trial.value)}\n${trial.origin}`;
  return card(
    "Best so far",
    legend(keys),
    chart("The objective by trial", (width) => ({
      height: 300,
      x: { label: "trial", ticks: Math.min(trials.length, width / 90), tickFormat: "d", inset: 6 },
      y: { ...scaleFor(values), label: objectiveLabel(objective), grid: true, ticks: 5 },
      marks: [
        Plot.dot(worked, {
          x: "number",
          y: "value",
          fill: MUTED,
          r: trials.length > 500 ? 1.5 : 3,
          opacity: 0.6,
          title,
          tip: true,
        }),
        Plot.ruleY([summary.verdict.default.value], {
          stroke: DEFAULT,
          strokeDasharray: "5 4",
          strokeWidth: 1.5,
        }),
        Plot.line(bestSoFar(view), {
          x: "number",
          y: "value",
          stroke: BEST,
          strokeWidth: 2.5,
          curve: "step-after",
        }),
        Plot.dot(failed, {
          x: "number",
          frameAnchor: objective.goal === "minimize" ? "top" : "bottom",
          symbol: "times",
          stroke: FAILED,
          title,
        }),
      ],
    })),
  );
}

/** @param {View} view */
function failures({ failures, summary }) {
  if (failures.length === 0) return null;
  /** @param {string} name @param {string} log */
  const tail = (name, log) => log !== "" && div("", note(`End of ${name}`), el("pre", {}, log));
  const items = failures.map(({ number, phase, status, reason, config, stdout, stderr }) => {
    const settings = Object.entries(config).map(([knob, value]) => `${knob}=${value}`);
    const name = `Trial ${number} (${phase}, ${status})`;
    return el(
      "details",
      { class: "failure" },
      el("summary", {}, el("strong", {}, name), ` ${reason}`),
      note(code(settings.join(" "))),
      tail("stderr", stderr),
      tail("stdout", stdout),
    );
  });
  const more = summary.verdict.failed > failures.length;
  return card(
    "Trials without a result",
    more && note(`The latest ${failures.length}. `, code("tiertune trials"), " lists them all."),
    div("failures", ...items),
  );
}

/** @param {View} view */
function priors({ summary: { verdict } }) {
  if (verdict.priors.length === 0) return null;
  const rows = verdict.priors.map(({ name, trials, rank_correlation, weight }) => [
    name,
    String(trials),
    rank_correlation?.toFixed(2) ?? "none",
    weight.toFixed(2),
  ]);
  return card(
    "The prior's agreement",
    note(
      "A rank correlation of 1 means that the prior put the trials in the right order. At a weight of 0 the search ignores it.",
    ),
    table(["Prior", "Trials", "Rank correlation", "Weight"], rows),
  );
}
