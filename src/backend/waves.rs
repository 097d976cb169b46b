//! The bases of an axis with equal cells: sines, cosines, quarter waves and Hartley's, as its ends require.
//!
//! With N cells, the vector of mode k has at node j the value below. The vectors are orthonormal with the weight ½ at
//! a free end, so the transform to the modes is the transpose of that to the nodes.
//!
//! | Ends | Value | Known as |
//! |---|---|---|
//! | Both held | √(2/N) sin(πjk/N) | DST-I |
//! | Both free | √(2/N) cos(πjk/N), over √2 for k = 0 and N | DCT-I |
//! | The upper held | √(2/N) cos(πj(k + ½)/N) | DCT-II and DCT-III |
//! | The lower held | The same, with j and k counted from the upper end | |
//! | Periodic | √(1/N) (cos + sin)(2πjk/N) | Hartley |

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;

use super::recipe::{Embedding, root, smooth_len, spectrum_of};
use crate::discretize::{Ends, Layout};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    ToModes,
    ToNodes,
}

/// One transform of a frame's lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Waves {
    pub ends: Ends,
    pub cells: usize,
    pub direction: Direction,
}

impl Waves {
    pub fn along(layout: &Layout, axis: usize, direction: Direction) -> Self {
        Self { ends: layout.ends[axis], cells: layout.cells[axis], direction }
    }

    /// The DST-I, which is its own inverse.
    pub fn sine(cells: usize) -> Self {
        Self { ends: Ends::Dirichlet, cells, direction: Direction::ToModes }
    }

    pub fn entries(self) -> usize {
        self.ends.entries(self.cells)
    }

    /// The factor before every value.
    pub fn scale(self) -> f64 {
        (if self.ends == Ends::Periodic { 1.0 } else { 2.0 } / self.cells as f64).sqrt()
    }

    /// For cosines, the factors of the two end entries on the way in and on the way out.
    pub fn end_gains(self) -> [f64; 2] {
        if self.direction == Direction::ToModes { [1.0, FRAC_1_SQRT_2] } else { [FRAC_1_SQRT_2, 1.0] }
    }

    /// For quarter waves, the entry that lies so far from the free end.
    pub fn entry_at(self, distance: usize) -> usize {
        if self.ends == Ends::DirichletLow { self.cells - distance } else { distance }
    }

    /// Each value is Re(a · b · exp(2πijk / period)). These are the a of node `entry`, and the b of mode `entry`.
    fn factors(self, entry: usize) -> [Complex64; 2] {
        let sign = |power: usize| if power.is_multiple_of(2) { 1.0 } else { -1.0 };
        let [of_node, of_mode] = match self.ends {
            _ if Some(entry) == self.ends.padding(self.cells) => [Complex64::ZERO; 2],
            Ends::Dirichlet => [Complex64::ONE, -Complex64::I],
            Ends::Free if entry.is_multiple_of(self.cells) => [Complex64::ONE, FRAC_1_SQRT_2.into()],
            Ends::Free => [Complex64::ONE; 2],
            Ends::DirichletHigh => [root(entry, 4 * self.cells).conj(), Complex64::ONE],
            Ends::DirichletLow => [root(entry, 4 * self.cells) * sign(entry), Complex64::I * sign(self.cells - entry)],
            Ends::Periodic => [Complex64::ONE, Complex64::new(1.0, -1.0)],
        };
        [of_node, of_mode * self.scale()]
    }

    /// Bluestein's form, for any number of cells.
    ///
    /// With the chirp cⱼ = exp(iπj² / period), exp(2πijk / period) is cⱼ · cₖ · conj(cₖ₋ⱼ).
    pub fn embedding(self) -> Embedding {
        let period = if self.ends == Ends::Periodic { self.cells } else { 2 * self.cells };
        let chirp =
            |index: usize| root((index as u128).pow(2).rem_euclid(2 * period as u128) as usize, 2 * period).conj();
        let unknowns = self.ends.unknown(self.cells).len();
        let fft_len = smooth_len((2 * unknowns - 1).max(self.entries()));
        let column = (0..fft_len).map(|index| match index.min(fft_len - index) {
            lag if lag < unknowns => chirp(lag).conj(),
            _ => Complex64::ZERO,
        });
        let source = usize::from(self.direction == Direction::ToNodes);
        let weights = |side: usize| (0..self.entries()).map(move |entry| self.factors(entry)[side] * chirp(entry));
        Embedding {
            fft_len,
            before: weights(source).collect(),
            after: weights(1 - source).map(|weight| weight.conj() / fft_len as f64).collect(),
            spectrum: spectrum_of(column.collect()),
        }
    }
}

/// The entry of a dense basis's matrix in this direction that takes input `from` to output `to`.
pub(crate) fn dense_entry(vectors: &[f64], entries: usize, direction: Direction, from: usize, to: usize) -> f64 {
    let (mode, node) = if direction == Direction::ToModes { (to, from) } else { (from, to) };
    if to < entries { vectors[mode * entries + node] } else { 0.0 }
}
