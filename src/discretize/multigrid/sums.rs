//! Sums over sets of nodes, in stages whose rows are short enough for one thread.

use super::sliced::Sliced;
use super::sparse::Sparse;
use crate::discretize::NullSpace;

const LONGEST_ROW: u32 = 256;

/// Matrices to apply one after another.
pub(crate) struct Sums {
    pub stages: Vec<Sliced>,
}

impl Sums {
    /// The same map as a matrix with rows of any length.
    pub(super) fn new(mut matrix: Sparse) -> Self {
        let mut stages = Vec::new();
        while matrix.starts.array_windows().any(|[start, end]| end - start > LONGEST_ROW) {
            let mut starts = Vec::new();
            let mut gathering = Sparse::default();
            for &[start, end] in matrix.starts.array_windows() {
                for part_start in (start..end).step_by(LONGEST_ROW as usize) {
                    gathering.push(starts.len(), 1.0);
                    starts.push(part_start);
                }
                gathering.end_row();
            }
            starts.push(matrix.columns.len() as u32);
            stages.push(Sparse { starts, ..std::mem::replace(&mut matrix, gathering) });
        }
        stages.push(matrix);
        Self { stages: stages.iter().map(Sliced::new).collect() }
    }
}

/// Adds to a frame `spread` times its `sums`, after which those are zero.
pub(crate) struct Projection {
    pub sums: Sums,
    pub spread: Sliced,
}

/// Keeps the cycle away from the means of floating pieces.
pub(crate) struct NullSpaceProjection {
    /// Takes its net load off each piece of a residual.
    pub of_loads: Projection,
    /// Takes its mean off each piece of a correction.
    pub of_values: Projection,
}

impl NullSpaceProjection {
    pub(super) fn new(NullSpace { pieces, shares, .. }: &NullSpace) -> Self {
        let projection = |summed: &dyn Fn(usize) -> f64, spread: &dyn Fn(usize) -> f64| {
            let sums = pieces.members().map(|(entry, piece)| (piece, entry, summed(entry) as f32));
            let spread = pieces.members().map(|(entry, piece)| (entry, piece, -spread(entry) as f32));
            Projection {
                sums: Sums::new(Sparse::from_entries(pieces.count, sums)),
                spread: Sliced::new(&Sparse::from_entries(shares.len(), spread)),
            }
        };
        let share = |entry: usize| shares[entry];
        Self { of_loads: projection(&|_| 1.0, &share), of_values: projection(&share, &|_| 1.0) }
    }
}
