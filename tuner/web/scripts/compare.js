// Several sessions side by side.

import { chart, DEFAULT, legend, marginFor, scaleFor } from "#chart";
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
import { gainsChart, intervalMarks, namedRows } from "#findings";
import { objectiveLabel, percent, setting, tick, times, wholeTicks } from "#format";
import { bestSoFar } from "#search";

/** @param {number} at */
const colour = (at) => d3.schemeObservable10[at % d3.schemeObservable10.length];

/** @param {View} view @param {string} name */
const fact = ({ summary }, name) => summary.facts.find(([key]) => key === name)?.[1] ?? "";

/** @param {View[]} views @param {Standings} standings */
export function comparison(views, standings) {
  const banner = div(
    `banner ${standings.winner === null ? "keep" : "good"}`,
    note(
      views.some(({ summary }) => summary.verdict.simulated) && span("badge", "Simulated"),
      `${views.length} sessions compared`,
      standings.are_alike && `, on ${fact(views[0], "Workload")}`,
    ),
    el("h1", {}, standings.decision),
    el("p", { class: "lead" }, standings.headline),
  );
  const first = standings.are_alike ? values(views, standings) : gains(views);
  return [
    section(
      "Verdicts",
      banner,
      verdicts(views, standings),
      div("columns", first, progress(views, standings)),
    ),
    titledSection(
      "Knobs",
      "Each session's recommended value, in bold where it is not the default, and the knob's importance there.",
      knobs(views),
    ),
  ];
}

/** @param {View[]} views @param {Standings} standings */
function verdicts(views, { entries, winner, are_alike: alike }) {
  const rows = views.map((view, at) => {
    const { name, verdict, decision, default_value, cautions } = view.summary;
    const { ratio, low, high } = verdict.gain;
    const band = low === null || high === null ? "" : ` (${times(low)} to ${times(high)})`;
    return [
      div(
        "",
        name,
        " ",
        at === winner && span("badge winner", "Winner"),
        verdict.simulated && span("badge", "Simulated"),
        note(!alike && `${fact(view, "Workload")}; `, fact(view, "System")),
        ...cautions.filter((text) => !text.startsWith("Simulated")).map((text) => caution(text)),
      ),
      el(
        at === winner ? "strong" : "span",
        { class: at === winner ? "good" : "" },
        entries[at].shown,
      ),
      String(entries[at].runs),
      default_value,
      verdict.conclusion === "confirmed" && ratio !== null ? times(ratio) + band : "none confirmed",
      decision,
    ];
  });
  const header = [
    "Session",
    "Measured",
    "Runs",
    "Its default",
    "Gain over its default",
    "Its verdict",
  ];
  return div("card", table(header, rows));
}

/** @param {View[]} views @param {Standings} standings */
function values(views, { entries }) {
  const rows = entries.map((entry, at) => ({ ...entry, at, colour: colour(at) }));
  if (rows.every(({ value }) => value === null)) return null;
  return card(
    "Measured values with their 95% intervals",
    chart("Each session's value", () => ({
      ...namedRows(views.map(({ summary }) => summary.name)),
      x: {
        label: objectiveLabel(views[0].objective),
        grid: true,
        ticks: 4,
        inset: 16,
        tickFormat: tick,
      },
      marks: intervalMarks(rows, "value"),
    })),
  );
}

/** @param {View[]} views */
function gains(views) {
  const entries = views.map(({ summary: { name, verdict } }, at) => ({
    name,
    gain: verdict.gain,
    colour: colour(at),
  }));
  const figure = gainsChart("Each session's gain", entries);
  return figure && card("Gains with their intervals", figure);
}

/** In the objective's terms if the sessions share them, and else as gains. @param {View[]} views @param {Standings} standings */
function progress(views, { are_alike: alike }) {
  const lines = views.map((view) => {
    const base = view.summary.verdict.default.value;
    return bestSoFar(view).flatMap(({ number, value }) => {
      if (alike) return [[number, value]];
      // A ratio means nothing unless both values are above zero.
      if (base === null || base <= 0 || value <= 0) return [];
      return [[number, view.objective.goal === "minimize" ? base / value : value / base]];
    });
  });
  const points = lines.flat();
  if (points.length === 0) return null;
  const heights = points.map(([, height]) => height);
  const last = d3.max(points, ([number]) => number) ?? 1;
  const label = alike ? objectiveLabel(views[0].objective) : "unconfirmed gain";
  return card(
    "Best single trial so far",
    legend(views.map(({ summary }, at) => [summary.name, colour(at)])),
    chart("Each session's best by trial", (width) => ({
      marginLeft: marginFor(heights),
      x: { label: "trial", ticks: wholeTicks(1, last, width), tickFormat: "d" },
      y: { ...scaleFor(heights), label, grid: true, ticks: 5 },
      marks: [
        Plot.ruleY(alike ? [] : [1], { stroke: DEFAULT, strokeDasharray: "5 4" }),
        ...lines.map((line, at) =>
          Plot.line(line, { stroke: colour(at), strokeWidth: 2, curve: "step-after" }),
        ),
      ],
    })),
  );
}

/** @param {View[]} views */
function knobs(views) {
  /** @param {View} view @param {string} name */
  const cell = ({ knobs, summary }, name) => {
    const knob = knobs.find((knob) => knob.name === name);
    if (!knob) return span("was", "not tuned");
    const value = summary.verdict.recommended[name];
    const score =
      summary.importance?.fit.trustworthy &&
      summary.importance.knobs.find(({ knob }) => knob === name)?.fanova;
    return div(
      "",
      el(value === knob.default ? "span" : "strong", {}, `${setting(value)} `),
      span("was", knob.unit),
      score && div("share", meter(score.value), percent(score.value)),
    );
  };
  const names = new Set(views.flatMap(({ knobs }) => knobs.map(({ name }) => name)));
  const rows = [...names].map((name) => [code(name), ...views.map((view) => cell(view, name))]);
  return div("card named", table(["Knob", ...views.map(({ summary }) => summary.name)], rows));
}
