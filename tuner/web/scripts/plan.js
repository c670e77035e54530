// The page of `tiertune plan`: what to buy, and the Pareto front of cost against latency.

import { BEST, DEFAULT, GOOD, legend, MUTED, marginFor, plot, responsive, scaleFor } from "#chart";
import {
  card,
  caution,
  div,
  el,
  factList,
  fill,
  note,
  section,
  span,
  table,
  titledSection,
} from "#dom";
import { bytes, number } from "#format";
import { recall, remember } from "#memory";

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
  const criterion =
    plan.budget === null
      ? "Most throughput for its cost"
      : `Fastest within a budget of ${number(plan.budget)}`;
  const banner = div(
    `banner ${pick ? "good" : "unsure"}`,
    note(span("badge", "Simulated"), criterion),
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
    ...plan.warnings.map((text) => caution(text)),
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
  const list = div("card");
  const filter = limits(() => show());
  const { node, redraw } = responsive((width) => frontChart(plan, pick, filter.allows, width));
  const count = el("output", { id: "selected" });
  const show = () => {
    const kept = plan.front.filter(filter.allows);
    const rows = kept.map((choice) => [
      ...[choice.cost, choice.latency_us, choice.throughput].map(number),
      share(choice.miss_ratio),
      hierarchy(choice),
    ]);
    fill(list, table(["Cost", "Latency (µs)", "Blocks/s", "Miss ratio", "Hierarchy"], rows));
    const cheapest =
      kept.length > 0 && kept.length < plan.front.length
        ? ` The cheapest: ${describe(kept[0])}`
        : "";
    count.value = `${kept.length} of ${plan.front.length} on the front.${cheapest}`;
    redraw();
  };
  show();
  /** @type {Parameters<typeof legend>[0]} */
  const keys = [
    ["front", BEST, "●"],
    ["dominated", MUTED, "●"],
    ["recommended", GOOD, "○"],
  ];
  if (plan.budget !== null) keys.push(["budget", DEFAULT, "┃"]);
  const figure = card("Cost against latency", filter.node, note(count), legend(keys), node);
  return [
    section("Plan", banner, figure, card("Inputs", facts)),
    titledSection("Front", "No other choice beats any of these in both cost and latency.", list),
  ];
}

/** Fields for the most latency and cost that the reader accepts. @param {() => void} onChange */
function limits(onChange) {
  const names = ["Latency at most (µs)", "Cost at most"];
  const fields = names.map((name) =>
    el("input", { type: "number", min: "0", step: "any", name, value: recall(name, "") }),
  );
  const node = el("fieldset", {}, ...fields.map((field) => el("label", {}, field.name, field)));
  node.addEventListener("input", () => {
    for (const { name, value } of fields) remember(name, value);
    onChange();
  });
  /** An empty field is not a number, and nothing exceeds that. @param {Choice} choice */
  const allows = ({ latency_us, cost }) =>
    !(latency_us > fields[0].valueAsNumber || cost > fields[1].valueAsNumber);
  return { node, allows };
}

/**
 * The axes span the front alone, since dominated choices can cost many times more.
 * @param {Plan} plan @param {Choice | null} pick @param {(choice: Choice) => boolean} allows @param {number} width
 */
function frontChart(plan, pick, allows, width) {
  const front = plan.front.filter(allows);
  if (front.length === 0) return note("No choice is within these limits.");
  const [costs, latencies] = [front.map(({ cost }) => cost), front.map((one) => one.latency_us)];
  /** @param {number[]} values @param {number} value */
  const spans = (values, value) => Math.min(...values) <= value && value <= Math.max(...values);
  const dominated = plan.dominated.filter(
    (one) => spans(costs, one.cost) && spans(latencies, one.latency_us),
  );
  const at = { x: "cost", y: "latency_us" };
  return plot("The Pareto front of cost against latency", width, {
    height: 420,
    marginLeft: marginFor(latencies),
    x: { ...scaleFor(costs), label: "cost", ticks: width / 160 },
    y: { ...scaleFor(latencies), label: "latency (µs)", grid: true, ticks: 6 },
    marks: [
      Plot.dot(dominated, { ...at, fill: MUTED, r: 2.5, opacity: 0.35 }),
      Plot.ruleX(plan.budget !== null && spans(costs, plan.budget) ? [plan.budget] : [], {
        stroke: DEFAULT,
        strokeWidth: 2,
      }),
      Plot.line(front, { ...at, stroke: BEST, curve: "step-after" }),
      Plot.dot(front, { ...at, fill: BEST, r: 3.5, className: "on-front" }),
      Plot.dot(pick && allows(pick) ? [pick] : [], { ...at, stroke: GOOD, strokeWidth: 2.5, r: 9 }),
      Plot.tip([...front, ...dominated], Plot.pointer({ ...at, title: describe })),
    ],
  });
}
