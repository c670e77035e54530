// The Interactive Configuration Explorer (Tyagi et al., 2019): the objective's distribution for
// each level of each knob, for the whole selection, and at each step of its history.

import { valuesOf } from "#axes";
import { button, card, code, div, el, factList, fill, note, span } from "#dom";
import { cost, measured, objectiveLabel } from "#format";
import { passes } from "#selection";

/** @import { Row, Selection } from "#selection" */

const BINS = 32;

/** @param {Row[]} rows */
const results = (rows) => valuesOf(rows.map(({ trial }) => trial));

/** @param {Selection} selection @param {Row[]} rows @returns {[string, string][]} */
function statistics({ view: { objective } }, rows) {
  const values = d3.sort(results(rows), (value) => cost(objective, value));
  /** @param {number | undefined} value */
  const shown = (value) => measured(objective, value ?? null);
  return [
    ["Best", shown(values[0])],
    ["Median", shown(d3.median(values))],
    ["Mean", shown(d3.mean(values))],
    ["Worst", shown(values.at(-1))],
    ["No result", String(rows.length - values.length)],
  ];
}

/** A bar with the range, density, quartiles, median and mean. @param {Selection} selection @param {Row[]} rows */
function distribution({ objective }, rows) {
  const svg = d3
    .create("svg")
    .attr("class", "distribution")
    .attr("viewBox", "0 -1 1 2")
    .attr("preserveAspectRatio", "none");
  const values = results(rows);
  if (values.length === 0) return svg.node();
  const places = values.map(objective.position).sort(d3.ascending);
  const [low, lower, median, upper, high] = d3.quantize(
    (share) => d3.quantileSorted(places, share) ?? 0,
    5,
  );
  const counts = new Array(BINS + 1).fill(0);
  for (const place of places) counts[Math.round(place * BINS)] += 1;
  const peak = Math.max(...counts);
  /** @param {number} count */
  const half = (count) => Math.sqrt(count / peak);
  const outline = d3.area(
    (_, bin) => Math.max(low, Math.min(high, bin / BINS)),
    (/** @type {number} */ count) => -half(count),
    half,
  );
  const mean = objective.position(d3.mean(values) ?? 0);
  const paths = {
    density: outline(counts),
    range: `M${low},0H${high}`,
    quartiles: `M${lower},0H${upper}`,
    median: `M${median},-0.8V0.8`,
    mean: `M${mean},0h0.0001`,
  };
  for (const [name, path] of Object.entries(paths))
    svg.append("path").attr("class", name).attr("d", path);
  return svg.node();
}

/** The objective's ticks, to go under distributions. @param {Selection} selection @param {boolean} all */
function ruler({ objective }, all) {
  const ticks = objective.ticks.filter(({ label }) => label !== "failed");
  const shown = all ? ticks : [ticks[0], ticks[ticks.length - 1]];
  const labels = shown.map(({ at, label }) =>
    el("span", { style: `left: ${100 * at}%; translate: ${-100 * at}%` }, label),
  );
  return div("ruler", ...labels);
}

/** @param {Selection} selection */
export function levels(selection) {
  const ranked = selection.view.summary.importance?.knobs.map(({ knob }) => knob) ?? [];
  const order = d3.sort(selection.knobs.keys(), (at) => ranked.indexOf(selection.knobs[at].name));
  return card(
    "The objective at each level of each knob",
    note("Click a level to leave its trials out. The number counts its trials."),
    div("panels wide", ...order.map((knob) => knobPanel(selection, knob))),
  );
}

/** @param {Selection} selection @param {number} knob */
function knobPanel(selection, knob) {
  const { name, unit, levels } = selection.knobs[knob];
  const toggles = levels.map((_, level) =>
    button(null, () => selection.toggle(knob, level), { class: "level" }),
  );
  selection.watch(() => {
    const { step } = selection;
    // A level that is off still shows what it would bring back.
    const open = selection.rows.filter((row) => passes(row, step, knob));
    const groups = d3.group(open, (row) => row.levels[knob]);
    for (const [level, toggle] of toggles.entries()) {
      const rows = groups.get(level) ?? [];
      toggle.ariaPressed = String(!step.off[knob].has(level));
      toggle.title = [
        levels[level],
        ...statistics(selection, rows).map((line) => line.join(": ")),
      ].join("\n");
      fill(
        toggle,
        span("name", levels[level]),
        distribution(selection, rows),
        span("count", String(rows.length)),
      );
    }
  });
  const title = el("h4", {}, code(name), " ", span("was", unit));
  return el(
    "div",
    { role: "group", "aria-label": name },
    title,
    ...toggles,
    div("level", span(""), ruler(selection, false)),
  );
}

/** @param {Selection} selection */
export function aggregate(selection) {
  const body = el("div", { id: "aggregate" });
  selection.watch(() => {
    const { rows } = selection.step;
    const figures = statistics(selection, rows).map((fact) => factList([fact]));
    fill(body, distribution(selection, rows), ruler(selection, true), div("figures", ...figures));
  });
  const key = "Shade: density. Thick bar: the middle half. Tick: median. Dot: mean.";
  return card(`All selected trials: ${objectiveLabel(selection.view.objective)}`, body, note(key));
}

/** @param {Selection} selection */
export function history(selection) {
  const list = el("div", { id: "history" });
  selection.watch(() => {
    const steps = selection.steps.map(({ label, rows }, at) => {
      const step = button(null, () => selection.goTo(at), { class: "level", title: label });
      if (at === selection.cursor) step.ariaCurrent = "step";
      fill(
        step,
        span("name", label),
        distribution(selection, rows),
        span("count", String(rows.length)),
      );
      return step;
    });
    const hadFocus = list.contains(document.activeElement);
    fill(list, ...steps);
    if (hadFocus) steps[selection.cursor].focus({ preventScroll: true });
    list.scrollTop = steps[selection.cursor].offsetTop - list.clientHeight / 2;
  });
  return card("History", note("Click a step to return to it."), list);
}
