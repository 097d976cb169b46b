//! Turns the samples of a field into its share for each node, one axis after another.

use std::sync::Arc;

use super::geometry::Geometry;
use crate::Result;
use crate::discretize::lattice::{Lattice, Span};
use crate::discretize::sampler::Sampler;
use crate::discretize::subset::SubsetSampler;
use crate::simd::{add_scaled, update};

/// A sample's index along the axis, and its weight.
type Term = (usize, f64);

/// What becomes of the samples along one axis.
#[derive(Clone)]
pub(super) enum Rule {
    /// Each is multiplied by this.
    Scale(f64),
    /// Each is multiplied by its own weight.
    Weights(Vec<f64>),
    /// Each result is a weighted sum of two.
    Sums(Vec<[Term; 2]>),
}

impl Rule {
    /// Gives each of `nodes` its parts of the samples at the centres of these cells.
    pub fn from_cells(
        geometry: &Geometry,
        nodes: std::ops::Range<usize>,
        cells: &std::ops::Range<usize>,
        is_periodic: bool,
    ) -> Self {
        let terms = |node: usize| {
            let twin = (is_periodic && node == 0).then_some(geometry.cells);
            let corners =
                [node].into_iter().chain(twin).flat_map(|node| geometry.cells_at(node).map(move |cell| (cell, node)));
            let mut terms = corners
                .filter(|(cell, _)| cells.contains(cell))
                .map(|(cell, node)| (cell - cells.start, geometry.share(cell, node)));
            [(); 2].map(|()| terms.next().unwrap_or_default())
        };
        Self::Sums(nodes.map(terms).collect())
    }

    /// Gives each node of a periodic axis its own sample, and the first that of the last too.
    pub fn from_periodic_nodes(geometry: &Geometry) -> Self {
        let term = |node| (node, geometry.volume(node));
        let terms = |node| [term(node), if node == 0 { term(geometry.cells) } else { Term::default() }];
        Self::Sums((0..geometry.cells).map(terms).collect())
    }
}

#[derive(Clone)]
pub(crate) struct Quadrature {
    /// Where it wants the samples.
    pub lattice: Lattice,
    rules: Vec<Rule>,
    /// What each sample is first multiplied by, where voids take a part of its volume.
    pub(super) shares: Option<Arc<[f64]>>,
}

impl Quadrature {
    pub(super) fn new(axes: impl IntoIterator<Item = (Span, Rule)>) -> Self {
        let (spans, rules): (Vec<Span>, Vec<Rule>) = axes.into_iter().unzip();
        Self { lattice: Lattice::new(spans), rules, shares: None }
    }

    pub fn apply(&self, mut values: Vec<f64>) -> Vec<f64> {
        self.weigh(&mut values);
        let mut inner = values.len();
        for (rule, &count) in self.rules.iter().zip(&self.lattice.shape) {
            inner /= count;
            if let Rule::Sums(sums) = rule {
                values = summed(sums, &values, count, inner);
            }
        }
        values
    }

    /// The ways to choose one of the two samples that a node has along some axes, as bits.
    pub(super) fn corners(&self) -> impl Iterator<Item = usize> {
        let may_choose =
            |corner: usize, axis: usize| corner >> axis & 1 == 0 || matches!(self.rules[axis], Rule::Sums(_));
        (0..1 << self.rules.len()).filter(move |&corner| (0..self.rules.len()).all(|axis| may_choose(corner, axis)))
    }

    /// For each node, its sample in that corner and the sample's weight.
    pub(super) fn terms_in(&self, corner: usize) -> Vec<Term> {
        let mut terms = vec![(0, 1.0)];
        for (axis, (rule, &count)) in self.rules.iter().zip(&self.lattice.shape).enumerate() {
            let along: Vec<Term> = match rule {
                Rule::Scale(factor) => (0..count).map(|sample| (sample, *factor)).collect(),
                Rule::Weights(weights) => weights.iter().copied().enumerate().collect(),
                Rule::Sums(sums) => sums.iter().map(|pair| pair[corner >> axis & 1]).collect(),
            };
            let extended =
                |(first, weight): Term| along.iter().map(move |term| (first * count + term.0, weight * term.1));
            terms = terms.into_iter().flat_map(extended).collect();
        }
        if let Some(shares) = &self.shares {
            terms.iter_mut().for_each(|(sample, weight)| *weight *= shares[*sample]);
        }
        terms
    }

    fn is_in_place(&self) -> bool {
        !self.rules.iter().any(|rule| matches!(rule, Rule::Sums(_)))
    }

    /// Applies the rules that keep each sample in its place.
    fn weigh(&self, values: &mut [f64]) {
        self.shares.iter().for_each(|shares| update(values, shares, |value, share| value * share));
        let mut inner = values.len();
        for (rule, &count) in self.rules.iter().zip(&self.lattice.shape) {
            inner /= count;
            match rule {
                Rule::Scale(1.0) | Rule::Sums(_) => {}
                Rule::Scale(factor) => scale(values, *factor),
                Rule::Weights(weights) if inner == 1 => {
                    values.chunks_mut(count).for_each(|line| update(line, weights, |value, weight| value * weight));
                }
                Rule::Weights(weights) => {
                    let rows = values.chunks_mut(inner).zip(weights.iter().cycle());
                    rows.filter(|(_, weight)| **weight != 1.0).for_each(|(row, &weight)| scale(row, weight));
                }
            }
        }
    }
}

fn scale(values: &mut [f64], factor: f64) {
    values.iter_mut().for_each(|value| *value *= factor);
}

/// `values` are slabs of `count` rows, each of `inner` entries.
fn summed(sums: &[[Term; 2]], values: &[f64], count: usize, inner: usize) -> Vec<f64> {
    let mut results = Vec::with_capacity(values.len() / count * sums.len());
    for slab in values.chunks(count * inner) {
        for &[(first, first_weight), (second, second_weight)] in sums {
            let pairs = slab[first * inner..][..inner].iter().zip(&slab[second * inner..]);
            results.extend(pairs.map(|(first, second)| first_weight * first + second_weight * second));
        }
    }
    results
}

pub(super) enum Integrand {
    Field(Box<Sampler>),
    /// Each on cells of its own. It is zero on the others.
    Materials(Vec<SubsetSampler>),
}

/// A field with the quadrature that integrates it.
pub(crate) struct Integral {
    pub(super) integrand: Integrand,
    pub quadrature: Quadrature,
}

impl Integral {
    pub(super) fn of_field(sampler: Sampler, quadrature: Quadrature) -> Self {
        Self { integrand: Integrand::Field(Box::new(sampler)), quadrature }
    }

    /// Unless it is pieced together from the fields of materials.
    pub fn sampler(&self) -> Option<&Sampler> {
        if let Integrand::Field(sampler) = &self.integrand { Some(sampler) } else { None }
    }

    pub fn is_unsteady(&self) -> bool {
        match &self.integrand {
            Integrand::Field(sampler) => sampler.is_unsteady(),
            Integrand::Materials(samplers) => samplers.iter().any(SubsetSampler::is_unsteady),
        }
    }

    /// The shares at a position in time, which may be a fraction.
    pub fn at(&mut self, position: f64) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.quadrature.lattice.len()];
        match &mut self.integrand {
            Integrand::Field(sampler) => sampler.fill(position, &mut values)?,
            Integrand::Materials(samplers) => {
                for sampler in samplers {
                    sampler.sample(position, |run, samples| values[run].copy_from_slice(samples))?;
                }
            }
        }
        Ok(self.quadrature.apply(values))
    }

    pub fn fill(&mut self, position: f64, shares: &mut [f64]) -> Result<()> {
        match &mut self.integrand {
            Integrand::Field(sampler) if self.quadrature.is_in_place() => {
                sampler.fill(position, shares).map(|()| self.quadrature.weigh(shares))
            }
            _ => self.at(position).map(|values| shares.copy_from_slice(&values)),
        }
    }

    pub fn add_to(&mut self, position: f64, shares: &mut [f64]) -> Result<()> {
        self.at(position).map(|values| add_scaled(shares, 1.0, &values))
    }
}
