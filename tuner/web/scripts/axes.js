// Knobs and the objective as axes: where a value lies, and the levels that it is grouped into.

import { scaleType } from "#chart";
import { brief, digitsFor } from "#format";

/** A range is cut into this many levels, unless it has hardly more values than that. */
const LEVELS = 5;
const FEW_VALUES = 8;
/** The share of the objective's axis that is kept for trials without a result. */
const FAILURE_ROOM = 0.1;

/**
 * @typedef {object} Axis
 * @property {string} name
 * @property {string} unit
 * @property {(value: Value | null) => number} position From 0 to 1.
 * @property {(position: number) => string} label The value there.
 * @property {{ at: number, label: string }[]} ticks
 *
 * @typedef {object} Levels
 * @property {Value[] | null} choices Null for a range.
 * @property {string[]} levels
 * @property {(value: Value) => number} level
 *
 * @typedef {Axis & Levels} KnobAxis
 */

/** @param {Knob} knob @returns {KnobAxis} */
export function knobAxis({ name, unit, domain }) {
  if (domain === "bool") return { name, unit, ...choiceAxis([false, true]) };
  if ("choice" in domain) return { name, unit, ...choiceAxis(domain.choice) };
  const range = "int" in domain ? rangeAxis(domain.int, true) : rangeAxis(domain.float, false);
  return { name, unit, ...range };
}

/** @param {Value[]} choices */
function choiceAxis(choices) {
  /** @param {Value | null} value */
  const level = (value) => (value === null ? 0 : choices.indexOf(value));
  /** @param {Value | null} value */
  const position = (value) => (level(value) + 0.5) / choices.length;
  const digits = digitsFor(choices);
  const stride = Math.ceil(choices.length / FEW_VALUES);
  const ticks = choices
    .filter((_, index) => index % stride === 0)
    .map((choice) => ({ at: position(choice), label: brief(choice, digits) }));
  /** @param {number} at */
  const label = (at) =>
    brief(choices[Math.min(choices.length - 1, Math.floor(at * choices.length))], digits);
  return { choices, levels: choices.map(String), level, position, label, ticks };
}

/** @param {Bounds} bounds @param {boolean} whole */
function rangeAxis({ min, max, step, log }, whole) {
  const scale = (log ? d3.scaleLog() : d3.scaleLinear()).domain([min, max]);
  /** @param {number} share */
  const valueAt = (share) => (whole ? Math.round(scale.invert(share)) : scale.invert(share));
  const count = step ? Math.floor((max - min) / step + 1e-9) + 1 : Infinity;
  const few = count <= FEW_VALUES;
  const starts = few
    ? d3.range(count).map((index) => min + index * Number(step))
    : [...new Set(d3.range(LEVELS).map((index) => valueAt(index / LEVELS)))];
  const digits = digitsFor([...starts, max]);
  /** @param {number} value */
  const shown = (value) => brief(value, digits);
  const levels = starts.map((start, index) => {
    const end = index + 1 < starts.length ? starts[index + 1] - Number(whole) : max;
    return few || start === end ? shown(start) : `${shown(start)} to ${shown(end)}`;
  });
  const find = few ? d3.bisectCenter : d3.bisectRight;
  const marked = few ? starts : [...new Set(d3.quantize(valueAt, 3))];
  return {
    choices: null,
    levels,
    /** @param {Value} value */
    level: (value) => Math.max(0, find(starts, Number(value)) - Number(!few)),
    /** @param {Value | null} value */
    position: (value) => scale(Number(value)),
    /** @param {number} at */
    label: (at) => shown(valueAt(at)),
    ticks: marked.map((value) => ({ at: scale(value), label: shown(value) })),
  };
}

/** @param {Trial[]} trials */
export const valuesOf = (trials) => trials.flatMap(({ value }) => (value === null ? [] : [value]));

/** Trials without a result lie beyond the worst. @param {View} view @returns {Axis} */
export function objectiveAxis({ objective, trials }) {
  const values = valuesOf(trials);
  const room = values.length < trials.length ? FAILURE_ROOM : 0;
  const worst = objective.goal === "minimize" ? 1 : 0;
  const [low = 0, high = 0] = d3.extent(values);
  const scale = (scaleType(values) === "log" ? d3.scaleLog() : d3.scaleLinear())
    .domain([low, high])
    .range(worst ? [0, 1 - room] : [room, 1]);
  const [start, end] = scale.range();
  const places = low === high ? [0.5] : d3.quantize(d3.interpolateNumber(start, end), 4);
  const digits = digitsFor(places.map((at) => scale.invert(at)));
  /** @param {number} at */
  const label = (at) => (at < start || at > end ? "failed" : brief(scale.invert(at), digits));
  const ticks = places.map((at) => ({ at, label: label(at) }));
  return {
    name: objective.label,
    unit: objective.unit,
    position: (value) => (value === null ? worst : scale(Number(value))),
    label,
    ticks: room ? [...ticks, { at: worst, label: "failed" }] : ticks,
  };
}
