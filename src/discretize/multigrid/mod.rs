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
//!
//! The large levels come from block aggregation, which is cheap to build. The classical coarsening below them is dearer
//! for each node, and keeps the number of iterations from growing with the levels.

mod accumulator;
mod aggregation;
mod grains;
mod interpolation;
mod links;
mod network;
mod rates;
mod sliced;
mod sparse;
mod splitting;
mod strength;
mod sums;

use self::aggregation::{Aggregates, Places};
use self::grains::Grains;
use self::links::Graph;
pub(crate) use self::links::Links;
use self::network::Network;
use self::rates::Rates;
pub(crate) use self::sliced::{SLICE, Sliced};
pub(crate) use self::sparse::TooLarge;
use self::sparse::{Budget, map_rows};
use self::strength::Strength;
use self::sums::NullSpaceProjection;
pub(crate) use self::sums::{Projection, Sums};
pub(crate) use super::partition::NO_SET;
use super::{Bands, System};
use crate::time::Scheme;

/// The smoother's diagonal over the sum of a row's magnitudes. From 0.5 on it converges on every matrix.
const DAMPING: f64 = 0.62;
/// A level of aggregation divides the cost of building by about five, and costs half as many iterations again. The
/// first and the second repay that up to about so many solves of a lone step.
const SOLVES_FOR_AGGREGATION: [f64; 2] = [30.0, 6.0];
/// With 16 steps side by side, the coarse levels cost little, so a step loses twice as much.
const LOSS_IN_WINDOWS: f64 = 2.0;
/// The classical coarsening of fewer nodes than this takes only milliseconds.
const FEWEST_TO_AGGREGATE: usize = 4096;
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
    pub links: Links,
    pub row_sums: Vec<f32>,
    pub smoother: NodeBlocks,
    /// On all levels but the last.
    pub transfer: Option<Transfer>,
}

impl Level {
    pub fn nodes(&self) -> usize {
        self.row_sums.len()
    }
}

/// From the next level.
pub(crate) enum Prolongation {
    /// Each node takes the value of its aggregate, or none if that is [`NO_SET`].
    Constant(Vec<u32>),
    Interpolation(Sliced),
}

pub(crate) struct Transfer {
    pub prolongation: Prolongation,
    /// Its transpose.
    pub restriction: Sliced,
}

pub(crate) struct Hierarchy {
    /// The first has a node for each entry of a frame.
    pub levels: Vec<Level>,
    pub grains: Option<Grains>,
    pub projection: Option<NullSpaceProjection>,
}

/// What a hierarchy is built for: about so many steps of about this scheme, in windows of about this length.
#[derive(Clone, Copy)]
pub(crate) struct Usage {
    pub scheme: Scheme,
    pub window: usize,
    pub steps: usize,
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
    /// Its matrices take at most `bytes`.
    pub(super) fn new(system: &System, Usage { scheme, window, steps }: Usage, bytes: f64) -> Result<Self, TooLarge> {
        let budget = &Budget::new(bytes);
        let rates = Rates::of(scheme, window);
        let finest = Network::new(system, budget)?;
        let floats =
            |node: usize| system.null_space.as_ref().is_some_and(|null_space| null_space.pieces.labels[node] != NO_SET);
        let floating_conduction = system
            .null_space
            .as_ref()
            .map(|_| map_rows(finest.nodes(), &|node| if floats(node) { finest.conduction(node) } else { 0.0 }));
        let solves = steps as f64 * if window > 1 { LOSS_IN_WINDOWS } else { 1.0 };
        let aggregations = SOLVES_FOR_AGGREGATION.iter().filter(|&&most| solves <= most).count();
        let places = Some(Places::of_grid(&system.layout.shape));
        let coarsening = Coarsening { rates, budget, places, aggregations, depth: 0 };
        let (grains, levels) = rayon::join(
            || Grains::find(&finest, rates.slowest, floats, budget),
            || coarsening.levels_below(&finest, floating_conduction.as_deref()),
        );
        let (transfer, mut levels) = levels?;
        levels.insert(0, finest.into_level(Links::Bands, transfer, floating_conduction.as_deref()));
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
        let stages = sums.flat_map(|sums| &sums.stages);
        let mut matrices: Vec<&Sliced> =
            projections.map(|projection| &projection.spread).chain(stages.clone()).collect();
        let mut bytes = 0;
        let mut longest_array = 0;
        for Level { links, transfer, .. } in &self.levels {
            match links {
                Links::Bands(bands) => {
                    bytes += bands.bytes();
                    longest_array = bands.nodes * bands.bands.len().max(1) + 1;
                }
                Links::Sparse(links) => matrices.push(links),
            }
            let Some(Transfer { prolongation, restriction }) = transfer else { continue };
            matrices.push(restriction);
            match prolongation {
                Prolongation::Constant(labels) => bytes += size_of_val(&labels[..]),
                Prolongation::Interpolation(weights) => matrices.push(weights),
            }
        }
        let lens = matrices.iter().map(|matrix| matrix.entry_count().max(matrix.rows() + 1));
        Footprint {
            bytes: (bytes + matrices.iter().map(|matrix| matrix.bytes()).sum::<usize>()) as f64,
            longest_array: lens.fold(longest_array, usize::max) as f64,
            nodes: self.levels.iter().map(Level::nodes).chain(stages.map(Sliced::rows)).sum::<usize>() as f64,
            levels: self.levels.len() as f64,
        }
    }
}

/// How the next level is made.
struct Coarsening<'a> {
    rates: Rates,
    budget: &'a Budget,
    /// Of the present level's nodes, as long as aggregation may go on.
    places: Option<Places>,
    /// The most levels that it makes.
    aggregations: usize,
    depth: usize,
}

impl Coarsening<'_> {
    /// The transfer to the next level, and all levels from that on. `floating` is as in [`Network::into_level`].
    fn levels_below(
        mut self,
        finest: &Network<Bands>,
        floating: Option<&[f64]>,
    ) -> Result<(Option<Transfer>, Vec<Level>), TooLarge> {
        let first = match self.aggregate(finest)? {
            Some(coarser) => Some(coarser),
            None => self.split(&finest.to_sparse(self.budget)?)?,
        };
        let Some((to_first, mut network)) = first else { return Ok((None, Vec::new())) };
        let mut floating = floating.map(|fine| to_first.restriction.times(fine));
        let mut levels = Vec::new();
        while let Some((transfer, coarser)) = self.coarsen(&network)? {
            let below = floating.as_ref().map(|fine| transfer.restriction.times(fine));
            levels.push(network.into_level(Links::of_sparse, Some(transfer), floating.as_deref()));
            network = coarser;
            floating = below;
        }
        levels.push(network.into_level(Links::of_sparse, None, floating.as_deref()));
        Ok((Some(to_first), levels))
    }

    /// The next level, unless the smoother suffices.
    fn coarsen(&mut self, network: &Network) -> Result<Option<(Transfer, Network)>, TooLarge> {
        self.depth += 1;
        match self.aggregate(network)? {
            None if self.depth + 1 < MOST_LEVELS => self.split(network),
            coarser => Ok(coarser),
        }
    }

    fn aggregate(&mut self, network: &Network<impl Graph>) -> Result<Option<(Transfer, Network)>, TooLarge> {
        let is_due = self.depth < self.aggregations && network.nodes() >= FEWEST_TO_AGGREGATE;
        let places = self.places.take().filter(|_| is_due);
        let Some(aggregates) = places.and_then(|places| Aggregates::find(network, &places, self.rates)) else {
            return Ok(None);
        };
        let coarse = aggregates.coarsened(network, self.budget)?;
        let Aggregates { labels, members, places, .. } = aggregates;
        self.budget.spend(size_of_val(&labels[..]) + members.bytes())?;
        self.places = Some(places);
        Ok(Some((
            Transfer { prolongation: Prolongation::Constant(labels), restriction: Sliced::new(&members) },
            coarse,
        )))
    }

    /// The classical coarsening.
    fn split(&self, network: &Network) -> Result<Option<(Transfer, Network)>, TooLarge> {
        let strength = Strength::new(network, self.rates);
        let is_coarse = splitting::split(&strength);
        let coarse_nodes = is_coarse.iter().filter(|&&is_coarse| is_coarse).count();
        if coarse_nodes == 0 {
            return Ok(None);
        }
        let prolongation = interpolation::prolongation(&strength, &is_coarse, self.budget)?;
        drop(strength);
        self.budget.spend(prolongation.bytes())?;
        let restriction = prolongation.transposed(coarse_nodes);
        let coarse = network.coarsened(&prolongation, &restriction, self.budget)?;
        let prolongation = Prolongation::Interpolation(Sliced::new(&prolongation));
        Ok(Some((Transfer { prolongation, restriction: Sliced::new(&restriction) }, coarse)))
    }
}

impl<L: Graph> Network<L> {
    fn smoother_diagonal(&self, node: usize, floating: Option<&[f64]>) -> f64 {
        let (row_sum, conduction) = (self.row_sums[node], self.conduction(node));
        if conduction > 0.0 {
            // The row sum needs no damping, so that a node which it dominates is solved for at once.
            return row_sum.max(DAMPING * row_sum) + 2.0 * DAMPING * conduction;
        }
        let least = floating.map_or(0.0, |conduction| NULL_SPACE_SHIFT * conduction[node]);
        // An entry that is no unknown has no equation, and a right-hand side of zero.
        Some(row_sum.max(least)).filter(|&diagonal| diagonal + self.masses[node] > 0.0).unwrap_or(1.0)
    }

    /// `floating` has, for each node, the conduction of the floating nodes that it stands for on the finest level.
    fn into_level(self, form: fn(L) -> Links, transfer: Option<Transfer>, floating: Option<&[f64]>) -> Level {
        let diagonal = map_rows(self.nodes(), &|node| self.smoother_diagonal(node, floating) as f32);
        let smoother = NodeBlocks { masses: narrowed(&self.masses), diagonal };
        Level { links: form(self.links), row_sums: narrowed(&self.row_sums), smoother, transfer }
    }
}

/// Zeros are not written, so that an array of hardly anything else takes no memory.
fn narrowed(values: &[f64]) -> Vec<f32> {
    let mut singles = vec![0.0; values.len()];
    for (single, &value) in singles.iter_mut().zip(values).filter(|(_, value)| **value != 0.0) {
        *single = value as f32;
    }
    singles
}
