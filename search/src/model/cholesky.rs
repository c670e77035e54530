//! The Cholesky factor of a covariance matrix, which can grow a row at a time.

/// The smallest pivot, as a share of its diagonal entry. Rounding can push a true one below zero.
const MIN_PIVOT: f64 = 1e-13;

#[derive(Clone, Debug, Default)]
pub(super) struct Cholesky {
    /// Row `i` of the lower triangle has `i + 1` entries.
    rows: Vec<Vec<f64>>,
}

impl Cholesky {
    /// Of the normal equations of least squares, with `ridge(at)` added to the diagonal.
    pub fn of_columns(columns: &[Vec<f64>], ridge: impl Fn(usize) -> f64) -> Self {
        let mut factor = Self::default();
        for (at, column) in columns.iter().enumerate() {
            let products = columns[..at].iter().map(|other| dot(column, other));
            factor.push(products.collect(), dot(column, column) + ridge(at));
        }
        factor
    }

    /// Adds a variable, given its covariance with each earlier one and its own variance.
    pub fn push(&mut self, mut covariances: Vec<f64>, variance: f64) {
        self.whiten(&mut covariances);
        let pivot = variance - dot(&covariances, &covariances);
        covariances.push(pivot.max(MIN_PIVOT * variance).sqrt());
        self.rows.push(covariances);
    }

    /// Divides `vector` by the factor, after which its squared length is `v' K^-1 v`.
    pub fn whiten(&self, vector: &mut [f64]) {
        for (at, row) in self.rows.iter().enumerate() {
            vector[at] = (vector[at] - dot(&row[..at], &vector[..at])) / row[at];
        }
    }

    /// Divides `vector` by the whole matrix.
    pub fn solve(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.whiten(&mut vector);
        self.divide_by_transpose(vector)
    }

    pub fn divide_by_transpose(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (at, row) in self.rows.iter().enumerate().rev() {
            vector[at] /= row[at];
            let solved = vector[at];
            add_scaled(&mut vector[..at], -solved, row);
        }
        vector
    }

    pub fn log_determinant(&self) -> f64 {
        (self.rows.iter().map(|row| 2.0 * row[row.len() - 1].ln())).sum()
    }

    /// The lower triangle of the matrix's inverse, by rows.
    pub fn inverse(&self) -> Vec<Vec<f64>> {
        let size = self.rows.len();
        // Columns of the factor's inverse, each from the diagonal down.
        let mut columns: Vec<Vec<f64>> = (0..size).map(|at| vec![0.0; size - at]).collect();
        for (at, row) in self.rows.iter().enumerate() {
            for (first, column) in columns[..at].iter_mut().enumerate() {
                column[at - first] = -dot(&row[first..at], &column[..at - first]) / row[at];
            }
            columns[at][0] = 1.0 / row[at];
        }
        let entry =
            |row: usize, column: usize| dot(&columns[row], &columns[column][row - column..]);
        (0..size)
            .map(|row| (0..=row).map(|column| entry(row, column)).collect())
            .collect()
    }
}

/// The inner product of equally long vectors, in separate sums that the compiler can vectorise.
#[inline]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = [
            sums[0] + a[0] * b[0],
            sums[1] + a[1] * b[1],
            sums[2] + a[2] * b[2],
            sums[3] + a[3] * b[3],
        ];
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

pub(super) fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum += factor * term;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solving_and_inverting_undo_the_matrix() {
        let entry = |a: usize, b: usize| 0.8f64.powi(a.abs_diff(b) as i32);
        let mut factor = Cholesky::default();
        for row in 0..11 {
            factor.push((0..row).map(|column| entry(row, column)).collect(), 1.0);
        }
        let inverse = factor.inverse();
        for column in 0..11 {
            let solved = factor.solve((0..11).map(|row| entry(row, column)).collect());
            for row in 0..11 {
                let product: f64 = (0..11)
                    .map(|at| inverse[row.max(at)][row.min(at)] * entry(at, column))
                    .sum();
                let identity = f64::from(row == column);
                assert!((solved[row] - identity).abs() < 1e-12);
                assert!((product - identity).abs() < 1e-12);
            }
        }
    }
}
