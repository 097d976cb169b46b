//! Joins the sweeps through time that the ranks have each begun from zero.
//!
//! The recurrence is linear. So all earlier slabs reach a slab as one frame, their carry into its first step, which
//! each further step multiplies by the mode's factor.

use crate::discretize::time::step_factor;
use crate::ranks::Slab;
use crate::simd::Real;

/// Of the recurrence (mass + θμ) yₘ = (mass − (1 − θ)μ) yₘ₋₁ + qₘ, in which qₘ has `weight_before` · pₘ₋₁.
pub(super) struct Carry<'a, T> {
    /// μ for each mode.
    pub eigenvalues: &'a [T],
    pub mass: f64,
    pub theta: f64,
    pub weight_before: f64,
}

/// The last p of a slab is this `source`, less μ times the `model` if that is given.
pub(super) fn last_input<T: Real>(eigenvalues: &[T], mut source: Vec<T>, model: Option<&[T]>) -> Vec<T> {
    let terms = source.iter_mut().zip(eigenvalues).zip(model.unwrap_or_default());
    terms.for_each(|((p, &mu), &value)| *p -= mu * value);
    source
}

impl<T: Real> Carry<'_, T> {
    fn factors(&self) -> impl Iterator<Item = f64> {
        self.eigenvalues.iter().map(|mu| step_factor(self.theta, self.mass, mu.wide()))
    }

    /// Takes this slab's last p and y. Returns the carry into it, unless it is the first.
    pub fn scan(&self, slab: &Slab, p: &[T], y: &[T]) -> Option<Vec<T>> {
        let of_p = p.iter().zip(self.eigenvalues).map(|(p, mu)| p.wide() / (self.mass + self.theta * mu.wide()));
        let end = of_p.zip(y).zip(self.factors());
        let end: Vec<T> = end.map(|((of_p, y), factor)| T::of(self.weight_before * of_p + factor * y.wide())).collect();
        slab.scan(&end, |sum, earlier, steps| {
            let powers = self.factors().map(|factor| factor.powi(steps.try_into().unwrap_or(i32::MAX)));
            let terms = sum.iter_mut().zip(earlier).zip(powers);
            terms.for_each(|((sum, earlier), power)| *sum += T::of(power * earlier.wide()));
        })
    }

    /// For each mode, the loss for which the factor is ±(1 − |loss|), with its sign. The factor itself would round to ±1.
    pub fn losses(&self) -> Vec<T> {
        self.factors().map(|factor| T::of((1.0 - factor.abs()).copysign(factor))).collect()
    }
}
