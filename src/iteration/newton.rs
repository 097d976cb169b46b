//! Refinement for terms that vary. Each residual linearises them anew, so a round is a step of Newton's method.

use super::refresh::Modeller;
use super::{Plateau, Refinement, Verdict, WindowSolve};
use crate::Result;
use crate::discretize::terms::KEPT_MASS;

/// A window that needs more rounds is solved sooner in shorter ones. A lone step has no such way out.
const MOST_ROUNDS: usize = 30;
const MOST_ROUNDS_OF_A_STEP: usize = 400;
/// A step may raise the residual by this factor. Leaving an unstable root does, and so does moving a melting front.
const TOLERATED_RISE: f64 = 2.0;
/// Past this, a step is lost in the rounding of its own correction.
const LEAST_SHARE: f64 = 1e-9;
/// Rises can also be a cycle, as round a thermostat. So after so many rounds without a halved residual, it must fall.
const CYCLING_ROUNDS: usize = 4;
/// Where fronts may need the rises, they are allowed and forbidden by turns, for so many rounds each.
const ROUNDS_OF_A_TURN: usize = 20;
/// A correction that no longer share makes fall is no way down, and may rise after all.
const LEAST_FALLING_SHARE: f64 = 1e-4;
/// So many rounds without a halved residual, at so small a residual, mean that rounding has stalled it.
const STALLED_ROUNDS: usize = 15;
const NEARLY_SOLVED: f64 = 1e-6;
/// No cycle aims at less of a reduction than this. A round that confirms a solution aims at no more.
const SHALLOWEST_CYCLE: f64 = 0.02;
/// A preconditioner that a correction has not exceeded by more than this is near enough to need no such round.
const TRUSTED_GROWTH: f64 = 4.0;
/// Where rounds go on while they gain, this is the least gain.
const LEAST_POLISH: f64 = 10.0;

/// What is carried from window to window.
pub(crate) struct Newton<'a> {
    pub modeller: Modeller<'a>,
    /// A step takes a relative residual r to about this times r².
    curvature: f64,
    /// The last correction over the residual that it removed.
    growth: f64,
    /// Whether rounds go on down to rounding, because no offset keeps the unknown within the range of u.
    polishes: bool,
    rounds: usize,
    fault: Option<Fault>,
}

/// A coefficient that was not valid in a lone step. A longer window is shortened, and needs no message.
struct Fault {
    cause: String,
    round: usize,
}

impl<'a> Newton<'a> {
    pub fn new(modeller: Modeller<'a>, polishes: bool) -> Self {
        Self { modeller, curvature: 1.0, growth: f64::INFINITY, polishes, rounds: 0, fault: None }
    }

    /// What a message says of a coefficient that has stood in the way of the last rounds.
    pub fn violation(&self) -> Option<&str> {
        let is_recent = |fault: &&Fault| self.rounds - fault.round <= STALLED_ROUNDS;
        self.fault.as_ref().filter(is_recent).map(|fault| fault.cause.as_str())
    }

    fn note_violation(&mut self, solve: &mut WindowSolve) -> Result<()> {
        if solve.window.slab.whole == 1
            && let Some(cause) = self.modeller.violation(solve.backend, solve.window)?
        {
            self.fault = Some(Fault { cause, round: self.rounds });
        }
        Ok(())
    }

    pub(super) fn refine(&mut self, refinement: &mut Refinement, solve: &mut WindowSolve) -> Result<(Verdict, usize)> {
        self.rounds = 0;
        self.fault = None;
        let verdict = self.iterate(refinement, solve)?;
        if verdict == Verdict::Trespassed || solve.status.diagnostics.violation.is_infinite() {
            self.note_violation(solve)?;
        }
        Ok((verdict, self.rounds))
    }

    fn iterate(&mut self, refinement: &mut Refinement, solve: &mut WindowSolve) -> Result<Verdict> {
        let most_rounds = if solve.window.slab.whole > 1 { MOST_ROUNDS } else { MOST_ROUNDS_OF_A_STEP };
        let mut plateau = Plateau::at(f64::INFINITY);
        let mut last_norm = f64::INFINITY;
        let mut has_passed = false;
        let mut norm = solve.new_residual()?;
        loop {
            if !solve.is_sound() {
                return Ok(Verdict::NotFinite);
            }
            let passes = refinement.is_solved(solve, false)?;
            // The residual bounds the error only as far as the preconditioner resembles the system, so a cycle must
            // have shown that.
            let is_confirmed = has_passed || !self.modeller.bounds.is_doubtful && self.growth <= TRUSTED_GROWTH;
            let is_polished = !self.polishes || LEAST_POLISH * norm > last_norm;
            if passes && (norm == 0.0 || is_confirmed && is_polished) {
                let is_valid = solve.status.diagnostics.violation <= refinement.goal.largest_error(solve.scale());
                return Ok(if is_valid { Verdict::Solved } else { Verdict::Trespassed });
            } else if norm < plateau.norm / 2.0 {
                plateau = Plateau::at(norm);
            }
            let relative = norm / solve.scale().norm.max(norm);
            if solve.iterations() >= refinement.max_iterations {
                return Ok(Verdict::OutOfIterations);
            } else if plateau.rounds >= STALLED_ROUNDS && relative < NEARLY_SOLVED {
                return Ok(Verdict::Stalled);
            } else if self.rounds == most_rounds {
                return Ok(Verdict::Diverged);
            }

            if !passes && self.modeller.is_stale() && self.modeller.rebuild(solve.backend, solve.window)? {
                norm = solve.new_residual()?;
                plateau.norm = norm;
            }
            // Solving beyond what the linearisation leaves is wasted.
            let useful = (self.curvature * relative).max(refinement.target(refinement.needed_reduction(solve)));
            let target = if passes { SHALLOWEST_CYCLE } else { useful.min(SHALLOWEST_CYCLE) };
            let iterations_before = solve.iterations();
            refinement.goal.use_model(&self.modeller.bounds);
            let reduction = refinement.cycle(solve, target)?;
            self.growth = solve.status.amplification;
            self.modeller.observe(solve.iterations() - iterations_before, reduction);
            self.rounds += 1;
            plateau.rounds += 1;

            solve.correct()?;
            let must_fall = match self.may_need_rises(solve) {
                true => plateau.rounds / ROUNDS_OF_A_TURN % 2 == 1,
                false => plateau.rounds > CYCLING_ROUNDS,
            };
            // At the level of rounding, a residual rises and falls at random.
            if !self.damp(solve, if passes { f64::INFINITY } else { norm }, must_fall)? {
                return Ok(Verdict::Diverged);
            }
            has_passed = passes;
            last_norm = std::mem::replace(&mut norm, solve.residual().norm);
            if !passes {
                self.observe_curvature(norm / last_norm, reduction.max(refinement.deepest_cycle), relative);
            }
        }
    }

    fn may_need_rises(&self, solve: &WindowSolve) -> bool {
        self.modeller.may_have_fronts() || solve.status.diagnostics.growth * solve.window.theta > 1.0 - KEPT_MASS
    }

    /// Takes back so much of the last correction that the residual is not too far above `norm`. Returns false if no
    /// share will do.
    fn damp(&mut self, solve: &mut WindowSolve, norm: f64, must_fall: bool) -> Result<bool> {
        let mut share = 1.0;
        let mut taken = 1.0;
        while share >= LEAST_SHARE {
            if share < taken {
                solve.backend.backtrack(taken - share)?;
            }
            let limit = if must_fall && share >= LEAST_FALLING_SHARE { norm } else { TOLERATED_RISE * norm };
            if solve.new_residual()? <= limit && solve.is_sound() {
                return Ok(true);
            } else if solve.status.diagnostics.violation.is_infinite() {
                self.note_violation(solve)?;
            }
            taken = share;
            share /= 2.0;
            let iterations = solve.iterations();
            (solve.tick)(iterations)?;
        }
        Ok(false)
    }

    fn observe_curvature(&mut self, reduction: f64, estimate: f64, relative: f64) {
        let is_measured = reduction > 2.0 * estimate;
        // Where the cycle's own residual hides it, the next cycle tries deeper.
        self.curvature =
            if is_measured { reduction / relative / 2.0 } else { self.curvature.min(reduction / relative) / 4.0 };
    }
}

impl WindowSolve<'_, '_> {
    fn new_residual(&mut self) -> Result<f64> {
        self.backend.residual(self.window, self.gain)?;
        self.read_residual()
    }
}
