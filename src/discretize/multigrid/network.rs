//! The equations of one level, as nodes with masses that conductances join.
//!
//! A row of K is row sum · uᵢ + Σ gᵢⱼ (uᵢ − uⱼ). In this form a constant costs no digits, whatever the contrast.

use super::accumulator::Accumulator;
use super::links::Graph;
use super::rates::Rates;
use super::sparse::{Budget, Sparse, TooLarge, map_rows};
use crate::discretize::{Bands, System};

pub(super) struct Network<L = Sparse> {
    /// The gᵢⱼ. On coarse levels a few are negative.
    pub links: L,
    /// The sums of K's rows.
    pub row_sums: Vec<f64>,
    /// The diagonal of mass · M.
    pub masses: Vec<f64>,
}

/// What a row of the coarse matrix is summed in.
#[derive(Default)]
struct Rows {
    over_fine: Accumulator,
    over_coarse: Accumulator,
}

impl Network<Bands> {
    /// With a node for each entry of a frame. Those that are no unknowns have neither links nor a row sum.
    pub fn new(system: &System, budget: &Budget) -> Result<Self, TooLarge> {
        u32::try_from(system.layout.len).map_err(|_| TooLarge)?;
        let links = Bands::new(system);
        budget.spend(links.bytes())?;
        Ok(Self { links, row_sums: system.row_sums(), masses: system.mass_frame() })
    }

    pub fn to_sparse(&self, budget: &Budget) -> Result<Network, TooLarge> {
        let links = self.links.to_sparse(self.nodes(), budget)?;
        Ok(Network { links, row_sums: self.row_sums.clone(), masses: self.masses.clone() })
    }
}

impl<L: Graph> Network<L> {
    pub fn nodes(&self) -> usize {
        self.row_sums.len()
    }

    /// The sum of a node's positive conductances.
    pub fn conduction(&self, node: usize) -> f64 {
        let mut sum = 0.0;
        self.links.visit(node, |_, conductance| sum += f64::from(conductance.max(0.0)));
        sum
    }

    /// What holds a node in place over a window, other than its neighbours.
    #[inline]
    pub fn ground(&self, node: usize, rates: Rates) -> f64 {
        self.row_sums[node].max(0.0) + rates.slowest * self.masses[node]
    }
}

impl Network {
    /// The Galerkin product PᵀKP, with the row sums of PᵀMP as masses.
    pub fn coarsened(&self, prolongation: &Sparse, restriction: &Sparse, budget: &Budget) -> Result<Self, TooLarge> {
        let links = Sparse::from_rows(restriction.rows(), budget, |row, Rows { over_fine, over_coarse }, links| {
            over_fine.clear();
            for (node, weight) in restriction.wide_row(row) {
                let mut diagonal = self.row_sums[node];
                for (neighbour, conductance) in self.links.wide_row(node) {
                    over_fine.add(neighbour, weight * conductance);
                    diagonal += conductance;
                }
                over_fine.add(node, -weight * diagonal);
            }
            over_coarse.clear();
            for &(node, value) in &over_fine.entries {
                prolongation.wide_row(node).for_each(|(column, weight)| over_coarse.add(column, value * weight));
            }
            let others = over_coarse.entries.iter().filter(|&&(column, value)| column != row && value != 0.0);
            others.for_each(|&(column, conductance)| links.push(column, conductance));
        })?;

        let ones = prolongation.times(&vec![1.0; restriction.rows()]);
        let outflow = |node: usize| {
            let conducted =
                self.links.wide_row(node).map(|(other, conductance)| conductance * (ones[node] - ones[other]));
            self.row_sums[node] * ones[node] + conducted.sum::<f64>()
        };
        let row_sums = restriction.times(&map_rows(self.nodes(), &outflow));
        let masses = restriction.times(&map_rows(self.nodes(), &|node| self.masses[node] * ones[node]));
        Ok(Self { links, row_sums, masses })
    }
}
