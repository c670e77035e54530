// The first screen: whether to deploy, what to change, and how sure that is.

import { BEST, chart, DEFAULT } from "#chart";
import { card, caution, code, div, el, factList, meter, note, section, span, table } from "#dom";
import { exportsCard } from "#exports";
import { findings, mechanisms, workloads } from "#findings";
import { measured, objectiveLabel, percent, tick, times } from "#format";

/** @param {View} view */
export function verdict(view) {
  const { summary } = view;
  const { simulated, conclusion } = summary.verdict;
  const banner = div(
    `banner ${summary.tone}`,
    note(span("badge", simulated ? "Simulated" : "Measured"), summary.name),
    el("h1", {}, summary.decision),
    el("p", { class: "lead" }, ...withCode(summary.headline)),
    div("cautions", ...summary.cautions.map((text) => caution(...withCode(text)))),
  );
  const cards =
    conclusion === "no_result"
      ? []
      : [
          gain(view),
          changes(view),
          findings(view, "bounds"),
          workloads(view),
          mechanisms(view),
          exportsCard("Export", view.exports, "form"),
        ];
  const facts = card("Workload and host", factList(summary.facts));
  return section("Verdict", banner, div("columns", ...cards, facts));
}

/** Messages set names in backticks. @param {string} text */
const withCode = (text) => text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? code(part) : part));

/** @param {View} view */
function gain(view) {
  const { gain, conclusion } = view.summary.verdict;
  const { ratio, low, high, pairs } = gain;
  if (ratio === null || conclusion === "default_is_best") return card("Result", bars(view));
  const [band, key] =
    low === null || high === null
      ? []
      : [
          interval(ratio, low, high),
          note(`The band is the 95% interval, from ${pairs} pairs of runs.`),
        ];
  // Only a confirmed gain gets a figure of its own.
  if (conclusion !== "confirmed") return card("Result", bars(view), band, key);
  return card(
    "Gain over the default",
    div("gain", span("figure good", times(ratio)), div("", inWords(view, ratio), key)),
    band,
    bars(view),
  );
}

/** A ratio is easily misread, so it is also given as a share. @param {View} view @param {number} ratio */
function inWords({ objective: { goal, label } }, ratio) {
  const [change, way] = goal === "minimize" ? [1 - 1 / ratio, "lower"] : [ratio - 1, "higher"];
  return el("strong", {}, `${d3.format(change < 0.001 ? ".2p" : ".1%")(change)} ${way} ${label}`);
}

/** @param {number} ratio @param {number} low @param {number} high */
function interval(ratio, low, high) {
  const [from, to] = [Math.min(1, low), Math.max(1, high)];
  const margin = Math.max(0.15 * (to - from), 0.005);
  return chart("The gain and its interval, against no gain", () => ({
    height: 62,
    marginTop: 18,
    marginBottom: 22,
    marginLeft: 16,
    x: { domain: [from - margin, to + margin], ticks: 5, tickFormat: (at) => `${+at.toFixed(4)}×` },
    marks: [
      Plot.frame({ anchor: "bottom", stroke: "var(--line)" }),
      Plot.ruleX([1], { stroke: DEFAULT, strokeWidth: 2 }),
      Plot.text([1], { x: Plot.identity, text: () => "no gain", frameAnchor: "top", dy: -14 }),
      Plot.rectX([0], {
        x1: () => low,
        x2: () => high,
        fill: BEST,
        opacity: 0.35,
        insetTop: 5,
        insetBottom: 5,
      }),
      Plot.dotX([ratio], { fill: BEST, r: 5 }),
    ],
  }));
}

/** The default, the best and the yardsticks on one scale. @param {View} view */
function bars({ summary: { verdict, references }, objective, pairs }) {
  const rows = [{ name: "default", value: verdict.default.value, colour: DEFAULT }];
  if (verdict.conclusion !== "default_is_best") {
    const isBest = ["confirmed", "default_fails"].includes(verdict.conclusion);
    rows.push({
      name: isBest ? "best found" : "candidate",
      value: verdict.best.value,
      colour: isBest ? BEST : "var(--muted)",
    });
  }
  for (const [name, value] of references) rows.push({ name, value, colour: "var(--line)" });
  const runs = pairs.flatMap((pair) => pair.map((value, at) => ({ name: rows[at]?.name, value })));
  const longest = d3.max(rows, ({ name }) => name.length) ?? 0;
  return chart("The objective for the default and the best configuration", () => ({
    height: 40 + 26 * rows.length,
    marginTop: 4,
    marginBottom: 36,
    marginLeft: 14 + 5.8 * Math.max(longest, 12),
    marginRight: 20 + 7.2 * (d3.max(rows, ({ value }) => measured(objective, value).length) ?? 0),
    x: { label: objectiveLabel(objective), ticks: 4, tickFormat: tick },
    y: { domain: rows.map(({ name }) => name), label: null, tickSize: 0, padding: 0.3 },
    color: { type: "identity" },
    marks: [
      Plot.barX(rows, { x: "value", y: "name", fill: "colour", rx: 2 }),
      Plot.dot(runs, { x: "value", y: "name", r: 2, fill: "currentColor", opacity: 0.6 }),
      Plot.text(rows, {
        y: "name",
        text: ({ value }) => measured(objective, value),
        frameAnchor: "right",
        textAnchor: "start",
        dx: 10,
        fontWeight: 600,
      }),
    ],
  }));
}

/** @param {View} view */
function changes({ summary, knobs }) {
  if (summary.changes.length === 0) return null;
  const isAdvised = summary.recommends_best;
  const ranked = summary.importance?.fit.trustworthy ? summary.importance.knobs : null;
  const rows = summary.changes.map((change) => {
    const help = knobs.find(({ name }) => name === change.knob)?.help ?? "";
    const share = ranked?.find(({ knob }) => knob === change.knob)?.fanova.value;
    return [
      el("span", { title: help }, code(change.knob)),
      span("was", change.default),
      span("", el(isAdvised ? "strong" : "span", {}, change.best), " ", span("was", change.unit)),
      share !== undefined && span("share", meter(share), percent(share)),
    ];
  });
  const title = isAdvised ? "What to change" : "The candidate, which is not recommended";
  const header = ["Knob", "Default", isAdvised ? "Best" : "Candidate", ranked && "Importance"];
  const kept = knobs.length - rows.length;
  return card(
    title,
    div("changes named", table(header, rows)),
    kept > 0 &&
      note(
        kept > 1
          ? `The other ${kept} knobs keep their defaults.`
          : "The other knob keeps its default.",
      ),
  );
}
