// Where trials fail. A model's prediction says nothing there, so the plots mark it instead.

/** A run of failures marks a region if chance would give fewer such runs than this. */
const BY_CHANCE = 0.5;
const NEIGHBOURS = 3;

/** @typedef {{ positions: number[], failed: boolean }} Placed */

/** A run that was ended because it could not win has not failed. @param {Trial} trial */
export const hasFailed = ({ value, ended_early }) => value === null && !ended_early;

/** @param {Trial[]} trials @param {import("#axes").Axis[]} axes @returns {Placed[]} */
export const placed = (trials, axes) =>
  trials.map((trial) => ({
    positions: axes.map((axis, at) => axis.position(trial.settings[at])),
    failed: hasFailed(trial),
  }));

/**
 * The stretches of one axis in which every trial failed, each reaching halfway to the next success.
 * @param {Placed[]} trials @param {number} axis @returns {[number, number][]}
 */
export function failingSpans(trials, axis) {
  const rate = d3.mean(trials, ({ failed }) => Number(failed)) ?? 0;
  const groups = d3.sort(
    d3.groups(trials, ({ positions }) => positions[axis]),
    ([position]) => position,
  );
  /** @param {number} at */
  const edge = (at) =>
    at === 0 ? 0 : at === groups.length ? 1 : (groups[at - 1][0] + groups[at][0]) / 2;
  /** @type {[number, number][]} */
  const spans = [];
  let [start, count] = [0, 0];
  for (let at = 0; at <= groups.length; at += 1) {
    const here = groups[at]?.[1];
    if (here?.every(({ failed }) => failed)) {
      count += here.length;
      continue;
    }
    // Failures that depend on two knobs also form short runs, each with few of them.
    const isRare = trials.length * rate ** count < BY_CHANCE && count >= (rate * trials.length) / 4;
    // When nearly all trials fail, no run is rare, but one may still hold most of the failures.
    const isMost = rate > 0.5 && count > 0.8 * rate * trials.length;
    if (count > 1 && (isRare || isMost)) spans.push([edge(start), edge(at)]);
    [start, count] = [at + 1, 0];
  }
  return spans;
}

/** @param {[number, number][]} spans @param {number} position */
export const within = (spans, position) =>
  spans.some(([from, to]) => from <= position && position <= to);

/**
 * Gives a test of whether a point, on these axes, lies in a failing span or among failed trials.
 * @param {Placed[]} trials @param {number[]} axes
 */
export function failingRegion(trials, axes) {
  if (!trials.some(({ failed }) => failed)) return () => false;
  const spans = axes.map((axis) => failingSpans(trials, axis));
  // Failures that a span explains must not widen it through their neighbours.
  const others = trials.filter(
    ({ positions }) => !axes.some((axis, at) => within(spans[at], positions[axis])),
  );
  /** @param {number[]} point One position for each of the axes. */
  return (point) => {
    if (point.some((position, at) => within(spans[at], position))) return true;
    const distances = others.map(({ positions }) =>
      d3.sum(axes, (axis, at) => (positions[axis] - point[at]) ** 2),
    );
    let failures = 0;
    for (let count = Math.min(NEIGHBOURS, others.length); count > 0; count -= 1) {
      const nearest = d3.minIndex(distances);
      failures += Number(others[nearest].failed);
      distances[nearest] = Infinity;
    }
    return 2 * failures > NEIGHBOURS;
  };
}
