// Live tuning, window by window: its phases, what was tried, and what was rolled back.

import { BEST, chart, DEFAULT, FAILED, GOOD, legend, MUTED, marginFor, scaleFor } from "#chart";
import { card, titledSection } from "#dom";
import { findings } from "#findings";
import { measured, objectiveLabel, percent, wholeTicks } from "#format";

/** @type {Record<string, string>} */
const COLOURS = { default: DEFAULT, best: BEST };

/** @param {View} view */
export function timeline(view) {
  const { windows, objective } = view;
  if (windows.length === 0) return null;
  const [first, last] = [windows[0].number, windows[windows.length - 1].number];
  const values = windows.flatMap(({ value }) => value ?? []);
  const starts = windows.filter(({ phase }, at) => phase !== windows[at - 1]?.phase);
  const phases = starts
    .map(({ number, phase }, at) => ({
      phase,
      from: number - 0.5,
      to: (starts[at + 1]?.number ?? last + 1) - 0.5,
    }))
    .filter(({ phase }) => phase > 0);
  const rollbacks = windows.filter(({ rollback }) => rollback);
  const r = windows.length > 600 ? 1.5 : 3;
  /** @param {LiveWindow} window */
  const title = ({ number, role, value, started, reason }) =>
    [
      `Window ${number} (${role}): ${measured(objective, value)}`,
      new Date(1000 * started).toLocaleString(),
      reason ?? "",
    ].join("\n");
  /** What both charts share. @param {number} width */
  const frame = (width) => ({
    options: {
      marginLeft: marginFor(values),
      x: {
        label: "window",
        domain: [first - 0.5, last + 0.5],
        ticks: wholeTicks(first, last, width),
        tickFormat: "d",
      },
      color: { type: /** @type {const} */ ("identity") },
    },
    marks: [
      Plot.rectX(
        phases.filter((_, at) => at % 2),
        { x1: "from", x2: "to", fill: MUTED, opacity: 0.12 },
      ),
      Plot.ruleX(rollbacks, { x: "number", stroke: FAILED, className: "rollback" }),
    ],
  });
  const keys = legend([
    ["default", DEFAULT, "●"],
    ["best so far", BEST, "●"],
    ["candidate", MUTED, "●"],
    ["adopted", GOOD, "○"],
    ["no result", FAILED, "×"],
    [`rollback (${rollbacks.length})`, FAILED, "│"],
  ]);
  const objectives = chart("The objective in each window", (width) => ({
    ...frame(width).options,
    height: 320,
    y: {
      ...scaleFor(values),
      label: objectiveLabel(objective),
      grid: true,
      ticks: 5,
      insetTop: 26,
    },
    marks: [
      ...frame(width).marks,
      Plot.text(
        phases.filter(({ from, to }) => ((to - from) / (last - first + 1)) * width > 56),
        {
          x: "from",
          text: ({ phase }) => `phase ${phase}`,
          frameAnchor: "top",
          textAnchor: "start",
          dx: 4,
          dy: 3,
        },
      ),
      Plot.dot(windows, {
        x: "number",
        y: "value",
        r,
        fill: ({ role }) => COLOURS[role] ?? MUTED,
        title,
      }),
      Plot.dot(
        windows.filter(({ adopted }) => adopted),
        { x: "number", y: "value", r: 6, stroke: GOOD },
      ),
      Plot.dot(
        windows.filter(({ value }) => value === null),
        {
          x: "number",
          frameAnchor: objective.goal === "minimize" ? "top" : "bottom",
          symbol: "times",
          stroke: FAILED,
          title,
        },
      ),
    ],
  }));
  const guarded = view.summary.verdict.bounds.length > 0;
  const room = chart("The room that the guard had left in each window", (width) => ({
    ...frame(width).options,
    height: 170,
    y: {
      label: "room left; below 0% is a breach",
      grid: true,
      ticks: 4,
      inset: 6,
      tickFormat: percent,
    },
    marks: [
      ...frame(width).marks,
      Plot.ruleY([0], { stroke: FAILED, strokeDasharray: "5 4" }),
      Plot.dot(windows, {
        x: "number",
        y: "slack",
        r,
        fill: ({ breach }) => (breach ? FAILED : MUTED),
      }),
    ],
  }));
  return titledSection(
    "Timeline",
    `Windows ${first} to ${last}. A phase is a stretch in which the workload behaves alike.`,
    card("The objective in each window", keys, objectives),
    guarded && card("The guard", room),
    findings(view, "phases"),
  );
}
