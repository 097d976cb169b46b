//! One axis of a separable operator: a chain of masses and conductances.

use super::eigen::Chain;
use crate::discretize::volumes::Geometry;
use crate::discretize::{Ends, sine_squared};
use crate::problem::Face;

/// The vectors that diagonalise one axis. They are orthonormal with the masses as weights.
#[derive(Clone)]
pub(crate) enum LineBasis {
    /// Sines and cosines, which an FFT applies. They follow from the axis's ends.
    Waves,
    /// For each entry of a line of modes, its vector. Padding has zeros.
    Dense(Vec<f64>),
}

/// Its arrays have the entries of a frame's line.
#[derive(Clone)]
pub(super) struct Line {
    pub ends: Ends,
    pub cells: usize,
    /// Their mean is about 1.
    pub masses: Vec<f64>,
    /// Each leads up from its entry.
    pub edges: Vec<f64>,
    /// At the lower and the upper end.
    pub transfers: [f64; 2],
    /// Whether all its cells are alike, so that waves diagonalise it unless it has a transfer.
    pub is_even: bool,
}

impl Line {
    /// With equal cells, whatever the axis has.
    pub fn even(geometry: &Geometry, ends: Ends) -> Self {
        let cells = geometry.cells;
        let spacing = (geometry.ruler.at(cells as f64) - geometry.ruler.at(0.0)) / cells as f64;
        let volume = |node| if node == 0 || node == cells { 0.5 } else { 1.0 };
        Self { is_even: true, ..Self::new(ends, cells, volume, |_| 1.0 / spacing / spacing) }
    }

    pub fn exact(geometry: &Geometry, ends: Ends) -> Self {
        Self::new(ends, geometry.cells, |node| geometry.volume(node), |cell| geometry.conductance(cell))
    }

    fn new(ends: Ends, cells: usize, volume: impl Fn(usize) -> f64, conductance: impl Fn(usize) -> f64) -> Self {
        let entries = 0..ends.entries(cells);
        let mut masses: Vec<f64> = entries.clone().map(&volume).collect();
        if ends == Ends::Periodic {
            masses[0] += volume(cells);
        }
        let edges = entries.map(|cell| if cell < cells { conductance(cell) } else { 0.0 }).collect();
        Self { ends, cells, masses, edges, transfers: [0.0; 2], is_even: false }
    }

    pub fn unknown_masses(&self) -> &[f64] {
        &self.masses[self.ends.unknown(self.cells)]
    }

    pub fn total_mass(&self) -> f64 {
        self.unknown_masses().iter().sum()
    }

    pub fn resistance(&self) -> f64 {
        self.edges[..self.cells].iter().map(|conductance| conductance.recip()).sum()
    }

    /// No mode but a constant one has a smaller eigenvalue than this.
    pub fn least_gap(&self) -> f64 {
        (self.total_mass() * self.resistance()).recip()
    }

    /// The conductance with which the line holds a free end in place, if its masses lose at this rate.
    pub fn admittance(&self, face: Face, rate: f64) -> f64 {
        let mut nodes: Vec<usize> = (0..=self.cells).collect();
        if !face.is_upper {
            nodes.reverse();
        }
        let far_end = if self.ends.holds(!face.is_upper) { f64::INFINITY } else { rate * self.masses[nodes[0]] };
        nodes.array_windows().fold(far_end, |behind, &[from, to]| {
            rate * self.masses[to] + (behind.recip() + self.edges[from.min(to)].recip()).recip()
        })
    }

    /// The line's share of the diagonal.
    pub fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.masses.len()];
        diagonal[0] = self.transfers[0];
        diagonal[self.masses.len() - 1] += self.transfers[1];
        diagonal
    }

    /// The basis, and the eigenvalue for each entry. The padding repeats a real one, so that nothing is singular.
    pub fn diagonalize(&self) -> (LineBasis, Vec<f64>) {
        let (unknown, entries) = (self.ends.unknown(self.cells), self.masses.len());
        let modes = (0..entries).map(|entry| entry.clamp(unknown.start, unknown.end - 1));
        if self.is_even && self.transfers == [0.0; 2] {
            let eigenvalue =
                |mode| 4.0 * self.edges[0] * sine_squared(self.ends.half_waves(mode, self.cells), self.cells);
            return (LineBasis::Waves, modes.map(eigenvalue).collect());
        }
        let pairs = self.chain().eigenpairs();
        let mut vectors = vec![0.0; entries * entries];
        for (mode, pair) in unknown.clone().zip(&pairs) {
            vectors[mode * entries..][unknown.clone()].copy_from_slice(&pair.vector);
        }
        (LineBasis::Dense(vectors), modes.map(|mode| pairs[mode - unknown.start].value).collect())
    }

    /// The unknowns alone, with the edges to held nodes as grounds.
    fn chain(&self) -> Chain {
        let unknown = self.ends.unknown(self.cells);
        let mut grounds = self.diagonal()[unknown.clone()].to_vec();
        let mut links = self.edges[unknown.clone()].to_vec();
        let last = unknown.len() - 1;
        if self.ends.holds(false) {
            grounds[0] += self.edges[0];
        }
        if self.ends.holds(true) {
            grounds[last] += std::mem::take(&mut links[last]);
        }
        Chain { masses: self.unknown_masses().into(), grounds, links }
    }
}

impl Ends {
    /// How many half waves a mode has along an even line.
    fn half_waves(self, mode: usize, cells: usize) -> f64 {
        match self {
            Self::Dirichlet | Self::Free => mode as f64,
            Self::DirichletHigh => mode as f64 + 0.5,
            Self::DirichletLow => (cells - mode) as f64 + 0.5,
            Self::Periodic => 2.0 * mode.min(cells - mode) as f64,
        }
    }
}
