//! The driver: it takes a run through its windows, and shows each accepted one to the observers.
//!
//! `run.rs` has the main loop, `integrator/` repeats a rejected window, and `stepper/` tries one. `control/` chooses
//! steps for an accuracy, and `policy.rs` takes the other decisions.

mod accepted;
mod advice;
mod continuation;
mod control;
mod engines;
mod failure;
mod integrator;
mod observers;
mod policy;
mod progress;
mod reduced;
mod rejection;
mod run;
mod scale;
mod state;
mod stepper;
mod summary;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use self::engines::Engines;
use self::integrator::Integrator;
pub use self::progress::Progress;
use self::progress::{Callback, Monitor};
use self::reduced::Reduced;
use self::run::Run;
use crate::discretize::Volumes;
use crate::plan::Engine;
use crate::sink::Collector;
use crate::{Error, ErrorKind, Field, FrameSink, Method, Options, Problem, ProblemBuilder, Report, Result, Solution};

/// The plans and buffers for one grid and operator. It solves any number of times, with new data if you like.
///
/// No solve depends on those before it, so a sweep gives the same bits in any order.
pub struct Solver {
    problem: Problem,
    /// As they were given. An engine may have changed its own.
    options: Options,
    pool: Arc<rayon::ThreadPool>,
    engines: Engines,
    callback: Option<Callback>,
    /// Set-up time that no report has counted yet.
    setup_seconds: f64,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let reason = &self.engines.main.configuration.reason;
        formatter
            .debug_struct("Solver")
            .field("problem", &self.problem)
            .field("backend_reason", reason)
            .finish_non_exhaustive()
    }
}

impl Solver {
    /// Opens the device, plans, and builds the operator. What cannot fit is refused before it is allocated.
    pub fn new(problem: &Problem, options: &Options) -> Result<Self> {
        options.ranks.agree(Self::of_this_rank(problem, options))
    }

    fn of_this_rank(problem: &Problem, options: &Options) -> Result<Self> {
        let start = Instant::now();
        options.validate(problem)?;
        let threads = options.threads.or(options.ranks.threads());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
        let pool = pool.map_err(|cause| Error::new(ErrorKind::Memory, format!("{cause}; use fewer --threads")))?;
        let engines = pool.install(|| Engines::new(problem, options, None))?;
        Ok(Self {
            problem: problem.clone(),
            options: options.clone(),
            pool: Arc::new(pool),
            engines,
            callback: None,
            setup_seconds: start.elapsed().as_secs_f64(),
        })
    }

    /// The problem, with any new data.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Replaces the initial value.
    pub fn set_initial(&mut self, field: impl Into<Field>) -> Result<()> {
        self.set_data(self.problem.to_builder().initial(field))
    }

    /// Replaces the source.
    pub fn set_source(&mut self, field: impl Into<Field>) -> Result<()> {
        self.set_data(self.problem.to_builder().source(field))
    }

    /// Replaces the values on the faces that have no condition of their own.
    pub fn set_boundary(&mut self, field: impl Into<Field>) -> Result<()> {
        self.set_data(self.problem.to_builder().boundary(field))
    }

    /// Replaces the known solution.
    pub fn set_exact(&mut self, field: impl Into<Field>) -> Result<()> {
        self.set_data(self.problem.to_builder().exact(field))
    }

    fn set_data(&mut self, changed: ProblemBuilder) -> Result<()> {
        self.set_problem(&self.options.ranks.agree(changed.build())?)
    }

    /// Replaces the whole problem, as in a sweep. The threads, the device and its compiled shaders stay.
    ///
    /// The plans and buffers stay too if the problem is linear and has only new data, as from the other setters.
    pub fn set_problem(&mut self, problem: &Problem) -> Result<()> {
        let start = Instant::now();
        // Terms are part of the preconditioner, and a source with u may be part of the operator.
        let is_linear = |problem: &Problem| !problem.has_terms() && !problem.fields.source.depends_on_u();
        let has_new_data = is_linear(problem) && is_linear(&self.problem) && problem.has_operator_of(&self.problem);
        let keeps_plans = has_new_data && self.engines.main.configuration.suits(problem, &self.options);
        if self.options.ranks.any(!keeps_plans) {
            self.plan_for(problem)?;
        }
        self.problem = problem.clone();
        self.setup_seconds += start.elapsed().as_secs_f64();
        Ok(())
    }

    fn plan_for(&mut self, problem: &Problem) -> Result<()> {
        let validated = self.options.validate(problem);
        let gpu = self.engines.gpu.clone();
        let built = validated.and_then(|()| self.pool.install(|| Engines::new(problem, &self.options, gpu)));
        self.engines = self.options.ranks.agree(built)?;
        Ok(())
    }

    /// Calls `callback` between iterations and after each window. It cancels the solve by returning `Break`.
    pub fn on_progress(&mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.callback = Some(Box::new(callback));
    }

    /// Solves, and keeps all frames in memory. If it fails, [`Error::partial_solution`] has those found so far.
    pub fn solve(&mut self) -> Result<Solution> {
        let frames = if self.options.ranks.is_first() { self.problem.steps() + 1 } else { 0 };
        let mut collector = self.options.ranks.agree(Collector::new(&self.problem, frames))?;
        match self.solve_into(&mut collector) {
            Ok(report) => Ok(Solution { report, ..collector.0 }),
            Err(error) => Err(error.with_partial(collector.0)),
        }
    }

    /// Solves, and passes each window's frames to `sink`. Memory then does not grow with the number of steps.
    pub fn solve_into(&mut self, sink: &mut dyn FrameSink) -> Result<Report> {
        // What an earlier run changed to get past a failure is not for this one.
        if self.options.ranks.any(self.engines.is_changed()) {
            let start = Instant::now();
            self.plan_for(&self.problem.clone())?;
            self.setup_seconds += start.elapsed().as_secs_f64();
        }
        self.pool.clone().install(|| self.run(sink))
    }

    fn run(&mut self, sink: &mut dyn FrameSink) -> Result<Report> {
        let (start, ranks) = (Instant::now(), &self.options.ranks);
        ranks.take_traffic();
        let Engines { main, reference, .. } = &mut self.engines;
        let volumes = Volumes::with_shape(&self.problem, main.configuration.equations.shape.clone());
        let monitor = Monitor::new(self.callback.as_mut(), self.problem.time);
        let (report, outcome) = run_by_method(&volumes, main, reference.as_mut(), sink, &monitor)?;

        let mut report = summary::completed(report, &volumes, main, reference.as_ref());
        let outcome = outcome.and(ranks.agree(Ok(())));
        report.seconds.setup = std::mem::take(&mut self.setup_seconds);
        report.seconds.solve = start.elapsed().as_secs_f64() - report.seconds.output;
        match outcome.and_then(|()| summary::check_verification(&report, &self.problem, &main.configuration)) {
            Ok(()) => Ok(report),
            Err(error) => Err(error.with_report(report)),
        }
    }
}

/// Returns the report of the run, with its error if it has begun and failed.
fn run_by_method(
    volumes: &Volumes,
    engine: &mut Engine,
    reference: Option<&mut Engine>,
    sink: &mut dyn FrameSink,
    monitor: &Monitor,
) -> Result<(Report, Result<()>)> {
    let ranks = &engine.configuration.options.ranks.clone();
    let mut lost = Report::default();
    if engine.configuration.options.method == Method::Reduced {
        let failure = match reduced::certify(volumes, engine, &|iterations| monitor.tick(iterations))? {
            Reduced::Certified(pass) => return Ok(Run::new(volumes, pass, reference, sink, monitor)?.complete(ranks)),
            Reduced::Failed(failure) => *failure,
        };
        engine.fall_back(volumes.problem, &format!("the small basis was given up: {}", failure.cause))?;
        lost = failure.report;
    }
    let run = Integrator::new(volumes, engine).and_then(|mut integrator| {
        integrator.report.total_iterations = lost.total_iterations;
        Run::new(volumes, Box::new(integrator), reference, sink, monitor)
    });
    Ok(ranks.agree(run)?.complete(ranks))
}
