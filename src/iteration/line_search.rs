//! The nonmonotone line search of Grippo, Lampariello and Lucidi. A step must fall below the largest of the last few
//! residuals, and not below the last. So a moving front may raise the residual for a while, but no cycle can last.

use super::iterate::Iterate;
use crate::Result;

pub(crate) struct LineSearch {
    /// The residuals that a step is compared with.
    pub memory: usize,
    /// Armijo's constant: a whole step must fall by this share of the last residual.
    pub sufficient_decrease: f64,
    /// As Li and Fukushima allow, step k may exceed that by this share over k².
    pub slack: f64,
    /// While u leaves an unstable state, the residual must rise. A step may then raise it by this factor.
    pub rise_of_departure: f64,
    /// Of a correction.
    pub least_share: f64,
}

impl LineSearch {
    /// Halves the last correction until the residual is acceptable. Returns the share that is left, unless none will do.
    pub(super) fn backtrack(&self, iterate: &mut Iterate) -> Result<Option<f64>> {
        let Some(previous) = iterate.previous else { return Ok(Some(1.0)) };
        let largest = iterate.norms.iter().rev().take(self.memory).fold(0.0, |largest: f64, &norm| largest.max(norm));
        let slack = self.slack / (iterate.outer_iterations as f64).powi(2);
        let mut share = 1.0;
        loop {
            let norm = iterate.read_norm()?;
            let allowed = if previous.passed {
                // At the level of rounding, a residual rises and falls at random.
                f64::INFINITY
            } else if previous.may_depart || iterate.may_depart() || iterate.status.diagnostics.is_confined {
                largest.max(self.rise_of_departure * previous.norm)
            } else {
                (1.0 + slack) * largest - self.sufficient_decrease * share * previous.norm
            };
            if norm <= allowed && iterate.is_finite() {
                return Ok(Some(share));
            } else if iterate.status.diagnostics.violation.is_infinite() {
                iterate.note_violation()?;
            }
            (iterate.tick)(iterate.iterations())?;
            share /= 2.0;
            if share < self.least_share {
                return Ok(None);
            }
            iterate.backend.backtrack(share)?;
            iterate.evaluate()?;
        }
    }
}
