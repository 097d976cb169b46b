//! Data as sums of terms, each a function of time times a function of space.

use super::sampler::Sampler;
use crate::problem::formula::separate;
use crate::problem::{Field, FieldKind};

/// As [`separate`].
pub(super) fn pairs(field: &Field, splits_choices: bool) -> Option<Vec<(Field, Field)>> {
    let FieldKind::Formula(formula) = &field.0 else { return None };
    let pairs = separate(formula, splits_choices)?;
    Some(pairs.into_iter().map(|(time, space)| (time.into_field(), space.into_field())).collect())
}

/// A datum of a surface as a sum of terms. Each is a time factor, unless that is 1, and a sampler of its space factor.
pub(super) fn factors_of(sampler: &Sampler) -> Option<Vec<(Option<Sampler>, Sampler)>> {
    if !sampler.is_unsteady() {
        return Some(vec![(None, sampler.of_space_factor(sampler.field().clone()))]);
    }
    let of_pair = |(time, space)| (Some(sampler.of_time_factor(time)), sampler.of_space_factor(space));
    Some(pairs(sampler.field(), true)?.into_iter().map(of_pair).collect())
}

/// The terms of a load, while they are gathered.
pub(super) struct Terms {
    /// The sum of those that do not change.
    pub steady: Vec<f64>,
    /// Each with its time factor.
    pub moving: Vec<(Sampler, Vec<f64>)>,
}

impl Terms {
    /// The frame to which a term with this time factor is to be added.
    pub fn frame_for(&mut self, time_factor: Option<Sampler>) -> &mut [f64] {
        match time_factor {
            Some(factor) => &mut self.moving.push_mut((factor, vec![0.0; self.steady.len()])).1,
            None => &mut self.steady,
        }
    }
}
