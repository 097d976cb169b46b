//! Dirichlet conditions: the surfaces that have values, and how those reach the unknowns.

use super::sampler::Sampler;
use super::volumes::{Block, Member, Volumes};
use crate::Result;
use crate::extremes::Extremes;
use crate::problem::grid::strides;
use crate::problem::{Law, Surface};

pub(super) struct DirichletSurface {
    pub surface: Surface,
    sampler: Sampler,
    pub members: Vec<Member>,
    /// For each: where it is sampled, its value as last sampled, and how many earlier surfaces hold it too.
    samples: Vec<usize>,
    values: Vec<f64>,
    earlier: Vec<u8>,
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

impl DirichletSurface {
    fn new(volumes: &Volumes, surface: Surface) -> Option<Self> {
        let Law::Value(value) = volumes.problem.law(surface) else { return None };
        let lattice = volumes.lattice_of(Block::of(surface));
        let members = volumes.members(Block::of(surface), |member| volumes.is_held_by(surface, member.node));
        let samples: Vec<usize> = members.iter().map(|&member| volumes.sample_of(surface, member)).collect();
        let mut is_sampled = vec![false; lattice.len()];
        samples.iter().for_each(|&sample| is_sampled[sample] = true);
        let earlier =
            |member: &Member| volumes.holders(member.node).take_while(|&holder| holder != surface).count() as u8;
        Some(Self {
            surface,
            sampler: volumes.sampler(&value, &lattice).only_at(Some(is_sampled.into())),
            values: vec![0.0; members.len()],
            earlier: members.iter().map(earlier).collect(),
            samples,
            members,
        })
    }

    fn sample(&mut self, position: f64) -> Result<()> {
        let all = self.sampler.values_at(position)?;
        self.values.iter_mut().zip(&self.samples).for_each(|(value, &sample)| *value = all[sample]);
        Ok(())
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
        let surfaces = volumes.problem.surfaces().filter_map(|surface| DirichletSurface::new(volumes, surface));
        Self { surfaces: surfaces.filter(|dirichlet| !dirichlet.members.is_empty()).collect(), sampled: None }
    }

    pub fn moves(&self) -> bool {
        self.surfaces.iter().any(|dirichlet| dirichlet.sampler.is_unsteady())
    }

    /// Samples the values at a position in time.
    pub fn sample(&mut self, position: f64) -> Result<()> {
        let before = self.sampled.take();
        for dirichlet in &mut self.surfaces {
            if before.is_none_or(|before| before != position && dirichlet.sampler.is_unsteady()) {
                dirichlet.sample(position)?;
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

    /// Adds `weight` times what the sampled values, less `offset`, drive through the links.
    pub(super) fn add_load(&self, links: &[Link], weight: f64, offset: f64, frame: &mut [f64]) {
        for link in links {
            frame[link.entry] += weight * link.conductance * (self.surfaces[link.surface].values[link.member] - offset);
        }
    }
}
