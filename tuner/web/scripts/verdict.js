// The first screen: whether to deploy, what to change, and how sure that is.

import { BEST, chart, DEFAULT } from "#chart";
import {
  card,
  caution,
  code,
  copyable,
  div,
  el,
  factList,
  fill,
  meter,
  note,
  section,
  span,
  table,
  tabs,
} from "#dom";
import { brief, measured, objectiveLabel, percent, times } from "#format";

/** @type {Record<Conclusion, "good" | "unsure" | "keep">} */
const TONES = {
  confirmed: "good",
  default_fails: "good",
  unconfirmed: "unsure",
  no_result: "unsure",
  default_is_best: "keep",
  no_gain: "keep",
  unreliable: "keep",
};

const YARDSTICKS = new Map([
  ["all-fast", "all in the fast tier"],
  ["clairvoyant", "with foresight"],
  ["first-touch", "no migration"],
]);

/** @param {Verdict} verdict */
export const tone = ({ conclusion }) => TONES[conclusion];

/** @param {View} view */
export function verdict(view) {
  const { summary } = view;
  const { simulated, conclusion } = summary.verdict;
  const banner = div(
    `banner ${tone(summary.verdict)}`,
    note(span("badge", simulated ? "Simulated" : "Measured"), summary.name),
    el("h1", {}, summary.decision),
    el("p", { class: "lead" }, summary.headline),
    ...summary.cautions.map(caution),
  );
  const facts = card("Workload and host", factList(summary.facts));
  const cards = conclusion === "no_result" ? [] : [gain(view), changes(view), exports(view)];
  return section("Verdict", banner, div("columns", ...cards, facts));
}

/** @param {View} view */
function gain(view) {
  const { gain, conclusion } = view.summary.verdict;
  const { ratio, low, high, pairs } = gain;
  if (ratio === null || conclusion === "default_is_best") return card("Result", bars(view));
  const sureness =
    low === null || high === null
      ? "No interval: that takes two finished pairs of confirmation runs."
      : `The band is the 95% interval, from ${pairs} pairs of runs.`;
  return card(
    "Gain over the default",
    div(
      "gain",
      span(`figure ${tone(view.summary.verdict)}`, times(ratio)),
      div("", inWords(view), note(sureness)),
    ),
    interval(ratio, low ?? ratio, high ?? ratio),
    bars(view),
  );
}

/** A ratio is easily misread, so the change is also given as a share. @param {View} view */
function inWords({ summary: { verdict }, objective }) {
  const [before, after] = [verdict.default.value, verdict.best.value];
  if (before === null || after === null || before <= 0 || after === before) return null;
  const change = d3.format(".2~p")(Math.abs(after / before - 1));
  return el("strong", {}, `${change} ${after < before ? "lower" : "higher"} ${objective.label}`);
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
function bars({ summary: { verdict }, objective, references, pairs }) {
  const rows = [{ name: "default", value: verdict.default.value, colour: DEFAULT }];
  if (verdict.conclusion !== "default_is_best") {
    rows.push({ name: "best found", value: verdict.best.value, colour: BEST });
  }
  for (const [name, value] of references) {
    rows.push({ name: YARDSTICKS.get(name) ?? name, value, colour: "var(--line)" });
  }
  const runs = pairs.flatMap((pair) => pair.map((value, at) => ({ name: rows[at].name, value })));
  const longest = d3.max(rows, ({ name }) => name.length) ?? 0;
  return chart("The objective for the default and the best configuration", () => ({
    height: 40 + 26 * rows.length,
    marginTop: 4,
    marginBottom: 36,
    marginLeft: 14 + 5.2 * Math.max(longest, 12),
    marginRight: 84,
    x: { label: objectiveLabel(objective), ticks: 4, tickFormat: brief },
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
function changes({ summary, knobs, exports }) {
  if (summary.changes.length === 0) return null;
  const ranked = summary.importance?.fit.trustworthy ? summary.importance.knobs : null;
  const rows = summary.changes.map((change) => {
    const help = knobs.find(({ name }) => name === change.knob)?.help ?? "";
    const share = ranked?.find(({ knob }) => knob === change.knob)?.fanova.value;
    return [
      el("span", { title: help }, code(change.knob)),
      span("was", change.default),
      span("", el("strong", {}, change.best), " ", span("was", change.unit)),
      share !== undefined && span("share", meter({ value: share, spread: 0 }), percent(share)),
    ];
  });
  const title = exports.length > 0 ? "What to change" : "The best found, which is not recommended";
  const header = ["Knob", "Default", "Best", ranked && "Importance"];
  const kept = knobs.length - rows.length;
  return card(
    title,
    div("changes", table(header, rows)),
    kept > 0 &&
      note(
        kept > 1
          ? `The other ${kept} knobs keep their defaults.`
          : "The other knob keeps its default.",
      ),
  );
}

/** @param {View} view */
function exports({ exports }) {
  if (exports.length === 0) return null;
  const shown = div("export");
  const formats = tabs(
    exports.map(({ format }) => format),
    (at) => {
      const { text, command } = exports[at];
      const lines = text.trimEnd().split("\n").length;
      fill(shown, copyable(text), note(lines > 1 && `${lines} lines, `, "from ", code(command)));
    },
  );
  return div("card", div("title", el("h3", {}, "Export"), formats), shown);
}
