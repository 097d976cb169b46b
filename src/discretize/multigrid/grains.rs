//! The grains of a body: sets of nodes that conduct far better among themselves than to the rest.
//!
//! A grain at the wrong level leaves hardly any residual at a node, and a hierarchy that misses the grain does not
//! magnify it. So the true residual is summed over each grain, and must balance. The grains are found from the
//! conductances alone, and owe nothing to the hierarchy.

use std::ops::Range;

use super::NodeBlocks;
use super::network::Network;
use super::sparse::{Budget, Sparse, TooLarge};
use super::sums::Sums;
use crate::discretize::partition::{NO_SET, Partition, Sets};
use crate::discretize::{Band, Bands};
use crate::extremes::Extremes;

/// Links are let in by their conductance, which falls by at least this factor from one round to the next.
const LEAST_FALL: f64 = 16.0;
const MOST_ROUNDS: f64 = 8.0;
/// A set is a grain if less than this share of its nodes' diagonals leads out of it.
const LOOSE: f64 = 1.0 / 64.0;

pub(crate) struct Grains {
    /// From a residual to its sum over each grain.
    pub sums: Sums,
    /// From those to the shift that would balance each grain, if all else stayed.
    pub blocks: NodeBlocks,
}

#[derive(Clone, Copy, Default)]
struct Account {
    mass: f64,
    outward: f64,
    inward: f64,
    /// Whether it is a whole floating piece, whose mean is not solved for.
    floats: bool,
}

/// The conductances at which the rounds start. The last lets in all links.
fn thresholds(links: &Bands) -> Vec<f32> {
    let conductances = links.bands.iter().flat_map(|band| &band.links).filter(|&&conductance| conductance > 0.0);
    let widen = |(low, high): (f32, f32), &conductance: &f32| (low.min(conductance), high.max(conductance));
    let (low, high) = conductances.fold((f32::INFINITY, 0.0), widen);
    let extremes = Extremes { low: low.into(), high: high.into() };
    let fall = extremes.contrast().powf(MOST_ROUNDS.recip()).max(LEAST_FALL);
    let falling = (1..MOST_ROUNDS as i32).map(|round| extremes.high / fall.powi(round));
    falling.take_while(|&threshold| threshold > extremes.low).map(|threshold| threshold as f32).chain([0.0]).collect()
}

/// Lets in the links with these conductances. Returns whether each node has joined its set to another.
fn join(links: &Bands, conductances: Range<f32>, partition: &mut Partition) -> Vec<bool> {
    let mut has_joined = vec![false; links.nodes];
    // The shortest band first, since it makes the fewest and flattest trees.
    for Band { offset, links } in links.bands.iter().rev() {
        for (node, &conductance) in links.iter().enumerate() {
            if conductance > 0.0 && conductances.contains(&conductance) {
                has_joined[node] |= partition.join(node, node + offset);
            }
        }
    }
    has_joined
}

fn accounts(network: &Network<Bands>, sets: &Sets, floats: impl Fn(usize) -> bool) -> Vec<Account> {
    let mut accounts = vec![Account::default(); sets.count];
    for (node, &set) in sets.labels.iter().enumerate().filter(|(_, set)| **set != NO_SET) {
        let mut outward = network.row_sums[node];
        let mut inward = 0.0;
        network.links.visit(node, |neighbour, conductance| {
            let is_inside = sets.labels[neighbour] == set;
            inward += if is_inside { conductance.into() } else { 0.0 };
            outward += if is_inside { 0.0 } else { conductance.into() };
        });
        let account = &mut accounts[set as usize];
        account.mass += network.masses[node];
        account.outward += outward;
        account.inward += inward;
        account.floats = account.outward == 0.0 && floats(node);
    }
    accounts
}

impl Grains {
    /// `mass_share` of the masses holds a node over the window. `floats` tells the nodes of floating pieces.
    pub(super) fn find(
        network: &Network<Bands>,
        mass_share: f64,
        floats: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Option<Self>, TooLarge> {
        let mut partition = Partition::new(network.nodes());
        let (mut members, mut blocks) = (Sparse::default(), NodeBlocks::default());
        let mut ceiling = f32::INFINITY;
        for threshold in thresholds(&network.links) {
            let has_joined = join(&network.links, threshold..ceiling, &mut partition);
            ceiling = threshold;
            if !has_joined.contains(&true) {
                continue;
            }
            let sets = partition.sets(|node| has_joined[node]);
            let accounts = accounts(network, &sets, &floats);
            let is_grain = |set: &Account| !set.floats && set.outward + mass_share * set.mass < LOOSE * set.inward;
            let grains = sets.only(&accounts.iter().map(is_grain).collect::<Vec<_>>());
            for account in accounts.iter().filter(|account| is_grain(account)) {
                blocks.masses.push(account.mass as f32);
                blocks.diagonal.push(account.outward as f32);
            }
            let rows = Sparse::from_entries(grains.count, grains.members().map(|(node, grain)| (grain, node, 1.0)));
            budget.spend(rows.bytes())?;
            members.append(&rows)?;
        }
        Ok((members.rows() > 0).then(|| Self { sums: Sums::new(members), blocks }))
    }
}
