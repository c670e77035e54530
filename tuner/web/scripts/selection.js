// The filter that the views of Explore share, and the history of its changes.

import { knobAxis, objectiveAxis } from "#axes";
import { merit } from "#chart";
import { cost } from "#format";

const FAILED_COLOUR = "#b3566b";

/**
 * @typedef {object} Row A trial, placed on the axes.
 * @property {Trial} trial
 * @property {number[]} positions On each knob's axis, and then on the objective's.
 * @property {number[]} levels
 * @property {string} colour By its rank.
 *
 * @typedef {object} Step
 * @property {string} label
 * @property {Set<number>[]} off For each knob, the levels that are left out.
 * @property {Map<number, [number, number]>} brushes The positions that are kept, by axis.
 * @property {Row[]} rows The trials that pass, best first.
 */

export class Selection {
  /** @type {(() => void)[]} */
  #listeners = [];
  /** The step in force. */
  cursor = 0;
  /** The gap that is drawn among the trials. */
  gap = 0;

  /** @param {View} view */
  constructor(view) {
    this.view = view;
    this.knobs = view.knobs.map(knobAxis);
    this.objective = objectiveAxis(view);
    this.axes = [...this.knobs, this.objective];
    const ranked = d3.sort(view.trials, ({ value }) =>
      value === null ? Infinity : cost(view.objective, value),
    );
    /** @type {Row[]} */
    this.rows = ranked.map((trial, rank) => ({
      trial,
      ...this.place(trial),
      colour: trial.value === null ? FAILED_COLOUR : merit(rank / ranked.length),
    }));
    /** @type {Step[]} */
    this.steps = [
      {
        label: "All trials",
        off: this.knobs.map(() => new Set()),
        brushes: new Map(),
        rows: this.rows,
      },
    ];
  }

  get step() {
    return this.steps[this.cursor];
  }

  /** @param {Trial | Gap} point */
  place({ settings, value }) {
    const values = [...settings, value];
    return {
      positions: this.axes.map((axis, at) => axis.position(values[at])),
      levels: this.knobs.map((knob, at) => knob.level(settings[at])),
    };
  }

  /** @param {number} knob @param {number} level */
  toggle(knob, level) {
    const off = this.step.off.map((levels) => new Set(levels));
    const restored = off[knob].delete(level);
    if (!restored) off[knob].add(level);
    const { name, levels } = this.knobs[knob];
    this.#push({
      ...this.step,
      off,
      label: `${restored ? "With" : "Without"} ${name} ${levels[level]}`,
    });
  }

  /** @param {number} axis @param {[number, number] | null} range */
  brush(axis, range) {
    const brushes = new Map(this.step.brushes);
    if (range) brushes.set(axis, range);
    else if (!brushes.delete(axis)) return;
    this.#push({
      ...this.step,
      brushes,
      label: `${range ? "Brushed" : "Cleared"} ${this.axes[axis].name}`,
    });
  }

  /** @param {number} cursor */
  goTo(cursor) {
    this.cursor = cursor;
    this.#notify();
  }

  /** @param {number} gap */
  showGap(gap) {
    this.gap = gap;
    this.#notify();
  }

  /** Calls `listener` now and after every change. @param {() => void} listener */
  watch(listener) {
    this.#listeners.push(listener);
    listener();
  }

  /** @param {Step} step */
  #push(step) {
    const rows = this.rows.filter((row) => passes(row, step));
    this.steps = [...this.steps.slice(0, this.cursor + 1), { ...step, rows }];
    this.goTo(this.cursor + 1);
  }

  #notify() {
    for (const listener of this.#listeners) listener();
  }
}

/**
 * @param {Pick<Row, "positions" | "levels">} row
 * @param {Step} step
 * @param {number} ignored A knob whose levels all count as on.
 */
export function passes({ positions, levels }, { off, brushes }, ignored = -1) {
  for (const [axis, [low, high]] of brushes) {
    if (positions[axis] < low || positions[axis] > high) return false;
  }
  return levels.every((level, knob) => knob === ignored || !off[knob].has(level));
}
