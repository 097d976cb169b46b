//! Takes a solve through its windows, one at a time.

mod frames;

use std::ops::Range;

use super::advice::Growth;
use super::failure::{Failure, Remedies};
use super::milestone::Milestone;
use super::ringing::Ringing;
use crate::backend::halo::Relay;
use crate::backend::{CaputoHistory, Norms, Opening, Start};
use crate::discretize::{Equations, Forcing, STEPS_TO_RING, Volumes, Window, as_unknown, initial_frame};
use crate::extremes::Extremes;
use crate::iteration::refresh::Modeller;
use crate::iteration::{Newton, Outcome, Refinement, Tick, Verdict};
use crate::plan::engine::Engine;
use crate::plan::formulas::takes_moving_sources;
use crate::ranks::Slab;
use crate::simd::max_norm;
use crate::{Error, ErrorKind, Report, Result};

/// The size against which errors are judged falls by at most this factor in a step, and in a window.
/// So the earlier frames, of which guesses are made, stay within the range of f32.
const STEEPEST_STEP_FALL: f64 = 1.0 / 256.0;
const STEEPEST_WINDOW_FALL: f64 = 1e-24;
/// A solution that has decayed by this factor is not followed further, towards the slow subnormal numbers.
const DEEPEST_FALL: f64 = 1e-100;
/// The squares of a solution below this, in the backend's unit, are near the end of f32's range.
const LEAST_SIZE: f64 = 1e-14;
/// Sums of numbers below this stay within that range.
const LARGEST_SIZE: f64 = 1e30;

pub(super) struct March<'a> {
    pub engine: &'a mut Engine,
    volumes: &'a Volumes<'a>,
    forcing: Forcing,
    /// Of u itself.
    pub initial: Vec<f64>,
    /// The window last solved.
    window: Window,
    /// The next one, if it was sampled while a GPU solved the last.
    sampled_ahead: Option<Window>,
    past: Option<CaputoHistory>,
    /// Where ranks share the windows.
    relay: Option<Relay>,
    /// The frames last asked for, where they come from another rank or floating pieces need their means.
    copied_frames: Vec<f64>,
    refinement: Refinement,
    newton: Option<Newton<'a>>,
    pub growth: Growth,
    /// The power of two in which the backend holds the solution.
    unit: f64,
    /// The size of the frames before the next window, in that unit.
    before: Norms,
    /// The largest magnitude of the unknown so far.
    max_norm: f64,
    ringing: Ringing,
    /// For the failure of the last window.
    pub remedies: Remedies,
    pub report: Report,
}

/// A power of 16 near `size`, so that it seldom changes.
fn unit_near(size: f64) -> f64 {
    16f64.powi((size.log2() / 4.0).round().clamp(-250.0, 250.0) as i32)
}

/// The unknown before the first step. A linear steady state does not depend on it.
fn start_frame(equations: &Equations, initial: &[f64], offset: f64) -> Vec<f64> {
    let is_needless = equations.system.time.is_steady && !equations.has_terms();
    if is_needless { vec![0.0; initial.len()] } else { as_unknown(&equations.system, initial, offset) }
}

fn out_of_range() -> Error {
    Error::input("the solution or its right-hand side leaves the range of f64; change units")
}

impl<'a> March<'a> {
    pub fn new(volumes: &'a Volumes, engine: &'a mut Engine) -> Result<Self> {
        let system = engine.equations.fixed();
        let setup = engine.plan.setup;
        let initial = initial_frame(volumes)?;
        let forcing = Forcing::new(volumes, system, &initial, !takes_moving_sources(engine, volumes.problem)?)?;
        if std::mem::take(&mut engine.is_remodelled) {
            engine.backend.set_preconditioner(&engine.equations)?;
        }
        engine.backend.load(&forcing.spatial_factors, forcing.terms.as_ref())?;
        let polishes = system.time.is_steady && forcing.offset == 0.0;
        let terms = forcing.terms.as_ref().filter(|_| engine.equations.has_terms());
        let newton = terms.map(|terms| Newton::new(Modeller::new(volumes, terms, engine), polishes));
        let has_past = system.time.is_fractional() && setup.window < system.time.steps;
        let unknown = start_frame(&engine.equations, &initial, forcing.offset);
        let largest = max_norm(&unknown);
        let unit = unit_near(largest);
        let norm = unknown.iter().map(|value| (value / unit).powi(2)).sum::<f64>().sqrt();
        let in_unit = || unknown.iter().map(|value| value / unit).collect();
        Ok(Self {
            relay: setup.place.is_shared().then(|| Relay::new(&engine.equations, setup.extrapolate, in_unit())),
            past: has_past
                .then(|| CaputoHistory::new(system, engine.options.tolerance(), &setup, &unknown))
                .transpose()?,
            refinement: Refinement::new(engine, forcing.offset),
            newton,
            growth: Growth::default(),
            engine,
            volumes,
            copied_frames: Vec::new(),
            forcing,
            initial,
            window: Window::default(),
            sampled_ahead: None,
            unit,
            before: Norms { norm, max_norm: largest / unit },
            max_norm: largest,
            ringing: Ringing::default(),
            remedies: Remedies::default(),
            report: Report { converged: true, ..Report::default() },
        })
    }

    /// What u has more than the unknown.
    pub fn offset(&self) -> f64 {
        self.forcing.offset
    }

    /// The steps that are solved, counted from 0, as far as the last window holds them.
    pub fn solved(&self) -> Range<usize> {
        self.window.whole()
    }

    /// Those of them that this rank holds.
    pub fn local_steps(&self) -> Range<usize> {
        self.window.first..self.window.first + self.window.steps
    }

    /// Solves the next window.
    pub fn advance(&mut self, tick: &mut Tick) -> Result<()> {
        let (equations, ranks) = (self.engine.equations.clone(), self.engine.options.ranks.clone());
        let system = equations.fixed();
        let setup = self.engine.plan.setup;
        let (first, steps_before) = (self.solved().end, self.solved().len().max(1));
        let slab_after = |done| {
            let whole = if done < system.time.steps { system.time.window_after(done, setup.window) } else { 1 };
            Slab { ranks: ranks.clone(), whole }
        };
        if let Some(relay) = self.relay.as_mut().filter(|_| first > 0) {
            relay.take_in(&mut *self.engine.backend, &self.window.slab)?;
        }
        match self.sampled_ahead.as_mut().filter(|ahead| ahead.first == first) {
            Some(ahead) => std::mem::swap(ahead, &mut self.window),
            None => self.forcing.sample(system, first, slab_after(first), &mut self.window)?,
        }
        if let Some(past) = &mut self.past {
            past.add_to(system, &mut self.window);
        }
        let rescale = self.change_unit()?;
        let (means, least) = (self.size_of_means(), self.least_size());
        let (steps, next) = (self.solved().len(), self.solved().end);
        let (backend, window) = (&mut *self.engine.backend, &self.window);
        self.relay.iter_mut().for_each(|relay| relay.rescale(rescale));
        let given = match &self.relay {
            _ if first == 0 => Some(start_frame(&equations, &self.initial, self.forcing.offset)),
            relay => relay.as_ref().map(|relay| relay.start().iter().map(|value| value * self.unit).collect()),
        };
        let start = given.as_deref().map_or(Start::Carried(rescale), Start::Given);
        let guess = self.relay.as_ref().filter(|_| first > 0).and_then(|relay| relay.guess(system, &window.slab));
        let from_zero = self.newton.is_none() && (first == 0 || !setup.preconditioner.estimates_error());
        let shortening = (steps as f64 / steps_before as f64).min(1.0).sqrt();
        // The first guess of a steady state says nothing of its size.
        let before = if system.time.is_steady { Norms::default() } else { self.before };
        let floor = Norms {
            norm: means.norm.max(before.norm * shortening).max(least * ((steps * system.layout.len) as f64).sqrt()),
            max_norm: means.max_norm.max(before.max_norm).max(least),
        };
        self.newton.iter_mut().for_each(|newton| newton.modeller.unit = self.unit);

        let samples_ahead = backend.runs_ahead() && next < system.time.steps;
        let mut solve = || {
            backend.open(window, Opening { start, unit: self.unit, from_zero })?;
            guess.iter().try_for_each(|guess| backend.set_guess(guess))?;
            self.refinement.solve(backend, window, from_zero, floor, self.newton.as_mut(), tick)
        };
        let outcome = if samples_ahead {
            let ahead = self.sampled_ahead.get_or_insert_default();
            let (outcome, sampled) = rayon::join(solve, || self.forcing.sample(system, next, slab_after(next), ahead));
            sampled.and(outcome)
        } else {
            solve()
        };
        self.report.rebuilds = self.newton.as_ref().map_or(0, |newton| newton.modeller.rebuilds);
        self.engine.is_remodelled = self.report.rebuilds > 0;
        self.conclude(outcome?)
    }

    /// Terms see u itself, and not what its rounding hides. So no error is judged against less than this, in the
    /// backend's unit.
    fn least_size(&self) -> f64 {
        let rounding = f64::EPSILON * self.forcing.offset.abs() / self.unit;
        self.newton.as_ref().map_or(0.0, |_| rounding / self.engine.options.promised_error())
    }

    /// The frame before the last window, if a failure there could send another attempt another way.
    pub fn milestone(&mut self) -> Result<Option<Milestone>> {
        if self.newton.is_none() || self.window.first == 0 || !self.engine.options.ranks.is_first() {
            return Ok(None);
        }
        let frame = self.engine.backend.start()?.iter().map(|value| value * self.unit).collect();
        Ok(Some(Milestone { step: self.window.first, frame, size: self.max_norm }))
    }

    /// The size of the window's means, which the unknown lacks, in the backend's unit.
    fn size_of_means(&self) -> Norms {
        let Some(null_space) = &self.engine.equations.system.null_space else { return Norms::default() };
        let means = self.window.means.iter().zip(null_space.totals(|_| 1.0).into_iter().cycle());
        let squares = means.map(|(mean, nodes)| nodes * (mean / self.unit).powi(2));
        Norms { norm: squares.sum::<f64>().sqrt(), max_norm: max_norm(&self.window.means) / self.unit }
    }

    /// The warning, if the run that has ended rang. One that is too short to tell goes on for a few steps, undelivered.
    pub fn ringing_warning(&mut self, tick: &mut Tick) -> Result<Option<String>> {
        let time = self.engine.equations.system.time;
        if !self.engine.equations.bounds.may_ring() || time.steps <= time.smoothing_steps {
            return Ok(None);
        }
        let ranks = self.engine.options.ranks.clone();
        let own = self.forcing.extremes.with(self.ringing.extremes);
        let [minus_low, high] = ranks.largest([-own.low, own.high]);
        ranks.check()?;
        while self.solved().end < time.smoothing_steps + STEPS_TO_RING {
            match ranks.agree(self.advance(tick)) {
                // The data need not be finite at the very end, and the run itself has succeeded.
                Err(error) if matches!(error.kind(), ErrorKind::Input | ErrorKind::NotConverged) => break,
                outcome => outcome?,
            }
        }
        Ok(self.ringing.warning(&time, &ranks, Extremes { low: -minus_low, high }))
    }

    /// Moves to a unit that suits the window's forcing and the frames before it. Returns the factor of the change.
    fn change_unit(&mut self) -> Result<f64> {
        // The response to the forcing lies between the forcing and that over the largest eigenvalue.
        let equations = &self.engine.equations;
        let (response, gain) = (equations.bounds.stiffness.sqrt().recip(), equations.system.source_gain);
        let known = self.before.max_norm * self.unit / (response * gain);
        let of_terms = self.forcing.terms.as_ref().map_or(0.0, |terms| gain * terms.largest_load(&self.window, known));
        let forced = max_norm(&[response * self.window.max_norm(), response * of_terms, max_norm(&self.window.means)]);
        let [forced] = self.window.slab.ranks.largest([forced]);
        if !forced.is_finite() {
            return Err(out_of_range());
        }
        let unit = unit_near(forced.max(self.before.max_norm * self.unit));
        let rescale = if self.before.max_norm > 0.0 { self.unit / unit } else { 1.0 };
        (self.unit, self.before) =
            (unit, Norms { norm: self.before.norm * rescale, max_norm: self.before.max_norm * rescale });
        Ok(rescale)
    }

    fn conclude(
        &mut self,
        Outcome { verdict, rounds, history, solution, shortfall, diagnostics }: Outcome,
    ) -> Result<()> {
        let (report, iterations) = (&mut self.report, history.len() - 1);
        (report.windows, report.restart) = (report.windows + 1, self.refinement.restart);
        (report.rounds, report.total_iterations) = (report.rounds + rounds, report.total_iterations + iterations);
        report.residual = max_norm(&[report.residual, history[iterations]]);
        report.converged = verdict == Verdict::Solved;
        if iterations > report.iterations || report.windows == 1 || !report.converged {
            (report.iterations, report.residual_history) = (iterations, history);
        }
        if !report.converged {
            let (steps, windows_felt) = (self.solved(), self.refinement.goal.windows_felt);
            let surge = if self.growth.e_folds > 0.0 { solution.max_norm / self.before.max_norm } else { 0.0 };
            let violation = self.find_violation()?;
            let (engine, report) = (&*self.engine, &self.report);
            let failure = Failure {
                engine,
                report,
                steps,
                verdict,
                shortfall,
                windows_felt,
                rounds,
                diagnostics,
                surge,
                violation,
            };
            self.remedies = failure.remedies();
            return Err(failure.error());
        }
        self.relay
            .iter()
            .try_for_each(|relay| relay.prepare_oscillation(&mut *self.engine.backend, &self.window.slab))?;
        self.ringing.record(self.engine.backend.close(&self.window)?, self.unit, self.forcing.offset);
        self.max_norm = self.max_norm.max(solution.max_norm * self.unit);
        self.growth.fastest = self.growth.fastest.max(diagnostics.growth);
        self.growth.e_folds += self.volumes.problem.time.e_folds(diagnostics.growth, self.window.slab.whole);
        // The unit rests on the terms at one value of u, which the solution may never come near.
        let size = solution.max_norm.max(self.before.max_norm).max(self.least_size());
        let is_too_small = self.newton.is_some() && size > 0.0 && size < LEAST_SIZE;
        if is_too_small || !(self.max_norm + self.forcing.offset.abs()).is_finite() {
            return Err(out_of_range());
        }
        let fall = STEEPEST_STEP_FALL.powf(self.window.slab.whole as f64).max(STEEPEST_WINDOW_FALL);
        let least = (self.before.max_norm * fall).max(DEEPEST_FALL * (self.max_norm / self.unit));
        self.before = Norms { norm: solution.norm.max(least), max_norm: solution.max_norm.max(least) };
        self.record_past()
    }

    /// What a message says of a coefficient that is not valid where a window has failed.
    fn find_violation(&self) -> Result<Option<String>> {
        if self.forcing.terms.is_some() && self.newton.is_none() {
            // The host's own samples name a moving source that is not finite.
            let (system, Window { first, steps, .. }) = (self.engine.equations.fixed(), &self.window);
            Forcing::new(self.volumes, system, &self.initial, true)?.sample(
                system,
                *first,
                Slab::alone(*steps),
                &mut Window::default(),
            )?;
        }
        Ok(self.newton.as_ref().and_then(Newton::violation).map(String::from))
    }

    /// Lets the backend hold the spatial factors of an exact solution. It lacks the means of floating pieces.
    pub fn offer_exact(&mut self, spatial_factors: &[Vec<f64>]) -> Result<()> {
        if self.engine.equations.system.null_space.is_some() || self.past.is_some() {
            return Ok(());
        }
        match self.engine.backend.load_exact(spatial_factors) {
            Err(error) if error.kind() == ErrorKind::Memory => Ok(()),
            outcome => outcome,
        }
    }

    /// The last window's largest distance from those spatial factors with these weights, if the backend can find it.
    pub fn error(&mut self, weights: &[f64]) -> Result<Option<f64>> {
        let weights: Vec<f64> = weights.iter().map(|weight| weight / self.unit).collect();
        let error = if max_norm(&weights) < LARGEST_SIZE { self.engine.backend.error(&weights)? } else { None };
        Ok(error.map(|error| error * self.unit))
    }
}
