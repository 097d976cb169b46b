//! How far each cycle of GMRES should reduce the residual. In an inexact Newton method this is the forcing term.

use super::criterion::StoppingCriterion;
use super::gmres::Cycle;
use super::iterate::Iterate;

/// With luck, a cycle delivers this many times the reduction that it is trusted with.
const LUCKY_CYCLE: f64 = 100.0;

pub(crate) struct ForcingTerm {
    /// The reduction that one cycle can deliver before its rounding takes over.
    deepest: f64,
    /// A cycle aims this far below the need, since its estimate is not the recomputed residual.
    margin: f64,
    rule: Rule,
}

enum Rule {
    /// A linear system takes all that it needs, in the fewest cycles.
    Linear { first_need: f64 },
    /// As Eisenstat and Walker advise, a cycle goes no further than the linearisation is good for. A step of Newton's
    /// method takes a relative residual r to about `curvature` · r².
    Newton { curvature: f64, shallowest: f64 },
}

impl ForcingTerm {
    pub fn linear(deepest: f64, margin: f64, tolerance: f64) -> Self {
        Self { deepest, margin, rule: Rule::Linear { first_need: tolerance } }
    }

    /// No cycle aims at less of a reduction than `shallowest`, and one that confirms a solution at no more.
    pub fn newton(deepest: f64, margin: f64, shallowest: f64) -> Self {
        Self { deepest, margin, rule: Rule::Newton { curvature: 1.0, shallowest } }
    }

    /// A GPU saves a wait by starting on the previous window's need, unless that window's guess sufficed.
    pub(super) fn needs_residual(&self, iterate: &Iterate) -> bool {
        let has_guess = matches!(self.rule, Rule::Linear { first_need } if first_need < 1.0);
        !(has_guess && iterate.outer_iterations == 0 && iterate.backend.runs_ahead())
    }

    pub(super) fn target(&self, iterate: &Iterate, criterion: &StoppingCriterion) -> f64 {
        let for_need = || self.share_of(criterion.needed_reduction(iterate));
        match self.rule {
            Rule::Linear { first_need } if !self.needs_residual(iterate) => self.share_of(first_need),
            // Rounding in the products can undo all that a shallow cycle gains, but only a part of a deep one.
            Rule::Linear { .. } if iterate.stagnation.iterations > 0 => self.deepest,
            Rule::Linear { .. } => for_need(),
            Rule::Newton { shallowest, .. } if iterate.passes => shallowest,
            Rule::Newton { curvature, shallowest } => {
                (curvature * iterate.relative_norm()).max(for_need()).min(shallowest)
            }
        }
    }

    /// Splits a needed reduction evenly over the fewest cycles that can deliver it.
    fn share_of(&self, needed: f64) -> f64 {
        // A need of zero has no logarithm.
        let needed = (self.margin * needed).max(1e-30);
        needed.powf((needed.ln() / self.deepest.ln()).ceil().recip())
    }

    /// Before the cycle's correction. Returns whether that is likely to be the last.
    pub(super) fn observe_cycle(&mut self, iterate: &Iterate, criterion: &StoppingCriterion, cycle: &Cycle) -> bool {
        let needed = criterion.needed_reduction(iterate);
        if let Rule::Linear { first_need } = &mut self.rule
            && iterate.outer_iterations == 0
        {
            *first_need = needed;
        }
        criterion.tests_max_norm() && cycle.reduction.max(self.deepest / LUCKY_CYCLE) <= needed
    }

    /// Once the line search has read the new residual.
    pub(super) fn observe_step(&mut self, iterate: &Iterate, cycle: &Cycle) {
        let (Rule::Newton { curvature, .. }, Some(previous)) = (&mut self.rule, iterate.previous) else { return };
        if previous.passed {
            return;
        }
        let reduction = iterate.residual().norm / previous.norm;
        let observed = reduction / previous.relative_norm;
        let is_hidden = reduction <= 2.0 * cycle.reduction.max(self.deepest);
        // Where the cycle's own residual hides the curvature, the next cycle tries deeper.
        *curvature = if is_hidden { curvature.min(observed) / 4.0 } else { observed / 2.0 };
    }
}
