//! Solves a window of chosen steps, and estimates its errors before it is accepted.

use super::{Attempt, OpenWindow, Stepper};
use crate::Result;
use crate::backend::{CaputoHistory, ErrorLoad, Past, Weights};
use crate::extremes::Extremes;
use crate::iteration::{Iterate, Tick};
use crate::simd::max_norm;
use crate::solver::policy;
use crate::solver::state::State;
use crate::time::{Combination, HIGHEST_DEGREE, Mesh, Window};

/// The differences of every degree are taken at so many last steps. At one alone they may pass through zero.
const LAST_STEPS: usize = 2;
/// An estimate of the errors needs only a few digits of their history.
const TOLERANCE_OF_ERRORS: f64 = 1.0;

pub(in crate::solver) struct Request {
    pub mesh: Mesh,
    /// As in [`Weights`].
    pub guesses: Vec<Combination>,
    /// The error that the solver may leave, relative to the `range` of u or to the solution if that is larger.
    pub tolerance: f64,
    pub range: f64,
}

/// What the frames of a solved window show, in the problem's units.
pub(in crate::solver) struct LocalErrors {
    /// Of u after each step, less the offset.
    pub extremes: Vec<Extremes>,
    /// What each step adds to the error. It also bounds the error of interpolation within the step.
    pub of_steps: Vec<f64>,
    /// For each degree from 0 that there are frames for: the max norm of the backward difference of one order more, at
    /// the window's end.
    pub differences: Vec<f64>,
}

impl LocalErrors {
    /// The combinations of frames that they need: a difference for each step, and then some of each degree at the end.
    /// Each has the factor that would make it a backward difference.
    pub fn differences_of(mesh: &Mesh) -> Vec<(Combination, f64)> {
        let (steps, degree) = (mesh.window.steps, mesh.window.scheme.derivative.degree);
        let degrees = 0..mesh.steps_up_to(Mesh::slot(steps - 1)).min(HIGHEST_DEGREE + 1);
        let last = steps.saturating_sub(LAST_STEPS)..steps;
        let at_end = degrees.flat_map(|degree| last.clone().map(move |offset| mesh.difference(offset, degree)));
        (0..steps).map(|offset| mesh.difference(offset, degree)).chain(at_end).collect()
    }

    /// `found` has the extremes of each frame, and then of each of those differences.
    pub fn new(window: Window, found: &[Extremes], differences: &[(Combination, f64)]) -> Self {
        let (steps, degree) = (window.steps, window.scheme.derivative.degree);
        let at_end = found[2 * steps..].iter().zip(&differences[steps..]);
        let at_end: Vec<f64> = at_end.map(|(row, (_, factor))| factor * row.max_norm()).collect();
        // A difference may round to zero, but no step is better than the rounding of its frame.
        let of_step = |(difference, frame): (&Extremes, &Extremes)| {
            (difference.max_norm() / (degree + 1) as f64).max(f64::EPSILON * frame.max_norm())
        };
        Self {
            extremes: found[..steps].to_vec(),
            of_steps: found[steps..2 * steps].iter().zip(found).map(of_step).collect(),
            differences: at_end.chunks(LAST_STEPS.min(steps)).map(max_norm).collect(),
        }
    }

    /// About the most that u changes in a step, at any node.
    pub fn largest_change(&self) -> f64 {
        let changes =
            self.extremes.array_windows().flat_map(|[before, now]| [now.low - before.low, now.high - before.high]);
        changes.fold(self.differences[0], |largest, change| largest.max(change.abs()))
    }

    /// The factor by which errors in the later half have risen above those at the end. A steady fall does not count.
    pub fn unrest(&self) -> f64 {
        let later = &self.of_steps[self.of_steps.len() / 2..];
        let rises = later.windows(2).filter(|pair| pair[1] > pair[0]).map(|pair| pair[1]);
        let at_end = later.iter().rev().take(LAST_STEPS).copied().fold(f64::MIN_POSITIVE, f64::max);
        rises.fold(at_end, f64::max) / at_end
    }
}

impl Stepper<'_> {
    /// The state stays until the window is [accepted](Self::accept).
    pub fn solve_request(&mut self, state: &mut State, request: Request, tick: &Tick) -> Result<Attempt> {
        let Request { mesh, guesses, tolerance, range } = request;
        self.remember_accepted()?;
        if let Some(mut past) = state.past.take() {
            past.scale_heat(self.system().source_gain);
            self.engine.backend.set_past(past)?;
        }
        let time = &self.volumes.problem.time;
        let rounding = f64::EPSILON * self.offset().abs() / range;
        let accuracy = policy::accuracy_of_chosen_steps(time, self.configuration(), tolerance, rounding);
        self.parts.iteration.criterion.accuracy = accuracy;
        self.range = range;
        self.peak_growth = 0.0;
        let mut trial = self.trial(state, mesh.window, None)?;
        trial.open.window.weights = Some(Weights { mesh, derivatives: mesh.derivatives(), guesses });
        self.try_trial(state, trial, None, tick)
    }

    /// It waits until now, since observers interpolate between the window and the past.
    fn remember_accepted(&mut self) -> Result<()> {
        let Some(open) = self.open.as_mut().filter(|open| open.awaits_remembering) else { return Ok(()) };
        open.awaits_remembering = false;
        self.engine.backend.remember(&open.window)
    }

    /// Brings the past to the host, where it outlasts the engine.
    pub(super) fn fetch_past(&mut self, state: &mut State) -> Result<()> {
        if self.configuration().plan.setup.is_multistep && state.past.is_none() {
            self.remember_accepted()?;
            let mut past = self.engine.backend.past()?;
            past.scale_heat(self.system().source_gain.recip());
            state.past = Some(past);
        }
        Ok(())
    }

    pub(super) fn initial_past(&self, frame: &[f64]) -> Option<Past> {
        let setup = &self.configuration().plan.setup;
        setup.is_multistep.then(|| Past::at_rest(frame, setup.place.band(frame.len()).len()))
    }

    /// Of the unknown and the held values at the start.
    pub fn initial_extremes(&self) -> Extremes {
        self.parts.forcing.extremes.mapped(1.0, -self.offset())
    }

    /// Of the window that has just been solved.
    pub fn local_errors(&mut self) -> Result<Option<LocalErrors>> {
        let Some(OpenWindow { window, unit, .. }) = &self.open else { return Ok(None) };
        let differences = LocalErrors::differences_of(&window.mesh());
        let frames = (0..window.whole.steps).map(|offset| Combination::of(Mesh::slot(offset)));
        let rows: Vec<_> = frames.chain(differences.iter().map(|(difference, _)| difference.clone())).collect();
        let found = self.engine.backend.extremes(window, &rows)?;
        let found: Vec<Extremes> = found.into_iter().map(|extremes| extremes.mapped(*unit, 0.0)).collect();

        let mut local = LocalErrors::new(window.whole, &found, &differences);
        let held: Vec<f64> = window.loads.extremes_so_far.iter().flat_map(|held| [held.low, held.high]).collect();
        for (extremes, &[low, high]) in local.extremes.iter_mut().zip(window.slab.gathered(&held).as_chunks().0) {
            *extremes = extremes.with(Extremes { low, high }.mapped(1.0, -self.parts.forcing.offset));
        }
        Ok(Some(local))
    }

    /// The max norm of the global error after each of its steps, and the iterations that finding them took.
    ///
    /// They are expected to be of about this `size`, and their residual falls by `reduction`.
    pub fn global_errors(
        &mut self,
        state: &mut State,
        size: f64,
        reduction: f64,
        tick: &Tick,
    ) -> Result<(Vec<f64>, usize)> {
        let Some(OpenWindow { window, unit, .. }) = &self.open else { return Ok(Default::default()) };
        let Some(mut load) = window.weights.as_ref().map(ErrorLoad::new) else { return Ok(Default::default()) };
        let (configuration, backend) = (&self.engine.configuration, &mut *self.engine.backend);
        if let Some(history) = &mut state.error_history {
            history.add_to(configuration.equations.fixed(), window.whole, &window.slab, &mut load.dense);
        }
        let iterate = Iterate::of_error(backend, window, &load, size / unit, tick);
        let (norms, iterations) = self.parts.iteration.solve_for_errors(iterate, reduction)?;
        Ok((norms.into_iter().map(|norm| norm * unit).collect(), iterations))
    }

    /// Once that window is accepted. Like u, its errors have a Caputo history.
    pub fn record_errors(&mut self, state: &mut State) -> Result<()> {
        let problem = self.volumes.problem;
        let Some(OpenWindow { window, unit, .. }) = self.open.as_ref().filter(|_| problem.time.is_fractional()) else {
            return Ok(());
        };
        let (setup, frame) = (&self.engine.configuration.plan.setup, self.volumes.layout.len);
        let history = match &mut state.error_history {
            Some(history) => history,
            none => none.insert(CaputoHistory::new(problem, TOLERANCE_OF_ERRORS, setup, &vec![0.0; frame])?),
        };
        history.store(window, 0, &self.engine.backend.errors()?, *unit)
    }
}
