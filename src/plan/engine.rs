//! A configuration with the backend that carries it out, and the changes that a run can make to both.

use std::sync::Arc;

use super::assembly::{Assembled, Assembly};
use super::choice::{Choice, candidates};
use super::conditioning;
use super::configuration::Configuration;
use super::method::{self, Candidate};
use super::planner::Resources;
use crate::backend::Backend;
use crate::{
    Device, ErrorKind, Gpu, GpuCounters, Method, Options, Precision, Preconditioner, Problem, Result, WindowSize,
};

pub(crate) struct Engine {
    pub configuration: Configuration,
    pub backend: Box<dyn Backend>,
    /// Whether the backend may have a later preconditioner than that of the configuration's equations.
    pub is_refreshed: bool,
    /// Whether a run has made a change.
    pub is_changed: bool,
    /// Of the backends that changes have replaced.
    earlier_counters: Option<GpuCounters>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Change {
    Multigrid,
    /// Multigrid is no longer to be tried, so the transform gets all the iterations that are allowed.
    KeepTransform,
    LongestWindow(usize),
    /// In f64, where a GPU has taken them in double-single.
    HostResidual,
    /// On the CPU.
    DoublePrecision,
}

impl From<Assembled> for Engine {
    fn from(Assembled { configuration, backend }: Assembled) -> Self {
        Self { configuration, backend, is_refreshed: false, is_changed: false, earlier_counters: None }
    }
}

impl Engine {
    /// A GPU that is already `open` is not opened again.
    pub fn new(problem: &Problem, options: &Options, resources: Resources, open: Option<&Gpu>) -> Result<Self> {
        let is_open = options.method == Method::Auto;
        let (faster, last) = method::candidates(problem, options)?;
        let build = |Candidate { method, reason }| -> Result<Self> {
            let mut engine =
                Self::with_method(problem, &Options { method, ..options.clone() }, resources, open, is_open)?;
            engine.configuration.method_reason = reason;
            engine.configuration.is_method_open = is_open;
            Ok(engine)
        };
        // A fault of the problem itself comes again with the last.
        faster.into_iter().find_map(|candidate| build(candidate).ok()).map_or_else(|| build(last), Ok)
    }

    /// Gives the whole run to windows, before any step is taken.
    pub fn fall_back(&mut self, problem: &Problem, cause: &str) -> Result<()> {
        let Configuration { options, resources, gpu, reason, is_method_open, .. } = &self.configuration;
        let options = Options { method: Method::Windows, ..options.clone() };
        let mut engine = Self::new(problem, &options, *resources, gpu.as_ref())?;
        let new = &mut engine.configuration;
        new.method_reason = cause.into();
        new.reason = new.reason.take().or(reason.clone());
        new.warnings.extend(
            (!is_method_open).then(|| format!("{cause}, so windows took the run; --method windows saves the attempt")),
        );
        *self = Self { is_changed: true, earlier_counters: self.take_counters(), ..engine };
        Ok(())
    }

    fn with_method(
        problem: &Problem,
        options: &Options,
        resources: Resources,
        open: Option<&Gpu>,
        is_open: bool,
    ) -> Result<Self> {
        let candidates = candidates(problem, options)?;
        let mut assembly = Assembly { problem, options, resources, candidates, equations: None };
        let is_tentative = is_open && options.method != Method::Windows;
        let slower = || Err(method::refusal(options.method, "windows are faster"));
        if is_tentative {
            let equations = Choice { problem, options, resources }.equations(candidates)?;
            if !method::repays(problem, &equations, matches!(options.device, Device::Gpu(_))) {
                return slower();
            }
            assembly.equations = Some(Arc::new(equations));
        }
        let engine = Self::from(assembly.on_best_device(open)?);
        // Only now is it known which device was the best.
        if is_tentative && !method::repays(problem, &engine.configuration.equations, engine.configuration.gpu.is_some())
        {
            return slower();
        }
        match conditioning::check(problem, &engine.configuration) {
            Err(error) if engine.configuration.may_change_over => {
                engine.rebuilt(problem, Change::Multigrid, resources).map_err(|_| error)
            }
            outcome => outcome.map(|()| engine),
        }
    }

    /// Plans for the `steps_left` of a run. Returns false if some rank cannot make the change, for want of memory or of
    /// range.
    pub fn change(&mut self, problem: &Problem, change: Change, steps_left: usize) -> Result<bool> {
        let Configuration { options, plan, resources, .. } = &self.configuration;
        let longest_window = resources.longest_window.min(steps_left);
        let resources = match change {
            Change::KeepTransform => {
                self.configuration.may_change_over = false;
                self.is_changed = true;
                return Ok(true);
            }
            Change::Multigrid => {
                // The levels are built while this engine still holds its vectors.
                let beside = Resources { taken_bytes: resources.taken_bytes + plan.bytes, ..*resources };
                if !(Choice { problem, options, resources: beside }).has_room_for_hierarchy() {
                    return Ok(false);
                }
                Resources { longest_window, ..*resources }
            }
            Change::LongestWindow(steps) => Resources { longest_window: steps.min(steps_left), ..*resources },
            Change::HostResidual | Change::DoublePrecision => Resources { longest_window, ..*resources },
        };
        let changed = match self.rebuilt(problem, change, resources) {
            Ok(engine) => Some(engine),
            Err(error) if matches!(error.kind(), ErrorKind::Memory | ErrorKind::Input) => None,
            Err(error) => return Err(error),
        };
        let has_failed = options.ranks.any(changed.is_none());
        options.ranks.check()?;
        let Some(changed) = changed.filter(|_| !has_failed) else { return Ok(false) };
        *self = Self { is_changed: true, earlier_counters: self.take_counters(), ..changed };
        self.configuration.check_ranks_are_alike(problem).map(|()| true)
    }

    fn rebuilt(&self, problem: &Problem, change: Change, resources: Resources) -> Result<Self> {
        let old = &self.configuration;
        let is_widened = change == Change::DoublePrecision;
        let precision = if is_widened { Precision::Double } else { old.options.precision };
        let host_residual = old.options.host_residual || change == Change::HostResidual;
        let options = &Options { precision, host_residual, ..old.options.clone() };
        let (preconditioner, equations) = match change {
            Change::Multigrid => (Preconditioner::Multigrid, None),
            _ => (old.plan.setup.preconditioner, Some(old.equations.clone())),
        };
        let mut assembly = Assembly { problem, options, resources, candidates: &[preconditioner], equations };
        let mut assembled = match &old.gpu {
            Some(gpu) if !is_widened => assembly.on_gpu(gpu)?,
            _ => assembly.on_cpu()?,
        };
        let new = &mut assembled.configuration;
        new.may_change_over = old.may_change_over && change != Change::Multigrid && !is_widened;
        new.reason = old.reason.clone();
        new.method_reason = old.method_reason.clone();
        new.is_method_open = old.is_method_open;
        new.warnings = old.warnings.clone();
        new.explain(change);
        conditioning::check(problem, new).map(|()| assembled.into())
    }

    /// Since they were last taken, with the work of every backend that this engine has had.
    pub fn take_counters(&mut self) -> Option<GpuCounters> {
        [self.earlier_counters.take(), self.backend.take_counters()]
            .into_iter()
            .flatten()
            .reduce(GpuCounters::followed_by)
    }
}

impl Configuration {
    /// Warns of a change that goes against the options.
    fn explain(&mut self, change: Change) {
        let warning = match change {
            Change::DoublePrecision => {
                let cause = "the rounding of f32 stalled the solve";
                self.reason = self.reason.as_ref().map(|_| cause.into());
                format!(
                    "{cause}, so it was repeated on the CPU in f64 from that window on; --precision double saves the attempt"
                )
            }
            Change::HostResidual => {
                "the GPU's rounding of u stalled the solve, so the host took the residuals from that window on; \
                 --host-residual saves the attempt"
                    .into()
            }
            Change::LongestWindow(_) if self.options.window != WindowSize::Auto => {
                "Newton's method failed on so long a window, so it was shortened; a smaller --window saves the attempts"
                    .into()
            }
            _ => return,
        };
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}
