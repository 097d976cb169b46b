//! The eigenpairs of a chain of masses and conductances, in O(n²).
//!
//! A graded or layered chain has eigenvalues that span many decades, and the smallest matter most. A general dense
//! solver would know them only to the rounding of the largest. So the chain is eliminated by the star–mesh transform,
//! which never forms a diagonal entry, for bisection and inverse iteration.

use rayon::prelude::*;

use crate::simd::{add_scaled, dot, vectorized};

/// Bisection finds an eigenvalue to this share, and inverse iteration shifts ten times as far below it.
const BRACKET: f64 = 1e-9;
const SHIFT: f64 = 10.0 * BRACKET;
/// Vectors whose eigenvalues are this close are made orthogonal by hand.
const CLUSTER: f64 = 1e-4;
/// Each shrinks the share of the vectors outside the cluster by `SHIFT` / `CLUSTER`.
const INVERSE_ITERATIONS: usize = 3;
/// Shifts that are counted side by side, to fill the vector units.
const LANES: usize = 16;

/// The problem K x = λ M x.
pub(super) struct Chain {
    pub masses: Vec<f64>,
    /// Each node's conductance to zero.
    pub grounds: Vec<f64>,
    /// Each joins a node to the next. The last joins the last node to the first, and is 0 unless the chain is a ring.
    pub links: Vec<f64>,
}

pub(super) struct Eigenpair {
    pub value: f64,
    pub vector: Vec<f64>,
}

/// What the eliminated nodes leave to the others.
#[derive(Clone, Copy)]
struct Front {
    /// Conductances to zero, of the next node and of the last.
    ground: f64,
    last_ground: f64,
    /// Between those two nodes.
    bridge: f64,
}

impl Front {
    /// Eliminates the next node, whose own ground and onward link are given. Returns its pivot.
    #[inline(always)]
    fn advance(&mut self, own_ground: f64, link: f64) -> f64 {
        let ground = self.ground + own_ground;
        let pivot = ground + link + self.bridge;
        let pivot = if pivot == 0.0 { f64::EPSILON * link } else { pivot };
        let reciprocal = pivot.recip();
        self.ground = link * reciprocal * ground;
        self.last_ground += self.bridge * reciprocal * ground;
        self.bridge *= link * reciprocal;
        pivot
    }

    #[inline(always)]
    fn last_pivot(&self, own_ground: f64) -> f64 {
        own_ground + self.ground + self.last_ground
    }
}

impl Chain {
    fn last(&self) -> usize {
        self.masses.len() - 1
    }

    fn front(&self) -> Front {
        Front { ground: 0.0, last_ground: 0.0, bridge: self.links[self.last()] }
    }

    #[inline(always)]
    fn shifted_ground(&self, node: usize, shift: f64) -> f64 {
        self.grounds[node] - shift * self.masses[node]
    }

    /// In rising order, with vectors that are orthonormal in M.
    pub fn eigenpairs(&self) -> Vec<Eigenpair> {
        let mut pairs = Vec::new();
        if self.grounds.iter().all(|&ground| ground == 0.0) {
            let height = self.masses.iter().sum::<f64>().sqrt().recip();
            pairs.push(Eigenpair { value: 0.0, vector: vec![height; self.masses.len()] });
        }
        let bounds = self.bounds();
        let unknown = pairs.len()..self.masses.len();
        let batches = unknown.clone().into_par_iter().step_by(LANES);
        let estimates: Vec<[f64; LANES]> = batches.map(|first| self.bisect(first, bounds)).collect();
        for estimate in &estimates.as_flattened()[..unknown.len()] {
            let near = pairs.iter().rposition(|pair: &Eigenpair| pair.value < (1.0 - CLUSTER) * estimate);
            let vector =
                self.inverse_iteration((1.0 - SHIFT) * estimate, pairs.len(), &pairs[near.map_or(0, |far| far + 1)..]);
            pairs.push(Eigenpair { value: self.energy(&vector), vector });
        }
        pairs
    }

    /// Every eigenvalue but a zero lies between them.
    fn bounds(&self) -> [f64; 2] {
        let ground: f64 = self.grounds.iter().sum();
        let along: f64 = self.links[..self.last()].iter().map(|link| link.recip()).sum();
        let resistance = along + if ground > 0.0 { ground.recip() } else { 0.0 };
        let link_below = |node: usize| self.links[(node + self.last()) % self.masses.len()];
        let rate = |node: usize| (self.grounds[node] + self.links[node] + link_below(node)) / self.masses[node];
        [0.5 / (resistance * self.masses.iter().sum::<f64>()), 3.0 * (0..=self.last()).map(rate).fold(0.0, f64::max)]
    }

    /// The eigenvalues from number `first` on.
    fn bisect(&self, first: usize, [low, high]: [f64; 2]) -> [f64; LANES] {
        let mut middles = [low.sqrt() * high.sqrt(); LANES];
        let mut log_radius = (high.ln() - low.ln()) / 2.0;
        while log_radius > BRACKET && log_radius.is_finite() {
            log_radius /= 2.0;
            let counts = self.count_below(middles);
            for (lane, middle) in middles.iter_mut().enumerate() {
                *middle *= if counts[lane] > (first + lane) as f64 { -log_radius } else { log_radius }.exp();
            }
        }
        middles
    }

    /// By Sylvester's law, as many eigenvalues lie below a shift as pivots are negative.
    fn count_below(&self, shifts: [f64; LANES]) -> [f64; LANES] {
        vectorized(
            #[inline(always)]
            || {
                let mut fronts = [self.front(); LANES];
                let mut counts = [0.0; LANES];
                for node in 0..self.last() {
                    for lane in 0..LANES {
                        let pivot = fronts[lane].advance(self.shifted_ground(node, shifts[lane]), self.links[node]);
                        counts[lane] += f64::from(pivot < 0.0);
                    }
                }
                let last_pivot = |lane: usize| fronts[lane].last_pivot(self.shifted_ground(self.last(), shifts[lane]));
                std::array::from_fn(|lane| counts[lane] + f64::from(last_pivot(lane) < 0.0))
            },
        )
    }

    /// The vector nearest to `shift` that is orthogonal to the cluster's. `seed` makes each start a different one.
    fn inverse_iteration(&self, shift: f64, seed: usize, cluster: &[Eigenpair]) -> Vec<f64> {
        let last = self.last();
        let mut front = self.front();
        let eliminate = |node| {
            let bridge = front.bridge;
            let reciprocal = front.advance(self.shifted_ground(node, shift), self.links[node]).recip();
            [reciprocal, self.links[node] * reciprocal, bridge * reciprocal]
        };
        let factors: Vec<[f64; 3]> = (0..last).map(eliminate).collect();
        let last_pivot = front.last_pivot(self.shifted_ground(last, shift));

        let start = |(node, mass): (usize, &f64)| noise(seed * self.masses.len() + node) / mass.sqrt();
        let mut vector: Vec<f64> = self.masses.iter().enumerate().map(start).collect();
        for _ in 0..INVERSE_ITERATIONS {
            vector = self.weighted(&vector);
            for (node, [_, to_next, to_last]) in factors.iter().enumerate() {
                vector[node + 1] += to_next * vector[node];
                vector[last] += to_last * vector[node];
            }
            // The shift as a factor keeps the size the same in any units.
            vector[last] *= shift / last_pivot;
            for (node, [reciprocal, to_next, to_last]) in factors.iter().enumerate().rev() {
                vector[node] = shift * reciprocal * vector[node] + to_next * vector[node + 1] + to_last * vector[last];
            }
            let weighted = self.weighted(&vector);
            cluster.iter().for_each(|pair| add_scaled(&mut vector, -dot(&weighted, &pair.vector), &pair.vector));
            let norm = dot(&self.weighted(&vector), &vector).sqrt();
            vector.iter_mut().for_each(|value| *value /= norm);
        }
        vector
    }

    fn weighted(&self, vector: &[f64]) -> Vec<f64> {
        vector.iter().zip(&self.masses).map(|(value, mass)| value * mass).collect()
    }

    /// xᵀK x, as a sum of squares.
    fn energy(&self, vector: &[f64]) -> f64 {
        let above = vector[1..].iter().chain(&vector[..1]);
        let terms = vector.iter().zip(above).zip(self.links.iter().zip(&self.grounds));
        terms.map(|((here, above), (link, ground))| link * (here - above).powi(2) + ground * here * here).sum()
    }
}

/// Values in [−½, ½) with no pattern, by the mixing step of SplitMix64.
fn noise(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ (mixed >> 27)) as f64 / u64::MAX as f64 - 0.5
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest entry of VᵀMV − I, and of VᵀKV − Λ relative to the eigenvalues of its row and column.
    fn defect(chain: &Chain) -> f64 {
        let (pairs, len) = (chain.eigenpairs(), chain.masses.len());
        let least = pairs.iter().map(|pair| pair.value).find(|&value| value > 0.0).unwrap();
        let mut defects = Vec::new();
        for (row, a) in pairs.iter().enumerate() {
            for (column, b) in pairs.iter().enumerate() {
                let rise = |pair: &Eigenpair, node: usize| pair.vector[(node + 1) % len] - pair.vector[node];
                let overlap: f64 = (0..len).map(|node| chain.masses[node] * a.vector[node] * b.vector[node]).sum();
                let energy = |node| {
                    chain.links[node] * rise(a, node) * rise(b, node)
                        + chain.grounds[node] * a.vector[node] * b.vector[node]
                };
                let (energy, same) = ((0..len).map(energy).sum::<f64>(), f64::from(row == column));
                defects.extend([
                    overlap - same,
                    (energy - same * a.value) / (a.value.max(least) * b.value.max(least)).sqrt(),
                ]);
            }
        }
        crate::simd::max_norm(&defects)
    }

    #[test]
    fn graded_layered_and_symmetric_chains_are_diagonalised() {
        let widths: [fn(f64) -> f64; 4] =
            [|_| 1.0, |s| s.powi(3), |s| s * (1.0 - s), |s| if (8.0 * s).fract() < 0.5 { 1.0 } else { 1e6 }];
        for (len, width) in [2, 3, 16, 97].into_iter().flat_map(|len| widths.map(|width| (len, width))) {
            for (ground, is_ring) in [(0.0, false), (0.0, true), (1e-9, false), (1e3, false)] {
                let width = |cell: usize| width((cell as f64 + 0.5) / len as f64);
                let mut chain = Chain {
                    masses: (0..len).map(width).collect(),
                    grounds: (0..len).map(|node| if node % (len - 1) == 0 { ground } else { 0.0 }).collect(),
                    links: (0..len).map(|node| 2.0 / (width(node) + width((node + 1) % len))).collect(),
                };
                chain.links[len - 1] *= f64::from(is_ring);
                let defect = defect(&chain);
                assert!(defect < 1e-7, "{defect:e} with {len} nodes, ground {ground}, ring {is_ring}");
            }
        }
    }
}
