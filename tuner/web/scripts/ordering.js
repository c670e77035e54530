// Orders axes so that neighbours show the properties that the reader weights, after PC-Expo
// (Tyagi et al., 2022). Each property scores a pair of columns of positions from 0 to 1.

const GRID = 6;
/** The squared Mahalanobis distance beyond which 2.5% of a normal pair lies. */
const OUTLYING = 7.38;

/** @param {number[]} column */
function standardised(column) {
  const mean = d3.mean(column) ?? 0;
  const deviation = Math.sqrt(d3.mean(column, (value) => (value - mean) ** 2) ?? 0);
  return column.map((value) => (deviation > 1e-9 ? (value - mean) / deviation : 0));
}

/** @param {number[]} a @param {number[]} b Both standardised. */
const pearson = (a, b) => d3.mean(a, (value, at) => value * b[at]) ?? 0;

/** @type {Record<string, (a: number[], b: number[]) => number>} */
export const PROPERTIES = {
  /** Lines that run side by side, or all cross. */
  correlation: (a, b) => Math.abs(pearson(standardised(a), standardised(b))),

  /** Lines in few bundles: how far the entropy over a grid is below its greatest. */
  clusters(a, b) {
    /** @param {number} position */
    const cell = (position) => Math.min(GRID - 1, Math.floor(position * GRID));
    const counts = d3.rollup(
      a.keys(),
      (rows) => rows.length,
      (at) => GRID * cell(a[at]) + cell(b[at]),
    );
    const entropy = d3.sum(
      counts.values(),
      (count) => (count / a.length) * Math.log(a.length / count),
    );
    return 1 - entropy / Math.log(GRID * GRID);
  },

  /** The share of lines that stray from the pair's trend. */
  outliers(a, b) {
    const [x, y] = [standardised(a), standardised(b)];
    const r = pearson(x, y);
    /** @param {number} at */
    const distance = (at) => x[at] ** 2 + (y[at] - r * x[at]) ** 2 / Math.max(1 - r * r, 1e-9);
    return d3.mean(x, (_, at) => Number(distance(at) > OUTLYING)) ?? 0;
  },

  /** Slopes with a long tail to one side. */
  skew(a, b) {
    const slopes = standardised(a.map((position, at) => b[at] - position));
    return Math.abs(d3.mean(slopes, (slope) => slope ** 3) ?? 0);
  },
};

/**
 * The indices of `columns`, in an order whose neighbours have a high weighted score.
 * @param {number[][]} columns
 * @param {Record<string, number>} weights By property.
 */
export function bestOrder(columns, weights) {
  const indices = d3.range(columns.length);
  const pairs = d3.cross(indices, indices).filter(([a, b]) => a < b);
  const scores = indices.map(() => indices.map(() => 0));
  for (const [name, weight] of Object.entries(weights).filter(([, weight]) => weight > 0)) {
    const raw = pairs.map(([a, b]) => PROPERTIES[name](columns[a], columns[b]));
    // Each property is scaled to its best pair, so that equal weights count equally.
    const top = d3.max(raw) || 1;
    for (const [at, [a, b]] of pairs.entries()) {
      scores[a][b] += (weight * raw[at]) / top;
      scores[b][a] = scores[a][b];
    }
  }
  /** Walks to the best neighbour that is left, again and again. @param {number} start */
  const walk = (start) => {
    const path = [start];
    const left = indices.filter((index) => index !== start);
    while (left.length > 0) {
      const from = scores[path[path.length - 1]];
      path.push(
        ...left.splice(
          d3.maxIndex(left, (next) => from[next]),
          1,
        ),
      );
    }
    return path;
  };
  return (
    d3.greatest(indices.map(walk), (path) => d3.sum(d3.pairs(path), ([a, b]) => scores[a][b])) ??
    indices
  );
}
