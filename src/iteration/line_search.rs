//! A backtracking line search for Newton's method. It is nonmonotone: the residual may rise a little.

use super::iterate::Iterate;
use crate::Result;
use crate::discretize::terms::KEPT_MASS;

pub(crate) struct LineSearch {
    /// The factor by which a step may raise the residual.
    pub tolerated_rise: f64,
    /// Of a correction.
    pub least_share: f64,
    /// After so many outer iterations without a halved residual, it must fall.
    pub cycling_iterations: usize,
    /// Where fronts may need the rises, they are allowed and forbidden by turns, for so many outer iterations each.
    pub iterations_of_a_turn: usize,
    /// A correction that no longer share makes fall is no way down, and may rise after all.
    pub least_falling_share: f64,
    /// Whether a capacity or a conductivity varies.
    pub may_have_fronts: bool,
}

impl LineSearch {
    /// Halves the last correction until the residual is acceptable. Returns false if no share of it will do.
    pub(super) fn backtrack(&self, iterate: &mut Iterate) -> Result<bool> {
        // At the level of rounding, a residual rises and falls at random.
        let before =
            iterate.previous.filter(|previous| !previous.passed).map_or(f64::INFINITY, |previous| previous.norm);
        let must_fall = self.must_fall(iterate);
        let mut share = 1.0;
        loop {
            let rise = if must_fall && share >= self.least_falling_share { 1.0 } else { self.tolerated_rise };
            if iterate.read_norm()? <= rise * before && iterate.is_finite() {
                return Ok(true);
            } else if iterate.status.diagnostics.violation.is_infinite() {
                iterate.note_violation()?;
            }
            (iterate.tick)(iterate.iterations())?;
            share /= 2.0;
            if share < self.least_share {
                return Ok(false);
            }
            iterate.backend.backtrack(share)?;
            iterate.evaluate()?;
        }
    }

    fn must_fall(&self, iterate: &Iterate) -> bool {
        let is_unstable = iterate.status.diagnostics.growth * iterate.window.scheme().theta > 1.0 - KEPT_MASS;
        if self.may_have_fronts || is_unstable {
            iterate.stagnation.iterations / self.iterations_of_a_turn % 2 == 1
        } else {
            iterate.stagnation.iterations > self.cycling_iterations
        }
    }
}
