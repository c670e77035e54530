// The page's own arithmetic, on data with known answers.

import assert from "node:assert/strict";
import { test } from "node:test";
import * as d3 from "d3";

// The page has D3 as a global, and the modules use it as they load.
Object.assign(globalThis, { d3 });
const { knobAxis } = await import("#axes");
const { bestOrder, PROPERTIES } = await import("#ordering");
const { principalComponents } = await import("#pca");

const random = d3.randomLcg(1);
const noise = () => d3.range(400).map(random);

test("each property scores a pair that has it above one that lacks it", () => {
  const [a, b] = [noise(), noise()];
  const having = {
    correlation: [a, a.map((value) => 1 - value)],
    clusters: [a.map(Math.round), b.map(Math.round)],
    outliers: [a, a.map((value, at) => (at % 25 ? value : 1 - value))],
    skew: [a.map((value) => value / 10), b.map((value) => value ** 6)],
  };
  for (const [name, [x, y]] of Object.entries(having)) {
    assert(PROPERTIES[name](x, y) > 2 * PROPERTIES[name](a, b), name);
  }
});

test("the weights choose which axes become neighbours", () => {
  const line = noise();
  const columns = [line, noise().map(Math.round), noise(), line, noise().map(Math.round)];
  /** @param {number[]} order @param {number} a @param {number} b */
  const apart = (order, a, b) => Math.abs(order.indexOf(a) - order.indexOf(b));
  assert.equal(apart(bestOrder(columns, { correlation: 1 }), 0, 3), 1);
  assert.equal(apart(bestOrder(columns, { clusters: 1 }), 1, 4), 1);
});

test("principal components are those of a known cloud", () => {
  // Variances of 25 along (0.6, 0.8, 0) and of 1 along (0, 0, 1).
  const rows = d3.cross([-5, 5], [-1, 1], (long, short) => [0.6 * long + 7, 0.8 * long, short]);
  const [first, second] = principalComponents(rows);
  const found = [first.share, second.share, first.project(rows[0]), second.project(rows[0])];
  for (const [at, expected] of [25 / 26, 1 / 26, 5, 1].entries()) {
    assert(Math.abs(Math.abs(found[at]) - expected) < 1e-9, String(found));
  }
});

test("a value falls in the level that names it", () => {
  /** @param {Bounds} int */
  const axis = (int) => knobAxis({ name: "k", unit: "", help: "", default: 1, domain: { int } });
  const wide = axis({ min: 0, max: 100, step: 1, log: false });
  const names = [0, 19, 20, 100].map((value) => wide.levels[wide.level(value)]);
  assert.deepEqual(names, ["0 to 19", "0 to 19", "20 to 39", "80 to 100"]);
  const few = axis({ min: 2, max: 8, step: 2, log: true });
  assert.deepEqual([2, 4, 6, 8].map(few.level), [0, 1, 2, 3]);
});
