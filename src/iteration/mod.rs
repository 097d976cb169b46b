//! Solves one window, by restarted GMRES inside one outer loop.
//!
//! For a linear system the outer loop is iterative refinement. Where terms vary, each residual linearises them anew,
//! which makes it an inexact Newton method. Either way, only a residual that is recomputed from the solution counts.

mod criterion;
mod forcing_term;
mod gmres;
mod iterate;
mod line_search;
mod nonlinearity;
mod refresh;

pub(crate) use self::criterion::{Accuracy, Confirmation, ConvergenceReason, Limits, StoppingCriterion};
pub(crate) use self::forcing_term::ForcingTerm;
pub(crate) use self::gmres::Gmres;
pub(crate) use self::iterate::{Iterate, Tick};
pub(crate) use self::line_search::LineSearch;
pub(crate) use self::nonlinearity::Nonlinearity;
pub(crate) use self::refresh::{PreconditionerRefresh, RefreshCosts};
use crate::Result;
use crate::backend::{Diagnostics, Norms};

/// Its parts learn from each window for the next.
pub(crate) struct OuterIteration {
    pub gmres: Gmres,
    pub criterion: StoppingCriterion,
    pub forcing_term: ForcingTerm,
    /// Without one, every correction is taken whole.
    pub line_search: Option<LineSearch>,
    pub refresh: Option<PreconditionerRefresh>,
}

/// How the solve of a window ended.
pub(crate) struct Outcome {
    pub reason: ConvergenceReason,
    pub outer_iterations: usize,
    /// The relative residual before the first iteration of GMRES, and after each.
    pub history: Vec<f64>,
    pub restart: usize,
    pub refreshes: usize,
    pub solution: Norms,
    /// The factor by which the residual is still too large.
    pub shortfall: f64,
    /// Of the last residual.
    pub diagnostics: Diagnostics,
    /// The fastest growth at any iterate, in the unit of [`Diagnostics::growth`].
    pub peak_growth: f64,
    /// What a message says of a coefficient that has stood in the way of the last iterations.
    pub violation: Option<String>,
}

impl Outcome {
    /// Of GMRES.
    pub fn iterations(&self) -> usize {
        self.history.len() - 1
    }

    pub fn residual(&self) -> f64 {
        self.history[self.iterations()]
    }
}

impl OuterIteration {
    pub fn solve(&mut self, mut iterate: Iterate) -> Result<Outcome> {
        let mut peak_growth = 0.0;
        let reason = self.converge(&mut iterate, &mut peak_growth)?;
        if reason == ConvergenceReason::DomainViolation || iterate.status.diagnostics.violation.is_infinite() {
            iterate.note_violation()?;
        }
        Ok(Outcome {
            reason,
            outer_iterations: iterate.outer_iterations,
            history: iterate.relative_history(),
            restart: self.gmres.restart,
            refreshes: iterate.refreshes,
            solution: iterate.status.solution,
            shortfall: self.criterion.needed_reduction(&iterate).recip(),
            diagnostics: iterate.status.diagnostics,
            peak_growth,
            violation: iterate.violation_within(self.criterion.limits.stalled_iterations),
        })
    }

    fn converge(&mut self, iterate: &mut Iterate, peak_growth: &mut f64) -> Result<ConvergenceReason> {
        let Self { gmres, criterion, forcing_term, line_search, refresh } = self;
        iterate.evaluate()?;
        loop {
            *peak_growth = peak_growth.max(iterate.status.diagnostics.growth);
            if forcing_term.needs_residual(iterate)
                && let Some(reason) = criterion.check(iterate)?
            {
                return Ok(reason);
            }
            if let Some(refresh) = refresh {
                refresh.refresh_if_due(iterate)?;
            }
            let target = forcing_term.target(iterate, criterion);
            let cycle = gmres.cycle(iterate, target, criterion.limits.iterations)?;
            criterion.observe(&cycle, refresh.as_ref().map(|refresh| &refresh.bounds));
            if let Some(refresh) = refresh {
                refresh.observe(&cycle);
            }
            let may_pass = forcing_term.observe_cycle(iterate, criterion, &cycle);
            iterate.correct(cycle.reduction)?;
            if let Some(line_search) = line_search {
                if !line_search.backtrack(iterate)? {
                    return Ok(ConvergenceReason::Diverged);
                }
                forcing_term.observe_step(iterate, &cycle);
            } else if may_pass && iterate.backend.runs_ahead() {
                // It then comes back with the same wait as the residual.
                iterate.measure_max_norm()?;
            }
        }
    }
}
