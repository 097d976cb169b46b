//! The conductances between the nodes of a level, in either of their two forms.

use super::sliced::Sliced;
use super::sparse::{Budget, Sparse, TooLarge};
use crate::discretize::Bands;

pub(crate) enum Links {
    /// On the grid itself.
    Bands(Bands),
    Sparse(Sliced),
}

/// What the building of a hierarchy asks of links.
pub(super) trait Graph: Sync {
    /// Gives `visit` each neighbour of a node, with the conductance that leads to it.
    fn visit(&self, node: usize, visit: impl FnMut(usize, f32));

    /// The same with the neighbours and conductances in compressed rows.
    fn to_sparse(&self, nodes: usize, budget: &Budget) -> Result<Sparse, TooLarge> {
        Sparse::from_rows(nodes, budget, |node, (), rows| {
            self.visit(node, |neighbour, conductance| rows.push(neighbour, conductance.into()));
        })
    }
}

impl Graph for Bands {
    #[inline(always)]
    fn visit(&self, node: usize, visit: impl FnMut(usize, f32)) {
        self.visit(node, visit);
    }
}

impl Graph for Sparse {
    #[inline(always)]
    fn visit(&self, node: usize, mut visit: impl FnMut(usize, f32)) {
        for (neighbour, conductance) in self.row(node) {
            visit(neighbour, conductance);
        }
    }
}

impl Links {
    pub(super) fn of_sparse(links: Sparse) -> Self {
        Self::Sparse(Sliced::new(&links))
    }

    /// As [`Graph::visit`].
    #[inline(always)]
    pub fn visit(&self, node: usize, mut visit: impl FnMut(usize, f32)) {
        match self {
            Self::Bands(bands) => bands.visit(node, visit),
            Self::Sparse(sparse) => {
                for (neighbour, conductance) in sparse.row(node) {
                    visit(neighbour, conductance);
                }
            }
        }
    }
}
