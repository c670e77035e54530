// Which knobs matter: both scores, each knob's effect, and the strongest pair.

import { knobAxis } from "#axes";
import { BEST, chart, DEFAULT, FAILED, legend, MUTED, marginFor, merit, ramp } from "#chart";
import { card, caution, code, div, el, meter, note, span, table, titledSection } from "#dom";
import { failingRegion, failingSpans, placed, within } from "#failing";
import {
  clip,
  cost,
  labels,
  measured,
  objectiveLabel,
  percent,
  setting,
  tick,
  withUnit,
} from "#format";

/** @typedef {import("#failing").Placed} Placed */

/** @param {View} view */
export function importance(view) {
  if (view.windows.length > 0) return null;
  const { importance, importance_note: lead } = view.summary;
  if (!importance) return titledSection("Importance", lead);
  const trials = placed(view.trials, view.knobs.map(knobAxis));
  return titledSection(
    "Importance",
    lead,
    !importance.fit.trustworthy &&
      caution(
        "Too few trials, or too poor a fit, to trust this section. Run more trials, or reduce the noise.",
      ),
    div("columns", scores(view, importance), pair(view, importance, trials)),
    effects(view, importance, trials),
  );
}

/** @param {View} view @param {string} name */
function axisOf({ knobs }, name) {
  const index = knobs.findIndex((knob) => knob.name === name);
  return { index, ...knobAxis(knobs[index]) };
}

/** @param {View} view @param {Importance} importance */
function scores({ summary: { intervals } }, { knobs }) {
  const rows = knobs.map(({ knob, fanova, paper }, at) => {
    const { low, high } = intervals[at];
    return [
      code(knob),
      span(
        "share",
        meter(fanova.value, low, high),
        `${percent(fanova.value)} (${Math.round(100 * low)} to ${Math.round(100 * high)})`,
      ),
      span("share", meter(paper.value), percent(paper.value)),
    ];
  });
  return card(
    "Share of the variation that each knob causes",
    div("named", table(["Knob", "Over the whole space", "Near the defaults"], rows)),
    note(
      "The first score is fANOVA's, with its 90% interval. The second moves one knob with the others at their defaults.",
    ),
  );
}

/** @param {View} view @param {Importance} importance @param {Placed[]} trials */
function pair(view, { strongest_pair: grid, interactions }, trials) {
  if (!grid) return null;
  const { objective, summary } = view;
  const [down, across] = grid.knobs.map((name) => axisOf(view, name));
  const isFailing = failingRegion(trials, [down.index, across.index]);
  const all = grid.costs.flatMap((costs, row) =>
    costs.map((cost, column) => ({
      row,
      column,
      cost,
      fails: isFailing([down.position(grid.rows[row]), across.position(grid.columns[column])]),
    })),
  );
  const [cells, failing] = [false, true].map((fails) => all.filter((cell) => cell.fails === fails));
  const [low = 0, high = 0] = d3.extent(cells, (cell) => cell.cost);
  /** @param {import("#axes").Axis} axis @param {Value[]} values @param {Scored} scored */
  const nearest = (axis, values, { config }) =>
    d3.minIndex(values, (value) =>
      Math.abs(axis.position(value) - axis.position(config[axis.name])),
    );
  /** @param {Scored} scored */
  const place = (scored) => [
    { row: nearest(down, grid.rows, scored), column: nearest(across, grid.columns, scored) },
  ];
  /** @param {import("#axes").Axis} axis @param {Value[]} values @param {number} most */
  const scale = (axis, values, most) => ({
    label: clip(withUnit(axis.name, axis.unit), 50),
    ticks: d3.range(0, values.length, Math.ceil(values.length / most)),
    tickFormat: (/** @type {number} */ at) => labels(values)[at],
    padding: 0,
  });
  /** @param {(typeof cells)[number]} cell */
  const title = (cell) =>
    [
      `${down.name} = ${setting(grid.rows[cell.row])}`,
      `${across.name} = ${setting(grid.columns[cell.column])}`,
      measured(objective, cost(objective, cell.cost)),
    ].join("\n");
  const at = { x: "column", y: "row" };
  return card(
    "The strongest pair",
    div(
      "title",
      ramp(measured(objective, cost(objective, low)), measured(objective, cost(objective, high))),
      legend([
        ["default", "currentColor", "□"],
        ["best found", "currentColor", "★"],
        ...failingKey(failing.length > 0),
      ]),
    ),
    chart("The predicted objective over two knobs", (width) => ({
      height: 300,
      marginLeft: 16 + 6.6 * (d3.max(labels(grid.rows), ({ length }) => length) ?? 0),
      x: scale(across, grid.columns, width / 70),
      y: { ...scale(down, grid.rows, 8), reverse: true, labelAnchor: "top" },
      color: { type: "linear", interpolate: merit },
      marks: [
        Plot.cell(cells, { ...at, fill: "cost", inset: -0.25, title, tip: true }),
        Plot.cell(failing, { ...at, fill: FAILED, opacity: 0.12 }),
        Plot.dot(failing, {
          ...at,
          symbol: "times",
          r: 2,
          stroke: FAILED,
          strokeWidth: 1,
          className: "failing",
        }),
        Plot.cell(place(summary.verdict.default), { ...at, stroke: "#111", strokeWidth: 2.5 }),
        Plot.dot(place(summary.verdict.best), {
          ...at,
          symbol: "star",
          r: 6,
          fill: "#fff",
          stroke: "#111",
          strokeWidth: 1,
        }),
      ],
    })),
    note(
      `Predicted ${objective.label}, averaged over the other knobs; blue is better. Acting together, the two cause ${percent(interactions[0].score.value)} of the variation.`,
    ),
  );
}

/** @param {boolean} isShown @returns {Parameters<typeof legend>[0]} */
const failingKey = (isShown) => (isShown ? [["trials fail", FAILED, "×"]] : []);

/** @param {View} view @param {Importance} importance @param {Placed[]} trials */
function effects(view, { knobs }, trials) {
  const failed = trials.filter((trial) => trial.failed);
  const { objective, summary } = view;
  const curves = knobs.map(({ knob, curve }) => {
    const axis = axisOf(view, knob);
    const spans = failingSpans(trials, axis.index);
    const points = curve.map((effect) => {
      const at = axis.position(effect.value);
      // Plot leaves a gap in a line where a value is not a number.
      const sign = within(spans, at) ? Number.NaN : cost(objective, 1);
      const mean = sign * effect.cost;
      return {
        at,
        mean,
        low: mean - effect.spread,
        high: mean + effect.spread,
        alone: sign * effect.cost_at_defaults,
      };
    });
    return { axis, points, spans };
  });
  // One scale for all, so that a knob that does little looks flat.
  const ends = curves.flatMap(({ points }) =>
    points.flatMap(({ low, high, alone }) => [low, high, alone]),
  );
  const domain = d3.extent(ends);
  const panels = curves.map(({ axis, points, spans }) => {
    /** @param {Scored} scored @param {string} stroke */
    const mark = ({ config }, stroke) =>
      Plot.dotX([axis.position(config[axis.name])], {
        frameAnchor: "bottom",
        symbol: "triangle",
        fill: stroke,
        r: 4,
        dy: -3,
      });
    const ticks = axis.ticks.filter((_, at) => at % Math.ceil(axis.ticks.length / 4) === 0);
    const marks = axis.choices
      ? [
          Plot.ruleX(points, {
            x: "at",
            y1: "low",
            y2: "high",
            stroke: BEST,
            strokeWidth: 8,
            opacity: 0.2,
          }),
          Plot.dot(points, { x: "at", y: "alone", stroke: MUTED }),
          Plot.dot(points, { x: "at", y: "mean", fill: BEST }),
        ]
      : [
          Plot.areaY(points, { x: "at", y1: "low", y2: "high", fill: BEST, opacity: 0.15 }),
          Plot.line(points, { x: "at", y: "alone", stroke: MUTED, strokeDasharray: "4 3" }),
          Plot.line(points, { x: "at", y: "mean", stroke: BEST, strokeWidth: 2 }),
        ];
    return div(
      "",
      el("h4", {}, code(axis.name), " ", span("was", axis.unit)),
      chart(`The effect of ${axis.name}`, () => ({
        height: 130,
        marginTop: 8,
        marginBottom: 24,
        marginLeft: marginFor(ends),
        x: {
          domain: [0, 1],
          label: null,
          ticks: ticks.map(({ at }) => at),
          tickFormat: (_, at) => ticks[at].label,
        },
        y: { domain, label: null, grid: true, ticks: 3, insetBottom: 8, tickFormat: tick },
        marks: [
          Plot.rectX(spans, {
            x1: "0",
            x2: "1",
            fill: FAILED,
            opacity: 0.14,
            className: "failing",
          }),
          Plot.dotX(new Set(failed.map(({ positions }) => positions[axis.index].toFixed(2))), {
            x: Number,
            frameAnchor: "top",
            symbol: "times",
            r: 2.5,
            stroke: FAILED,
          }),
          ...marks,
          mark(summary.verdict.default, DEFAULT),
          mark(summary.verdict.best, BEST),
        ],
      })),
    );
  });
  return card(
    `Each knob's effect: ${objectiveLabel(objective)}`,
    legend([
      ["averaged over the other knobs", BEST],
      ["others at their defaults", MUTED, "╌"],
      ["default", DEFAULT, "▲"],
      ["best found", BEST, "▲"],
      ...failingKey(failed.length > 0),
    ]),
    div("panels", ...panels),
  );
}
