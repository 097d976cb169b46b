//! GMRES's small least-squares problem, kept triangular by Givens rotations.

#[derive(Default)]
pub(crate) struct Hessenberg {
    columns: Vec<Vec<f64>>,
    /// The cosine and sine of each rotation.
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side, for a first residual of norm 1.
    rotated: Vec<f64>,
}

impl Hessenberg {
    /// Takes a new column and the entry below its diagonal, and returns the relative residual.
    pub fn push(&mut self, mut column: Vec<f64>, below: f64) -> f64 {
        for (row, (cos, sin)) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            (column[row], column[row + 1]) = (cos * upper + sin * lower, cos * lower - sin * upper);
        }
        let last = self.columns.len();
        let length = column[last].hypot(below);
        let (cos, sin) = (column[last] / length, below / length);
        column[last] = length;
        let remaining = self.rotated.pop().unwrap_or(1.0);
        self.rotated.extend([cos * remaining, -sin * remaining]);
        self.rotations.push((cos, sin));
        self.columns.push(column);
        (sin * remaining).abs()
    }

    /// The weights of the basis vectors, and the amplification as the status has it.
    pub fn solve(&self) -> (Vec<f64>, f64) {
        let norm = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
        let mut weights = self.rotated[..self.columns.len()].to_vec();
        let removed = norm(&weights);
        for (index, column) in self.columns.iter().enumerate().rev() {
            weights[index] /= column[index];
            (0..index).for_each(|row| weights[row] -= column[row] * weights[index]);
        }
        let amplification = norm(&weights) / removed.max(f64::MIN_POSITIVE);
        let sign = weights.first().map_or(1.0, |first| first.signum());
        (weights, sign * amplification)
    }
}
