//! The part of a frame that the probes, the flows and the content need.

use crate::Result;
use crate::discretize::{Functionals, Volumes};
use crate::solver::accepted::Reconstruction;

pub(super) struct Excerpts {
    /// The nodes that are read: the unknown ones in the order of an excerpt, and those in voids.
    unknown: Vec<usize>,
    void: Vec<usize>,
    /// The mass of each node that is read, and of all others together.
    masses: Vec<(usize, f64)>,
    other_mass: f64,
}

impl Excerpts {
    pub fn choose(volumes: &Volumes, functionals: &Functionals, source: &mut dyn Reconstruction) -> Result<Self> {
        let (nodes, all_masses) = (functionals.nodes(volumes), functionals.masses());
        let entry_of = |node: usize| volumes.layout.entry(volumes.position(node));
        let (unknown, entries): (Vec<usize>, Vec<usize>) =
            nodes.iter().filter_map(|&node| Some((node, entry_of(node)?))).unzip();
        let mut weights = vec![0.0; if all_masses.is_empty() { 0 } else { volumes.layout.len }];
        for (node, mass) in all_masses.iter().enumerate().filter(|(node, _)| nodes.binary_search(node).is_err()) {
            if let Some(entry) = entry_of(node) {
                weights[entry] += mass;
            }
        }
        source.choose_excerpts(&entries, &weights)?;
        let with_mass = |&node: &usize| Some((node, *all_masses.get(node).filter(|&&mass| mass > 0.0)?));
        Ok(Self {
            unknown,
            void: nodes.iter().copied().filter(|&node| volumes.shape.is_void(node)).collect(),
            masses: nodes.iter().filter_map(with_mass).collect(),
            other_mass: weights.iter().sum(),
        })
    }

    /// Into an array of all nodes, but for the held ones. `offset` is what u has more than the unknown.
    pub fn copy_to_nodes(&self, values: &[f64], offset: f64, nodes: &mut [f64]) {
        self.unknown.iter().zip(values).for_each(|(&node, value)| nodes[node] = value + offset);
        self.void.iter().for_each(|&node| nodes[node] = f64::NAN);
    }

    /// `nodes` has u at all that are read.
    pub fn content(&self, values: &[f64], offset: f64, nodes: &[f64]) -> f64 {
        let of_others = values.get(self.unknown.len()).map_or(0.0, |weighted| weighted + offset * self.other_mass);
        of_others + self.masses.iter().map(|&(node, mass)| mass * nodes[node]).sum::<f64>()
    }
}
