//! One pass through all steps of a run, in the modes of a basis.

use super::frames::{Functionals, Solution};
use super::model::{Model, SHARE_OF_ACCURACY};
use crate::backend::cpu::Increments;
use crate::backend::{Oscillation, STEPS_TO_RING, SampledWindow, Setup, Weights};
use crate::discretize::Means;
use crate::extremes::Extremes;
use crate::iteration::Tick;
use crate::plan::Configuration;
use crate::reduction::{Certificate, Modes, Projection, Residual};
use crate::simd::max_norm;
use crate::solver::accepted::{AcceptedWindow, Frames, Reconstruction, SourceGrowth};
use crate::solver::control::StepControl;
use crate::solver::integrator::TimeIntegrator;
use crate::solver::stepper::{LocalErrors, Request};
use crate::solver::{failure, policy};
use crate::time::{EARLIER, Step, Window};
use crate::{Report, Result};

/// Where the steps are dear or may be far more than a run needs, a trial that has failed ends after so many.
const LONGEST_FAILED_TRIAL: usize = 2048;

/// What a pass that delivers nothing has found.
pub(super) struct Trial {
    pub residuals: Vec<Residual>,
    /// The most that the last round has changed a frame, relative to the size of u, and over what is allowed.
    pub error: f64,
    pub excess: f64,
    /// Whether it has come to the end or to the `stop`, and the position that it has reached.
    pub is_complete: bool,
    pub horizon: f64,
    /// That of its shortest step.
    pub fastest_rate: f64,
}

/// A trial in its course.
struct Check {
    certificate: Certificate,
    /// The largest change by the last round, and its largest share of what a chosen step is allowed.
    change: f64,
    share: f64,
    fastest_rate: f64,
}

pub(in crate::solver) struct Pass<'a> {
    solution: Solution<'a>,
    landmarks: Functionals,
    control: Option<StepControl<'a>>,
    means: Option<Means>,
    /// Of the landmarks, where the system may ring.
    increments: Option<Increments>,
    /// The window last accepted.
    open: Option<(SampledWindow, Oscillation)>,
    /// Whether the modes have yet to remember it.
    is_fresh: bool,
    /// Of u, so far.
    extremes: Extremes,
    check: Option<Check>,
    report: Report,
}

impl<'a> Pass<'a> {
    pub(super) fn for_trial(model: Model<'a>) -> Result<Self> {
        let Model { projection, previous, subspace, magnitudes, .. } = &model;
        let certificate = Certificate::new(projection, previous, subspace.peaks(), magnitudes);
        let check = Check { certificate, change: 0.0, share: 0.0, fastest_rate: 0.0 };
        Ok(Self { check: Some(check), ..Self::new(Model { stops_after: None, ..model })? })
    }

    /// It takes the steps of the last trial. `report` has the work that the basis took.
    pub(super) fn for_delivery(model: Model<'a>, report: Report) -> Result<Self> {
        let pass = Self::new(Model { previous: Projection::default(), ..model })?;
        Ok(Self { report: Report { windows: 1, ..report }, ..pass })
    }

    fn new(mut model: Model<'a>) -> Result<Self> {
        let (problem, configuration, offset) = (model.volumes.problem, model.configuration, model.load.offset);
        let setup = Setup {
            window: configuration.longest_window(),
            is_multistep: problem.time.has_chosen_steps(),
            ..configuration.plan.setup
        };
        let tolerance = problem.time.accuracy.unwrap_or(configuration.options.tolerance());
        let modes = Modes::new(problem, &setup, &[&model.projection, &model.previous], tolerance)?;
        let entries = model.landmarks();
        let shifted = || model.load.initial.iter().map(|value| value - offset).collect::<Vec<_>>();
        let initial_means = model.null_space().map(|null_space| null_space.means(&shifted())).unwrap_or_default();
        let extremes = model.load.extremes;
        let control = |accuracy| StepControl::new(problem, accuracy, extremes.mapped(1.0, -offset), offset);
        let may_ring = !setup.is_multistep && configuration.equations.bounds.may_ring(problem.time.scheme());
        Ok(Self {
            landmarks: Functionals::new(&mut model, &entries, &[])?,
            control: problem.time.accuracy.map(control),
            means: model.null_space().map(|null_space| Means::new(problem, null_space, initial_means.clone())),
            increments: (may_ring && !entries.is_empty()).then(|| Increments::new(entries.len())),
            open: None,
            is_fresh: false,
            extremes,
            check: None,
            report: Report::default(),
            solution: Solution::new(model, modes, initial_means),
        })
    }

    fn last_step(&self) -> Option<Step> {
        self.open.as_ref().map(|(window, _)| window.whole.last_step())
    }

    fn steps(&self) -> usize {
        self.last_step().map_or(0, |step| step.index + 1)
    }

    fn position(&self) -> f64 {
        self.last_step().map_or(0.0, |step| step.end)
    }

    /// The change by the last round relative to the size of u, and over what is allowed.
    fn error(&self, check: &Check) -> (f64, f64) {
        let (largest, range) = (self.extremes.max_norm(), self.extremes.range());
        let size = if self.control.is_some() { range } else { range.min(largest) };
        let allowed = self.solution.model.allowed_error();
        // Frames are delivered in f64, which would not show a smaller change.
        let error = check.change / size.max(f64::EPSILON * largest / allowed).max(f64::MIN_POSITIVE);
        (error, max_norm(&[error / allowed, check.share / SHARE_OF_ACCURACY]))
    }

    /// Whether a trial need not go on.
    pub(super) fn is_hopeless(&self) -> bool {
        let model = &self.solution.model;
        let may_end_early = self.control.is_some() || model.volumes.problem.stop.is_some();
        let has_failed = |check: &Check| self.error(check).1 > 1.0 || model.projection.rates.is_empty();
        may_end_early && self.steps() >= LONGEST_FAILED_TRIAL && self.check.as_ref().is_some_and(has_failed)
    }

    pub(super) fn into_trial(mut self, stops_after: Option<usize>) -> (Model<'a>, Trial) {
        let check = self.check.take();
        let (error, excess) = check.as_ref().map_or((f64::NAN, f64::NAN), |check| self.error(check));
        let (is_complete, horizon) = (self.has_ended() || stops_after.is_some(), self.position());
        let model = Model { stops_after, ..self.solution.model };
        let fastest_rate = check.as_ref().map_or(1.0, |check| check.fastest_rate);
        let residuals = check.map(|check| check.certificate.into_residuals(&model.projection)).unwrap_or_default();
        (model, Trial { residuals, error, excess, is_complete, horizon, fastest_rate })
    }

    fn solve(&mut self, window: Window, weights: Option<Weights>) -> Result<SampledWindow> {
        let sampled = self.solution.model.sample(window, weights)?;
        if let Some((last, _)) = self.open.as_ref().filter(|_| std::mem::take(&mut self.is_fresh)) {
            self.solution.modes.remember(last)?;
        }
        self.solution.modes.solve(&sampled);
        Ok(sampled)
    }

    /// `allowed` has the error that each of its steps may have, if they are chosen.
    fn accept(&mut self, window: SampledWindow, allowed: &[f64]) {
        let (steps, count, model) = (window.steps(), self.landmarks.count(), &self.solution.model);
        let (system, time) = (&model.configuration.equations.system, &model.volumes.problem.time);
        let means = self.means.as_mut().map(|means| means.advance(system, window.scheme(), &window.loads.net_loads));
        self.solution.move_on(means.unwrap_or_default());

        let modes = &self.solution.modes;
        let start = self.landmarks.values(modes.row(EARLIER - 1), 1);
        let mut values = [start, self.landmarks.values(modes.window(), steps)].concat();
        let early_steps = time.smoothing_steps.saturating_add(STEPS_TO_RING).saturating_sub(window.whole.first);
        let oscillation = self.increments.as_mut().map(|increments| increments.advance(&values, count, early_steps));
        for (step, row) in values.chunks_mut(count.max(1)).enumerate() {
            self.landmarks.add_means(row, self.solution.means_after(step));
        }
        self.extremes = self.extremes.with(Extremes::of(&values).mapped(1.0, self.offset()));

        if let Some(check) = &mut self.check {
            let changes = check.certificate.observe(&window, modes);
            let shares: Vec<f64> = changes.iter().zip(allowed).map(|(change, allowed)| change / allowed).collect();
            check.change = max_norm(&[check.change, max_norm(&changes)]);
            check.share = max_norm(&[check.share, max_norm(&shares)]);
            check.fastest_rate = check.fastest_rate.max(window.scheme().rate());
        }
        self.report.window_steps += steps;
        self.open = Some((window, oscillation.unwrap_or_default()));
        self.is_fresh = true;
    }

    fn take_equal_steps(&mut self, window: Window) -> Result<()> {
        let sampled = self.solve(window, None)?;
        self.accept(sampled, &[]);
        Ok(())
    }

    fn take_chosen_steps(&mut self, control: &mut StepControl) -> Result<()> {
        let (configuration, time) = (self.solution.model.configuration, &self.solution.model.volumes.problem.time);
        loop {
            // A verification starts from the guesses.
            let Request { mesh, guesses, .. } = control.request(configuration);
            let weights = Weights { mesh, derivatives: mesh.derivatives(), guesses };
            let window = self.solve(mesh.window, Some(weights))?;
            let review = control.review(mesh, self.local_errors(&window), 0.0);
            let errors = self.landmarks.changes(self.solution.modes.errors(&window), window.steps());
            let errors: Vec<f64> = self.rows_of(&errors, window.steps()).map(max_norm).collect();
            let objection = control.local_objection(&review);
            let Some(objection) = objection.or_else(|| control.global_objection(&review, &errors, configuration))
            else {
                self.accept(window, review.allowed());
                control.accept(review, &errors, configuration);
                return Ok(());
            };
            self.report.windows_rejected += 1;
            self.report.steps_rejected += mesh.window.steps;
            control
                .reject(&review, objection)
                .map_err(|impasse| failure::of_impasse(time, impasse, mesh.window.start))?;
        }
    }

    /// Of so many rows of values at the landmarks.
    fn rows_of<'v>(&self, values: &'v [f64], rows: usize) -> impl Iterator<Item = &'v [f64]> + use<'v> {
        let count = self.landmarks.count();
        (0..rows).map(move |row| &values[row * count..][..count])
    }

    fn local_errors(&self, window: &SampledWindow) -> LocalErrors {
        let (modes, steps) = (&self.solution.modes, window.steps());
        let differences = LocalErrors::differences_of(&window.mesh());
        let combined: Vec<f64> = differences.iter().flat_map(|(difference, _)| modes.combination(difference)).collect();
        let values =
            [self.landmarks.values(modes.window(), steps), self.landmarks.changes(&combined, differences.len())];
        let values = values.concat();
        // As in a frame, whose padding is zero.
        let of_row = |row| Extremes::of(row).with(Extremes { low: 0.0, high: 0.0 });
        let found: Vec<Extremes> = self.rows_of(&values, steps + differences.len()).map(of_row).collect();
        LocalErrors::new(window.whole, &found, &differences)
    }
}

impl TimeIntegrator for Pass<'_> {
    fn initial(&self) -> &[f64] {
        &self.solution.model.load.initial
    }

    fn offset(&self) -> f64 {
        self.solution.model.load.offset
    }

    fn configuration(&self) -> &Configuration {
        self.solution.model.configuration
    }

    fn has_ended(&self) -> bool {
        self.position() >= self.solution.model.volumes.problem.time.span()
    }

    fn advance(&mut self, tick: &Tick) -> Result<()> {
        if self.check.is_some() {
            tick(0)?;
        }
        let Some(mut control) = self.control.take() else {
            let window =
                policy::window_after(&self.solution.model.volumes.problem.time, self.configuration(), self.steps());
            return window.map_or(Ok(()), |window| self.take_equal_steps(window));
        };
        let outcome = self.take_chosen_steps(&mut control);
        self.control = Some(control);
        outcome
    }

    fn take_extra_step(&mut self, step: Step, _: &Tick) -> Result<bool> {
        self.take_equal_steps(step.into())?;
        self.report.window_steps -= 1;
        Ok(true)
    }

    fn accepted(&mut self) -> Option<AcceptedWindow<'_>> {
        let (window, oscillation) = self.open.as_ref()?;
        Some(AcceptedWindow {
            window,
            configuration: self.solution.model.configuration,
            is_first_of_engine: window.whole.first == 0,
            runs_ahead: false,
            unit: 1.0,
            offset: self.solution.model.load.offset,
            means: self.solution.later_means().to_vec().into(),
            oscillation: *oscillation,
            growth: SourceGrowth::default(),
            errors: self.control.as_ref().map_or(&[], |control| &control.errors),
            frames: Frames::Reconstructed(&mut self.solution),
            copies: Vec::new(),
        })
    }

    fn last_frame(&mut self) -> Option<(Step, Vec<f64>)> {
        let steps = self.open.as_ref()?.0.steps();
        let frame = match self.is_fresh {
            true => self.solution.frames(steps - 1..steps).map(<[f64]>::to_vec),
            false => self.solution.earlier_frame(EARLIER - 1),
        };
        self.last_step().zip(frame.ok())
    }

    fn take_report(&mut self) -> Report {
        std::mem::take(&mut self.report)
    }
}
