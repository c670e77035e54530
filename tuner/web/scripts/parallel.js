// Parallel coordinates: one line for each trial, with axes to brush and to reorder.

import { legend, ramp, responsive } from "#chart";
import { card, div, el, fill, note } from "#dom";
import { clip, withUnit } from "#format";
import { recall, remember } from "#memory";
import { bestOrder, PROPERTIES } from "#ordering";
import { ranges } from "#ranges";

/** @import { Selection } from "#selection" */
/** @typedef {(axis: number) => number} Across */

const HEIGHT = 400;
const MARGIN = { top: 96, right: 130, bottom: 16, left: 52 };
const LEAST_SPACING = 64;
/** More lines than this add nothing to the grey behind a selection, or to a pair's score. */
const SAMPLE = 800;

const y = d3.scaleLinear([HEIGHT - MARGIN.bottom, MARGIN.top]);

/** @template T @param {T[]} items */
const sample = (items) => items.filter((_, at) => at % Math.ceil(items.length / SAMPLE) === 0);

/** @param {Selection} selection */
export function parallel(selection) {
  const { axes, view } = selection;
  const ranked = view.summary.importance?.knobs.map(({ knob }) => knob) ?? [];
  const knobs = d3.sort(selection.knobs.keys(), (at) => ranked.indexOf(axes[at].name));
  const key = `order ${selection.key}`;
  let order = recall(key, [knobs.length, ...knobs]);
  let update = () => {};
  /** @param {number[]} next */
  const reorder = (next) => {
    order = next;
    remember(key, order);
    update();
  };
  /** @param {number} axis @param {number} place */
  const move = (axis, place) =>
    reorder(order.filter((other) => other !== axis).toSpliced(Math.max(0, place), 0, axis));

  const longest = d3.max(axes, ({ ticks }) => d3.max(ticks, ({ label }) => label.length)) ?? 0;
  const left = Math.max(MARGIN.left, 10 + 6.6 * longest);
  const { node } = responsive((room) => {
    const width = Math.max(
      room,
      left + MARGIN.right + Math.max(LEAST_SPACING, left) * knobs.length,
    );
    const slots = d3.scaleLinear([0, knobs.length], [left, width - MARGIN.right]);
    /** @type {Across} */
    const x = (axis) => slots(order.indexOf(axis));
    const canvas = el("canvas", { style: `width: ${width}px; height: ${HEIGHT}px` });
    const svg = d3.create("svg").attr("width", width).attr("height", HEIGHT);
    const gap = svg.append("path").attr("class", "gap");
    const drawn = axes.map((_, axis) => {
      const group = svg.append("g").attr("class", "axis");
      const label = drawAxis(group, selection, axis);
      makeMovable(label, group, {
        drop: (at) => move(axis, Math.round(slots.invert(at))),
        nudge: (steps) => move(axis, order.indexOf(axis) + steps),
      });
      return { group, showBrush: addBrush(group, selection, axis) };
    });
    update = () => {
      for (const [axis, { group, showBrush }] of drawn.entries()) {
        group.attr("transform", `translate(${x(axis)})`);
        showBrush();
      }
      drawLines(canvas, width, selection, order, x);
      const shown = view.gaps[selection.gap];
      const positions = shown && selection.place(shown).positions;
      // Without a prediction, a gap has no place on the objective's axis.
      const isPredicted = shown?.value !== null && !selection.failingGaps[selection.gap];
      const line = d3.line(x, (axis) => y(positions[axis]));
      gap.attr(
        "d",
        positions ? line.defined((axis) => isPredicted || axis < knobs.length)(order) : null,
      );
    };
    update();
    return div("scroll", el("div", { id: "parallel" }, canvas, svg.node()));
  });
  const keys = div("title");
  selection.watch(() => {
    fill(
      keys,
      ramp("best", "worst"),
      view.gaps.length > 0 && legend([[`gap ${selection.gap + 1}`, "currentColor", "╌"]]),
    );
    update();
  });
  return card(
    "Parallel coordinates",
    note(
      "Drag along an axis to keep a range; click beside the range to clear it. Drag a name to move its axis, or focus it and use the arrow keys.",
    ),
    keys,
    node,
    ranges(selection),
    weighting(selection, reorder),
  );
}

/** @typedef {import("d3").Selection<SVGGElement, undefined, null, undefined>} Group */

/** Returns the axis's name. @param {Group} group @param {Selection} selection @param {number} axis */
function drawAxis(group, { axes }, axis) {
  const { name, unit, ticks } = axes[axis];
  group.append("line").attr("y1", y(0)).attr("y2", y(1));
  for (const { at, label } of ticks) {
    group.append("text").attr("class", "tick").attr("x", -6).attr("y", y(at)).text(label);
  }
  const label = group.append("text").attr("class", "name").attr("tabindex", 0);
  label.attr("transform", `translate(-4, ${MARGIN.top - 14}) rotate(-28)`).text(clip(name, 24));
  group.attr("aria-label", withUnit(name, unit)).append("title").text(withUnit(name, unit));
  return label;
}

/**
 * @param {ReturnType<typeof drawAxis>} label
 * @param {Group} group
 * @param {{ drop: (x: number) => void, nudge: (steps: number) => void }} moves
 */
function makeMovable(label, group, { drop, nudge }) {
  const drag = /** @type {typeof d3.drag<SVGTextElement, undefined>} */ (d3.drag)();
  drag
    .container(function () {
      return /** @type {SVGSVGElement} */ (this.ownerSVGElement);
    })
    .subject(() => ({ x: group.node()?.transform.baseVal[0].matrix.e ?? 0, y: 0 }))
    .on("drag", ({ x }) => group.attr("transform", `translate(${x})`))
    .on("end", ({ x }) => drop(x));
  label.call(drag).on("keydown", (/** @type {KeyboardEvent} */ event) => {
    if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return;
    event.preventDefault();
    nudge(event.key === "ArrowLeft" ? -1 : 1);
  });
}

/**
 * Returns a function that makes the brush show the selection's range.
 * @param {Group} group @param {Selection} selection @param {number} axis
 */
function addBrush(group, selection, axis) {
  /** @type {import("d3").BrushBehavior<undefined>} */
  const brush = d3.brushY();
  // It reaches past both ends, so that the trials at an end are easy to take in.
  brush
    .extent([
      [-12, y(1) - 6],
      [12, y(0) + 6],
    ])
    .on("end", ({ selection: pixels, sourceEvent }) => {
      if (sourceEvent) selection.brush(axis, pixels && [y.invert(pixels[1]), y.invert(pixels[0])]);
    });
  const area = group.append("g").call(brush);
  return () => {
    const range = selection.step.brushes.get(axis);
    brush.move(area, range ? [y(range[1]), y(range[0])] : null);
  };
}

/**
 * On a canvas, since thousands of SVG paths would make brushing slow.
 * @param {HTMLCanvasElement} canvas @param {number} width @param {Selection} selection
 * @param {number[]} order @param {Across} x
 */
function drawLines(canvas, width, { rows, step }, order, x) {
  canvas.width = width * devicePixelRatio;
  canvas.height = HEIGHT * devicePixelRatio;
  const context = canvas.getContext("2d");
  if (!context) return;
  context.scale(devicePixelRatio, devicePixelRatio);
  const places = order.map(x);
  /** @param {number[]} positions @param {string} colour */
  const line = (positions, colour) => {
    context.beginPath();
    for (const [at, axis] of order.entries()) context.lineTo(places[at], y(positions[axis]));
    context.strokeStyle = colour;
    context.stroke();
  };
  context.globalAlpha = 0.1;
  if (step.rows.length < rows.length) for (const row of sample(rows)) line(row.positions, "#888");
  context.globalAlpha = Math.max(0.08, Math.min(0.9, 6 / Math.sqrt(step.rows.length)));
  for (const row of step.rows.toReversed()) line(row.positions, row.colour);
}

/** @param {Selection} selection @param {(order: number[]) => void} reorder */
function weighting(selection, reorder) {
  const key = `weights ${selection.key}`;
  const saved = recall(key, ["0"]);
  const sliders = Object.keys(PROPERTIES).map((name, at) =>
    el("input", { type: "range", name, min: "0", max: "10", value: saved[at] ?? "0" }),
  );
  const labels = sliders.map((slider) => el("label", {}, slider.name, slider));
  const form = el(
    "fieldset",
    {},
    el("legend", {}, "Order the axes automatically: weight what neighbours should show"),
    ...labels,
  );
  form.addEventListener("change", () => {
    remember(
      key,
      sliders.map(({ value }) => value),
    );
    const rows = sample(selection.step.rows);
    const columns = selection.axes.map((_, axis) => rows.map((row) => row.positions[axis]));
    reorder(
      bestOrder(
        columns,
        Object.fromEntries(sliders.map(({ name, value }) => [name, Number(value)])),
      ),
    );
  });
  return form;
}
