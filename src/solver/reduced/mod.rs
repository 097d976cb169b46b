//! The reduced method. It enlarges a basis until a pass through all steps certifies it, and only then delivers frames.

mod frames;
mod model;
mod pass;
mod shifts;

use std::sync::{Mutex, PoisonError};

use self::model::Model;
use self::pass::{Pass, Trial};
use super::integrator::TimeIntegrator;
use super::{observers, policy};
use crate::backend::space::Space;
use crate::backend::{AnySpace, Backend, Norms, SampledWindow};
use crate::discretize::{FactoredLoad, Volumes};
use crate::iteration::{ConvergenceReason, Iterate, Tick};
use crate::plan::{Configuration, Engine};
use crate::reduction::{Basis, Residual};
use crate::simd::add_scaled;
use crate::{Error, ErrorKind, Report, Result};

/// The basis has stopped gaining if so many rounds have not halved its error.
const STALLED_ROUNDS: usize = 4;
/// A round's vectors correct an error that is below the last one found. So their own error may be this share of the
/// allowed error over that one, as in an inexact Krylov method (Simoncini and Szyld, 2003).
const INNER_SHARE: f64 = 0.1;
/// A rougher vector would no longer show what the basis lacks.
const LOOSEST_INNER: f64 = 3e-3;
/// A round seldom lowers the error by more than this factor.
const LARGEST_GAIN: f64 = 30.0;
/// A pass certifies a basis only if the shifts of its last round were chosen for at least this share of its span.
const LEAST_COVERAGE: f64 = 0.5;

pub(super) enum Reduced<'a> {
    /// It is at the start of the run.
    Certified(Box<Pass<'a>>),
    Failed(Box<Failure>),
}

pub(super) struct Failure {
    pub cause: String,
    /// Of the work that was lost.
    pub report: Report,
}

/// Only a cancelled solve is an error. Windows meet any other fault again, and can say more of it.
pub(super) fn certify<'a>(volumes: &'a Volumes, engine: &'a mut Engine, tick: &Tick) -> Result<Reduced<'a>> {
    let Engine { configuration, backend, .. } = engine;
    let work = Mutex::new(Report { restart: configuration.plan.setup.restart, ..Report::default() });
    let outcome =
        model(volumes, configuration, &mut **backend).and_then(|model| conserve(enlarge(model, &work, tick)?, tick));
    let report = work.into_inner().unwrap_or_else(PoisonError::into_inner);
    match outcome {
        Ok(model) => {
            let report = Report { basis_vectors: Some(model.subspace.peaks().len()), ..report };
            Ok(Reduced::Certified(Box::new(Pass::for_delivery(model, report)?)))
        }
        Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Device) => Err(error),
        Err(error) => Ok(Reduced::Failed(Box::new(Failure { cause: error.to_string(), report }))),
    }
}

fn failure(cause: &str) -> Error {
    Error::new(ErrorKind::NotConverged, cause)
}

fn model<'a>(
    volumes: &'a Volumes,
    configuration: &'a Configuration,
    backend: &'a mut dyn Backend,
) -> Result<Model<'a>> {
    match backend.space()? {
        AnySpace::Host(space) => model_in(*space, volumes, configuration),
        AnySpace::Device(space) => model_in(*space, volumes, configuration),
    }
}

fn model_in<'a>(space: impl Space + 'a, volumes: &'a Volumes, configuration: &'a Configuration) -> Result<Model<'a>> {
    let system = &configuration.equations.system;
    let mut load = FactoredLoad::new(volumes, system)?;
    let start = load.start(system);
    let mut diagonal = system.diagonal();
    add_scaled(&mut diagonal, 1.0, &system.mass_frame());
    system.layout.keep_unknowns(&mut diagonal);
    let mut basis = Basis::new(space, &start, load.take_factors(), &diagonal)?;
    let magnitudes = basis.magnitudes_of_factors()?;
    Ok(Model::new(volumes, configuration, load, start, Box::new(basis), magnitudes))
}

/// Round after round, until the basis is certified.
fn enlarge<'a>(mut model: Model<'a>, work: &Mutex<Report>, tick: &Tick) -> Result<Model<'a>> {
    let mut errors: Vec<f64> = Vec::new();
    // What the last round was made for.
    let (mut rank, mut horizon, mut may_be_last) = (0, f64::INFINITY, true);
    loop {
        let trial;
        (model, trial) = try_steps(model, tick)?;
        let Trial { residuals, error, excess, .. } = &trial;
        let is_covered = residuals.len() <= rank && horizon >= LEAST_COVERAGE * trial.horizon;
        if !error.is_finite() {
            return Err(failure("its numbers overflowed"));
        }
        errors.extend((rank > 0).then_some(*error));
        if is_covered && may_be_last && trial.is_complete && *excess <= 1.0 {
            let mut report = work.lock().unwrap_or_else(PoisonError::into_inner);
            report.residual = *error;
            report.residual_history = [&[1.0], &errors[..]].concat();
            return Ok(model);
        }
        if let Some((earlier, last)) = errors.split_last_chunk::<STALLED_ROUNDS>()
            && earlier.last().is_some_and(|before| last.iter().all(|error| 2.0 * error > *before))
            && trial.is_complete
        {
            return Err(failure(&format!("its error stalled at {error:.0e} of the range of u")));
        }

        let shifts = shifts::for_run(model.volumes.problem, &model.configuration.equations.bounds, &trial);
        let most = model.configuration.plan.basis_vectors;
        if model.subspace.peaks().len() + residuals.len() * shifts.len() > most || errors.len() > most {
            return Err(failure(&format!("{most} vectors were too few")));
        }
        let least = model.allowed_error();
        let tolerance = (INNER_SHARE * if is_covered { excess.recip().max(least) } else { least }).min(LOOSEST_INNER);
        // Where one round has added next to nothing, as for data that are a few modes, the next is likely to end it.
        may_be_last = is_covered && (*excess <= LARGEST_GAIN || model.previous.rates.is_empty());
        expand(&mut model, residuals, &shifts, Effort { tolerance, may_be_last }, work, tick)?;
        rank = residuals.len();
        horizon = trial.horizon;
    }
}

/// A pass that delivers nothing, but finds where the run stops.
fn try_steps<'a>(model: Model<'a>, tick: &Tick) -> Result<(Model<'a>, Trial)> {
    let (volumes, ranks) = (model.volumes, &model.configuration.options.ranks);
    let mut pass = Pass::for_trial(model)?;
    let mut nowhere = ();
    let mut watch = observers::stop_watch(volumes, &mut nowhere, pass.offset())?;
    watch.start(pass.initial())?;
    while !pass.has_ended() && !watch.has_stopped(ranks) && !pass.is_hopeless() {
        pass.advance(tick)?;
        if let Some(mut window) = pass.accepted() {
            watch.deliver(&mut window)?;
        }
    }
    let mut report = Report::default();
    watch.report(&mut report)?;
    Ok(pass.into_trial(report.stopped.then_some(report.steps_taken)))
}

/// How a round's systems are solved.
#[derive(Clone, Copy)]
struct Effort {
    tolerance: f64,
    /// If so, each solution must pass the tests of a window. Otherwise the next round's residual checks it.
    may_be_last: bool,
}

fn expand(
    model: &mut Model,
    residuals: &[Residual],
    shifts: &[f64],
    Effort { tolerance, may_be_last }: Effort,
    work: &Mutex<Report>,
    tick: &Tick,
) -> Result<()> {
    let (time, configuration) = (&model.volumes.problem.time, model.configuration);
    let solve = |backend: &mut dyn Backend, window: &SampledWindow| {
        let mut iteration = policy::shifted_solve(time, configuration, tolerance);
        let iterate = Iterate::new(backend, window, None, true, Norms::default(), tick);
        let counts = match may_be_last {
            true => Some(iteration.solve(iterate)?)
                .filter(|outcome| outcome.reason == ConvergenceReason::Converged)
                .map(|outcome| (outcome.iterations(), outcome.outer_iterations)),
            false => iteration.solve_unchecked(iterate)?,
        };
        let (iterations, cycles) = counts.ok_or_else(|| failure("the solve for a vector did not converge"))?;
        let mut report = work.lock().unwrap_or_else(PoisonError::into_inner);
        report.total_iterations += iterations;
        report.iterations = report.iterations.max(iterations);
        report.rounds += cycles;
        Ok(())
    };
    model.subspace.expand(residuals, shifts, &solve)?;
    model.slowest = shifts[0];
    project(model)
}

/// After the basis has grown.
fn project(model: &mut Model) -> Result<()> {
    let projection =
        model.subspace.projection(model.slowest).ok_or_else(|| failure("rounding spoilt its small system"))?;
    model.previous = std::mem::replace(&mut model.projection, projection);
    Ok(())
}

/// Galerkin's method leaves a residual that is orthogonal to the basis. So with a constant in the basis, the residual
/// has no net heat, and the flows balance the content as they do in windows.
fn conserve<'a>(mut model: Model<'a>, tick: &Tick) -> Result<Model<'a>> {
    let problem = model.volumes.problem;
    if problem.is_riesz() || model.subspace.peaks().is_empty() {
        return Ok(model);
    }
    let mut constant = model.volumes.layout.constant(1.0);
    if let Some(null_space) = model.null_space() {
        // Those have their means already.
        constant
            .iter_mut()
            .enumerate()
            .filter(|(entry, _)| null_space.piece_of(*entry).is_some())
            .for_each(|(_, value)| *value = 0.0);
    }
    model.subspace.include(constant)?;
    project(&mut model)?;
    // So slight a change can still move the steps round a stop.
    if problem.stop.is_some() { try_steps(model, tick).map(|(model, _)| model) } else { Ok(model) }
}
