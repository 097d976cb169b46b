//! The open window in the course of its solve: its residual, and how that has fallen.

use std::sync::Arc;

use super::nonlinearity::Nonlinearity;
use crate::Result;
use crate::backend::{Backend, ErrorLoad, FreeGrowth, Norms, SampledWindow, Status};
use crate::discretize::Equations;
use crate::discretize::terms::KEPT_MASS;

/// Keeps the gain of a residual, and its reciprocal, within the range of f32.
const LARGEST_GAIN: f64 = 1e18;

/// Called between iterations with their count. An error ends the solve.
pub(crate) type Tick<'a> = dyn Fn(usize) -> Result<()> + Sync + 'a;

pub(crate) struct Iterate<'a> {
    pub(super) backend: &'a mut dyn Backend,
    pub(super) window: &'a SampledWindow,
    pub(super) nonlinearity: Option<Nonlinearity<'a>>,
    pub(super) tick: &'a Tick<'a>,
    /// If the equation is that of the solved window's errors.
    error_load: Option<&'a ErrorLoad>,
    from_zero: bool,
    /// The least size that the solution is taken to have.
    floor: Norms,
    /// The backend holds the residual times this, so that its squares stay within f32.
    gain: f64,
    pub(super) status: Status,
    /// Whether the status has the norm of the newest residual, and whether its max norm has been asked for.
    is_read: bool,
    is_measured: bool,
    /// The residual's norm before the first iteration and after each. That at the end of a cycle is recomputed.
    pub(super) history: Vec<f64>,
    /// The residual's norm before each correction.
    pub(super) norms: Vec<f64>,
    pub(super) outer_iterations: usize,
    /// Those whose correction was confined, and so could not do much.
    pub(super) confined_iterations: usize,
    /// For the next residual.
    pub(super) free_growth: FreeGrowth,
    pub(super) is_near_stable_root: bool,
    /// The fastest at any iterate.
    pub(super) peak_growth: f64,
    pub(super) refreshes: usize,
    /// Whether the residual's 2-norm was small enough when it was last checked, and whether the preconditioner has been
    /// built anew since it first was.
    pub(super) is_near: bool,
    pub(super) has_refreshed_near: bool,
    /// Whether the residual was small enough when it was last checked.
    pub(super) passes: bool,
    /// Before the last correction.
    pub(super) previous: Option<Previous>,
    pub(super) stagnation: Stagnation,
    /// A message, with the outer iteration in which it arose.
    violation: Option<(String, usize)>,
}

#[derive(Clone, Copy)]
pub(super) struct Previous {
    pub norm: f64,
    pub relative_norm: f64,
    pub passed: bool,
    pub may_depart: bool,
}

/// The outer iterations since the residual last halved.
pub(super) struct Stagnation {
    pub norm: f64,
    pub iterations: usize,
    /// The product of the reductions that their cycles estimated.
    pub estimated_reduction: f64,
}

impl Stagnation {
    pub fn at(norm: f64) -> Self {
        Self { norm, iterations: 0, estimated_reduction: 1.0 }
    }
}

impl<'a> Iterate<'a> {
    /// With `from_zero`, the residual is relative to the first one. No norm of the solution counts as below `floor`.
    pub fn new(
        backend: &'a mut dyn Backend,
        window: &'a SampledWindow,
        nonlinearity: Option<Nonlinearity<'a>>,
        from_zero: bool,
        floor: Norms,
        tick: &'a Tick<'a>,
    ) -> Self {
        Self {
            backend,
            window,
            nonlinearity,
            tick,
            error_load: None,
            from_zero,
            floor,
            gain: 1.0,
            status: Status::default(),
            is_read: false,
            is_measured: false,
            history: Vec::new(),
            norms: Vec::new(),
            outer_iterations: 0,
            confined_iterations: 0,
            free_growth: FreeGrowth::Reflected,
            is_near_stable_root: false,
            peak_growth: 0.0,
            refreshes: 0,
            is_near: false,
            has_refreshed_near: false,
            passes: false,
            previous: None,
            stagnation: Stagnation::at(f64::INFINITY),
            violation: None,
        }
    }

    /// For the errors of a solved window, which are expected to be of about this size.
    pub fn of_error(
        backend: &'a mut dyn Backend,
        window: &'a SampledWindow,
        load: &'a ErrorLoad,
        size: f64,
        tick: &'a Tick<'a>,
    ) -> Self {
        let gain = size.clamp(LARGEST_GAIN.recip(), LARGEST_GAIN).recip();
        Self { error_load: Some(load), gain, ..Self::new(backend, window, None, true, Norms::default(), tick) }
    }

    /// Takes the finished cycle's correction as those errors, and returns their max norms.
    pub(super) fn take_errors(&mut self) -> Result<Vec<f64>> {
        self.backend.take_errors(self.window, self.gain)
    }

    /// Of GMRES.
    pub(super) fn iterations(&self) -> usize {
        self.history.len().saturating_sub(1)
    }

    pub(super) fn residual(&self) -> Norms {
        Norms { norm: self.status.residual.norm / self.gain, max_norm: self.status.residual.max_norm / self.gain }
    }

    /// What the residual is relative to. From a zero guess, that is the first residual, as in the paper.
    pub(super) fn scale(&self) -> Norms {
        let solution = self.status.solution;
        let norm = if self.from_zero { self.history[0] } else { solution.norm };
        Norms { norm: norm.max(self.floor.norm), max_norm: solution.max_norm.max(self.floor.max_norm) }
    }

    /// At most 1.
    pub(super) fn relative_norm(&self) -> f64 {
        let norm = self.residual().norm;
        norm / self.scale().norm.max(norm)
    }

    pub(super) fn relative_history(&self) -> Vec<f64> {
        let scale = self.scale().norm.max(f64::MIN_POSITIVE);
        self.history.iter().map(|norm| norm / scale).collect()
    }

    pub(super) fn is_finite(&self) -> bool {
        (self.residual().norm + self.status.solution.norm + self.status.diagnostics.violation).is_finite()
    }

    /// Whether a load grows so fast that the iterate may be leaving an unstable state.
    pub(super) fn may_depart(&self) -> bool {
        let diagnostics = self.status.diagnostics;
        diagnostics.has_free_growth || diagnostics.growth * self.window.scheme().theta > 1.0 - KEPT_MASS
    }

    /// Queues the residual.
    pub(super) fn evaluate(&mut self) -> Result<()> {
        self.is_read = false;
        self.is_measured = false;
        match self.error_load {
            Some(load) => self.backend.error_residual(self.window, load, self.gain),
            None => self.backend.residual(self.window, self.gain, self.free_growth),
        }
    }

    /// Queues its max norm.
    pub(super) fn measure_max_norm(&mut self) -> Result<()> {
        self.is_read = false;
        self.is_measured = true;
        self.backend.measure_max_norm()
    }

    pub(super) fn read_status(&mut self) -> Result<()> {
        self.status = self.backend.status()?;
        if self.history.is_empty() {
            self.history.push(self.residual().norm);
        }
        Ok(())
    }

    /// Waits for the norm of the newest residual, which replaces GMRES's estimate of it.
    pub(super) fn read_norm(&mut self) -> Result<f64> {
        if !std::mem::replace(&mut self.is_read, true) {
            self.read_status()?;
            self.history.pop();
            self.history.push(self.residual().norm);
        }
        Ok(self.residual().norm)
    }

    pub(super) fn read_max_norm(&mut self) -> Result<f64> {
        if !self.is_measured {
            self.measure_max_norm()?;
        }
        self.read_norm()?;
        Ok(self.residual().max_norm)
    }

    /// That of the finished cycle.
    pub(super) fn add_correction(&mut self) -> Result<()> {
        self.backend.correct(self.window, self.gain)
    }

    /// Adds the correction of a cycle that has estimated this reduction, and queues the new residual.
    pub(super) fn correct(&mut self, reduction: f64) -> Result<()> {
        let norm = self.residual().norm;
        self.previous = Some(Previous {
            norm,
            relative_norm: self.relative_norm(),
            passed: self.passes,
            may_depart: self.may_depart(),
        });
        self.norms.push(norm);
        self.outer_iterations += 1;
        self.stagnation.iterations += 1;
        self.stagnation.estimated_reduction *= reduction;
        self.add_correction()?;
        self.gain = norm.clamp(LARGEST_GAIN.recip(), LARGEST_GAIN).recip();
        self.evaluate()
    }

    /// Once the line search has left this share of a correction.
    ///
    /// With growth reflected, a whole step within a region of growth lowers the residual only near a stable root. The
    /// first step says nothing of that, since it removes the fast modes near any root.
    pub(super) fn note_step(&mut self, share: f64) {
        self.confined_iterations += usize::from(self.status.diagnostics.is_confined);
        let has_stayed = self.may_depart() && self.previous.is_some_and(|previous| previous.may_depart);
        let is_lowest = self.norms.iter().all(|&earlier| self.residual().norm < earlier);
        self.is_near_stable_root = self.outer_iterations > 1 && share == 1.0 && has_stayed && is_lowest;
    }

    /// Residuals are then in another norm, so the earlier ones are scaled as the newest is.
    pub(super) fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()> {
        let before = self.read_norm()?;
        self.refreshes += 1;
        self.backend.set_preconditioner(equations)?;
        self.evaluate()?;
        let change = self.read_norm()? / before;
        if change.is_normal() {
            self.norms.iter_mut().chain([&mut self.stagnation.norm]).for_each(|norm| *norm *= change);
            self.previous.iter_mut().for_each(|previous| previous.norm *= change);
        }
        Ok(())
    }

    /// Keeps a description of the coefficient that is not valid. A longer window is shortened, and needs none.
    pub(super) fn note_violation(&mut self) -> Result<()> {
        if let Some(nonlinearity) = self.nonlinearity
            && self.window.whole.steps == 1
            && let Some(cause) = nonlinearity.violation(self.backend, self.window)?
        {
            self.violation = Some((cause, self.outer_iterations));
        }
        Ok(())
    }

    /// That description, if it is from the last so many outer iterations.
    pub(super) fn violation_within(&self, outer_iterations: usize) -> Option<String> {
        let (cause, when) = self.violation.clone()?;
        (self.outer_iterations - when <= outer_iterations).then_some(cause)
    }
}
