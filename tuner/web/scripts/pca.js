// The first two principal components, by power iteration.

const ITERATIONS = 200;

/** @param {number[]} a @param {number[]} b */
const dot = (a, b) => a.reduce((sum, value, at) => sum + value * b[at], 0);

/**
 * Each component has its direction, its share of the variance, and a function that projects on it.
 * @param {number[][]} rows
 */
export function principalComponents(rows) {
  const columns = /** @type {number[][]} */ (d3.transpose(rows));
  const means = columns.map((column) => d3.mean(column) ?? 0);
  const centred = columns.map((column, at) => column.map((value) => value - means[at]));
  let covariance = centred.map((a) => centred.map((b) => dot(a, b) / rows.length));
  const total = d3.sum(covariance, (row, at) => row[at]);
  const random = d3.randomLcg(1);
  return [0, 1].map(() => {
    let direction = means.map(() => random());
    let variance = 0;
    for (let round = 0; round < ITERATIONS; round += 1) {
      const next = covariance.map((row) => dot(row, direction));
      variance = Math.hypot(...next);
      direction = next.map((value) => (variance > 1e-12 ? value / variance : 0));
    }
    covariance = covariance.map((row, i) =>
      row.map((value, j) => value - variance * direction[i] * direction[j]),
    );
    return {
      direction,
      share: total > 0 ? variance / total : 0,
      /** @param {number[]} row */
      project: (row) => dot(row, direction) - dot(means, direction),
    };
  });
}
