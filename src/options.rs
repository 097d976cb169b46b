use crate::problem::FINEST_ACCURACY;
use crate::{Basis, Device, Error, Precision, Preconditioner, Problem, Ranks, Result};

const MAX_THREADS: usize = 1024;
/// The promised error, in tolerances.
const PROMISE: f64 = 100.0;
/// About the rounding of f32 and of f64. A residual below that proves nothing, since it is itself rounded.
const FINEST_SINGLE_TOLERANCE: f64 = 1e-7;
const FINEST_TOLERANCE: f64 = 1e-16;
/// As [`FINEST_ACCURACY`], for the rounding of f32.
const FINEST_SINGLE_ACCURACY: f64 = 1e-3;

/// How to solve. Start from the default, and set the fields that you need.
///
/// The fields are named after the options of `parasine solve`, which error messages use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Where to compute.
    pub device: Device,
    /// The arithmetic.
    pub precision: Precision,
    /// The storage of the Krylov basis.
    pub basis: Basis,
    /// The relative residual at which a window is solved. `None` is 1e-8, or 1e-5 in single precision.
    ///
    /// One below 1e-16, or below 1e-7 in single precision, is refused.
    pub tolerance: Option<f64>,
    /// The most iterations in one GMRES cycle. The planner lowers it to fit in memory.
    pub restart: usize,
    /// The most iterations for one window.
    pub max_iterations: usize,
    /// How time is advanced.
    pub method: Method,
    /// The preconditioner.
    pub preconditioner: Preconditioner,
    /// The factor ω of the sine preconditioner, which setting it selects. `None` is √(min a · max a) for diffusion, and
    /// 1 for Riesz.
    pub omega: Option<f64>,
    /// How the preconditioner's blocks in time are applied.
    pub time_solve: TimeSolve,
    /// The steps that are solved at once.
    pub window: WindowSize,
    /// The threads on the host. `None` is one for each core, or this rank's share of them.
    pub threads: Option<usize>,
    /// A cap in bytes on the solver's memory, host and device together. Each rank may use so much.
    pub memory: Option<u64>,
    /// Whether to solve on the CPU in f64 too, and compare.
    pub verify: bool,
    /// Takes a GPU solve's residuals on the host, even where the device's double-single arithmetic works.
    pub host_residual: bool,
    /// When probes and flows are read.
    pub readings: Readings,
    /// The processes that share each window's steps.
    pub ranks: Ranks,
}

/// How time is advanced. All keep the same promises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The one that is expected to be fastest. A window, a time solve, an ω or several ranks select windows.
    #[default]
    Auto,
    /// Many steps at once, by a Krylov method over the whole grid. It takes any problem.
    Windows,
    /// All steps in a small basis, for a linear problem whose data are a few formulas in t times formulas in space.
    /// If the basis cannot be certified, windows take the run.
    Reduced,
    /// Explicit stabilised steps, for a problem with an accuracy that is only mildly stiff.
    Explicit,
}

impl Method {
    /// As in the report.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Windows => "windows",
            Self::Reduced => "reduced",
            Self::Explicit => "explicit",
        }
    }
}

/// When probes and flows are read. The frames that they need are fetched from the device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Readings {
    /// At the end if the problem has probes, materials or conditions of faces, or is steady. Otherwise never.
    #[default]
    Auto,
    /// At the end, for the report.
    AtEnd,
    /// After every step too, for [`FrameSink::record`](crate::FrameSink::record).
    EveryStep,
}

/// How the preconditioner's lower-triangular Toeplitz blocks are inverted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeSolve {
    /// The recurrence where it applies.
    #[default]
    Auto,
    /// In O(M), for the θ-method only.
    Recurrence,
    /// In O(M log M), as in the paper.
    Fft,
}

/// The steps that are solved at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WindowSize {
    /// The fastest that fits. One that does not converge is repeated in shorter ones, which may grow again later.
    #[default]
    Auto,
    /// All of them.
    All,
    /// So many. One is ordinary time stepping.
    Steps(usize),
}

impl Default for Options {
    fn default() -> Self {
        Self {
            device: Device::Auto,
            precision: Precision::Mixed,
            basis: Basis::Full,
            tolerance: None,
            restart: 50,
            max_iterations: 2000,
            method: Method::Auto,
            preconditioner: Preconditioner::Auto,
            omega: None,
            time_solve: TimeSolve::Auto,
            window: WindowSize::Auto,
            threads: None,
            memory: None,
            verify: false,
            host_residual: false,
            readings: Readings::Auto,
            ranks: Ranks::default(),
        }
    }
}

impl Options {
    /// The tolerance in force: the one that is set, or else the default for the precision.
    pub fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(if self.precision == Precision::Single { 1e-5 } else { 1e-8 })
    }

    /// The error that a solve which succeeds stays within, relative to the smaller of max |u| and the range of u.
    pub(crate) fn promised_error(&self) -> f64 {
        PROMISE * self.tolerance()
    }

    /// The options of the solve that `verify` compares with.
    pub(crate) fn reference(&self, problem: &Problem) -> Self {
        // It follows chosen steps window by window, so it needs room for the longest that the solve may take.
        let window = match self.window {
            _ if problem.accuracy().is_none() => WindowSize::Auto,
            WindowSize::Auto => WindowSize::All,
            fixed => fixed,
        };
        Self {
            window,
            method: Method::Windows,
            device: Device::Cpu,
            precision: Precision::Double,
            tolerance: Some((self.tolerance() / 100.0).max(1e-13)),
            memory: self.memory,
            max_iterations: self.max_iterations.max(Self::default().max_iterations).saturating_mul(2),
            ..Self::default()
        }
    }

    pub(crate) fn validate(&self, problem: &Problem) -> Result<()> {
        let rules = [
            (self.tolerance() > 0.0 && self.tolerance() < 1.0, "--tol must be above 0 and below 1"),
            (self.restart > 0, "--restart must be at least 1"),
            (self.max_iterations > 0, "--max-iterations must be at least 1"),
            (self.omega.is_none_or(|omega| omega > 0.0 && omega.is_finite()), "--omega must be positive and finite"),
            (
                self.omega.is_none() || self.preconditioner != Preconditioner::Multigrid,
                "--omega belongs to the sine preconditioner; leave it out, or use --preconditioner sine",
            ),
            (self.window != WindowSize::Steps(0), "--window must be auto, all, or at least 1"),
            (
                self.threads.is_none_or(|threads| (1..=MAX_THREADS).contains(&threads)),
                "--threads must be from 1 to 1024",
            ),
            (
                self.precision != Precision::Double || self.device.allows_cpu(),
                "--precision double runs on the CPU only; use --backend cpu, or --precision mixed, which reaches 1e-8",
            ),
            (
                self.time_solve != TimeSolve::Recurrence
                    || !problem.time.is_fractional()
                    || problem.accuracy().is_some(),
                "--time-solve recurrence needs the θ-method, but `order` is below 1; use --time-solve fft",
            ),
        ];
        rules.iter().find(|rule| !rule.0).map_or(Ok(()), |rule| Err(Error::input(rule.1)))?;
        self.check_tolerance_is_reachable()?;
        self.check_accuracy_is_reachable(problem)
    }

    pub(crate) fn finest_accuracy(&self) -> f64 {
        if self.precision == Precision::Single { FINEST_SINGLE_ACCURACY } else { FINEST_ACCURACY }
    }

    fn check_accuracy_is_reachable(&self, problem: &Problem) -> Result<()> {
        let Some(accuracy) = problem.accuracy() else { return Ok(()) };
        let finest = self.finest_accuracy();
        let cause = if self.preconditioner == Preconditioner::None {
            "cannot be kept with --preconditioner none, whose residual bounds no error; state `steps` alone, or use \
             --preconditioner auto"
                .into()
        } else if accuracy >= finest {
            return Ok(());
        } else if self.precision == Precision::Single {
            format!("{accuracy:e} is finer than f32 can deliver; ask for {finest:e} or more, or use --precision mixed")
        } else {
            format!("{accuracy:e} is finer than f64 can deliver over many steps; ask for {finest:e} or more")
        };
        Err(problem.origins.error("time.accuracy", cause))
    }

    fn check_tolerance_is_reachable(&self) -> Result<()> {
        let (finest, numbers, wider) = match self.precision {
            Precision::Single => (FINEST_SINGLE_TOLERANCE, "f32", ", or --precision mixed"),
            Precision::Mixed | Precision::Double => (FINEST_TOLERANCE, "f64", ""),
        };
        if self.tolerance() >= finest {
            return Ok(());
        }
        let usual = 100.0 * finest;
        Err(Error::input(format!(
            "--tol {:e} is finer than {numbers} can deliver, and would leave a solve with rounding stalled or \
             unnoticed; the limit is {finest:e}, so use about --tol {usual:.0e}{wider}",
            self.tolerance()
        )))
    }
}
