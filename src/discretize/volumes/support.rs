//! Where a field acts, for one that must meet each node's own u before it is summed.

use std::sync::Arc;

use super::quadrature::Quadrature;
use super::{Block, Volumes, indicator};
use crate::discretize::index_box::IndexBox;
use crate::discretize::lattice::{LOWEST, Lattice, Site};
use crate::problem::{Role, Varying};

pub(in crate::discretize) struct Support {
    block: Block,
    pub(super) quadrature: Quadrature,
    /// Which of its samples count, unless all do.
    pub(super) mask: Option<Arc<[bool]>>,
}

/// What one sample gives a node, or the edge that leads up from it.
#[derive(Clone, Copy)]
pub(in crate::discretize) struct Share {
    pub node: usize,
    pub sample: usize,
    pub weight: f64,
}

impl Support {
    pub fn lattice(&self) -> &Lattice {
        &self.quadrature.lattice
    }

    /// In lists that have each node at most once. A field that is the same at all samples needs only one.
    pub fn shares(&self, volumes: &Volumes, is_uniform: bool) -> impl Iterator<Item = Vec<Share>> {
        let nodes = volumes.lattice_of(self.block).gathered(Site::Nodes, LOWEST, |node| node);
        self.quadrature.corners().take(if is_uniform { 1 } else { usize::MAX }).map(move |corner| {
            let counted = self.mask.as_deref().map_or_else(|| vec![1.0; self.lattice().len()], indicator);
            let terms: Vec<(usize, f64)> = if is_uniform {
                self.quadrature.apply(counted).into_iter().map(|weight| (0, weight)).collect()
            } else {
                let terms = self.quadrature.terms_in(corner).into_iter();
                terms.map(|(sample, weight)| (sample, weight * counted[sample])).collect()
            };
            let shares = nodes.iter().zip(terms).map(|(&node, (sample, weight))| Share { node, sample, weight });
            shares.filter(|share| share.weight > 0.0).collect()
        })
    }
}

impl Volumes<'_> {
    /// Of a source, a decay or a capacity.
    pub(super) fn volume_support(&self, block: Block, Varying { role, datum }: &Varying) -> Support {
        if let Some(material) = role.material() {
            let quadrature = self.over_volumes(block, Site::Cells);
            return Support { block, mask: Some(self.shape.cells_of(material, &quadrature.lattice)), quadrature };
        }
        let site = self.site_of(datum);
        let mut quadrature = self.over_volumes(block, site);
        let mask = match site {
            Site::Cells => self.shape.solid_cells(&quadrature.lattice),
            Site::Nodes => {
                quadrature.shares = self.solid_shares(&quadrature.lattice);
                self.shape.free_nodes(&quadrature.lattice).filter(|_| block.is_frame)
            }
        };
        Support { block, quadrature, mask }
    }

    pub(in crate::discretize) fn supports(&self, term: &Varying) -> Vec<Support> {
        let block = match term.role.material().map(|material| self.shape.extents[material]) {
            Some(IndexBox::EMPTY) => return Vec::new(),
            cells => Block { cells, ..Block::NODES },
        };
        match term.role {
            Role::Source(_) | Role::Decay | Role::Capacity(_) => vec![self.volume_support(block, term)],
            Role::Conduction { axis, material: None } => {
                vec![Support { block, quadrature: self.over_edges(block, axis, self.site_of(&term.datum)), mask: None }]
            }
            Role::Conduction { axis, material: Some(material) } => {
                let quadrature = self.over_edges(block, axis, Site::Cells);
                vec![Support { block, mask: Some(self.shape.cells_of(material, &quadrature.lattice)), quadrature }]
            }
            Role::Flux(surface) | Role::Transfer(surface) => {
                let patches = self.patches(surface).into_iter();
                patches
                    .map(|patch| Support { block: patch.block, quadrature: patch.quadrature, mask: patch.mask })
                    .collect()
            }
        }
    }
}
