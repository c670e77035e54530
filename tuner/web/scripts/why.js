// Why the best configuration wins: its run beside the default's, and the workload's accesses.

import { BEST, chart, DEFAULT, legend, ramp } from "#chart";
import { card, code, div, note, table, titledSection } from "#dom";
import { bytes, byteUnit, number, percent } from "#format";

/** @typedef {{ name: string, colour: string, run: Run }} Side */

/** @param {View} view */
export function why({ runs, accesses, summary }) {
  const isBetter = summary.tone === "good";
  const sides = [
    { name: "default", colour: DEFAULT, run: runs.default },
    { name: isBetter ? "best found" : "candidate", colour: BEST, run: runs.best },
  ].flatMap(({ run, ...side }) => (run ? [{ ...side, run }] : []));
  const cards = [
    migrations(sides),
    slowShare(sides),
    accesses && heatMap(accesses),
    accesses && missRatios(accesses),
    metrics(sides),
  ];
  if (!cards.some(Boolean)) return null;
  const compared = sides
    .map(({ name, run }) => `the ${name} (trial ${run.number})`)
    .join(" and of ");
  return titledSection(
    isBetter ? "Why" : "Runs",
    compared && `One run of ${compared}. ${contrast(sides)}`,
    div("columns", ...cards),
  );
}

/** @param {Side[]} sides */
function contrast(sides) {
  const [before, after] = sides.map(({ run }) => run.metrics.bytes_moved);
  if (before === undefined || after === undefined) return "";
  return `The default moved ${bytes(before)} between the tiers, and the ${sides[1].name} ${bytes(after)}.`;
}

/** @param {Side[]} sides */
const keys = (sides) => legend(sides.map(({ name, colour }) => [name, colour]));

/** @param {Side[]} sides */
function migrations(sides) {
  const moments = sides.flatMap(({ run }) => run.timeline);
  if (moments.length < 2) return null;
  const most = d3.max(moments, ({ promoted, demoted }) => Math.max(promoted, demoted)) ?? 0;
  const unit = byteUnit(most);
  /** @param {Side} side @param {"promoted" | "demoted"} way */
  const line = ({ run, colour }, way) =>
    Plot.line(run.timeline, {
      x: "seconds",
      y: (moment) => moment[way] / unit.size,
      stroke: colour,
      strokeWidth: 2,
      strokeDasharray: way === "demoted" ? "2 4" : undefined,
    });
  return card(
    "Migrations",
    keys(sides),
    chart("Data moved between the tiers over time", () => ({
      x: { label: "seconds", ticks: 6 },
      y: {
        label: `moved so far (${unit.name})`,
        grid: true,
        ticks: 5,
        domain: [0, most / unit.size || 1],
      },
      marks: sides.flatMap((side) => [line(side, "promoted"), line(side, "demoted")]),
    })),
    note(
      "Solid: promoted to the fast tier. Dotted: demoted. Where the two are equal, only one shows.",
    ),
  );
}

/** @param {Side[]} sides */
function slowShare(sides) {
  /** @param {Side} side */
  const known = ({ run }) => run.timeline.filter((moment) => moment.slow_share !== null);
  if (sides.flatMap(known).length < 2) return null;
  return card(
    "Slow-tier share",
    keys(sides),
    chart("The slow tier's share over time", () => ({
      x: { label: "seconds", ticks: 6, zero: true },
      y: {
        label: "share in the slow tier",
        grid: true,
        ticks: 5,
        domain: [0, 1],
        tickFormat: percent,
      },
      marks: sides.map((side) =>
        Plot.line(known(side), {
          x: "seconds",
          y: "slow_share",
          stroke: side.colour,
          strokeWidth: 2,
        }),
      ),
    })),
  );
}

/** @param {Accesses} accesses */
function heatMap({ heat: stretches, footprint, source }) {
  // A stretch that only places pages has no accesses to show.
  const heat = stretches.filter((stretch) => stretch.some((share) => share > 0));
  const bands = heat[0]?.length;
  if (!bands) return null;
  const unit = byteUnit(footprint);
  const shares = heat.flat();
  const most = d3.max(shares) ?? 0;
  return card(
    "Accesses over time",
    ramp("none", `${d3.format(".2~p")(most)} of a phase's accesses`, (share) =>
      d3.interpolateInferno(Math.sqrt(share)),
    ),
    chart("Accesses by address and time", () => ({
      x: {
        label: "phases of the run, in order",
        ticks: [0, 1],
        tickFormat: (at) => (at ? "end" : "start"),
      },
      y: { label: `used addresses (${unit.name})`, ticks: 5 },
      color: { type: "sqrt", scheme: "inferno", domain: [0, most] },
      marks: [
        Plot.raster(
          heat[0].flatMap((_, band) => heat.map((stretch) => stretch[band])),
          {
            width: heat.length,
            height: bands,
            x1: 0,
            x2: 1,
            y1: 0,
            y2: footprint / unit.size,
            imageRendering: "pixelated",
          },
        ),
      ],
    })),
    note(`The accesses of ${source}, whatever the settings.`),
  );
}

/** @param {Accesses} accesses */
function missRatios({ curve, knees, fast_size, footprint }) {
  const unit = byteUnit(footprint);
  const at = { x: (/** @type {number[]} */ [size]) => size / unit.size, y: "1" };
  const there = d3.least(curve, ([size]) => Math.abs(size - fast_size));
  /** @param {number[]} point */
  const title = ([size, ratio]) => `${bytes(size)}: ${percent(ratio)} miss`;
  return card(
    "Miss-ratio curve",
    legend([
      ["knee", "currentColor", "○"],
      [`fast tier, ${bytes(fast_size)}`, "var(--good)", "┃"],
    ]),
    chart("The miss ratio by the size of the fast tier", () => ({
      x: { label: `size of the fast tier (${unit.name})`, ticks: 6, zero: true },
      y: { label: "miss ratio", grid: true, ticks: 5, domain: [0, 1], tickFormat: percent },
      marks: [
        Plot.line(curve, { ...at, strokeWidth: 2, title, tip: true }),
        Plot.ruleX([fast_size / unit.size], { stroke: "var(--good)", strokeWidth: 2 }),
        Plot.dot(knees, { ...at, r: 4.5, fill: "var(--card)", stroke: "currentColor" }),
      ],
    })),
    there &&
      note(
        `Simulated with LRU, which misses ${percent(there[1])} of the accesses at this size. Past a knee, more fast memory gains less.`,
      ),
  );
}

/** @param {Side[]} sides */
function metrics(sides) {
  const names = [...new Set(sides.flatMap(({ run }) => Object.keys(run.metrics)))];
  if (names.length === 0) return null;
  /** @param {string} name @param {number | undefined} value */
  const shown = (name, value) => {
    if (typeof value !== "number") return "";
    return name.split("_").includes("bytes") ? bytes(value) : number(value);
  };
  const rows = names.map((name) => [
    code(name),
    ...sides.map(({ run }) => shown(name, run.metrics[name])),
  ]);
  return card(
    "Metrics of the whole run",
    div("named", table(["Metric", ...sides.map(({ name }) => name)], rows)),
  );
}
