use std::collections::BTreeMap;
use std::time::Instant;

use super::arguments::{OutputArguments, ProblemArguments, SolverArguments};
use super::console::{self, Warnings, cells_of, counted, figure};
use super::interrupt;
use crate::memory::describe;
use crate::output::{Outputs, Paths, Resumption, account};
use crate::{Error, FrameSink, Problem, Ranks, Reading, Readings, Report, Result};

#[derive(clap::Args)]
pub struct Solve {
    #[command(flatten)]
    outputs: OutputArguments,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    problem: ProblemArguments,
    #[command(flatten)]
    solver: SolverArguments,
}

/// Lets Ctrl-C through while a long window is being written.
struct Interruptible<'a>(&'a mut Outputs);

impl FrameSink for Interruptible<'_> {
    fn wants(&self, step: usize) -> bool {
        self.0.wants(step)
    }

    fn write(&mut self, step: usize, time: f64, values: &[f64]) -> Result<()> {
        interrupt::check().and_then(|()| self.0.write(step, time, values))
    }

    fn record(&mut self, reading: &Reading) -> Result<()> {
        self.0.record(reading).and_then(|()| interrupt::check())
    }

    fn write_last(&mut self, step: usize, time: f64, values: &[f64]) {
        self.0.write_last(step, time, values);
    }
}

/// The values in the order of their names, if there are any.
fn listed<'a>(names: impl IntoIterator<Item = &'a str>, values: &BTreeMap<String, f64>) -> Option<String> {
    let items: Vec<String> =
        names.into_iter().filter_map(|name| Some(format!("{name} = {}", figure(*values.get(name)?)))).collect();
    (!items.is_empty()).then(|| items.join(", "))
}

fn windows_of(problem: &Problem, report: &Report) -> String {
    let (windows, steps) = (counted(report.windows, "window"), counted(report.window_steps, "step"));
    match report.windows_rejected {
        _ if problem.is_steady() || report.method != "windows" => String::new(),
        _ if problem.accuracy().is_some() => format!(", {windows}"),
        0 => format!(", {windows} of {steps}"),
        rejected => format!(", {windows}, the shortest of {steps}, and {rejected} more rejected"),
    }
}

/// What the problem asks for in time.
fn stepping_of(problem: &Problem) -> String {
    match problem.accuracy() {
        _ if problem.is_steady() => "steady".into(),
        Some(accuracy) => format!("accuracy {accuracy:e}"),
        None => counted(problem.time.steps, "step"),
    }
}

fn chosen_steps_of(report: &Report) -> String {
    let error = report.time_error.map(|error| format!("; error in time about {error:.1e} of the range of u"));
    format!("{} taken, {} rejected{}", report.steps_taken, report.steps_rejected, error.unwrap_or_default())
}

/// The line on the iterations, with its label.
fn work_of(report: &Report) -> (&'static str, Option<String>) {
    let state = if report.converged { "converged" } else { "NOT converged" };
    let in_all = format!("{} in all, {} at most", counted(report.total_iterations, "iteration"), report.iterations);
    if let Some(vectors) = report.basis_vectors {
        let vectors = counted(vectors, "vector");
        return ("basis", Some(format!("{vectors}, certified to {:.1e} of the range of u; {in_all}", report.residual)));
    } else if report.method == "explicit" {
        return (
            "stages",
            Some(format!("{} in all, {} at most in a step", report.total_iterations, report.iterations)),
        );
    }
    let is_one = report.windows == 1 && report.windows_rejected == 0;
    let iterations = if is_one { counted(report.iterations, "iteration") } else { in_all };
    ("GMRES", Some(format!("{state}: residual {:.1e}, {iterations}", report.residual)))
}

fn stop_of(condition: &str, report: &Report) -> String {
    let time = figure(report.end_time);
    match report.stopped {
        true => format!("at t = {time}, where `{condition}` first holds"),
        false => format!("`{condition}` did not hold up to t = {time}"),
    }
}

impl Solve {
    pub fn run(self, ranks: &Ranks) -> Result<()> {
        let start = Instant::now();
        let problem = ranks.agree(self.problem.load(ranks))?;
        let paths = self.outputs.paths();
        let mut options = ranks.agree(self.solver.options_for(ranks))?;
        options.readings = if paths.need_every_reading() { Readings::EveryStep } else { Readings::AtEnd };
        let loading = start.elapsed().as_secs_f64();
        let mut solver = console::watched_solver(&problem, &options)?;
        let paths = if ranks.is_first() { paths } else { Paths { frames: &[], plots: &[], history: None } };
        let mut outputs = ranks.agree(Outputs::create(&problem, &self.problem.name(), &paths, self.outputs.save))?;
        let outcome = solver.solve_into(&mut Interruptible(&mut outputs));
        drop(solver);
        let mut report = match outcome {
            Ok(report) => report,
            Err(error) => return Err(self.wind_up(&problem, outputs, error, ranks)),
        };
        let start = Instant::now();
        // The run is complete, so a signal no longer stops it. The other ranks wait, so that none ends with status 0
        // unless the files are written.
        ranks.agree(outputs.commit(&report, || Ok(())))?;
        report.seconds.setup += loading;
        report.seconds.output += start.elapsed().as_secs_f64();
        self.show(&problem, &report)?;
        let mut written = paths.all().filter(|_| !self.json);
        written.try_for_each(|path| console::print(format_args!("{:<11}{}", "wrote", path.display())))
    }

    /// Keeps what a run has solved before this error ended it, and says so.
    fn wind_up(&self, problem: &Problem, outputs: Outputs, error: Error, ranks: &Ranks) -> Error {
        let resumption = Resumption {
            overrides_steps: self.problem.overrides.has_steps(),
            frame_in_memory: None,
            has_blown_up: error.is_blow_up(),
        };
        let note = error
            .report_of_good_frames()
            .map(|report| account(problem, report, &outputs.keep_partial(report), resumption));
        // A launcher kills all ranks once one has ended, so the others wait for the files.
        _ = ranks.agree(Ok(()));
        if let Some(report) = error.report() {
            // The first error is the one to tell.
            _ = self.show(problem, report);
        }
        error.followed_by(note.map(|note| format!("\nnote: {note}")).unwrap_or_default())
    }

    fn show(&self, problem: &Problem, report: &Report) -> Result<()> {
        Warnings::default().show(&report.warnings);
        if self.json {
            return console::print_json(report);
        }
        let grid = format!("{} cells, {}", cells_of(problem), stepping_of(problem));
        let windows = windows_of(problem, report);
        let device = report.adapter.as_ref().map_or("CPU".into(), |adapter| format!("GPU ({adapter})"));
        let seconds = report.seconds;
        let lines = [
            ("problem", Some(format!("{}: {grid}, {} unknowns", self.problem.name(), report.unknowns))),
            ("solved on", Some(format!("{device}, {} precision{windows}", report.precision))),
            (
                "ranks",
                (report.ranks > 1)
                    .then(|| format!("{}, which sent {}", report.ranks, describe(report.bytes_sent as f64))),
            ),
            ("because", report.backend_reason.clone()),
            ("method", (!problem.is_steady()).then(|| format!("{}, since {}", report.method, report.method_reason))),
            ("steps", problem.accuracy().map(|_| chosen_steps_of(report))),
            ("stop", problem.stop_text().map(|condition| stop_of(condition, report))),
            work_of(report),
            (
                "with",
                (report.method != "explicit")
                    .then(|| format!("{} preconditioner", report.preconditioner.replace("none", "no"))),
            ),
            ("probes", listed(problem.probes().iter().map(|probe| probe.name.as_str()), &report.probes)),
            ("flows in", listed(problem.flow_names(), &report.flows)),
            ("max error", report.max_error.map(|error| format!("{error:.4e} from `exact`"))),
            ("verify", report.verify_difference.map(|gap| format!("{gap:.1e} from the f64 solve, relative to u"))),
            (
                "seconds",
                Some(format!("{:.3} set-up, {:.3} solve, {:.3} output", seconds.setup, seconds.solve, seconds.output)),
            ),
        ];
        let mut lines = lines.into_iter().filter_map(|(label, text)| Some(format!("{label:<11}{}", text?)));
        lines.try_for_each(console::print)
    }
}
