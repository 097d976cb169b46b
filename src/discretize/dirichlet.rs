//! Dirichlet conditions: the surfaces that have values, and how those reach the unknowns.

use std::ops::Range;

use super::factors::Terms;
use super::subset::SubsetSampler;
use super::volumes::{Block, Member, Volumes};
use crate::Result;
use crate::extremes::Extremes;
use crate::problem::grid::strides;
use crate::problem::{Law, Surface};

/// The first hold stands for all, so that no work over the whole grid is done for each.
pub(super) struct DirichletSurface {
    pub surface: Surface,
    patches: Vec<HeldPatch>,
    pub members: Vec<Member>,
    /// For each: its value as last sampled, and how many earlier surfaces hold it too.
    values: Vec<f64>,
    earlier: Vec<u8>,
}

/// The members of a surface that have their values from one field.
struct HeldPatch {
    sampler: SubsetSampler,
    members: Range<usize>,
}

pub(crate) struct Dirichlet {
    pub(super) surfaces: Vec<DirichletSurface>,
    /// The position in time that was last sampled.
    sampled: Option<f64>,
}

/// An edge that leads away from a held node.
pub(super) struct Edge {
    /// The node's place among its surface's members.
    pub member: usize,
    /// In an array of all nodes.
    pub neighbour: usize,
    /// Times the surface's share of the node.
    pub conductance: f64,
}

/// An edge from a held node to an unknown.
pub(super) struct Link {
    surface: usize,
    member: usize,
    entry: usize,
    conductance: f64,
}

impl HeldPatch {
    /// `values` are those of the whole surface.
    fn sample(&mut self, position: f64, values: &mut [f64]) -> Result<()> {
        let mut member = self.members.start;
        self.sampler.sample(position, |_, samples| {
            values[member..][..samples.len()].copy_from_slice(samples);
            member += samples.len();
        })
    }
}

impl DirichletSurface {
    fn new(volumes: &Volumes, surface: Surface) -> Option<Self> {
        let Law::Value(_) = volumes.problem.law(surface) else { return None };
        let lattice = volumes.lattice_of(Block::of(surface));
        let mut members = volumes.members(Block::of(surface), |member| volumes.is_held_by(surface, member.node));
        let hold_of = |member: &Member| volumes.shape.hold_of(member.node);
        members.sort_by_key(hold_of);
        let mut patches: Vec<HeldPatch> = Vec::new();
        for own in members.chunk_by(|a, b| hold_of(a) == hold_of(b)) {
            let Law::Value(value) = volumes.problem.law(hold_of(&own[0]).map_or(surface, Surface::Hold)) else {
                continue;
            };
            let points = own.iter().map(|&member| volumes.sample_of(surface, member)).map(|point| point..point + 1);
            let sampler = SubsetSampler::new(&lattice, points.collect(), |part| volumes.sampler(&value, part));
            let first = patches.last().map_or(0, |patch| patch.members.end);
            patches.push(HeldPatch { sampler, members: first..first + own.len() });
        }
        let earlier = |member: &Member| {
            volumes.holders(member.node).take_while(|holder| holder.name() != surface.name()).count() as u8
        };
        Some(Self {
            surface,
            patches,
            values: vec![0.0; members.len()],
            earlier: members.iter().map(earlier).collect(),
            members,
        })
    }

    /// Those between two nodes of which it has the same share are left out, since what they carry stays within it.
    pub fn edges(&self, volumes: &Volumes) -> Result<Vec<Edge>> {
        let block = Block::of(self.surface);
        let (block_strides, node_strides) = (strides(&volumes.lattice_of(block).shape), volumes.layout.node_strides());
        let mut edges = Vec::new();
        for (axis, &stride) in node_strides.iter().enumerate() {
            let conductances = volumes.conductances(block, axis)?;
            // Across a face, the block has only the edge that leads into the body.
            let back = if block.face.is_some_and(|face| face.axis == axis) { 0 } else { block_strides[axis] };
            for (member, &Member { index, node }) in self.members.iter().enumerate() {
                let (position, share) = (volumes.position(node)[axis], volumes.share(self.surface, node));
                let below = (position > 0).then(|| (node - stride, conductances[index - back]));
                let above = (position < volumes.layout.cells[axis]).then(|| (node + stride, conductances[index]));
                for (neighbour, conductance) in below.into_iter().chain(above) {
                    if conductance != 0.0 && volumes.share(self.surface, neighbour) != share {
                        edges.push(Edge { member, neighbour, conductance: share * conductance });
                    }
                }
            }
        }
        Ok(edges)
    }
}

impl Dirichlet {
    pub fn new(volumes: &Volumes) -> Self {
        let distinct = volumes.problem.surfaces().take_while(|&surface| surface != Surface::Hold(1));
        let surfaces = distinct.filter_map(|surface| DirichletSurface::new(volumes, surface));
        Self { surfaces: surfaces.filter(|dirichlet| !dirichlet.members.is_empty()).collect(), sampled: None }
    }

    pub fn moves(&self) -> bool {
        self.surfaces.iter().flat_map(|dirichlet| &dirichlet.patches).any(|patch| patch.sampler.is_unsteady())
    }

    /// Samples the values at a position in time.
    pub fn sample(&mut self, position: f64) -> Result<()> {
        let before = self.sampled.take();
        for DirichletSurface { patches, values, .. } in &mut self.surfaces {
            for patch in patches {
                if before.is_none_or(|before| before != position && patch.sampler.is_unsteady()) {
                    patch.sample(position, values)?;
                }
            }
        }
        self.sampled = Some(position);
        Ok(())
    }

    /// Of the sampled values.
    pub fn extremes(&self) -> Extremes {
        Extremes::of(self.surfaces.iter().flat_map(|dirichlet| &dirichlet.values))
    }

    /// A node on several surfaces takes their mean.
    pub fn copy_to_nodes(&self, nodes: &mut [f64]) {
        for dirichlet in &self.surfaces {
            for ((&Member { node, .. }, &value), &earlier) in
                dirichlet.members.iter().zip(&dirichlet.values).zip(&dirichlet.earlier)
            {
                // A running mean is exact where the surfaces agree.
                let mean = nodes[node];
                nodes[node] = if earlier == 0 { value } else { mean + (value - mean) / f64::from(earlier + 1) };
            }
        }
    }

    pub(super) fn links(&self, volumes: &Volumes) -> Result<Vec<Link>> {
        let mut links = Vec::new();
        for (surface, dirichlet) in self.surfaces.iter().enumerate() {
            for Edge { member, neighbour, conductance } in dirichlet.edges(volumes)? {
                let entry = volumes.layout.entry(volumes.position(neighbour));
                links.extend(entry.map(|entry| Link { surface, member, entry, conductance }));
            }
        }
        Ok(links)
    }

    /// Adds what the values, less `offset`, drive through the links at all times, if they have factors. They must have
    /// been sampled.
    pub(super) fn add_terms(&self, links: &[Link], offset: f64, terms: &mut Terms) -> Result<()> {
        for (surface, dirichlet) in self.surfaces.iter().enumerate() {
            let add = |frame: &mut [f64], values: &[f64], level: f64| {
                for link in links.iter().filter(|link| link.surface == surface) {
                    frame[link.entry] += link.conductance * (values[link.member] - level);
                }
            };
            let mut steady = dirichlet.values.clone();
            for patch in dirichlet.patches.iter().filter(|patch| patch.sampler.is_unsteady()) {
                steady[patch.members.clone()].fill(0.0);
                for (time_factor, sampler) in patch.sampler.factors().unwrap_or_default() {
                    let mut values = vec![0.0; steady.len()];
                    HeldPatch { sampler, members: patch.members.clone() }.sample(0.0, &mut values)?;
                    add(terms.frame_for(time_factor), &values, 0.0);
                }
            }
            add(&mut terms.steady, &steady, offset);
        }
        Ok(())
    }

    /// Adds `weight` times what the sampled values, less `offset`, drive through the links.
    pub(super) fn add_load(&self, links: &[Link], weight: f64, offset: f64, frame: &mut [f64]) {
        for link in links {
            frame[link.entry] += weight * link.conductance * (self.surfaces[link.surface].values[link.member] - offset);
        }
    }
}
