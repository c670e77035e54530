// The page of `tiertune plan`: what to buy, and the Pareto front of cost against latency.

import { BEST, chart, DEFAULT, legend, MUTED, scaleFor } from "#chart";
import { card, caution, div, el, factList, note, section, span, table, titledSection } from "#dom";
import { bytes, number } from "#format";

const share = d3.format(".1%");

/** @param {Choice} choice */
function hierarchy({ tiers, backing }) {
  const caches = tiers.flatMap((tier) => (tier ? [`${bytes(tier.size)} ${tier.device}`] : []));
  return [...caches, backing].join(" › ");
}

/** @param {Choice} choice */
const describe = (choice) =>
  `${hierarchy(choice)} costs ${number(choice.cost)}, at ${number(choice.latency_us)} µs a block.`;

/** @param {Plan} plan @param {number} dominated */
export function planSections(plan, dominated) {
  const pick = plan.budget === null ? plan.best_value : plan.best;
  const aim =
    plan.budget === null
      ? "Most throughput for its cost"
      : `Fastest within a budget of ${number(plan.budget)}`;
  const banner = div(
    `banner ${pick ? "good" : "unsure"}`,
    note(span("badge", "Simulated"), aim),
    el("h1", {}, pick ? hierarchy(pick) : "Nothing fits the budget"),
    pick &&
      el(
        "p",
        { class: "lead" },
        `It costs ${number(pick.cost)} and takes ${number(pick.latency_us)} µs a block, with ${share(pick.miss_ratio)} misses.`,
      ),
    plan.budget !== null &&
      plan.best_value &&
      note(`Most throughput for its cost: ${describe(plan.best_value)}`),
    ...plan.warnings.map(caution),
  );
  const facts = factList([
    ["Trace", plan.trace],
    [
      "Workload",
      `${number(plan.requests)} requests to ${bytes(plan.footprint)} of data, ${plan.write_policy}`,
    ],
    ["Simulations", `${plan.simulations}, at a sampling rate of ${number(plan.sample_rate)}`],
    [
      "Choices",
      `${plan.front.length} on the front, ${dominated} dominated (${plan.dominated.length} drawn)`,
    ],
    ["Hypervolume", number(plan.hypervolume)],
  ]);
  const rows = plan.front.map((choice) => [
    ...[choice.cost, choice.latency_us, choice.throughput].map(number),
    share(choice.miss_ratio),
    hierarchy(choice),
  ]);
  const choices = table(["Cost", "Latency (µs)", "Blocks/s", "Miss ratio", "Hierarchy"], rows);
  return [
    section("Plan", banner, front(plan, pick), card("Inputs", facts)),
    titledSection(
      "Front",
      "No other choice beats any of these in both cost and latency.",
      div("card", choices),
    ),
  ];
}

/** @param {Plan} plan @param {Choice | null} pick */
function front({ front, dominated, budget }, pick) {
  const all = [...front, ...dominated];
  const at = { x: "cost", y: "latency_us" };
  /** @type {Parameters<typeof legend>[0]} */
  const keys = [
    ["front", BEST, "●"],
    ["dominated", MUTED, "●"],
    ["recommended", "var(--good)", "○"],
  ];
  if (budget !== null) keys.push(["budget", DEFAULT, "┃"]);
  return card(
    "Cost against latency",
    legend(keys),
    chart("The Pareto front of cost against latency", (width) => ({
      height: 420,
      x: { ...scaleFor(all.map(({ cost }) => cost)), label: "cost", ticks: width / 160 },
      y: { ...scaleFor(all.map((one) => one.latency_us)), label: "latency (µs)", grid: true },
      marks: [
        Plot.dot(dominated, { ...at, fill: MUTED, r: 2.5, opacity: 0.35 }),
        Plot.ruleX(budget === null ? [] : [budget], { stroke: DEFAULT, strokeWidth: 2 }),
        Plot.line(front, { ...at, stroke: BEST, curve: "step-after" }),
        Plot.dot(front, { ...at, fill: BEST, r: 3.5 }),
        Plot.dot(pick ? [pick] : [], { ...at, stroke: "var(--good)", strokeWidth: 2.5, r: 9 }),
        Plot.tip(all, Plot.pointer({ ...at, title: describe })),
      ],
    })),
  );
}
