//! A sum of fields on the frames of all steps, kept as time × space factors where it has them.

use super::factors::pairs;
use super::sampler::Sampler;
use super::volumes::Integral;
use super::{Layout, evaluate};
use crate::Result;
use crate::problem::{Field, Problem};
use crate::simd::{add_scaled, dot, max_norm};

/// It is the sum of `spatial_factors` times their weights, plus what `dense` samples.
#[derive(Default)]
pub(crate) struct Series {
    /// Each has a largest magnitude of 1, so it suits f32. They are orthogonal, so that terms which cancel, as in
    /// `x*cos(t) - x`, do so in f64 and not after rounding.
    pub spatial_factors: Vec<Vec<f64>>,
    /// Each term's time factor, unless that is 1, and its space factor as a combination of the spatial factors up to
    /// its own.
    time_factors: Vec<(Option<Sampler>, Vec<f64>)>,
    dense: Vec<Integral>,
    /// Empty, or a frame to add to each that `dense` samples.
    addend: Vec<f64>,
}

/// Pairs of a time factor and a space factor, for a field that depends on time.
fn terms(field: &Field) -> Option<Vec<(Field, Field)>> {
    pairs(field, false)
}

/// What the series of some fields would hold.
#[derive(Default)]
pub(crate) struct Extent {
    pub spatial_factors: usize,
    /// The fields that must be sampled at every step.
    pub dense: usize,
}

impl Extent {
    pub fn of<'a>(problem: &Problem, fields: impl IntoIterator<Item = &'a Field>) -> Self {
        let fields = fields.into_iter().filter(|field| !field.is_zero());
        let (unsteady, steady): (Vec<_>, Vec<_>) = fields.partition(|field| field.depends_on_time(problem.axes.len()));
        let mut extent = Self { spatial_factors: usize::from(!steady.is_empty()), dense: 0 };
        for field in unsteady {
            match terms(field) {
                Some(terms) => extent.spatial_factors += terms.len(),
                None => extent.dense += 1,
            }
        }
        extent
    }

    /// Of f64.
    pub fn frames(&self) -> usize {
        self.spatial_factors + self.dense * (evaluate::TABLE_FRAMES + 1)
    }
}

/// Scales `spatial_factor` to a largest magnitude of 1, and returns what that was.
pub(super) fn normalize(spatial_factor: &mut [f64]) -> f64 {
    let magnitude = max_norm(spatial_factor);
    if magnitude > 0.0 {
        spatial_factor.iter_mut().for_each(|value| *value /= magnitude);
    }
    magnitude
}

/// Makes `spatial_factor` orthogonal to the `earlier` ones, and normalises it. Returns what it was, as weights of them
/// all.
fn orthogonalize(spatial_factor: &mut [f64], earlier: &[Vec<f64>]) -> Vec<f64> {
    let (magnitude, mut weights) = (normalize(spatial_factor), Vec::new());
    for other in earlier {
        // Only a spatial factor of zeros has squares that sum to less than 1.
        let share = dot(other, spatial_factor) / dot(other, other).max(1.0);
        add_scaled(spatial_factor, -share, other);
        weights.push(magnitude * share);
    }
    weights.push(magnitude * normalize(spatial_factor));
    weights
}

impl Series {
    pub fn new(layout: &Layout, integrals: Vec<Integral>) -> Result<Self> {
        Self::separated(layout, integrals, false)
    }

    /// `splits_choices` is as for [`separate`].
    pub(super) fn separated(layout: &Layout, integrals: Vec<Integral>, splits_choices: bool) -> Result<Self> {
        let mut series = Self::default();
        let mut steady = None;
        let is_zero = |integral: &Integral| integral.sampler().is_some_and(|sampler| sampler.field().is_zero());
        for mut integral in integrals.into_iter().filter(|integral| !is_zero(integral)) {
            if !integral.is_unsteady() {
                integral.add_to(0.0, steady.get_or_insert_with(|| vec![0.0; layout.len]))?;
            } else if let Some(sampler) = integral.sampler()
                && let Some(terms) = pairs(sampler.field(), splits_choices)
            {
                for (time, space) in terms {
                    let spatial_factor = integral.quadrature.apply(sampler.of_space_factor(space).values()?);
                    series.push_term(layout, Some(sampler.of_time_factor(time)), spatial_factor);
                }
            } else {
                series.dense.push(integral);
            }
        }
        steady.into_iter().for_each(|spatial_factor| series.push_term(layout, None, spatial_factor));
        Ok(series)
    }

    pub(super) fn push_term(&mut self, layout: &Layout, factor: Option<Sampler>, mut spatial_factor: Vec<f64>) {
        layout.keep_unknowns(&mut spatial_factor);
        self.time_factors.push((factor, orthogonalize(&mut spatial_factor, &self.spatial_factors)));
        self.spatial_factors.push(spatial_factor);
    }

    /// Adds a frame that is the same at all times. What it cancels of the fields, it cancels in f64.
    pub fn add_steady(&mut self, layout: &Layout, frame: Vec<f64>) {
        if self.is_dense() { self.addend = frame } else { self.push_term(layout, None, frame) }
    }

    /// Without the fields that must be sampled at every step.
    pub fn without_dense(self) -> Self {
        Self { dense: Vec::new(), ..self }
    }

    pub fn is_dense(&self) -> bool {
        !self.dense.is_empty()
    }

    /// Writes the part that the spatial factors leave out, at a position in time.
    pub fn fill_dense(&mut self, layout: &Layout, position: f64, frame: &mut [f64]) -> Result<()> {
        let Some((first, others)) = self.dense.split_first_mut() else {
            frame.fill(0.0);
            return Ok(());
        };
        first.fill(position, frame)?;
        others.iter_mut().try_for_each(|other| other.add_to(position, frame))?;
        add_scaled(frame, 1.0, &self.addend);
        layout.keep_unknowns(frame);
        Ok(())
    }

    /// The sum at a position in time, as a frame and its weight. The frame is `buffer` unless a spatial factor serves.
    pub fn frame_at<'a>(
        &'a mut self,
        layout: &Layout,
        position: f64,
        buffer: &'a mut [f64],
    ) -> Result<(&'a [f64], f64)> {
        let mut weights = Vec::new();
        self.push_weights(position, 1.0, &mut weights)?;
        if let ([weight], false) = (&weights[..], self.is_dense()) {
            return Ok((&self.spatial_factors[0], *weight));
        }
        self.fill_dense(layout, position, buffer)?;
        self.spatial_factors
            .iter()
            .zip(weights)
            .for_each(|(spatial_factor, weight)| add_scaled(buffer, weight, spatial_factor));
        Ok((buffer, 1.0))
    }

    /// Appends the weight of each spatial factor at a position in time, times `gain`.
    pub fn push_weights(&mut self, position: f64, gain: f64, weights: &mut Vec<f64>) -> Result<()> {
        let first = weights.len();
        weights.resize(first + self.time_factors.len(), 0.0);
        for (factor, shares) in &mut self.time_factors {
            let mut value = [1.0];
            factor.iter_mut().try_for_each(|factor| factor.fill(position, &mut value))?;
            weights[first..].iter_mut().zip(shares).for_each(|(weight, share)| *weight += value[0] * *share * gain);
        }
        Ok(())
    }
}
