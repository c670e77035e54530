// Several sessions side by side.

import { chart, DEFAULT, legend } from "#chart";
import {
  card,
  caution,
  code,
  div,
  el,
  meter,
  note,
  section,
  span,
  table,
  titledSection,
} from "#dom";
import { clip, percent, setting, times } from "#format";
import { bestSoFar } from "#search";
import { tone } from "#verdict";

/** @param {number} at */
const colour = (at) => d3.schemeObservable10[at % d3.schemeObservable10.length];

/** @param {View} view @param {string} name */
const fact = ({ summary }, name) => summary.facts.find(([key]) => key === name)?.[1] ?? "";

/** @param {View[]} views */
export function comparison(views) {
  const kinds = new Set(
    views.map((view) =>
      JSON.stringify([fact(view, "Workload"), view.objective, view.summary.verdict.simulated]),
    ),
  );
  const banner = div(
    "banner keep",
    el("h1", {}, `${views.length} sessions compared`),
    el("p", {}, "Each gain is over that session's own default."),
    kinds.size > 1 &&
      caution(
        "They differ in workload, in objective or in being simulated, so compare their gains and not their values.",
      ),
  );
  return [
    section("Verdicts", banner, verdicts(views), div("columns", gains(views), progress(views))),
    titledSection(
      "Knobs",
      "Each session's best value, in bold where it is not the default, and the knob's importance there.",
      knobs(views),
    ),
  ];
}

/** @param {View[]} views */
function verdicts(views) {
  const rows = views.map((view) => {
    const { name, verdict, decision, default_value, best_value } = view.summary;
    const { ratio, low, high } = verdict.gain;
    return [
      div(
        "",
        el("strong", {}, name),
        " ",
        verdict.simulated && span("badge", "Simulated"),
        note(`${fact(view, "Workload")}; ${fact(view, "System")}`),
      ),
      span(tone(verdict), decision),
      ratio !== null && el("strong", {}, times(ratio)),
      low === null || high === null ? "none" : `${times(low)} to ${times(high)}`,
      default_value,
      best_value,
      String(view.trials.length),
    ];
  });
  return div(
    "card",
    table(["Session", "Verdict", "Gain", "95% interval", "Default", "Best", "Trials"], rows),
  );
}

/** @param {View[]} views */
function gains(views) {
  const rows = views.map(({ summary }, at) => ({
    at,
    ...summary.verdict.gain,
    colour: colour(at),
  }));
  return card(
    "Gains with their intervals",
    chart("Each session's gain", () => ({
      height: 70 + 36 * rows.length,
      marginTop: 8,
      marginLeft: 130,
      x: { label: "gain over the default", grid: true, ticks: 4, inset: 16 },
      y: {
        type: "point",
        domain: d3.range(rows.length),
        label: null,
        tickSize: 0,
        tickFormat: (at) => clip(views[at].summary.name, 18),
      },
      color: { type: "identity" },
      marks: [
        Plot.ruleX([1], { stroke: DEFAULT, strokeWidth: 2 }),
        Plot.ruleY(rows, {
          y: "at",
          x1: "low",
          x2: "high",
          stroke: "colour",
          strokeWidth: 10,
          opacity: 0.4,
        }),
        Plot.dot(rows, { y: "at", x: "ratio", fill: "colour", r: 5 }),
      ],
    })),
  );
}

/** @param {View[]} views */
function progress(views) {
  const lines = views.map((view, at) => {
    const base = view.summary.verdict.default.value;
    // A ratio means nothing unless both values are above zero.
    const points = bestSoFar(view).flatMap(({ number, value }) => {
      if (base === null || base <= 0 || value <= 0) return [];
      return [[number, view.objective.goal === "minimize" ? base / value : value / base]];
    });
    return Plot.line(points, { stroke: colour(at), strokeWidth: 2, curve: "step-after" });
  });
  return card(
    "Best so far",
    legend(views.map(({ summary }, at) => [summary.name, colour(at)])),
    chart("Each session's best gain by trial", () => ({
      x: { label: "trial", ticks: 6, tickFormat: "d" },
      y: { label: "unconfirmed gain", grid: true, ticks: 5 },
      marks: [Plot.ruleY([1], { stroke: DEFAULT, strokeDasharray: "5 4" }), ...lines],
    })),
  );
}

/** @param {View[]} views */
function knobs(views) {
  /** @param {View} view @param {string} name */
  const cell = ({ knobs, summary }, name) => {
    const knob = knobs.find((knob) => knob.name === name);
    if (!knob) return span("was", "not tuned");
    const value = summary.verdict.best.config[name];
    const score =
      summary.importance?.fit.trustworthy &&
      summary.importance.knobs.find(({ knob }) => knob === name)?.fanova;
    return div(
      "",
      el(value === knob.default ? "span" : "strong", {}, `${setting(value)} `),
      span("was", knob.unit),
      score && div("share", meter(score), percent(score.value)),
    );
  };
  const names = new Set(views.flatMap(({ knobs }) => knobs.map(({ name }) => name)));
  const rows = [...names].map((name) => [code(name), ...views.map((view) => cell(view, name))]);
  return div("card", table(["Knob", ...views.map(({ summary }) => summary.name)], rows));
}
