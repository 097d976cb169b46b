//! The arguments that several subcommands share.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use super::{console, count, launch};
use crate::output::{Paths, Save};
use crate::ranks::fingerprint;
use crate::{
    Adapter, Basis, Device, Error, ErrorKind, Method, Options, Precision, Preconditioner, Problem, ProblemBuilder,
    ProblemFile, Ranks, Result, TimeSolve, WindowSize,
};

/// What messages and titles call the problem file `-`.
const STANDARD_INPUT: &str = "standard input";

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct ProblemArguments {
    /// A problem file, or - for standard input
    #[arg(required_unless_present = "example", conflicts_with = "example")]
    file: Option<PathBuf>,
    /// A built-in problem file; `parasine example` lists them
    #[arg(long, value_name = "NAME")]
    example: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

// What replaces a problem's own settings.
#[derive(Args)]
pub struct Overrides {
    /// Intervals on each axis, or in each of its segments; one number serves all axes
    #[arg(long, value_name = "N[,N[,N]]", value_delimiter = ',', value_parser = count::parse)]
    cells: Vec<usize>,
    /// Equal time steps; with an accuracy, equal intervals between the frames
    #[arg(long, value_name = "M", value_parser = count::parse)]
    steps: Option<usize>,
    /// Choose the time steps, so that the error in time is at most this share of the range of u
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    accuracy: Option<f64>,
    /// The longest time step that may be chosen
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    max_step: Option<f64>,
    /// End the run when a condition on probes, flows and t holds, such as "core >= 72"
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    stop: Option<String>,
    /// From 0.5 (Crank–Nicolson) to 1 (backward Euler)
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    theta: Option<f64>,
    /// Replace a [define] entry with a number or a formula; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_setting)]
    set: Vec<(String, String)>,
}

impl Overrides {
    pub fn has_steps(&self) -> bool {
        self.steps.is_some()
    }

    pub fn apply(&self, file: ProblemFile) -> Result<Problem> {
        let mut builder = self.set.iter().fold(file, |file, (name, value)| file.set(name, value)).builder()?;
        if !self.cells.is_empty() {
            builder = builder.cells(&self.cells);
        }
        builder = self.steps.into_iter().fold(builder, |builder, steps| builder.steps(steps));
        builder = self.accuracy.into_iter().fold(builder, ProblemBuilder::accuracy);
        builder = self.max_step.into_iter().fold(builder, ProblemBuilder::max_step);
        builder = self.stop.as_deref().into_iter().fold(builder, ProblemBuilder::stop);
        self.theta.into_iter().fold(builder, |builder, theta| builder.theta(theta)).build()
    }

    pub fn warning(&self, problem: &Problem) -> Option<&'static str> {
        if problem.accuracy().is_some() && self.theta.is_some() {
            return Some(
                "--theta has no effect where the steps are chosen for an accuracy; it belongs to `steps` alone",
            );
        }
        let is_idle = problem.is_steady() && (self.steps.is_some() || self.theta.is_some());
        is_idle.then_some("a steady state has no time, so --steps and --theta have no effect")
    }
}

impl ProblemArguments {
    /// The example's name, or the file's without its folder.
    pub fn name(&self) -> String {
        if self.reads_standard_input() {
            return STANDARD_INPUT.into();
        }
        let file = self.file.as_ref().and_then(|path| path.file_name()).map(|name| name.to_string_lossy().into_owned());
        file.or(self.example.clone()).unwrap_or_default()
    }

    fn reads_standard_input(&self) -> bool {
        self.file.as_deref() == Some(Path::new("-"))
    }

    fn read(&self, ranks: &Ranks) -> Result<ProblemFile> {
        match &self.file {
            // A launcher gives standard input to rank 0 alone.
            _ if self.reads_standard_input() => {
                let own =
                    ranks.is_first().then(|| ProblemFile::from_reader(STANDARD_INPUT, std::io::stdin())).transpose()?;
                let text = ranks.broadcast(0, own.as_ref().map_or(Vec::new(), |file| file.text().into()));
                own.map_or_else(|| ProblemFile::from_reader(STANDARD_INPUT, &text[..]), Ok)
            }
            Some(path) => ProblemFile::read(path),
            None => ProblemFile::example(&self.name()),
        }
    }

    pub fn load(&self, ranks: &Ranks) -> Result<Problem> {
        let file = self.read(ranks)?;
        let Overrides { cells, steps, accuracy, max_step, stop, theta, set } = &self.overrides;
        let numbers = [accuracy, max_step, theta].map(|number| number.map(f64::to_bits));
        let statement = fingerprint((file.text(), cells, steps, numbers, stop, set));
        let problem = self.overrides.apply(file)?;
        launch::check_same_problem(ranks, statement, &problem)?;
        if let Some(warning) = self.overrides.warning(&problem) {
            console::note("warning", warning);
        }
        Ok(problem)
    }
}

#[derive(Args)]
pub struct OutputArguments {
    /// Write the solution; the extension picks .npy, .npz, .mat, .csv or .pvd; repeatable
    #[arg(short, long, value_name = "PATH")]
    output: Vec<PathBuf>,
    /// Which frames to write; K means every K-th, with the first and the last
    #[arg(long, value_name = "all|final|K", default_value = "all", value_parser = parse_save)]
    pub save: Save,
    /// Draw a .png or .svg figure, or an animated .gif; repeatable
    #[arg(long, value_name = "PATH")]
    plot: Vec<PathBuf>,
    /// Write the probes, the flows and the content after every step to a .csv
    #[arg(long, value_name = "PATH")]
    history: Option<PathBuf>,
}

impl OutputArguments {
    pub fn paths(&self) -> Paths<'_> {
        Paths { frames: &self.output, plots: &self.plot, history: self.history.as_deref() }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Backend {
    /// The faster one: the CPU for a small problem, otherwise a hardware GPU if there is one
    Auto,
    /// Any adapter, a software one too, and never the CPU
    Gpu,
    /// The CPU; no driver is loaded
    Cpu,
}

#[derive(Args, PartialEq)]
#[command(next_help_heading = "Solver")]
pub struct SolverArguments {
    /// Where to compute
    #[arg(long, default_value = "auto")]
    backend: Backend,
    /// Choose the adapter by a part of its name, or by its index in `parasine devices`
    #[arg(long, value_name = "TEXT")]
    adapter: Option<String>,
    /// mixed: f32 inside extended-precision refinement; double: all f64, CPU only; single: all f32
    #[arg(long, default_value = "mixed", value_parser = one_of([("mixed", Precision::Mixed), ("double", Precision::Double), ("single", Precision::Single)]))]
    precision: Precision,
    /// Storage of the Krylov basis
    #[arg(long, default_value = "f32", value_parser = one_of([("f32", Basis::Full), ("f16", Basis::F16)]))]
    basis: Basis,
    /// Relative residual to reach [default: 1e-8, or 1e-5 in single precision]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    tol: Option<f64>,
    /// Iterations in a GMRES cycle
    #[arg(long, value_name = "K", value_parser = count::parse, default_value_t = Options::default().restart)]
    restart: usize,
    /// Iterations allowed for each window
    #[arg(long, value_name = "K", value_parser = count::parse, default_value_t = Options::default().max_iterations)]
    max_iterations: usize,
    /// How time is advanced: many steps at once, all in a small basis, or by explicit steps; auto takes the fastest
    #[arg(long, default_value = "auto", value_parser = one_of([("auto", Method::Auto), ("windows", Method::Windows), ("reduced", Method::Reduced), ("explicit", Method::Explicit)]))]
    method: Method,
    /// auto takes the faster of sine, which is the paper's, and multigrid; none is plain GMRES
    #[arg(long, default_value = "auto", value_parser = one_of([("auto", Preconditioner::Auto), ("sine", Preconditioner::Sine), ("multigrid", Preconditioner::Multigrid), ("none", Preconditioner::None)]))]
    preconditioner: Preconditioner,
    /// The sine preconditioner's factor ω, which selects it [default: √(min a · max a), or 1 for Riesz]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    omega: Option<f64>,
    /// How the preconditioner's blocks in time are applied
    #[arg(long, default_value = "auto", value_parser = one_of([("auto", TimeSolve::Auto), ("recurrence", TimeSolve::Recurrence), ("fft", TimeSolve::Fft)]))]
    time_solve: TimeSolve,
    /// Steps solved at once; auto is the fastest that fits, and 1 is ordinary time stepping
    #[arg(long, value_name = "auto|all|K", value_parser = parse_window)]
    pub window: Option<WindowSize>,
    /// Threads on the host [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count::parse)]
    threads: Option<usize>,
    /// A cap on memory, such as 512MiB or 2GB
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Solve on the CPU in f64 too, and exit with status 3 if the difference is too large
    #[arg(long)]
    verify: bool,
    /// Take a GPU solve's residuals on the host in f64, as is done for drivers that break double-single arithmetic
    #[arg(long)]
    host_residual: bool,
}

impl SolverArguments {
    pub fn options(&self) -> Result<Options> {
        self.options_for(&Ranks::default())
    }

    pub fn options_for(&self, ranks: &Ranks) -> Result<Options> {
        Ok(Options {
            ranks: ranks.clone(),
            device: self.device_in_turn(ranks.turn())?,
            precision: self.precision,
            basis: self.basis,
            tolerance: self.tol,
            restart: self.restart,
            max_iterations: self.max_iterations,
            // A stated window selects windows, even if it is `auto`.
            method: if self.window.is_some() && self.method == Method::Auto { Method::Windows } else { self.method },
            preconditioner: self.preconditioner,
            omega: self.omega,
            time_solve: self.time_solve,
            window: self.window.unwrap_or_default(),
            threads: self.threads,
            memory: self.memory,
            verify: self.verify,
            host_residual: self.host_residual,
            ..Options::default()
        })
    }

    pub fn device(&self) -> Result<Device> {
        self.device_in_turn(0)
    }

    fn device_in_turn(&self, turn: usize) -> Result<Device> {
        let find = |name| Adapter::find(Some(name));
        let open = || self.adapter.as_deref().map_or_else(|| Adapter::in_turn(turn), find)?.open();
        match (self.backend, &self.adapter) {
            (Backend::Auto, None) => Ok(Device::Auto),
            (Backend::Auto, Some(_)) => open().map(Device::GpuOrCpu),
            (Backend::Gpu, _) => open().map(Device::Gpu),
            (Backend::Cpu, None) => Ok(Device::Cpu),
            (Backend::Cpu, Some(_)) => {
                Err(Error::new(ErrorKind::Input, "--backend cpu uses no adapter; leave out --adapter"))
            }
        }
    }
}

fn one_of<T: Copy + Default + Send + Sync + 'static, const N: usize>(
    choices: [(&'static str, T); N],
) -> impl TypedValueParser<Value = T> {
    let find =
        move |name: String| choices.iter().find(|choice| choice.0 == name).map_or_else(T::default, |choice| choice.1);
    PossibleValuesParser::new(choices.map(|choice| choice.0)).map(find)
}

fn parse_setting(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().into(), value.into()))
        .ok_or("write NAME=VALUE, as in alpha1=1.8")
}

fn parse_save(text: &str) -> Result<Save, &'static str> {
    match (text, count::parse(text)) {
        ("all", _) => Ok(Save::Every(1)),
        ("final", _) => Ok(Save::Final),
        (_, Ok(stride @ 1..)) => Ok(Save::Every(stride)),
        _ => Err("write all, final, or a number of frames from 1 up"),
    }
}

fn parse_window(text: &str) -> Result<WindowSize, &'static str> {
    match text {
        "auto" => Ok(WindowSize::Auto),
        "all" => Ok(WindowSize::All),
        _ => count::parse(text).map(WindowSize::Steps).map_err(|_| "write auto, all, or a number of steps"),
    }
}

/// kB, MB and GB count in thousands. KiB, MiB, GiB and a bare K, M or G count in 1024s.
fn parse_size(text: &str) -> Result<u64, &'static str> {
    let text = text.to_lowercase();
    let digits = text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
    let unit = &text[digits.len()..];
    let power = "kmgt".find(|prefix| unit.starts_with(prefix)).map_or(0, |index| index + 1);
    let base = match (power, &unit[power.min(1)..]) {
        (_, "b") => Some(1000f64),
        (_, "") | (1.., "i" | "ib") => Some(1024.0),
        _ => None,
    };
    let bytes = digits.trim().parse::<f64>().ok().zip(base).map(|(count, base)| count * base.powi(power as i32));
    bytes.filter(|&bytes| bytes >= 1.0).map(|bytes| bytes as u64).ok_or("write a positive size, such as 512MiB or 2GB")
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_are_read_in_both_kinds_of_unit() {
        for (text, bytes) in
            [("512MiB", 512 << 20), ("1.5 GB", 1_500_000_000), ("2g", 2 << 30), ("4096", 4096), ("1e6B", 1_000_000)]
        {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        assert!(["", "MiB", "-1G", "0", "12 parsecs", "1ib", "nan", "1é"].iter().all(|text| parse_size(text).is_err()));
    }
}
