// The tables that the Markdown report has too, and the small charts that go with them.

import { BEST, chart, DEFAULT, FAILED, MUTED } from "#chart";
import { card, div, note, span, table } from "#dom";
import { clip, measured, objectiveLabel, tick } from "#format";

/** @param {Findings} findings @param {Child[]} more */
export function findingsCard({ id, title, note: remark, header, rows }, ...more) {
  const cells = rows.map(({ cells, is_bad }) =>
    cells.map((cell) => span(is_bad ? "bad" : "", cell)),
  );
  const node = card(title, ...more, div("named", table(header, cells)), note(remark));
  node.id = id;
  return node;
}

/** @param {View} view @param {string} id @param {() => Child} above */
export function findings({ summary }, id, above = () => null) {
  const found = summary.findings.find((findings) => findings.id === id);
  return found ? findingsCard(found, above()) : null;
}

/**
 * Ratios with their intervals, against a line at 1.
 * @param {string} description
 * @param {{ name: string, colour: string, gain: Gain }[]} entries
 */
export function gainsChart(description, entries) {
  const rows = entries.map(({ gain, colour }, at) => ({ ...gain, colour, at }));
  if (rows.every(({ ratio }) => ratio === null)) return null;
  return chart(description, () => ({
    ...namedRows(entries.map(({ name }) => name)),
    x: { label: "gain over the default", grid: true, ticks: 4, inset: 16, tickFormat: tick },
    marks: [Plot.ruleX([1], { stroke: DEFAULT, strokeWidth: 2 }), ...intervalMarks(rows, "ratio")],
  }));
}

/** The options of a chart with a row for each name. @param {string[]} names @returns {PlotOptions} */
export function namedRows(names) {
  const shown = names.map((name) => clip(name, 18));
  return {
    height: 48 + 28 * names.length,
    marginTop: 8,
    marginLeft: 14 + 6.6 * (d3.max(shown, ({ length }) => length) ?? 0),
    y: {
      type: "point",
      domain: d3.range(names.length),
      label: null,
      tickSize: 0,
      tickFormat: (at) => shown[at],
    },
    color: { type: "identity" },
  };
}

/** @param {object[]} rows Each with `at`, `low`, `high` and `colour`. @param {string} x */
export const intervalMarks = (rows, x) => [
  Plot.ruleY(rows, {
    y: "at",
    x1: "low",
    x2: "high",
    stroke: "colour",
    strokeWidth: 10,
    opacity: 0.4,
  }),
  Plot.dot(rows, { y: "at", x, fill: "colour", r: 5 }),
];

/** @param {View} view */
export const workloads = (view) =>
  findings(view, "workloads", () =>
    gainsChart(
      "Each workload's gain",
      view.summary.verdict.workloads.map(({ name, gain, is_worse }) => ({
        name,
        gain,
        colour: is_worse ? FAILED : BEST,
      })),
    ),
  );

/** Every trial of each mechanism, and its best. @param {View} view */
export function mechanisms(view) {
  const { objective, knobs, trials, summary } = view;
  const names = summary.verdict.mechanisms.map(({ name }) => name);
  const knob = knobs.findIndex(({ name }) => name === "mechanism");
  const runs = trials.map(({ value, settings }) => ({
    value,
    at: names.indexOf(`${settings[knob]}`),
  }));
  const bests = summary.verdict.mechanisms.map(({ value }, at) => ({ value, at }));
  const at = { x: "value", y: "at" };
  return findings(view, "mechanisms", () =>
    chart("The trials of each mechanism", () => ({
      ...namedRows(names),
      x: { label: objectiveLabel(objective), grid: true, ticks: 4, inset: 10, tickFormat: tick },
      marks: [
        Plot.dot(runs, { ...at, fill: MUTED, r: 2.5, opacity: 0.5 }),
        Plot.dot(bests, {
          ...at,
          fill: BEST,
          r: 5,
          title: ({ value }) => measured(objective, value),
        }),
      ],
    })),
  );
}
