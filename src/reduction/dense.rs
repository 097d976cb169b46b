//! Linear algebra on the small matrices of a reduced system. A matrix is a list of rows.

use crate::backend::cpu::Dense;
use crate::simd::{add_scaled, dot, max_norm};

/// Jacobi's method converges quadratically, and takes about eight sweeps.
const MOST_SWEEPS: usize = 40;
/// The rows that a matrix is applied to at once.
const LANES: usize = 32;

/// Numbers that are spread evenly from −1 to 1, and are the same in every run. It is Marsaglia's xorshift generator.
pub(super) struct Dice(u64);

impl Default for Dice {
    fn default() -> Self {
        Self(0x9e37_79b9_7f4a_7c15)
    }
}

impl Dice {
    pub fn next(&mut self) -> f64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0 as i64 as f64 / i64::MAX as f64
    }
}

/// The weighted sum of some rows.
pub(crate) fn combination(weights: &[f64], rows: &[Vec<f64>]) -> Vec<f64> {
    let mut sums = vec![0.0; rows.first().map_or(0, Vec::len)];
    rows.iter().zip(weights).for_each(|(row, &weight)| add_scaled(&mut sums, weight, row));
    sums
}

/// The lower triangular factor of a symmetric matrix, by Cholesky's method. A row whose pivot is not above its entry
/// of `least` depends on those before it, and gets a pivot of zero.
pub(super) fn cholesky(matrix: &[Vec<f64>], least: &[f64]) -> Vec<Vec<f64>> {
    let mut factor: Vec<Vec<f64>> = Vec::new();
    for (index, entries) in matrix.iter().enumerate() {
        let mut row = vec![0.0; matrix.len()];
        for (column, earlier) in factor.iter().enumerate().filter(|(column, earlier)| earlier[*column] > 0.0) {
            row[column] = (entries[column] - dot(&row[..column], earlier)) / earlier[column];
        }
        let pivot = entries[index] - dot(&row, &row);
        row[index] = if pivot > least[index] { pivot.sqrt() } else { 0.0 };
        factor.push(row);
    }
    factor
}

/// The eigenvalues and eigenvectors of a positive definite matrix, unless it is none.
///
/// One-sided Jacobi rotations make the columns of its Cholesky factor orthogonal (Veselić and Hari, 1989). That finds
/// the small eigenvalues to a high relative accuracy.
pub(super) fn eigenpairs(matrix: &[Vec<f64>]) -> Option<(Vec<f64>, Vec<Vec<f64>>)> {
    let size = matrix.len();
    let factor = cholesky(matrix, &vec![0.0; size]);
    if !(0..size).all(|index| factor[index][index].is_normal()) {
        return None;
    }
    let mut columns: Vec<Vec<f64>> = (0..size).map(|column| factor.iter().map(|row| row[column]).collect()).collect();
    (0..MOST_SWEEPS).find(|_| !sweep(&mut columns))?;
    let values: Vec<f64> = columns.iter().map(|column| dot(column, column)).collect();
    for (column, value) in columns.iter_mut().zip(&values) {
        column.iter_mut().for_each(|entry| *entry /= value.sqrt());
    }
    Some((values, columns))
}

/// Rotates each pair of columns that is not orthogonal. Returns whether there was one.
fn sweep(columns: &mut [Vec<f64>]) -> bool {
    let tolerance = f64::EPSILON * (columns.len() as f64).sqrt();
    let mut squares: Vec<f64> = columns.iter().map(|column| dot(column, column)).collect();
    let mut has_rotated = false;
    for second in 1..columns.len() {
        let (earlier, later) = columns.split_at_mut(second);
        for (first, column) in earlier.iter_mut().enumerate() {
            let product = dot(column, &later[0]);
            if product.abs() <= tolerance * squares[first].sqrt() * squares[second].sqrt() {
                continue;
            }
            let cotangent = (squares[second] - squares[first]) / (2.0 * product);
            let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
            let cosine = tangent.hypot(1.0).recip();
            for (a, b) in column.iter_mut().zip(&mut later[0]) {
                (*a, *b) = (cosine * (*a - tangent * *b), cosine * (*b + tangent * *a));
            }
            squares[first] = (squares[first] - tangent * product).max(0.0);
            squares[second] = (squares[second] + tangent * product).max(0.0);
            has_rotated = true;
        }
    }
    has_rotated
}

/// A matrix that is applied to the rows of many steps.
pub(crate) struct LinearMap {
    matrix: Dense<f64>,
    pub outputs: usize,
}

impl LinearMap {
    /// With a row of weights for each output. Inputs past the end of a row play no part.
    pub fn new(rows: &[Vec<f64>]) -> Self {
        let inputs = rows.iter().map(Vec::len).max().unwrap_or(0);
        let matrix = Dense::new(rows.len(), inputs, |row, column| rows[row].get(column).copied().unwrap_or(0.0));
        Self { matrix, outputs: rows.len() }
    }

    /// To each of `count` rows, which lie one after another, as the results do.
    pub fn apply(&self, rows: &[f64], count: usize) -> Vec<f64> {
        let (inputs, outputs) = (rows.len() / count, self.outputs);
        let mut results = vec![0.0; count * outputs];
        if inputs == 0 || outputs == 0 {
            return results;
        }
        let (mut sources, mut sums) = (vec![[0.0; LANES]; inputs], vec![[0.0; LANES]; outputs]);
        for (rows, results) in rows.chunks(LANES * inputs).zip(results.chunks_mut(LANES * outputs)) {
            for (lane, row) in rows.chunks(inputs).enumerate() {
                sources.iter_mut().zip(row).for_each(|(source, &value)| source[lane] = value);
            }
            self.matrix.multiply_rows(&sources, &mut sums, &vec![0.0; outputs]);
            for (lane, result) in results.chunks_mut(outputs).enumerate() {
                result.iter_mut().zip(&sums).for_each(|(value, sum)| *value = sum[lane]);
            }
        }
        results
    }
}

/// Picks a few of many vectors that are large and far from parallel, as QR with column pivoting does. It keeps only
/// the best so far, each with some payload.
pub(super) struct Pivots<P> {
    most: usize,
    /// A vector counts if what the others leave of it is above this share of the largest.
    tolerance: f64,
    candidates: Vec<(Vec<f64>, P)>,
}

impl<P> Pivots<P> {
    /// The candidates that are gathered between two selections.
    const BATCH: usize = 256;

    pub fn new(most: usize, tolerance: f64) -> Self {
        Self { most, tolerance, candidates: Vec::new() }
    }

    pub fn offer(&mut self, vector: Vec<f64>, payload: P) {
        self.candidates.push((vector, payload));
        if self.candidates.len() >= Self::BATCH + self.most {
            self.select();
        }
    }

    /// Of the picked vectors, from the largest on.
    pub fn into_payloads(mut self) -> Vec<P> {
        self.select();
        self.candidates.into_iter().map(|(_, payload)| payload).collect()
    }

    fn select(&mut self) {
        let largest = max_norm(&self.candidates.iter().map(|(vector, _)| max_norm(vector)).collect::<Vec<_>>());
        let scaled = |(vector, _): &(Vec<f64>, P)| vector.iter().map(|entry| entry / largest).collect();
        let mut rests: Vec<Vec<f64>> = self.candidates.iter().map(scaled).collect();
        let mut count = 0;
        while count < self.most {
            let squares = rests.iter().enumerate().skip(count).map(|(index, rest)| (index, dot(rest, rest)));
            let best = squares.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1.sqrt() > self.tolerance);
            let Some((best, square)) = best else { break };
            self.candidates.swap(count, best);
            rests.swap(count, best);
            count += 1;
            let (picked, others) = rests.split_at_mut(count);
            for rest in others {
                let share = dot(rest, &picked[count - 1]) / square;
                add_scaled(rest, -share, &picked[count - 1]);
            }
        }
        self.candidates.truncate(count);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second difference with held ends has the eigenvalues 4 sin²(kπ / 2n).
    #[test]
    fn eigenpairs_of_the_second_difference_are_the_sines() {
        let size: usize = 40;
        let entry = |row: usize, column: usize| [2.0, -1.0].get(row.abs_diff(column)).copied().unwrap_or(0.0);
        let matrix: Vec<Vec<f64>> = (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect();
        let (values, vectors) = eigenpairs(&matrix).unwrap();
        for (value, vector) in values.iter().zip(&vectors) {
            assert!(matrix.iter().zip(vector).all(|(row, entry)| (dot(row, vector) - value * entry).abs() < 1e-13));
        }
        let mut values = values;
        values.sort_by(f64::total_cmp);
        for (mode, value) in (1..).zip(values) {
            let exact = 4.0 * (std::f64::consts::FRAC_PI_2 * f64::from(mode) / (size + 1) as f64).sin().powi(2);
            assert!((value / exact - 1.0).abs() < 1e-12);
        }
        assert!(eigenpairs(&[vec![1.0, 2.0], vec![2.0, 1.0]]).is_none());
    }

    #[test]
    fn pivots_find_a_rare_direction_among_many_vectors() {
        let mut pivots = Pivots::new(3, 1e-9);
        for index in 0..1000 {
            let size = 1.0 + f64::from(index);
            pivots.offer(vec![size, 2.0 * size, if index == 17 { 1e-3 } else { 0.0 }], index);
        }
        assert_eq!(pivots.into_payloads(), [999, 17]);
    }
}
