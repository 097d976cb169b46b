//! A solved window's errors, beside what is allowed.

use super::allowance::Allowance;
use crate::solver::stepper::LocalErrors;
use crate::time::Mesh;

pub(in crate::solver) struct Review {
    pub(super) mesh: Mesh,
    pub(super) local: LocalErrors,
    pub(super) growth: f64,
    /// The longest step that follows that growth, and passes over no peak in u.
    pub(super) longest_step: f64,
    pub(super) allowed: Vec<f64>,
    /// As it is if the window is accepted.
    pub(super) allowance: Allowance,
}

impl Review {
    /// An error of each step, over what is allowed there.
    pub(super) fn shares(&self, errors: &[f64]) -> impl Iterator<Item = f64> {
        let shares = errors.iter().zip(&self.allowed).map(|(error, allowed)| error / allowed);
        shares.map(|share| if share.is_nan() { f64::INFINITY } else { share })
    }

    pub(super) fn worst(&self, errors: &[f64]) -> f64 {
        self.shares(errors).fold(0.0, f64::max)
    }

    /// The error that each step may have.
    pub fn allowed(&self) -> &[f64] {
        &self.allowed
    }

    /// The size against which errors are judged at its end.
    pub fn allowed_at_end(&self) -> f64 {
        self.allowed[self.allowed.len() - 1]
    }
}
