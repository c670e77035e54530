// Which knobs matter: both scores, each knob's effect, and the strongest pair.

import { knobAxis } from "#axes";
import { BEST, chart, DEFAULT, legend, MUTED, merit, ramp } from "#chart";
import { card, caution, code, div, el, meter, note, span, table, titledSection } from "#dom";
import { brief, clip, cost, measured, objectiveLabel, percent, setting, withUnit } from "#format";

/** @param {View} view */
export function importance(view) {
  const { importance } = view.summary;
  if (!importance) {
    return titledSection(
      "Importance",
      "Ranking knobs takes five different configurations, one of them successful.",
    );
  }
  const { configs, r2, trustworthy } = importance.fit;
  return titledSection(
    "Importance",
    `Predictions of a random forest fitted to ${configs} configurations. Its cross-validated R² is ${r2.toFixed(2)}, where 1 is perfect.`,
    !trustworthy &&
      caution(
        "Too few trials, or too poor a fit, to trust this section. Run more trials, or reduce the noise.",
      ),
    div("columns", scores(importance), pair(view, importance)),
    effects(view, importance),
  );
}

/** @param {View} view @param {string} name */
function axisOf({ knobs }, name) {
  return knobAxis(knobs[knobs.findIndex((knob) => knob.name === name)]);
}

/** @param {Importance} importance */
function scores({ knobs }) {
  /** @param {Score} score */
  const cell = (score) =>
    span("share", meter(score), `${percent(score.value)} ± ${Math.round(100 * score.spread)}`);
  const rows = knobs.map(({ knob, fanova, paper }) => [code(knob), cell(fanova), cell(paper)]);
  return card(
    "Share of the variation that each knob causes",
    table(["Knob", "Over the whole space", "Near the defaults"], rows),
    note(
      "The first score is fANOVA's. The second moves one knob with the others at their defaults. ± is the standard deviation over the trees.",
    ),
  );
}

/** @param {View} view @param {Importance} importance */
function pair(view, { strongest_pair: grid, interactions }) {
  if (!grid) return null;
  const { objective, summary } = view;
  const [down, across] = grid.knobs.map((name) => axisOf(view, name));
  const cells = grid.costs.flatMap((costs, row) =>
    costs.map((cost, column) => ({ row, column, cost })),
  );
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
    tickFormat: (/** @type {number} */ at) => brief(values[at]),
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
      ]),
    ),
    chart("The predicted objective over two knobs", (width) => ({
      height: 300,
      marginLeft: down.choices ? 90 : 48,
      x: scale(across, grid.columns, width / 70),
      y: { ...scale(down, grid.rows, 8), reverse: true, labelAnchor: "top" },
      color: { type: "linear", interpolate: merit },
      marks: [
        Plot.cell(cells, { ...at, fill: "cost", inset: -0.25, title, tip: true }),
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

/** @param {View} view @param {Importance} importance */
function effects(view, { knobs }) {
  const { objective, summary } = view;
  const curves = knobs.map(({ knob, curve }) => {
    const axis = axisOf(view, knob);
    const points = curve.map((effect) => ({
      at: axis.position(effect.value),
      mean: cost(objective, effect.cost),
      low: cost(objective, effect.cost) - effect.spread,
      high: cost(objective, effect.cost) + effect.spread,
      alone: cost(objective, effect.cost_at_defaults),
    }));
    return { axis, points };
  });
  // One scale for all, so that a knob that does little looks flat.
  const ends = curves.flatMap(({ points }) =>
    points.flatMap(({ low, high, alone }) => [low, high, alone]),
  );
  const domain = d3.extent(ends);
  const panels = curves.map(({ axis, points }) => {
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
        marginLeft: 40,
        x: {
          domain: [0, 1],
          label: null,
          ticks: ticks.map(({ at }) => at),
          tickFormat: (_, at) => ticks[at].label,
        },
        y: { domain, label: null, grid: true, ticks: 3, insetBottom: 8, tickFormat: brief },
        marks: [...marks, mark(summary.verdict.default, DEFAULT), mark(summary.verdict.best, BEST)],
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
    ]),
    div("panels", ...panels),
  );
}
