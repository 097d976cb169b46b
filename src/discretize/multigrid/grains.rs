//! The grains of a body: sets of nodes that conduct far better among themselves than to the rest.
//!
//! A grain at the wrong level leaves hardly any residual at a node, and a hierarchy that misses the grain does not
//! magnify it. So the true residual is summed over each grain, and must balance. The grains are found from the
//! conductances alone, and owe nothing to the hierarchy.

use super::NodeBlocks;
use super::network::Network;
use super::sparse::{Budget, Sparse, TooLarge};
use super::sums::Sums;
use crate::discretize::partition::Partition;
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
fn thresholds(links: &Sparse) -> Vec<f32> {
    let mut extremes = Extremes::default();
    links.weights.iter().for_each(|&conductance| extremes.include(conductance.into()));
    let fall = extremes.contrast().powf(MOST_ROUNDS.recip()).max(LEAST_FALL);
    let falling = (1..MOST_ROUNDS as i32).map(|round| extremes.high / fall.powi(round));
    falling.take_while(|&threshold| threshold > extremes.low).map(|threshold| threshold as f32).chain([0.0]).collect()
}

impl Grains {
    /// `mass_share` of the masses holds a node over the window. `floats` tells the nodes of floating pieces.
    pub(super) fn find(
        network: &Network,
        mass_share: f64,
        floats: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Option<Self>, TooLarge> {
        let mut partition = Partition::new(network.nodes());
        let (mut members, mut blocks) = (Sparse::default(), NodeBlocks::default());
        let mut ceiling = f32::INFINITY;
        for threshold in thresholds(&network.links) {
            let mut has_joined = vec![false; network.nodes()];
            for (node, has_joined) in has_joined.iter_mut().enumerate() {
                for (neighbour, conductance) in network.links.row(node) {
                    *has_joined |= neighbour < node
                        && (threshold..ceiling).contains(&conductance)
                        && partition.join(node, neighbour);
                }
            }
            ceiling = threshold;
            if !has_joined.contains(&true) {
                continue;
            }
            let sets = partition.sets(|node| has_joined[node]);
            let mut accounts = vec![Account::default(); sets.count];
            for (node, set) in sets.members() {
                let account = &mut accounts[set];
                account.mass += network.masses[node];
                account.outward += network.row_sums[node];
                for (neighbour, conductance) in network.links.wide_row(node) {
                    let is_inside = sets.labels[neighbour] as usize == set;
                    *(if is_inside { &mut account.inward } else { &mut account.outward }) += conductance;
                }
                account.floats = account.outward == 0.0 && floats(node);
            }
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
