// The filter that the views of Explore share, and the history of its changes.

import { knobAxis, objectiveAxis } from "#axes";
import { merit } from "#chart";
import { failingRegion, placed } from "#failing";
import { clip, cost } from "#format";
import { recall, remember } from "#memory";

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
 *
 * @typedef {object} Saved
 * @property {number} cursor
 * @property {number} gap
 * @property {{ label: string, off: number[][], brushes: [number, [number, number]][] }[]} steps
 */

export class Selection {
  /** @type {(() => void)[]} */
  #listeners = [];
  /** The step in force. */
  cursor = 0;
  /** The gap that is drawn among the trials. */
  gap = 0;
  /** The axis whose slider made the step in force. */
  #sliding = -1;

  /** @param {View} view */
  constructor(view) {
    this.view = view;
    this.knobs = view.knobs.map(knobAxis);
    this.objective = objectiveAxis(view);
    this.axes = [...this.knobs, this.objective];
    const ranked = d3.sort(
      view.trials,
      ({ feasible }) => !feasible,
      ({ value }) => (value === null ? Infinity : cost(view.objective, value)),
    );
    /** @type {Row[]} */
    this.rows = ranked.map((trial, rank) => ({
      trial,
      ...this.place(trial),
      colour: trial.value === null ? FAILED_COLOUR : merit(rank / ranked.length),
    }));
    const isFailing = failingRegion(placed(view.trials, this.knobs), d3.range(this.knobs.length));
    /** For each gap, whether it lies where trials fail. */
    this.failingGaps = view.gaps.map((gap) => isFailing(this.place(gap).positions.slice(0, -1)));
    // A page that was written anew may have other knobs, to which old filters do not apply.
    this.key = JSON.stringify([
      view.summary.name,
      view.knobs.map(({ name, domain }) => [name, domain]),
    ]);
    /** @type {Saved} */
    const fresh = {
      cursor: 0,
      gap: 0,
      steps: [{ label: "All trials", off: this.knobs.map(() => []), brushes: [] }],
    };
    const saved = recall(this.key, fresh);
    this.steps = saved.steps.map(({ label, off, brushes }) =>
      this.#applied({
        label,
        off: off.map((levels) => new Set(levels)),
        brushes: new Map(brushes),
      }),
    );
    this.cursor = saved.cursor;
    this.gap = saved.gap < view.gaps.length ? saved.gap : 0;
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
      label: `${restored ? "With" : "Without"} ${clip(name, 18)} ${levels[level]}`,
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
      label: `${range ? "Brushed" : "Cleared"} ${clip(this.axes[axis].name, 24)}`,
    });
  }

  /** Like `brush`, but one move of a slider after another makes a single step. @param {number} axis @param {[number, number] | null} range */
  slide(axis, range) {
    if (this.#sliding === axis) this.cursor -= 1;
    const before = this.cursor;
    this.brush(axis, range);
    if (this.cursor === before) this.goTo(before);
    else this.#sliding = axis;
  }

  /** @param {number} cursor */
  goTo(cursor) {
    this.cursor = Math.max(0, Math.min(this.steps.length - 1, cursor));
    this.#sliding = -1;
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

  /** @param {Omit<Step, "rows">} filter @returns {Step} */
  #applied(filter) {
    return { ...filter, rows: this.rows.filter((row) => passes(row, filter)) };
  }

  /** @param {Step} step */
  #push(step) {
    this.steps = [...this.steps.slice(0, this.cursor + 1), this.#applied(step)];
    this.goTo(this.cursor + 1);
  }

  #notify() {
    const steps = this.steps.map(({ label, off, brushes }) => ({
      label,
      off: off.map((levels) => [...levels]),
      brushes: [...brushes],
    }));
    remember(this.key, { cursor: this.cursor, gap: this.gap, steps });
    for (const listener of this.#listeners) listener();
  }
}

/**
 * @param {Pick<Row, "positions" | "levels">} row
 * @param {Omit<Step, "rows">} step
 * @param {number} ignored A knob whose levels all count as on.
 */
export function passes({ positions, levels }, { off, brushes }, ignored = -1) {
  for (const [axis, [low, high]] of brushes) {
    if (positions[axis] < low - 1e-9 || positions[axis] > high + 1e-9) return false;
  }
  return levels.every((level, knob) => knob === ignored || !off[knob].has(level));
}
