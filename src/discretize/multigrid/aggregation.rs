//! Block aggregation, which coarsens a grid with no product of matrices.
//!
//! The nodes of each block of 2 × 2 × 2 that strong links connect become one node of the next level.

use std::ops::Range;

use rayon::prelude::*;

use super::accumulator::Accumulator;
use super::links::Graph;
use super::network::Network;
use super::rates::Rates;
use super::sparse::{Budget, ROWS_PER_TASK, Sparse, TooLarge, map_rows};
use super::strength::{LEAST_FOLLOWING, STRONG_SHARE};
use crate::discretize::partition::{NO_SET, Partition};

/// An aggregate must have this share of a block's nodes on average: on the grid itself, and on a level of aggregates.
/// Smaller ones show coefficients that are rough from node to node, and the classical coarsening then serves better.
const LEAST_FILLS: [f64; 2] = [0.45, 0.7];
/// Pairs make too many levels.
const LEAST_MEMBERS: f64 = 2.2;
/// The sum of the links between two aggregates ignores the way from their centres to their border. Like the
/// over-correction of Braess (1995), that way counts with this share of its resistance.
const INNER_RESISTANCE: f32 = 0.8;

/// Where the nodes of a level lie, on a grid whose points may each have several.
pub(super) struct Places {
    shape: Vec<usize>,
    /// The point of each node, unless it is the node itself. The first coordinates of the points never fall.
    points: Option<Vec<u32>>,
}

impl Places {
    pub fn of_grid(shape: &[usize]) -> Self {
        Self { shape: shape.to_vec(), points: None }
    }

    /// The shape of the grid of blocks, and the block of each node.
    fn blocks(&self) -> (Vec<usize>, Vec<u32>) {
        let shape: Vec<usize> = self.shape.iter().map(|len| len.div_ceil(2)).collect();
        let mut of_points = vec![0];
        for (&len, &blocks) in self.shape.iter().zip(&shape) {
            let line = |outer: u32| (0..len as u32).map(move |position| outer * blocks as u32 + position / 2);
            let mut inner = Vec::with_capacity(of_points.len() * len);
            of_points.iter().for_each(|&outer| inner.extend(line(outer)));
            of_points = inner;
        }
        let blocks = match &self.points {
            Some(points) => points.iter().map(|&point| of_points[point as usize]).collect(),
            None => of_points,
        };
        (shape, blocks)
    }
}

pub(super) struct Aggregates {
    /// For each node, its aggregate. One that the smoother solves for has [`NO_SET`].
    pub labels: Vec<u32>,
    /// For each aggregate, its nodes.
    pub members: Sparse,
    pub places: Places,
    /// For each node, its largest conductance.
    strongest: Vec<f32>,
}

impl Aggregates {
    /// Unless they would be too many.
    pub fn find(network: &Network<impl Graph>, places: &Places, rates: Rates) -> Option<Self> {
        let nodes = network.nodes();
        let strongest = map_rows(nodes, &|node| strongest_link(network, node, rates));
        let (shape, blocks) = places.blocks();
        let of_slab = |slab: Range<usize>| join_within_blocks(&network.links, &strongest, &blocks, slab);
        let joined = slabs(&blocks, &shape).into_par_iter().map(of_slab).collect::<Vec<_>>().concat();
        let root_of = |node: usize| match joined[node] {
            NO_SET if strongest[node] > 0.0 => adoptive_root(&network.links, &joined, node, strongest[node]),
            root => root,
        };
        let mut labels = map_rows(nodes, &root_of);
        let roots: Vec<u32> = (0..nodes as u32).filter(|&node| labels[node as usize] == node).collect();
        let followers = strongest.iter().filter(|&&conductance| conductance > 0.0).count();
        let fill = LEAST_FILLS[usize::from(places.points.is_some())];
        let least_members = LEAST_MEMBERS.max(fill * f64::from(1 << shape.len()));
        if roots.is_empty() || least_members * roots.len() as f64 > followers as f64 {
            return None;
        }

        let mut numbers = joined;
        for (number, &root) in (0..).zip(&roots) {
            numbers[root as usize] = number;
        }
        for label in labels.iter_mut().filter(|label| **label != NO_SET) {
            *label = numbers[*label as usize];
        }
        let entries = labels.iter().enumerate().filter(|(_, label)| **label != NO_SET);
        let members = Sparse::from_entries(roots.len(), entries.map(|(node, &label)| (label as usize, node, 1.0)));
        let points = Some(roots.iter().map(|&root| blocks[root as usize]).collect());
        Some(Self { labels, members, places: Places { shape, points }, strongest })
    }

    /// The equations of the aggregates.
    pub fn coarsened(&self, network: &Network<impl Graph>, budget: &Budget) -> Result<Network, TooLarge> {
        let count = self.members.rows();
        let links = Sparse::from_rows(count, budget, |aggregate, sums: &mut Accumulator, links| {
            sums.clear();
            for (node, _) in self.members.row(aggregate) {
                network.links.visit(node, |neighbour, conductance| {
                    let other = self.labels[neighbour];
                    if other != NO_SET && other as usize != aggregate {
                        let inside =
                            (conductance / self.strongest[node]).midpoint(conductance / self.strongest[neighbour]);
                        sums.add(other as usize, (conductance / (1.0 + INNER_RESISTANCE * inside)).into());
                    }
                });
            }
            sums.entries.iter().for_each(|&(other, conductance)| links.push(other, conductance));
        })?;
        let mut row_sums = self.members.times(&network.row_sums);
        // To an aggregate, a node that has none is as good as held.
        for (node, _) in self.labels.iter().enumerate().filter(|(_, label)| **label == NO_SET) {
            network.links.visit(node, |neighbour, conductance| {
                if let Some(sum) = row_sums.get_mut(self.labels[neighbour] as usize) {
                    *sum += f64::from(conductance);
                }
            });
        }
        Ok(Network { links, row_sums, masses: self.members.times(&network.masses) })
    }
}

/// It is zero if the smoother alone solves for the node.
fn strongest_link(network: &Network<impl Graph>, node: usize, rates: Rates) -> f32 {
    let mut strongest = 0f32;
    let mut conduction = 0.0;
    network.links.visit(node, |_, conductance| {
        strongest = strongest.max(conductance);
        conduction += f64::from(conductance);
    });
    let follows = conduction >= LEAST_FOLLOWING * (conduction + network.ground(node, rates));
    if follows { strongest } else { 0.0 }
}

/// Runs of nodes that share no block, each enough for a task.
fn slabs(blocks: &[u32], shape: &[usize]) -> Vec<Range<usize>> {
    let plane = shape[1..].iter().product::<usize>() as u32;
    let mut slabs = Vec::new();
    let mut start = 0;
    while start < blocks.len() {
        let last = blocks[(start + ROWS_PER_TASK).min(blocks.len() - 1)] / plane;
        let end = blocks.partition_point(|block| block / plane <= last);
        slabs.push(start..end);
        start = end;
    }
    slabs
}

/// For each node of a slab, the first node of its set, or [`NO_SET`] if it is alone. A link is strong if it is so at
/// both its ends.
fn join_within_blocks(links: &impl Graph, strongest: &[f32], blocks: &[u32], slab: Range<usize>) -> Vec<u32> {
    let first = slab.start;
    let mut partition = Partition::new(slab.len());
    let mut is_joined = vec![false; slab.len()];
    for node in slab.clone().filter(|&node| strongest[node] > 0.0) {
        links.visit(node, |neighbour, conductance| {
            if neighbour < node
                && blocks[neighbour] == blocks[node]
                && strongest[neighbour] > 0.0
                && conductance >= STRONG_SHARE as f32 * strongest[node].max(strongest[neighbour])
            {
                partition.join(node - first, neighbour - first);
                is_joined[node - first] = true;
                is_joined[neighbour - first] = true;
            }
        });
    }
    (0..slab.len()).map(|node| if is_joined[node] { (first + partition.root(node)) as u32 } else { NO_SET }).collect()
}

/// A node that is left alone joins the set of its strongest neighbour, or else is an aggregate by itself.
fn adoptive_root(links: &impl Graph, roots: &[u32], node: usize, strongest: f32) -> u32 {
    let mut best = (STRONG_SHARE as f32 * strongest, node as u32);
    links.visit(node, |neighbour, conductance| {
        if conductance > best.0 && roots[neighbour] != NO_SET {
            best = (conductance, roots[neighbour]);
        }
    });
    best.1
}
