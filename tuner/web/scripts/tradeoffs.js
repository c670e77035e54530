// What one objective costs of another: the front of `versus`, and time against DRAM.

import {
  BEST,
  DEFAULT,
  FAILED,
  GOOD,
  legend,
  MUTED,
  marginFor,
  plot,
  responsive,
  scaleFor,
} from "#chart";
import { button, card, div, fill, table, titledSection } from "#dom";
import { exportsCard } from "#exports";
import { measured, objectiveLabel, withUnit } from "#format";
import { recall, remember } from "#memory";

/** @param {View} view */
export function front({ front, objective, trials, summary }) {
  const listed = summary.findings.find(({ id }) => id === "front");
  if (!front || !listed) return null;
  const { second, points } = front;
  const key = `point ${summary.name}`;
  let picked = Math.min(recall(key, 0), points.length - 1);
  const others = trials.filter((trial) => trial.value !== null && trial.second !== null);
  const at = { x: "second", y: "value" };
  const values = others.map(({ value }) => Number(value));
  const { node, redraw } = responsive((width) => {
    const figure = plot("The front of both objectives", width, {
      height: 340,
      marginLeft: marginFor(values),
      x: {
        ...scaleFor(others.map((trial) => Number(trial.second))),
        label: objectiveLabel(second),
        ticks: width / 110,
      },
      y: { ...scaleFor(values), label: objectiveLabel(objective), grid: true, ticks: 5 },
      marks: [
        Plot.dot(others, {
          ...at,
          r: 2.5,
          opacity: 0.5,
          fill: ({ feasible }) => (feasible ? MUTED : FAILED),
        }),
        Plot.line(points, { ...at, stroke: BEST, curve: "step-before" }),
        Plot.dot([points[picked]], { ...at, r: 10, stroke: GOOD, strokeWidth: 2.5 }),
        Plot.dot(points, {
          ...at,
          r: 5,
          fill: BEST,
          className: "pickable",
          title: (point, index) =>
            `Point ${index + 1}: ${measured(objective, point.value)}, ${measured(second, point.second)}`,
        }),
      ],
      color: { type: "identity" },
    });
    // Plot binds each circle to its index.
    d3.select(figure)
      .selectAll(".pickable circle")
      .on("click", (_, index) => pick(Number(index)));
    return figure;
  });
  const buttons = points.map((_, index) => button(`Point ${index + 1}`, () => pick(index)));
  const exported = div("picked");
  /** @param {number} index */
  function pick(index) {
    picked = index;
    remember(key, index);
    for (const [other, choice] of buttons.entries()) choice.ariaPressed = String(other === index);
    fill(
      exported,
      exportsCard(`Export point ${index + 1}`, points[index].exports, "form of a point"),
    );
    redraw();
  }
  pick(picked);
  const rows = listed.rows.map(({ cells }, index) => [
    div("tabs", buttons[index]),
    ...cells.slice(1),
  ]);
  /** @type {Parameters<typeof legend>[0]} */
  const keys = [
    ["front", BEST, "●"],
    ["picked", GOOD, "○"],
    ["other trials", MUTED, "●"],
  ];
  if (others.some(({ feasible }) => !feasible)) keys.push(["over a bound", FAILED, "●"]);
  return titledSection(
    "Front",
    listed.note,
    div(
      "columns",
      card("Pick a point", legend(keys), node),
      div("card", div("points", table(listed.header, rows))),
    ),
    exported,
  );
}

/** @param {View} view */
export function sizing({ sizing }) {
  if (!sizing) return null;
  const { size, time, runs, chosen, limit, all_fast: allFast } = sizing;
  const at = { x: "size", y: "time" };
  const best = d3.sort(
    d3
      .groups(runs, (run) => run.size)
      .flatMap(([, same]) => {
        const sign = time.goal === "minimize" ? 1 : -1;
        return d3.least(same, (run) => sign * run.time) ?? [];
      }),
    (run) => run.size,
  );
  let record = time.goal === "minimize" ? Infinity : -Infinity;
  const envelope = best.map((run) => {
    record = (time.goal === "minimize" ? Math.min : Math.max)(record, run.time);
    return { size: run.size, time: record };
  });
  const times = [...runs.map((run) => run.time), ...[limit, allFast].filter((it) => it !== null)];
  /** @type {Parameters<typeof legend>[0]} */
  const keys = [
    ["trial", MUTED, "●"],
    ["best up to this size", BEST],
  ];
  if (runs.some(({ feasible }) => !feasible)) keys.push(["over a bound", FAILED, "○"]);
  if (chosen) keys.push([`${chosen.label}: ${measured(size, chosen.size)}`, GOOD, "┃"]);
  if (limit !== null) keys.push([`limit: ${measured(time, limit)}`, FAILED, "╌"]);
  if (allFast !== null)
    keys.push([`all in the fast tier: ${measured(time, allFast)}`, DEFAULT, "╌"]);
  /** @param {(typeof runs)[number]} run */
  const title = (run) =>
    `Trial ${run.number}: ${measured(size, run.size)}, ${measured(time, run.time)}`;
  const { node } = responsive((width) =>
    plot(`${time.label} against ${size.label}`, width, {
      height: 340,
      marginLeft: marginFor(times),
      x: {
        ...scaleFor(runs.map((run) => run.size)),
        label: withUnit(size.label, size.unit),
        ticks: width / 130,
      },
      y: { ...scaleFor(times), label: objectiveLabel(time), grid: true, ticks: 5 },
      marks: [
        Plot.ruleY([limit], { stroke: FAILED, strokeDasharray: "5 4" }),
        Plot.ruleY([allFast], { stroke: DEFAULT, strokeDasharray: "5 4" }),
        Plot.ruleX(chosen ? [chosen.size] : [], { stroke: GOOD, strokeWidth: 2 }),
        Plot.line(envelope, { ...at, stroke: BEST, strokeWidth: 2, curve: "step-after" }),
        Plot.dot(
          runs.filter((run) => run.feasible),
          { ...at, fill: MUTED, r: 3, title },
        ),
        Plot.dot(
          runs.filter((run) => !run.feasible),
          { ...at, stroke: FAILED, r: 3, title },
        ),
      ],
    }),
  );
  return titledSection(
    "Size",
    "Each dot is one run, with its own settings of the other knobs.",
    card(`${time.label} against ${size.label}`, legend(keys), node),
  );
}
