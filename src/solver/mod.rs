//! Planning, windows, refinement and GMRES, each written once for both backends.

pub(crate) mod advice;
mod delivery;
pub(crate) mod failure;
mod march;
mod milestone;
mod ringing;
mod run;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use self::{delivery::Delivery, failure::Remedies, march::March, run::Run};
use crate::discretize::{Volumes, caveats};
use crate::plan::{
    engine::Engine,
    planner::{Resources, sizes_of},
};
use crate::ranks::{Topic, Traffic};
use crate::sink::Collector;
use crate::{
    Device, Error, ErrorKind, Field, Precision, Preconditioner, Problem, ProblemBuilder, Report, Result, Seconds,
    memory,
};
use crate::{FrameSink, Options, Solution};

/// How far a solve has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The steps that are solved and delivered.
    pub steps_done: usize,
    /// All steps. A steady state counts as one.
    pub steps: usize,
    /// GMRES iterations so far in the window that is being solved.
    pub iterations: usize,
}

type Callback = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>;

/// The plans and buffers for one grid and operator. It solves any number of times, with new data if you like.
pub struct Solver {
    problem: Problem,
    /// As they were given. An engine may have changed its own.
    options: Options,
    pool: Arc<rayon::ThreadPool>,
    engine: Engine,
    reference: Option<Engine>,
    callback: Option<Callback>,
    /// Set-up time that no report has counted yet.
    setup_seconds: f64,
}

#[derive(Default)]
struct Attempt {
    report: Report,
    error: Option<Error>,
    remedies: Remedies,
    reference_remedies: Remedies,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("problem", &self.problem).field("backend_reason", &self.engine.reason).finish_non_exhaustive()
    }
}

/// The engine, and the one that verifies it. They are planned for the current thread pool.
fn engines(problem: &Problem, options: &Options) -> Result<(Engine, Option<Engine>)> {
    let ranks = &options.ranks;
    let resources = Resources {
        free_bytes: ranks.share_of_memory(memory::available()),
        taken_bytes: 0.0,
        threads: rayon::current_num_threads(),
        longest_window: usize::MAX,
        gpu: None,
    };
    let verifies = options.verify && ranks.is_first();
    let reference = verifies.then(|| Engine::new(problem, &options.reference(), resources)).transpose()?;
    let taken_bytes = reference.as_ref().map_or(0.0, |reference| reference.plan.bytes);
    // All ranks plan for the one that has least.
    let [taken_bytes, minus_free, minus_threads] =
        ranks.largest([taken_bytes, -resources.free_bytes, -(resources.threads as f64)]);
    ranks.check()?;
    let least = Resources { taken_bytes, free_bytes: -minus_free, threads: -minus_threads as usize, ..resources };
    let engine = Engine::new(problem, options, least)?;
    engine.check_ranks_are_alike().map(|()| (engine, reference))
}

impl Solver {
    /// Opens the device, plans, and builds the operator. What cannot fit is refused before it is allocated.
    pub fn new(problem: &Problem, options: &Options) -> Result<Self> {
        options.ranks.agree(Self::of_this_rank(problem, options))
    }

    fn of_this_rank(problem: &Problem, options: &Options) -> Result<Self> {
        let start = Instant::now();
        options.validate(problem.time.is_fractional())?;
        let threads = options.threads.or(options.ranks.threads());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
        let pool = pool.map_err(|cause| Error::new(ErrorKind::Memory, format!("{cause}; use fewer --threads")))?;
        let (engine, reference) = pool.install(|| engines(problem, options))?;
        Ok(Self {
            problem: problem.clone(),
            options: options.clone(),
            pool: Arc::new(pool),
            engine,
            reference,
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
        if self.options.ranks.any(!self.has_plans_for(problem)) {
            let mut options = self.options.clone();
            if let (Device::Auto, Some(gpu)) = (&options.device, &self.engine.gpu) {
                options.device = Device::GpuOrCpu(gpu.clone());
            }
            let validated = options.validate(problem.time.is_fractional());
            let built = validated.and_then(|()| self.pool.install(|| engines(problem, &options)));
            (self.engine, self.reference) = options.ranks.agree(built)?;
        }
        self.problem = problem.clone();
        self.setup_seconds += start.elapsed().as_secs_f64();
        Ok(())
    }

    fn has_plans_for(&self, problem: &Problem) -> bool {
        let (needed, held) = (sizes_of(problem), &self.engine.plan.sizes);
        let has_buffers =
            needed.spatial_factors <= held.spatial_factors && (held.has_dense_forcing || !needed.has_dense_forcing);
        // Terms are part of the preconditioner, and a source with u may be part of the operator.
        let is_bound = |problem: &Problem| problem.has_terms() || problem.fields.source.depends_on_u();
        has_buffers && !is_bound(problem) && !is_bound(&self.problem) && problem.has_operator_of(&self.problem)
    }

    /// Calls `callback` between iterations and after each window. It cancels the solve by returning `Break`.
    pub fn on_progress(&mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.callback = Some(Box::new(callback));
    }

    /// Solves, and keeps all frames in memory.
    pub fn solve(&mut self) -> Result<Solution> {
        let frames = if self.options.ranks.is_first() { self.problem.steps() + 1 } else { 0 };
        let mut collector = self.options.ranks.agree(Collector::new(&self.problem, frames))?;
        collector.0.report = self.solve_into(&mut collector)?;
        Ok(collector.0)
    }

    /// Solves, and passes each window's frames to `sink`. Memory then does not grow with the number of steps.
    pub fn solve_into(&mut self, sink: &mut dyn FrameSink) -> Result<Report> {
        self.pool.clone().install(|| self.run(sink))
    }

    fn run(&mut self, sink: &mut dyn FrameSink) -> Result<Report> {
        let (mut run, ranks) = (Run::new(), self.options.ranks.clone());
        ranks.take_traffic();
        let (report, outcome) = loop {
            let sink = if ranks.is_first() { &mut *sink } else { &mut () };
            let attempt = self.attempt(sink, &mut run);
            let mut attempt = attempt.unwrap_or_else(|error| Attempt { error: Some(error), ..Attempt::default() });
            let outcome = ranks.agree(attempt.error.take().map_or(Ok(()), Err));
            // A new attempt passes by the frames that the sink has. Its milestones check that they join up.
            let has_not_converged = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotConverged);
            if !(has_not_converged && self.remedy(&attempt)?) {
                break (attempt.report, outcome);
            }
        };
        let mut report = self.completed(report);
        let outcome = outcome.and(ranks.agree(Ok(())));
        report.seconds = Seconds {
            setup: std::mem::take(&mut self.setup_seconds),
            solve: run.start.elapsed().as_secs_f64() - run.output_seconds,
            output: run.output_seconds,
        };
        match outcome.and_then(|()| self.check_difference(report.verify_difference)) {
            Ok(()) => Ok(report),
            Err(error) if matches!(error.kind(), ErrorKind::NotConverged | ErrorKind::VerifyFailed) => {
                Err(error.with_report(report))
            }
            Err(error) => Err(error),
        }
    }

    /// Changes an engine for another attempt, if a remedy is open. Returns whether one was.
    fn remedy(&mut self, attempt: &Attempt) -> Result<bool> {
        let Self { problem, options: Options { ranks, .. }, engine, reference, .. } = self;
        let remedy_reference = |reference: &mut Engine| reference.remedy(problem, attempt.reference_remedies);
        let has_changed = ranks.any(reference.as_mut().is_some_and(remedy_reference))
            || ranks.any(engine.remedy(problem, attempt.remedies));
        ranks.agree(engine.check_ranks_are_alike()).map(|()| has_changed)
    }

    /// Marches from the start to the end, or to the first failure.
    fn attempt(&mut self, sink: &mut dyn FrameSink, run: &mut Run) -> Result<Attempt> {
        let steps = self.problem.time.steps;
        let mut notify = |steps_done, iterations| match self
            .callback
            .as_mut()
            .map(|callback| callback(Progress { steps_done, steps, iterations }))
        {
            Some(ControlFlow::Break(())) => Err(Error::new(ErrorKind::Cancelled, "the solve was cancelled")),
            _ => Ok(()),
        };
        let volumes = Volumes::with_shape(&self.problem, self.engine.equations.shape.clone());
        let ranks = &self.options.ranks;
        let readings = ranks.is_first().then_some(self.engine.options.readings);
        let mut march = March::new(&volumes, &mut self.engine)?;
        let reference = self.reference.as_mut().map(|engine| March::new(&volumes, engine)).transpose()?;
        let mut delivery = Delivery::new(&volumes, sink, readings, reference, march.offset(), run.next_step)?;
        let mut outcome = delivery.start(&march.initial);
        while outcome.is_ok() && march.solved().end < steps {
            outcome = run.advance(&mut march, &mut delivery, &mut notify);
        }
        run.next_step = delivery.next_step;
        if !march.report.converged && run.next_step > 1 {
            run.milestones.extend(march.milestone()?);
        }
        let (mut report, remedies) = (march.report.clone(), march.remedies);
        if outcome.is_ok() {
            report.max_error = delivery.max_error().map(|error| ranks.largest([error])[0]);
            let reading = delivery.last_reading().cloned().map(|reading| [reading.probes, reading.flows]);
            let [probes, flows] = reading.unwrap_or_default().map(|values| ranks.broadcast(0, values));
            report.probes = self.problem.probes.iter().map(|probe| probe.name.clone()).zip(probes).collect();
            report.flows = self.problem.flow_names().into_iter().map(String::from).zip(flows).collect();
            report.verify_difference = ranks.broadcast(0, Vec::from_iter(delivery.verify_difference())).pop();
            report.warnings.extend(delivery.flow_warning()?);
            report.warnings.extend(advice::growth_warnings(march.engine, march.growth));
            report.warnings.extend(march.ringing_warning(&mut |iterations| notify(steps, iterations))?);
        }
        Ok(Attempt { report, error: outcome.err(), remedies, reference_remedies: delivery.reference_remedies() })
    }

    fn completed(&mut self, report: Report) -> Report {
        let engine = &mut self.engine;
        let volumes = Volumes::with_shape(&self.problem, engine.equations.shape.clone());
        let ranks = &self.options.ranks;
        let Traffic { messages, bytes } = ranks.take_traffic();
        let mut sent = [messages as f64, bytes as f64];
        ranks.combine(Topic::Totals, &mut sent, &mut []);
        Report {
            ranks: ranks.count(),
            messages_sent: sent[0] as u64,
            bytes_sent: sent[1] as u64,
            backend: if engine.gpu.is_some() { "gpu" } else { "cpu" },
            adapter: engine.gpu.as_ref().map(|gpu| gpu.info().name.clone()),
            backend_reason: engine.reason.clone(),
            precision: match engine.options.precision {
                Precision::Mixed => "mixed",
                Precision::Double => "double",
                Precision::Single => "single",
            },
            preconditioner: engine.plan.setup.preconditioner.name(),
            unknowns: (engine.equations.system.layout.unknowns() as u64).saturating_mul(self.problem.time.steps as u64),
            window_steps: engine.plan.setup.window,
            planned_bytes: (engine.plan.bytes + self.reference.as_ref().map_or(0.0, |reference| reference.plan.bytes))
                as u64,
            warnings: [caveats(&volumes), advice::warnings(engine, &report), report.warnings].concat(),
            gpu: engine.backend.take_counters(),
            ..report
        }
    }

    fn check_difference(&self, difference: Option<f64>) -> Result<()> {
        let limit = self.engine.options.promised_error();
        let Some(difference) = difference.filter(|difference| difference.is_nan() || *difference > limit) else {
            return Ok(());
        };
        let cure = match self.engine.options.preconditioner {
            Preconditioner::None => {
                "without a preconditioner the residual does not bound the error, so use --preconditioner sine"
            }
            _ if self.problem.has_terms() => {
                "unstable growth amplifies errors, so use a lower --tol and --preconditioner multigrid"
            }
            _ => "use --backend cpu --precision double, and report this with the output of `parasine devices --check`",
        };
        let message = format!(
            "the solution differs from the f64 reference by {difference:.1e} of its size, more than {limit:.1e}; {cure}"
        );
        Err(Error::new(ErrorKind::VerifyFailed, message))
    }
}
