//! A solver that is kept between solves, and the thread that runs each of them.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use parasine::cli::{Keywords, SolverArguments};
use parasine::output::{Outputs, Recording, Resumption, Save, account};
use parasine::{FrameSink, Problem, ProblemFile, Progress, Reading, Readings, Result, Solver, Value};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::caller::{Caller, Event, Partial};
use crate::errors::guarded;
use crate::job::Job;
use crate::unforked::Unforked;
use crate::values;

/// As a program's main thread has. Formulas are parsed by recursion.
const STACK_BYTES: usize = 8 << 20;

enum Source {
    Example(String),
    File(PathBuf),
    Tables(Value),
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Check,
    Keep,
    Stream,
}

struct Request {
    source: Source,
    /// Dotted keys, and their new values.
    changes: Vec<(String, Value)>,
    keywords: Vec<(String, Vec<OsString>)>,
    goal: Goal,
    reports_progress: bool,
    caller: Caller,
}

struct Kept {
    arguments: SolverArguments,
    solver: Solver,
}

#[pyclass(frozen, module = "parasine._native")]
#[derive(Default)]
pub struct Session {
    /// A solve holds the lock, so the next one waits until a cancelled one has ended.
    kept: Unforked<Arc<Mutex<Option<Kept>>>>,
}

#[pymethods]
impl Session {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn start(
        &self,
        source: &Bound<PyAny>,
        changes: &Bound<PyDict>,
        keywords: Vec<(String, Vec<OsString>)>,
        goal: &str,
        reports_progress: bool,
    ) -> PyResult<Job> {
        let (job, caller) = Job::new();
        let request = Request {
            source: match source.extract() {
                Ok(name) => Source::Example(name),
                Err(_) if source.is_instance_of::<PyDict>() => Source::Tables(values::value(source, &caller)?),
                Err(_) => Source::File(source.extract()?),
            },
            changes: values::entries(changes, &caller)?,
            keywords,
            goal: match goal {
                "check" => Goal::Check,
                "stream" => Goal::Stream,
                _ => Goal::Keep,
            },
            reports_progress,
            caller,
        };
        let kept = self.kept.get().cloned().unwrap_or_default();
        std::thread::Builder::new().name("parasine".into()).stack_size(STACK_BYTES).spawn(move || {
            let outcome = guarded(|| request.run(&kept));
            _ = request.caller.tell(Event::Ended(outcome));
        })?;
        Ok(job)
    }
}

impl Request {
    /// The problem's file, and its title.
    fn file(&self) -> Result<(ProblemFile, String)> {
        let (file, title) = match &self.source {
            Source::Example(name) => (ProblemFile::example(name)?, name.clone()),
            Source::File(path) => {
                (ProblemFile::read(path)?, path.file_name().unwrap_or_default().display().to_string())
            }
            Source::Tables(tables) => (ProblemFile::from_value(tables.clone()), String::new()),
        };
        Ok((self.changes.iter().fold(file, |file, (key, value)| file.with(key, value.clone())), title))
    }

    fn run(&self, kept: &Mutex<Option<Kept>>) -> Result<Option<Box<Recording>>> {
        let start = Instant::now();
        let Keywords { overrides, outputs: files, solver: arguments } = Keywords::read(&self.keywords)?;
        let (file, title) = self.file()?;
        let problem = overrides.apply(file)?;
        if self.goal == Goal::Check {
            return Ok(None);
        }
        let loading = start.elapsed().as_secs_f64();
        let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
        self.caller.check()?;
        // It is put back only if the solve runs its course, so that a panic or a lost device leaves none.
        let mut current = Kept::for_problem(kept.take(), &problem, arguments)?;
        let mut sink = Sink {
            recording: Recording::new(
                &problem,
                &title,
                if self.goal == Goal::Keep { files.save } else { Save::Final },
            )?,
            outputs: Outputs::create(&problem, &title, &files.paths(), files.save)?,
            streamed: (self.goal == Goal::Stream).then_some(files.save),
            caller: &self.caller,
        };
        current.solver.on_progress(self.watcher());
        let outcome = current.solver.solve_into(&mut sink);
        *kept = Some(current).filter(|_| outcome.as_ref().err().is_none_or(|error| error.report().is_some()));
        let Sink { mut recording, outputs, .. } = sink;
        let mut report = match outcome {
            Ok(report) => report,
            Err(error) => {
                if let Some(report) = error.report_of_good_frames() {
                    let resumption = Resumption {
                        overrides_steps: overrides.has_steps(),
                        frame_in_memory: Some("error.partial.u[-1]"),
                        has_blown_up: error.is_blow_up(),
                    };
                    let account = account(&problem, report, &outputs.keep_partial(report), resumption);
                    recording.report = report.clone();
                    _ = self.caller.tell(Event::Partial(Partial { recording: Box::new(recording), account }));
                }
                return Err(error);
            }
        };
        let start = Instant::now();
        // The run is complete, so its files are finished even if the caller has left.
        outputs.commit(&report, || Ok(()))?;
        report.seconds.setup += loading;
        report.seconds.output += start.elapsed().as_secs_f64();
        report.warnings.extend(overrides.warning(&problem).map(String::from));
        recording.report = report;
        Ok(Some(Box::new(recording)))
    }

    fn watcher(&self) -> impl FnMut(Progress) -> ControlFlow<()> + use<> {
        let caller = self.caller.clone();
        let mut reported = if self.reports_progress { 0 } else { usize::MAX };
        move |progress| {
            let mut outcome = caller.check();
            if progress.steps_done > reported {
                reported = progress.steps_done;
                outcome = outcome.and_then(|()| caller.ask(|reply| Event::Progress(progress, reply)));
            }
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        }
    }
}

impl Kept {
    fn for_problem(earlier: Option<Self>, problem: &Problem, arguments: SolverArguments) -> Result<Self> {
        if let Some(mut kept) = earlier.filter(|kept| kept.arguments == arguments) {
            return kept.solver.set_problem(problem).map(|()| kept);
        }
        let mut options = arguments.options()?;
        options.readings = Readings::EveryStep;
        Ok(Self { solver: Solver::new(problem, &options)?, arguments })
    }
}

/// Gives each frame to whichever wants it: the memory, the files or the iterating caller.
struct Sink<'a> {
    recording: Recording,
    outputs: Outputs,
    streamed: Option<Save>,
    caller: &'a Caller,
}

impl Sink<'_> {
    fn streams(&self, step: usize) -> bool {
        self.streamed.is_some_and(|save| save.includes(step, self.recording.problem.steps()))
    }
}

impl FrameSink for Sink<'_> {
    fn wants(&self, step: usize) -> bool {
        self.recording.wants(step) || self.outputs.wants(step) || self.streams(step)
    }

    fn write(&mut self, step: usize, time: f64, values: &[f64]) -> Result<()> {
        self.caller.check()?;
        if self.recording.wants(step) {
            self.recording.write(step, time, values)?;
        }
        if self.streams(step) {
            let shape = self.recording.problem.frame_shape();
            self.caller.tell(Event::Frame { time, shape, values: values.to_vec() })?;
        }
        self.outputs.write(step, time, values)
    }

    fn record(&mut self, reading: &Reading) -> Result<()> {
        self.caller.has_results.store(reading.step > 0, Ordering::Relaxed);
        // Readings would make the memory of a streamed solve grow with its steps.
        if self.streamed.is_none() {
            self.recording.record(reading)?;
        }
        self.outputs.record(reading).and_then(|()| self.caller.check())
    }

    fn write_last(&mut self, step: usize, time: f64, values: &[f64]) {
        self.recording.write_last(step, time, values);
        self.outputs.write_last(step, time, values);
    }
}
