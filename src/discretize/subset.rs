//! Samples a field at some points of a lattice, at a cost that does not depend on how many others there are.

use std::ops::Range;

use super::factors::factors_of;
use super::index_box::IndexBox;
use super::lattice::Lattice;
use super::sampler::Sampler;
use crate::Result;
use crate::simd::max_norm;

/// A box with more points than this for each that counts keeps no tables between samples. A ball's has 2.
const SPARSEST: usize = 4;

pub(crate) struct SubsetSampler {
    /// On the least box round the points.
    sampler: Sampler,
    bounds: IndexBox,
    /// Of the whole lattice.
    shape: Vec<usize>,
    runs: Vec<Range<usize>>,
}

impl SubsetSampler {
    /// Each run of points lies within one row, and there is at least one.
    pub fn new(lattice: &Lattice, runs: Vec<Range<usize>>, sampler_on: impl FnOnce(&Lattice) -> Sampler) -> Self {
        let shape = lattice.shape.clone();
        let bounds = runs.iter().map(|run| IndexBox::of_run(run, &shape)).fold(IndexBox::EMPTY, IndexBox::join);
        Self { sampler: sampler_on(&lattice.part(bounds)), bounds, shape, runs }
    }

    pub fn is_unsteady(&self) -> bool {
        self.sampler.is_unsteady()
    }

    /// As [`factors_of`].
    pub fn factors(&self) -> Option<Vec<(Option<Sampler>, Self)>> {
        let of_term = |(time_factor, sampler)| {
            (time_factor, Self { sampler, bounds: self.bounds, shape: self.shape.clone(), runs: self.runs.clone() })
        };
        Some(factors_of(&self.sampler)?.into_iter().map(of_term).collect())
    }

    /// Gives `take` each run with its values at a position in time, which must be finite.
    pub fn sample(&mut self, position: f64, take: impl FnMut(Range<usize>, &[f64])) -> Result<()> {
        let values = self.finite_values(position)?;
        self.hand_out(&values, take);
        Ok(())
    }

    /// The same at the start time, for values that must be above zero.
    pub fn sample_positive(&mut self, take: impl FnMut(Range<usize>, &[f64])) -> Result<()> {
        let values = self.finite_values(0.0)?;
        self.sampler.require_positive(&values, self.local_runs().flatten())?;
        self.hand_out(&values, take);
        Ok(())
    }

    /// On the whole box.
    fn finite_values(&mut self, position: f64) -> Result<Vec<f64>> {
        let values = self.sampler.unchecked_values_at(position);
        if values.len() > SPARSEST * self.runs.iter().map(Range::len).sum::<usize>() {
            self.sampler.drop_tables();
        }
        if !max_norm(&values).is_finite() {
            self.sampler.require_finite(position, &values, self.local_runs().flatten())?;
        }
        Ok(values)
    }

    fn local_runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.runs.iter().map(|run| {
            let start = self.bounds.local_index(run.start, &self.shape);
            start..start + run.len()
        })
    }

    fn hand_out(&self, values: &[f64], mut take: impl FnMut(Range<usize>, &[f64])) {
        for (run, local) in self.runs.iter().zip(self.local_runs()) {
            take(run.clone(), &values[local]);
        }
    }
}
