//! Which neighbours a node follows in the errors that the smoother leaves.

use super::network::Network;
use super::rates::Rates;
use super::sparse::map_rows;

/// A link is strong from this share of its node's strongest on, as Ruge and Stüben chose.
pub(super) const STRONG_SHARE: f64 = 0.25;
/// The smoother alone solves for a node that follows its neighbours by less than this.
pub(super) const LEAST_FOLLOWING: f64 = 1.0 / 3.0;
/// A node that lags behind a window's fastest changes does not follow a neighbour so many times as quick. Its mass
/// would join the neighbour's on the next level, where it would hide those changes.
const FAR_QUICKER: f64 = 30.0;
/// It does so all the same if its other links are all weaker than this share of its strongest.
const LEAST_OTHER_LINK: f64 = 0.05;

#[derive(Clone, Copy)]
pub(super) struct Tie {
    /// The least conductance of a strong link.
    threshold: f32,
    /// The share of the node's diagonal that does not lead to its neighbours.
    pub leak: f32,
    /// Its conduction over its mass. It is infinite if the smoother alone solves for the node, which none then follow.
    quickness: f32,
    /// The node follows none that is as quick as this.
    too_quick: f32,
}

pub(super) struct Strength<'a> {
    pub network: &'a Network,
    pub ties: Vec<Tie>,
    rates: Rates,
}

impl<'a> Strength<'a> {
    pub fn new(network: &'a Network, rates: Rates) -> Self {
        let mut strength = Self { network, ties: Vec::new(), rates };
        strength.ties = map_rows(network.nodes(), &|node| strength.own_tie(node));
        strength.ties = map_rows(network.nodes(), &|node| strength.tie_to_neighbours(node));
        strength
    }

    fn own_tie(&self, node: usize) -> Tie {
        let (ground, conduction) = (self.ground(node), self.network.conduction(node));
        let leak = if conduction > 0.0 { ground / (ground + conduction) } else { 1.0 };
        let quickness = match 1.0 - leak >= LEAST_FOLLOWING {
            true => f32::MAX.min((conduction / self.network.masses[node]) as f32),
            false => f32::INFINITY,
        };
        Tie { threshold: f32::INFINITY, leak: leak as f32, quickness, too_quick: f32::INFINITY }
    }

    fn tie_to_neighbours(&self, node: usize) -> Tie {
        let own = self.ties[node];
        if own.quickness.is_infinite() {
            return own;
        }
        let links = || self.network.links.wide_row(node);
        let strongest = links().map(|link| link.1).fold(0.0, f64::max);
        if f64::from(own.quickness) < self.rates.fastest {
            let too_quick = FAR_QUICKER as f32 * own.quickness;
            let others = links().filter(|link| !(too_quick..f32::INFINITY).contains(&self.ties[link.0].quickness));
            let strongest_other = others.map(|link| link.1).fold(0.0, f64::max);
            if strongest_other >= LEAST_OTHER_LINK * strongest {
                return Tie { threshold: (STRONG_SHARE * strongest_other) as f32, too_quick, ..own };
            }
        }
        Tie { threshold: (STRONG_SHARE * strongest) as f32, ..own }
    }

    /// What holds a node in place, other than its neighbours.
    #[inline]
    pub fn ground(&self, node: usize) -> f64 {
        self.network.ground(node, self.rates)
    }

    #[inline]
    pub fn is_strong(&self, node: usize, neighbour: usize, conductance: f32) -> bool {
        let tie = self.ties[node];
        conductance >= tie.threshold && self.ties[neighbour].quickness < tie.too_quick
    }

    /// The neighbours that a node follows.
    #[inline]
    pub fn leaders(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        let links = self.network.links.row(node);
        links.filter(move |&(neighbour, conductance)| self.is_strong(node, neighbour, conductance)).map(|link| link.0)
    }
}
