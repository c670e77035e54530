// How the search went: the best so far, the failures, and how right the priors were.

import { valuesOf } from "#axes";
import { BEST, chart, DEFAULT, FAILED, legend, MUTED, marginFor, scaleFor } from "#chart";
import { card, code, div, el, note, table, titledSection } from "#dom";
import { hasFailed } from "#failing";
import { findings } from "#findings";
import { cost, measured, objectiveLabel, wholeTicks } from "#format";

/** The best value within the bounds, up to each trial that has one. @param {View} view */
export function bestSoFar({ trials, objective }) {
  let best = Infinity;
  return trials.flatMap(({ number, value, feasible }) => {
    if (value !== null && feasible) best = Math.min(best, cost(objective, value));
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
    div("columns", failures(view), findings(view, "failure-causes"), priors(view)),
  );
}

/** @param {View} view */
function progress(view) {
  const { trials, objective, summary } = view;
  const values = valuesOf(trials);
  if (values.length === 0) return null;
  const worst = objective.goal === "minimize" ? "top" : "bottom";
  const failed = trials.filter(hasFailed);
  const ended = trials.filter((trial) => trial.ended_early);
  const worked = trials.filter(({ value, feasible }) => value !== null && feasible);
  const over = trials.filter(({ value, feasible }) => value !== null && !feasible);
  const queued = trials.filter(({ origin }) => origin === "queued");
  const ring = {
    x: "number",
    symbol: "diamond",
    r: 7,
    stroke: "currentColor",
    className: "queued",
  };
  /** @type {Parameters<typeof legend>[0]} */
  const keys = [
    ["trial", MUTED, "●"],
    ["best so far", BEST],
    ["default", DEFAULT, "╌"],
  ];
  if (failed.length > 0) keys.push(["no result", FAILED, "×"]);
  if (ended.length > 0) keys.push(["ended early", MUTED, "×"]);
  if (over.length > 0) keys.push(["over a bound", FAILED, "○"]);
  if (queued.length > 0) keys.push(["queued by you", "currentColor", "◇"]);
  /** @param {Trial} trial */
  const title = (trial) =>
    `Trial ${trial.number}: ${measured(objective, trial.value)}\n${trial.origin}`;
  return card(
    "Best so far",
    legend(keys),
    chart("The objective by trial", (width) => ({
      height: 300,
      marginLeft: marginFor(values),
      x: {
        label: "trial",
        ticks: wholeTicks(1, trials[trials.length - 1].number, width),
        tickFormat: "d",
        inset: 6,
      },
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
        Plot.dot(over, { x: "number", y: "value", stroke: FAILED, r: 3, title }),
        Plot.dot(failed, {
          x: "number",
          frameAnchor: worst,
          symbol: "times",
          stroke: FAILED,
          title,
        }),
        Plot.dot(ended, { x: "number", frameAnchor: worst, symbol: "times", stroke: MUTED, title }),
        Plot.dot(queued, { ...ring, y: "value" }),
        Plot.dot(
          queued.filter(({ value }) => value === null),
          { ...ring, frameAnchor: worst },
        ),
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
