// The page's own arithmetic, on data with known answers.

import assert from "node:assert/strict";
import { test } from "node:test";
import * as d3 from "d3";

// The page has D3 as a global, and the modules use it as they load.
Object.assign(globalThis, { d3 });
const { knobAxis } = await import("#axes");
const { bestOrder, PROPERTIES } = await import("#ordering");
const { failingRegion, failingSpans } = await import("#failing");
const { labels, times, wholeTicks } = await import("#format");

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

test("ticks differ, and count whole trials", () => {
  assert.deepEqual(labels([0, 2e6, 4e6]), ["0", "2M", "4M"]);
  assert.deepEqual(labels([1000100, 1000200]), ["1,000,100", "1,000,200"]);
  assert.deepEqual(labels([1.0002, 1.0004]), ["1.0002", "1.0004"]);
  assert.deepEqual(wholeTicks(1, 3, 900), [1, 2, 3]);
});

test("failures mark a region only where they gather", () => {
  /** @param {(x: number, y: number) => boolean} fails */
  const trials = (fails) =>
    d3
      .zip(noise(), noise())
      .map((positions) => ({ positions, failed: fails(positions[0], positions[1]) }));
  const side = trials((x) => x > 0.7);
  const [[from, to], ...more] = failingSpans(side, 0);
  assert(Math.abs(from - 0.7) < 0.02 && to === 1 && more.length === 0);
  assert.deepEqual(
    failingSpans(
      trials(() => random() < 0.02),
      0,
    ),
    [],
  );
  const inCorner = failingRegion(
    trials((x, y) => x > 0.6 && y > 0.6),
    [0, 1],
  );
  assert.deepEqual(
    [
      [0.8, 0.8],
      [0.8, 0.3],
      [0.3, 0.8],
    ].map(inCorner),
    [true, false, false],
  );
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

test("a tiny gain does not read as none", () => {
  assert.deepEqual([1.5, 1, 1.0002].map(times), ["1.500×", "1.000×", "1.0002×"]);
});
