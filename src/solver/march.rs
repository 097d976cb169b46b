//! Takes a solve through its windows, one at a time.

use std::ops::Range;

use super::engine::Engine;
use super::history::History;
use super::refine::{Outcome, Refinement, Tick, Verdict};
use crate::backend::{Blocks, Magnitude, Opening, Start};
use crate::discretize::{Forcing, Window, initial_frame};
use crate::simd::peak;
use crate::{Error, ErrorKind, Problem, Report, Result};

/// The size against which errors are judged falls by at most this factor in a step, and in a window.
/// So the earlier frames, of which guesses are made, stay within the range of f32.
const STEEPEST_FALL: (f64, f64) = (1.0 / 256.0, 1e-24);
/// A solution that has decayed by this factor is not followed further, towards the slow subnormal numbers.
const DEEPEST_FALL: f64 = 1e-100;
/// A solve that stalls above this residual is not cured by any useful tolerance.
const FAR_FROM_SOLVED: f64 = 1e-3;

pub(super) struct March<'a> {
    pub engine: &'a mut Engine,
    pub forcing: Forcing,
    pub initial: Vec<f64>,
    /// The window last solved.
    window: Window,
    /// The next one, if it was sampled while a GPU solved the last.
    sampled_ahead: Option<Window>,
    history: Option<History>,
    refinement: Refinement,
    /// The power of two in which the backend holds the solution.
    unit: f64,
    /// The size of the frames before the next window, in that unit.
    before: Magnitude,
    /// max |u| over interior nodes so far.
    pub peak: f64,
    pub report: Report,
}

/// A power of 16 near `size`, so that it seldom changes.
fn unit_near(size: f64) -> f64 {
    16f64.powi((size.log2() / 4.0).round().clamp(-250.0, 250.0) as i32)
}

fn out_of_range() -> Error {
    Error::input("the solution or its right-hand side leaves the range of f64; change units")
}

impl<'a> March<'a> {
    pub fn new(problem: &Problem, engine: &'a mut Engine) -> Result<Self> {
        let (system, setup) = (&engine.system, engine.plan.setup);
        let initial = initial_frame(problem, system)?;
        let forcing = Forcing::new(problem, system, &initial)?;
        engine.backend.load(&forcing.shapes)?;
        let has_history = system.time.is_fractional() && setup.window < system.time.steps;
        let (largest, unit) = (peak(&initial), unit_near(peak(&initial)));
        let norm = initial.iter().map(|value| (value / unit).powi(2)).sum::<f64>().sqrt();
        Ok(Self {
            history: has_history.then(|| History::new(system)).transpose()?,
            refinement: Refinement::new(engine),
            engine,
            forcing,
            initial,
            window: Window::default(),
            sampled_ahead: None,
            unit,
            before: Magnitude { norm, peak: largest / unit },
            peak: largest,
            report: Report { converged: true, ..Report::default() },
        })
    }

    /// The steps that are solved, counted from 0, as far as the last window holds them.
    pub fn solved(&self) -> Range<usize> {
        self.window.first..self.window.first + self.window.steps
    }

    /// Solves the next window.
    pub fn advance(&mut self, tick: &mut Tick) -> Result<()> {
        let (system, setup) = (self.engine.system.clone(), self.engine.plan.setup);
        let (first, steps_before) = (self.solved().end, self.window.steps.max(1));
        let length_after = |done| system.time.window_after(done, setup.window);
        match &mut self.sampled_ahead {
            Some(ahead) => std::mem::swap(ahead, &mut self.window),
            None => self.forcing.sample(&system, first, length_after(first), &mut self.window)?,
        }
        if let Some(history) = &mut self.history {
            history.add_to(&system, setup.window, &mut self.window);
        }
        let rescale = self.change_unit()?;
        let (backend, window, next) = (&mut *self.engine.backend, &self.window, self.window.first + self.window.steps);
        let start = if first == 0 { Start::Initial(&self.initial) } else { Start::Carried(rescale) };
        let from_zero = first == 0 || setup.blocks == Blocks::Plain;
        let shortening = (window.steps as f64 / steps_before as f64).min(1.0).sqrt();
        let floor = Magnitude { norm: self.before.norm * shortening, ..self.before };

        let samples_ahead = backend.runs_ahead() && next < system.time.steps;
        let mut solve = || {
            backend.open(window, Opening { start, unit: self.unit, from_zero })?;
            self.refinement.solve(backend, window, from_zero, floor, tick)
        };
        let outcome = if samples_ahead {
            let ahead = self.sampled_ahead.get_or_insert_default();
            let (outcome, sampled) =
                rayon::join(solve, || self.forcing.sample(&system, next, length_after(next), ahead));
            sampled.and(outcome)?
        } else {
            solve()?
        };
        self.conclude(outcome)
    }

    /// Moves to a unit that suits the window's forcing and the frames before it. Returns the factor of the change.
    fn change_unit(&mut self) -> Result<f64> {
        // The response to the forcing lies between the forcing and that over the largest eigenvalue.
        let forced = self.window.peak() / self.engine.system.eigenvalue_range().1.max(1.0).sqrt();
        if !forced.is_finite() {
            return Err(out_of_range());
        }
        let unit = unit_near(forced.max(self.before.peak * self.unit));
        let rescale = if self.before.peak > 0.0 { self.unit / unit } else { 1.0 };
        (self.unit, self.before) =
            (unit, Magnitude { norm: self.before.norm * rescale, peak: self.before.peak * rescale });
        Ok(rescale)
    }

    fn conclude(&mut self, Outcome { verdict, rounds, history, solution }: Outcome) -> Result<()> {
        let (report, iterations) = (&mut self.report, history.len() - 1);
        (report.windows, report.restart) = (report.windows + 1, self.refinement.restart);
        (report.rounds, report.total_iterations) = (report.rounds + rounds, report.total_iterations + iterations);
        report.residual = peak(&[report.residual, history[iterations]]);
        report.converged = verdict == Verdict::Solved;
        if iterations > report.iterations || report.windows == 1 || !report.converged {
            (report.iterations, report.residual_history) = (iterations, history);
        }
        if !report.converged {
            return Err(self.failure(verdict));
        }
        self.peak = self.peak.max(solution.peak * self.unit);
        if !self.peak.is_finite() {
            return Err(out_of_range());
        }
        let fall = STEEPEST_FALL.0.powf(self.window.steps as f64).max(STEEPEST_FALL.1);
        let least = (self.before.peak * fall).max(DEEPEST_FALL * (self.peak / self.unit));
        self.before = Magnitude { norm: solution.norm.max(least), peak: solution.peak.max(least) };

        let mut unrecorded = self.solved();
        while let Some(history) = self.history.as_mut().filter(|_| !unrecorded.is_empty()) {
            let frames = self.engine.backend.frames(unrecorded.start - self.window.first..self.window.steps)?;
            history.record(unrecorded.start, frames, self.unit);
            unrecorded.start += frames.len() / self.engine.system.layout.len;
        }
        Ok(())
    }

    fn failure(&self, verdict: Verdict) -> Error {
        let (Report { residual, iterations, .. }, goal) = (&self.report, &self.refinement.goal);
        let steps = format!("steps {} to {}", self.solved().start + 1, self.solved().end);
        let reached = match *residual <= goal.tolerance {
            true => format!("the residual is {residual:.1e}, but too large at some nodes to bound the error"),
            false => format!("the residual is {residual:.1e}, above the tolerance of {:.1e}", goal.tolerance),
        };
        let wider = match self.engine.options.precision {
            crate::Precision::Single => ", or use --precision mixed",
            crate::Precision::Mixed => ", or use --precision double",
            crate::Precision::Double => "",
        };
        let longer = if goal.windows_felt > 10.0 { " or --window" } else { "" };
        let (kind, message) = match verdict {
            Verdict::NotFinite if self.engine.gpu.is_some() => {
                let cure = "use --backend cpu --precision double, and test the GPU with `parasine devices --check`";
                (ErrorKind::Device, format!("a NaN or an infinity arose on the GPU in {steps}; {cure}"))
            }
            Verdict::NotFinite => (
                ErrorKind::NotConverged,
                format!("the iteration overflowed in {steps}; narrow the range of the coefficients{wider}"),
            ),
            Verdict::Stalled if *residual > FAR_FROM_SOLVED => (
                ErrorKind::NotConverged,
                format!(
                    "the solve of {steps} stalled: {reached}; narrow the range of `diffusivity` and `decay`{wider}"
                ),
            ),
            Verdict::Stalled => (
                ErrorKind::NotConverged,
                format!("rounding stalled the solve of {steps}: {reached}; raise --tol{longer}{wider}"),
            ),
            _ => {
                let cure = "raise --max-iterations or --restart, or use a smaller --window";
                (
                    ErrorKind::NotConverged,
                    format!("{steps} did not converge in {iterations} iterations: {reached}; {cure}"),
                )
            }
        };
        Error::new(kind, message)
    }

    /// At least the first of the frames that end the given solved steps, and the unit that they are in.
    pub fn frames(&mut self, steps: Range<usize>) -> Result<(&[f64], f64)> {
        match &self.history {
            Some(history) => Ok((history.frames(steps), 1.0)),
            None => Ok((
                self.engine.backend.frames(steps.start - self.window.first..steps.end - self.window.first)?,
                self.unit,
            )),
        }
    }
}
