//! Solves one window: restarted GMRES inside iterative refinement, judged on recomputed residuals alone.

mod criterion;
mod newton;
pub(crate) mod refresh;

use self::criterion::Goal;
pub(crate) use self::newton::Newton;
use crate::backend::{Backend, Diagnostics, Norms, Status};
use crate::discretize::Window;
use crate::plan::choice::patience;
use crate::plan::engine::Engine;
use crate::{Basis, ErrorKind, Precision, Preconditioner, Result};

/// A cycle aims this far below the goal, since its estimate is not the recomputed residual.
const MARGIN: f64 = 0.7;
/// Iterations queued on a GPU before the first look at their status.
const FIRST_QUEUE: usize = 6;
/// Refinement has stalled when so many rounds did not halve the residual, though they claimed so great a reduction.
const STALLED_ROUNDS: usize = 4;
const STALLED_CLAIM: f64 = 1e-4;
/// With luck, a cycle delivers this many times the reduction that it is trusted with.
const LUCKY_CYCLE: f64 = 100.0;
/// Newton's method takes about this many times the iterations of a linear window.
const NEWTON_PATIENCE: usize = 4;
/// Keeps the gain of a residual, and its reciprocal, within the range of f32.
const LARGEST_GAIN: f64 = 1e18;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Verdict {
    #[default]
    Solved,
    OutOfIterations,
    Stalled,
    NotFinite,
    /// Newton's method did not settle.
    Diverged,
    /// The solution lies where a coefficient is not valid.
    Trespassed,
}

#[derive(Default)]
pub(crate) struct Outcome {
    pub verdict: Verdict,
    pub rounds: usize,
    /// The relative residual before the first iteration and after each. That at the end of a round is recomputed.
    pub history: Vec<f64>,
    pub solution: Norms,
    /// The factor by which the residual is still too large.
    pub shortfall: f64,
    /// Of the last residual.
    pub diagnostics: Diagnostics,
}

/// The rounds since the residual last halved.
struct Plateau {
    norm: f64,
    rounds: usize,
    /// The product of the reductions that their cycles estimated.
    claimed: f64,
}

impl Plateau {
    fn at(norm: f64) -> Self {
        Self { norm, rounds: 0, claimed: 1.0 }
    }
}

/// What is carried from window to window.
pub(crate) struct Refinement {
    pub goal: Goal,
    pub restart: usize,
    max_iterations: usize,
    /// The reduction that one cycle can deliver before its rounding takes over.
    deepest_cycle: f64,
    is_plain: bool,
    queue: usize,
    /// The reduction that the last window needed.
    last_needed: f64,
}

/// Called between iterations with their count. An error ends the solve.
pub(crate) type Tick<'a> = dyn FnMut(usize) -> Result<()> + Send + 'a;

/// One window in the course of its refinement.
struct WindowSolve<'a, 'b> {
    backend: &'a mut dyn Backend,
    window: &'a Window,
    tick: &'a mut Tick<'b>,
    from_zero: bool,
    /// The least size that the solution is taken to have.
    floor: Norms,
    /// The backend holds the residual times this, so that its squares stay within f32.
    gain: f64,
    status: Status,
    /// As `Outcome::history`, but absolute.
    norms: Vec<f64>,
}

impl WindowSolve<'_, '_> {
    fn iterations(&self) -> usize {
        self.norms.len().saturating_sub(1)
    }

    fn residual(&self) -> Norms {
        Norms { norm: self.status.residual.norm / self.gain, max_norm: self.status.residual.max_norm / self.gain }
    }

    /// What the residual is relative to. From a zero guess, that is the first residual, as in the paper.
    fn scale(&self) -> Norms {
        let solution = self.status.solution;
        let norm = if self.from_zero { self.norms[0] } else { solution.norm };
        Norms { norm: norm.max(self.floor.norm), max_norm: solution.max_norm.max(self.floor.max_norm) }
    }

    fn read_status(&mut self) -> Result<()> {
        self.status = self.backend.status()?;
        if self.norms.is_empty() {
            self.norms.push(self.residual().norm);
        }
        Ok(())
    }

    /// The norm of the residual that was just computed, which replaces its estimate.
    fn read_residual(&mut self) -> Result<f64> {
        self.read_status()?;
        self.norms.pop();
        self.norms.push(self.residual().norm);
        Ok(self.residual().norm)
    }

    fn is_sound(&self) -> bool {
        (self.residual().norm + self.status.solution.norm + self.status.diagnostics.violation).is_finite()
    }

    fn correct(&mut self) -> Result<()> {
        self.backend.correct(self.window, self.gain)?;
        self.gain = self.residual().norm.clamp(LARGEST_GAIN.recip(), LARGEST_GAIN).recip();
        Ok(())
    }
}

impl Refinement {
    pub fn new(engine: &Engine, offset: f64) -> Self {
        let (goal, setup) = (Goal::new(engine, offset), engine.plan.setup);
        let has_terms = engine.equations.has_terms();
        let deepest_cycle = match (setup.basis, setup.precision) {
            (Basis::F16, _) => 5e-4,
            // Multigrid's coefficients and the derivatives of terms are f32 in any arithmetic.
            (_, Precision::Double) if setup.preconditioner == Preconditioner::Multigrid || has_terms => 1e-7,
            (_, Precision::Double) => 1e-12,
            _ => 5e-6,
        };
        let patience = patience(&engine.equations.system.time) * if has_terms { NEWTON_PATIENCE } else { 1 };
        let max_iterations =
            engine.options.max_iterations.min(if engine.may_change_over { patience } else { usize::MAX });
        let is_plain = !setup.preconditioner.estimates_error();
        Self {
            last_needed: goal.tolerance,
            goal,
            restart: setup.restart,
            max_iterations,
            deepest_cycle,
            is_plain,
            queue: FIRST_QUEUE,
        }
    }

    /// Solves the open window.
    pub fn solve(
        &mut self,
        backend: &mut dyn Backend,
        window: &Window,
        from_zero: bool,
        floor: Norms,
        newton: Option<&mut Newton>,
        tick: &mut Tick,
    ) -> Result<Outcome> {
        // Plain GMRES has a residual in the units of the right-hand side, with which earlier frames do not compare.
        let floor = if self.is_plain { Norms::default() } else { floor };
        let mut solve = WindowSolve {
            backend,
            window,
            tick,
            from_zero,
            floor,
            gain: 1.0,
            status: Status::default(),
            norms: Vec::new(),
        };
        let (verdict, rounds) = match newton {
            Some(newton) => newton.refine(self, &mut solve)?,
            None => self.refine(&mut solve)?,
        };
        let scale = solve.scale().norm.max(f64::MIN_POSITIVE);
        let history = solve.norms.iter().map(|norm| norm / scale).collect();
        Ok(Outcome {
            verdict,
            rounds,
            history,
            solution: solve.status.solution,
            shortfall: self.needed_reduction(&solve).recip(),
            diagnostics: solve.status.diagnostics,
        })
    }

    fn refine(&mut self, solve: &mut WindowSolve) -> Result<(Verdict, usize)> {
        let mut rounds = 0;
        let mut has_max_norm = false;
        let mut plateau = Plateau::at(f64::INFINITY);
        solve.backend.residual(solve.window, solve.gain)?;
        loop {
            // A GPU starts on the previous window's need, and so saves a wait, unless that window's guess sufficed.
            let mut needed = self.last_needed;
            if rounds > 0 || !solve.backend.runs_ahead() || needed >= 1.0 {
                let norm = solve.read_residual()?;
                if !solve.is_sound() {
                    return Ok((Verdict::NotFinite, rounds));
                } else if self.is_solved(solve, has_max_norm)? {
                    return Ok((Verdict::Solved, rounds));
                } else if solve.iterations() >= self.max_iterations {
                    return Ok((Verdict::OutOfIterations, rounds));
                } else if norm < plateau.norm / 2.0 {
                    plateau = Plateau::at(norm);
                } else if plateau.rounds >= STALLED_ROUNDS && plateau.claimed < STALLED_CLAIM {
                    return Ok((Verdict::Stalled, rounds));
                }
                needed = self.needed_reduction(solve);
            }
            // Rounding in the products can undo all that a shallow cycle gains, but only a part of a deep one.
            let target = if plateau.rounds > 0 { self.deepest_cycle } else { self.target(needed) };
            let reduction = self.cycle(solve, target)?;
            needed = self.needed_reduction(solve);
            if rounds == 0 {
                self.last_needed = needed;
            }
            rounds += 1;
            plateau.rounds += 1;
            plateau.claimed *= reduction;

            solve.correct()?;
            solve.backend.residual(solve.window, solve.gain)?;
            // Where this looks like the last round, the max norm comes back with the same wait.
            has_max_norm = solve.backend.runs_ahead()
                && !self.is_plain
                && reduction.max(self.deepest_cycle / LUCKY_CYCLE) <= needed;
            if has_max_norm {
                solve.backend.measure_max_norm()?;
            }
        }
    }

    fn is_solved(&mut self, solve: &mut WindowSolve, has_max_norm: bool) -> Result<bool> {
        let (norm, scale) = (solve.residual().norm, solve.scale());
        if norm > self.goal.tolerance * scale.norm {
            return Ok(false);
        } else if norm <= self.goal.safe_norm(scale) {
            return Ok(true);
        } else if !has_max_norm {
            solve.backend.measure_max_norm()?;
            solve.read_status()?;
        }
        self.goal.observe_max_norm(solve.residual());
        Ok(solve.residual().max_norm <= self.goal.largest_max_norm(scale))
    }

    /// The factor by which the residual still has to fall.
    fn needed_reduction(&self, solve: &WindowSolve) -> f64 {
        // A large residual is a better measure of the solution than the guess is.
        let (norm, scale) = (solve.residual().norm, solve.scale());
        let max_norm = if solve.status.solution.norm < norm { norm * self.goal.peakedness() } else { 0.0 };
        (self.goal.likely_norm(Norms { norm: scale.norm.max(norm), max_norm: scale.max_norm.max(max_norm) }) / norm)
            .min(1.0)
    }

    /// Splits a needed reduction evenly over the fewest cycles that can deliver it.
    fn target(&self, needed: f64) -> f64 {
        let needed = (MARGIN * needed).max(1e-30);
        needed.powf((needed.ln() / self.deepest_cycle.ln()).ceil().recip())
    }

    /// One GMRES cycle. Returns the reduction that it estimates.
    fn cycle(&mut self, solve: &mut WindowSolve, target: f64) -> Result<f64> {
        let (before, runs_ahead) = (solve.iterations(), solve.backend.runs_ahead());
        let limit = self.restart.min(self.max_iterations - before);
        solve.backend.begin(target, limit)?;
        let mut queued = 0;
        while queued == 0 || !solve.status.finished && queued < limit {
            let batch = if runs_ahead { self.queue.max(queued) } else { 1 };
            for index in queued..limit.min(queued + batch) {
                match solve.backend.iterate(index) {
                    // The basis grows on demand. Where it cannot, the cycle starts again with what it has.
                    Err(error) if error.kind() == ErrorKind::Memory && index > 1 && !solve.window.slab.is_shared() => {
                        self.restart = index;
                        solve.backend.residual(solve.window, solve.gain)?;
                        solve.read_status()?;
                        return self.cycle(solve, target);
                    }
                    outcome => outcome?,
                }
            }
            queued = limit.min(queued + batch);
            solve.read_status()?;
            (solve.tick)(before + solve.status.estimates.len())?;
        }
        let (norm, estimates) = (solve.residual().norm, &solve.status.estimates);
        solve.norms.extend(estimates.iter().map(|estimate| estimate * norm));
        self.queue = estimates.len() + 2;
        self.goal.observe_growth(if estimates.is_empty() { 0.0 } else { solve.status.amplification });
        Ok(estimates.last().copied().unwrap_or(0.0))
    }
}
