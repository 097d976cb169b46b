//! An algebraic hierarchy in space, for multigrid over a whole window (Lubich and Ostermann, 1987).
//!
//! Each level has the equations (M T + K H) x = b for all steps. The smoother is Jacobi's, and solves each node's
//! equation over all steps: D = m T + d H is the paper's block, with a node's mass and diagonal in place of a mode's.
//! With N = d − K and y = H x, a V-cycle on one level is
//!
//! 1. y = H D⁻¹ b, which leaves the residual N y;
//! 2. y += P yᶜ, where yᶜ comes from a cycle on the next level for Pᵀ N y;
//! 3. x = D⁻¹ (b + N y).
//!
//! So only the blocks act along time, and each matrix is read once for all frames.

mod accumulator;
mod grains;
mod interpolation;
mod network;
mod sparse;
mod splitting;
mod strength;
mod sums;

use self::grains::Grains;
use self::network::Network;
use self::sparse::{Budget, map_rows};
pub(crate) use self::sparse::{Sparse, TooLarge};
use self::strength::{Rates, Strength};
use self::sums::NullSpaceProjection;
pub(crate) use self::sums::{Projection, Sums};
use super::System;
use super::partition::NO_SET;
use crate::time::Scheme;

/// The smoother's diagonal over the sum of a row's magnitudes. From 0.5 on it converges on every matrix.
const DAMPING: f64 = 0.62;
/// Halving takes the longest line to one node in fewer levels than this.
const MOST_LEVELS: usize = 40;
/// The last node of a floating piece gets this share of the piece's conduction, so that it does not magnify rounding.
const NULL_SPACE_SHIFT: f64 = 1e-8;
/// A later hierarchy may be this many times as large as the first, or as a usual one.
const ROOM: f64 = 1.3;

/// A block m T + d H for each of some nodes.
#[derive(Default)]
pub(crate) struct NodeBlocks {
    pub masses: Vec<f32>,
    pub diagonal: Vec<f32>,
}

pub(crate) struct Level {
    /// K's row is row sum · uᵢ + Σ link · (uᵢ − uⱼ).
    pub links: Sparse,
    pub row_sums: Vec<f32>,
    pub smoother: NodeBlocks,
    /// On all levels but the last.
    pub transfer: Option<Transfer>,
}

pub(crate) struct Transfer {
    /// From the next level.
    pub prolongation: Sparse,
    /// Its transpose.
    pub restriction: Sparse,
}

pub(crate) struct Hierarchy {
    /// The first has a node for each entry of a frame.
    pub levels: Vec<Level>,
    pub grains: Option<Grains>,
    pub projection: Option<NullSpaceProjection>,
}

/// What fixes the memory that a hierarchy and its cycle take.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Footprint {
    /// Of all matrices.
    pub bytes: f64,
    /// The most entries in one of them.
    pub longest_array: f64,
    /// Of all levels, and of the stages of all sums.
    pub nodes: f64,
    pub levels: f64,
}

impl Footprint {
    /// No hierarchy for such a frame is smaller.
    pub fn least(frame: f64) -> Self {
        Self { bytes: 4.0 * frame, longest_array: frame, nodes: frame, levels: 1.0 }
    }

    /// About the most that a rough body takes, as measured on two-phase images.
    pub fn usual(frame: f64, dimension: usize) -> Self {
        let links = 2.0 * dimension as f64;
        Self {
            bytes: (70.0 + 30.0 * links) * frame,
            longest_array: 2.0 * links * frame,
            nodes: 2.0 * frame,
            levels: frame.log2(),
        }
    }

    /// With room for the hierarchy of other coefficients on the same grid.
    pub fn with_room(self, frame: f64, dimension: usize) -> Self {
        let usual = Self::usual(frame, dimension);
        let roomy = |own: f64, usual: f64| ROOM * own.max(usual);
        Self {
            bytes: roomy(self.bytes, usual.bytes),
            longest_array: roomy(self.longest_array, usual.longest_array),
            nodes: roomy(self.nodes, usual.nodes),
            levels: roomy(self.levels, usual.levels),
        }
    }

    /// The matrices, and each node's row sum, mass and diagonal.
    pub fn host_bytes(&self) -> f64 {
        self.bytes + 12.0 * self.nodes
    }
}

impl Hierarchy {
    /// For windows of about so many steps of about this scheme. Its matrices take at most `bytes`.
    pub(super) fn new(system: &System, scheme: Scheme, window: usize, bytes: f64) -> Result<Self, TooLarge> {
        let budget = &Budget::new(bytes);
        let rates = Rates::of(scheme, window);
        let finest = Network::new(system, budget)?;
        let floats =
            |node: usize| system.null_space.as_ref().is_some_and(|null_space| null_space.pieces.labels[node] != NO_SET);
        let floating_conduction = system
            .null_space
            .as_ref()
            .map(|_| map_rows(finest.nodes(), &|node| if floats(node) { finest.conduction(node) } else { 0.0 }));
        let (grains, coarser) =
            rayon::join(|| Grains::find(&finest, rates.slowest, floats, budget), || coarsen(&finest, rates, budget));

        let mut stage = Stage { network: finest, floating_conduction };
        let mut coarser = coarser?;
        let mut levels = Vec::new();
        while let Some((transfer, network)) = coarser {
            let floating_conduction = stage.floating_conduction.as_ref().map(|fine| transfer.restriction.times(fine));
            levels
                .push(std::mem::replace(&mut stage, Stage { network, floating_conduction }).into_level(Some(transfer)));
            coarser = if levels.len() + 1 < MOST_LEVELS { coarsen(&stage.network, rates, budget)? } else { None };
        }
        levels.push(stage.into_level(None));
        Ok(Self { levels, grains: grains?, projection: system.null_space.as_deref().map(NullSpaceProjection::new) })
    }

    /// Those of each level, and then those of the grains.
    pub fn blocks(&self) -> impl Iterator<Item = &NodeBlocks> {
        self.levels.iter().map(|level| &level.smoother).chain(self.grains.iter().map(|grains| &grains.blocks))
    }

    pub fn footprint(&self) -> Footprint {
        let projections = self.projection.iter().flat_map(|projection| [&projection.of_loads, &projection.of_values]);
        let sums =
            projections.clone().map(|projection| &projection.sums).chain(self.grains.iter().map(|grains| &grains.sums));
        let with_vectors = self.levels.iter().map(|level| &level.links).chain(sums.flat_map(|sums| &sums.stages));
        let transfers = self.levels.iter().flat_map(|level| &level.transfer);
        let matrices = transfers.flat_map(|transfer| [&transfer.prolongation, &transfer.restriction]);
        let matrices = matrices.chain(projections.map(|projection| &projection.spread)).chain(with_vectors.clone());
        Footprint {
            bytes: matrices.clone().map(|matrix| matrix.bytes() as f64).sum(),
            longest_array: matrices
                .map(|matrix| matrix.columns.len().max(matrix.starts.len()) as f64)
                .fold(0.0, f64::max),
            nodes: with_vectors.map(|matrix| matrix.rows() as f64).sum(),
            levels: self.levels.len() as f64,
        }
    }
}

/// The next level, unless the smoother suffices.
fn coarsen(network: &Network, rates: Rates, budget: &Budget) -> Result<Option<(Transfer, Network)>, TooLarge> {
    let strength = Strength::new(network, rates);
    let is_coarse = splitting::split(&strength);
    let coarse_nodes = is_coarse.iter().filter(|&&is_coarse| is_coarse).count();
    if coarse_nodes == 0 {
        return Ok(None);
    }
    let prolongation = interpolation::prolongation(&strength, &is_coarse, budget)?;
    drop(strength);
    budget.spend(prolongation.bytes())?;
    let restriction = prolongation.transposed(coarse_nodes);
    let coarse = network.coarsened(&prolongation, &restriction, budget)?;
    Ok(Some((Transfer { prolongation, restriction }, coarse)))
}

/// A level while the next is built from it.
struct Stage {
    network: Network,
    /// For each node, the conduction of the floating nodes that it stands for on the finest level.
    floating_conduction: Option<Vec<f64>>,
}

impl Stage {
    fn diagonal(&self, node: usize) -> f64 {
        let (row_sum, conduction) = (self.network.row_sums[node], self.network.conduction(node));
        if conduction > 0.0 {
            // The row sum needs no damping, so that a node which it dominates is solved for at once.
            return row_sum.max(DAMPING * row_sum) + 2.0 * DAMPING * conduction;
        }
        let least = self.floating_conduction.as_ref().map_or(0.0, |conduction| NULL_SPACE_SHIFT * conduction[node]);
        // An entry that is no unknown has no equation, and a right-hand side of zero.
        Some(row_sum.max(least)).filter(|&diagonal| diagonal + self.network.masses[node] > 0.0).unwrap_or(1.0)
    }

    fn into_level(self, transfer: Option<Transfer>) -> Level {
        let diagonal = map_rows(self.network.nodes(), &|node| self.diagonal(node) as f32);
        let Network { links, row_sums, masses } = self.network;
        let smoother = NodeBlocks { masses: crate::simd::cast_all(&masses), diagonal };
        Level { links, row_sums: crate::simd::cast_all(&row_sums), smoother, transfer }
    }
}
