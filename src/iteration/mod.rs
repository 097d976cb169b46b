//! Solves one window, by restarted GMRES inside one outer loop.
//!
//! For a linear system the outer loop is iterative refinement. Where terms vary, each residual linearises them anew,
//! which makes it an inexact Newton method. Either way, only a residual that is recomputed from the solution counts.

mod criterion;
mod explicit;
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
use crate::backend::{Diagnostics, FreeGrowth, Norms};
use crate::discretize::Bounds;

/// Its parts learn from each window for the next.
pub(crate) struct OuterIteration {
    pub gmres: Gmres,
    pub criterion: StoppingCriterion,
    pub forcing_term: ForcingTerm,
    /// Without one, every correction is taken whole.
    pub line_search: Option<LineSearch>,
    pub refresh: Option<PreconditionerRefresh>,
    /// Whether a root that u would move away from will do.
    pub takes_unstable_roots: bool,
    /// Whether one correction ends each step, whatever the residual then is.
    pub is_explicit: bool,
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
    /// That which was asked for.
    pub tolerance: f64,
    /// The factor by which the residual is still too large.
    pub shortfall: f64,
    /// Of the last preconditioner, with the amplification that its cycles have shown.
    pub bounds: Bounds,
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
        let reason = match self.is_explicit {
            true => explicit::predict_and_correct(&mut iterate, &self.criterion.accuracy)?,
            false => self.converge(&mut iterate)?,
        };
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
            tolerance: self.criterion.accuracy.tolerance,
            shortfall: self.criterion.needed_reduction(&iterate).recip(),
            bounds: self.criterion.bounds(),
            diagnostics: iterate.status.diagnostics,
            peak_growth: iterate.peak_growth,
            violation: iterate.violation_within(self.criterion.limits.stalled_iterations),
        })
    }

    /// For a linear system whose solution another residual will check. The last cycle's own estimate is then enough.
    /// Returns the iterations and the cycles, unless those did not reach the tolerance.
    pub fn solve_unchecked(&mut self, mut iterate: Iterate) -> Result<Option<(usize, usize)>> {
        iterate.evaluate()?;
        loop {
            match self.criterion.check(&mut iterate)? {
                Some(ConvergenceReason::Converged) => {
                    return Ok(Some((iterate.iterations(), iterate.outer_iterations)));
                }
                Some(_) => return Ok(None),
                None => {}
            }
            let target = self.forcing_term.target(&iterate, &self.criterion);
            let cycle = self.gmres.cycle(&mut iterate, target, self.criterion.limits.iterations)?;
            self.criterion.observe(&cycle);
            if self.forcing_term.observe_cycle(&iterate, &self.criterion, &cycle) {
                iterate.add_correction()?;
                return Ok(Some((iterate.iterations(), iterate.outer_iterations + 1)));
            }
            iterate.correct(cycle.reduction)?;
        }
    }

    /// One cycle on the error equation. Returns the max norm of each step's errors, and the iterations.
    pub fn solve_for_errors(&mut self, mut iterate: Iterate, reduction: f64) -> Result<(Vec<f64>, usize)> {
        let reduction = if self.is_explicit { explicit::DAMPING_OF_ERRORS } else { reduction };
        iterate.evaluate()?;
        let cycle = self.gmres.cycle(&mut iterate, reduction, usize::MAX)?;
        Ok((iterate.take_errors()?, cycle.iterations))
    }

    /// The next solve starts by building its preconditioner.
    pub fn demand_refresh(&mut self) {
        if let Some(refresh) = &mut self.refresh {
            refresh.is_stale = true;
        }
    }

    fn converge(&mut self, iterate: &mut Iterate) -> Result<ConvergenceReason> {
        iterate.free_growth = self.free_growth(iterate);
        iterate.evaluate()?;
        loop {
            if self.refresh.as_ref().is_some_and(|refresh| refresh.is_stale) {
                self.refresh(iterate)?;
            }
            if self.forcing_term.needs_residual(iterate)
                && let Some(reason) = self.criterion.check(iterate)?
            {
                return Ok(reason);
            }
            iterate.peak_growth = iterate.peak_growth.max(iterate.status.diagnostics.growth);
            if self.refresh.as_ref().is_some_and(|refresh| refresh.is_due(iterate)) {
                self.refresh(iterate)?;
            }
            if !self.correct(iterate)? {
                return Ok(ConvergenceReason::Diverged);
            }
        }
    }

    fn refresh(&mut self, iterate: &mut Iterate) -> Result<()> {
        if let Some(refresh) = &mut self.refresh
            && let Some(bounds) = refresh.rebuild(iterate)?
        {
            self.criterion.take_bounds(bounds, iterate.window.whole.steps == 1);
            iterate.passes = self.criterion.passes(iterate)?;
        }
        Ok(())
    }

    /// One cycle of GMRES, and its correction. Returns false if no share of that will do.
    fn correct(&mut self, iterate: &mut Iterate) -> Result<bool> {
        let target = self.forcing_term.target(iterate, &self.criterion);
        let cycle = self.gmres.cycle(iterate, target, self.criterion.limits.iterations)?;
        self.criterion.observe(&cycle);
        let has_kept_growth = iterate.free_growth == FreeGrowth::Kept && iterate.status.diagnostics.has_free_growth;
        if has_kept_growth && cycle.runs_backwards && !iterate.passes && !self.takes_unstable_roots {
            // The root ahead is not stable after all, so this correction is dropped.
            iterate.is_near_stable_root = false;
            iterate.free_growth = FreeGrowth::Reflected;
            return iterate.evaluate().map(|()| true);
        }
        let may_pass = self.forcing_term.observe_cycle(iterate, &self.criterion, &cycle);
        iterate.free_growth = self.free_growth(iterate);
        iterate.correct(cycle.reduction)?;
        let Some(line_search) = &self.line_search else {
            if may_pass && iterate.backend.runs_ahead() {
                // It then comes back with the same wait as the residual.
                iterate.measure_max_norm()?;
            }
            return Ok(true);
        };
        let Some(share) = line_search.backtrack(iterate)? else { return Ok(false) };
        iterate.note_step(share);
        self.forcing_term.observe_step(iterate, &cycle);
        if let Some(refresh) = &mut self.refresh {
            refresh.observe(&cycle, share);
        }
        Ok(true)
    }

    /// For the next Jacobian.
    fn free_growth(&self, iterate: &Iterate) -> FreeGrowth {
        let is_kept = self.takes_unstable_roots || iterate.passes || iterate.is_near_stable_root;
        if is_kept { FreeGrowth::Kept } else { FreeGrowth::Reflected }
    }
}
