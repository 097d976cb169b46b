//! Joins the sweeps through time that the ranks have each begun from zero.
//!
//! The recurrence is linear. So all earlier slabs reach a slab as one frame, their carry into its first step, which
//! each further step multiplies by the mode's factor.

use crate::ranks::Slab;
use crate::simd::{Real, update, vectorized};
use crate::time::step_factor;

/// Of the recurrence (mass + θμ) yₘ = (mass − (1 − θ)μ) yₘ₋₁ + qₘ. Each table has an entry for each mode.
pub(super) struct Carry<T> {
    /// 1 / (mass + θμ).
    gains: Vec<T>,
    /// A step multiplies by ±(1 − |loss|), with the sign of the loss. The factor itself would round to ±1.
    pub losses: Vec<T>,
    /// For each round of the scan, the factor of all the steps that it spans.
    powers: Vec<Vec<T>>,
}

/// The last p of a slab is this `source`, less μ times the `preconditioner` if that is given.
pub(super) fn last_input<T: Real>(eigenvalues: &[T], mut source: Vec<T>, separable: Option<&[T]>) -> Vec<T> {
    let terms = source.iter_mut().zip(eigenvalues).zip(separable.unwrap_or_default());
    terms.for_each(|((p, &mu), &value)| *p -= mu * value);
    source
}

/// What a step makes of `value`.
#[inline(always)]
pub(super) fn after_step<T: Real>(value: T, loss: T) -> T {
    let kept = if loss.is_sign_negative() { -value } else { value };
    kept - loss * value
}

impl<T: Real> Carry<T> {
    pub fn new(eigenvalues: &[T], mass: f64, theta: f64, slab: &Slab) -> Self {
        let factors = || eigenvalues.iter().map(|mu| step_factor(theta, mass, mu.wide()));
        let powers_for = |steps: usize| {
            let steps = steps.try_into().unwrap_or(i32::MAX);
            // A subnormal factor would be slow.
            let powers = factors().map(|factor| T::of(factor.powi(steps)));
            powers.map(|power| if power.is_normal() { power } else { T::zero() }).collect()
        };
        Self {
            gains: eigenvalues.iter().map(|mu| T::of((mass + theta * mu.wide()).recip())).collect(),
            losses: factors().map(|factor| T::of((1.0 - factor.abs()).copysign(factor))).collect(),
            powers: slab.spans_of_scan().map(powers_for).collect(),
        }
    }

    /// Takes this slab's last p and y, where qₘ has `weight_before` · pₘ₋₁. Returns the carry into it, unless it is the
    /// first.
    pub fn scan(&self, slab: &Slab, weight_before: f64, mut p: Vec<T>, y: &[T]) -> Option<Vec<T>> {
        let weight = T::of(weight_before);
        update(&mut p, &self.gains, |p, gain| weight * gain * p);
        add_pairs(&mut p, y, &self.losses, after_step);
        slab.scan(&p, |sum, earlier, round| add_pairs(sum, earlier, &self.powers[round], |value, power| value * power))
    }
}

fn add_pairs<T: Real>(sums: &mut [T], a: &[T], b: &[T], term: impl Fn(T, T) -> T) {
    vectorized(
        #[inline(always)]
        || sums.iter_mut().zip(a).zip(b).for_each(|((sum, &a), &b)| *sum += term(a, b)),
    );
}
