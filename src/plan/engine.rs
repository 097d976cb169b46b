//! Puts a plan on a device, and retries or moves to the CPU where the device refuses it.

use std::sync::Arc;

use super::choice::{Choice, candidates};
use super::planner::{GpuLimits, Method, Plan, Resources};
use super::{conditioning, formulas, workload};
use crate::backend::gpu::{GpuBackend, MAX_RESTART};
use crate::backend::{Backend, cpu};
use crate::discretize::Equations;
use crate::ranks::fingerprint;
use crate::solver::failure::Remedies;
use crate::{Device, Error, ErrorKind, Gpu, Precision, Preconditioner, Problem, Report, Result};
use crate::{Options, WindowSize};

/// Double-single numbers round by about this much, so a finer tolerance needs the host's f64.
const DOUBLE_SINGLE_ROUNDING: f64 = 1e-14;
/// An automatic window that fails to converge is cut by this factor. Iterations fall only slowly with its length.
const SHORTENING: usize = 8;

/// A discretised problem with the plans and buffers that solve it.
pub(crate) struct Engine {
    pub options: Options,
    pub equations: Arc<Equations>,
    pub plan: Plan,
    pub backend: Box<dyn Backend>,
    pub gpu: Option<Gpu>,
    /// Why this backend, if the choice was left open.
    pub reason: Option<String>,
    pub warnings: Vec<String>,
    /// Whether multigrid is still to be tried, should the transform turn out slow.
    pub may_change_over: bool,
    /// Whether the backend may have a later preconditioner than that of `equations`.
    pub is_remodelled: bool,
    resources: Resources,
}

/// The makings of an engine on either backend.
struct Assembly<'a> {
    problem: &'a Problem,
    options: &'a Options,
    resources: Resources,
    candidates: &'a [Preconditioner],
    equations: Option<Arc<Equations>>,
}

impl Engine {
    pub fn new(problem: &Problem, options: &Options, resources: Resources) -> Result<Self> {
        let engine = Self::among(problem, options, resources, candidates(problem, options)?)?;
        match conditioning::check(&engine) {
            Err(error) if engine.may_change_over => engine.changed_over(problem).map_err(|_| error),
            outcome => outcome.map(|()| engine),
        }
    }

    fn among(
        problem: &Problem,
        options: &Options,
        resources: Resources,
        candidates: &[Preconditioner],
    ) -> Result<Self> {
        let mut assembly = Assembly { problem, options, resources, candidates, equations: None };
        let mut reason = None;
        match options.device {
            Device::Cpu => return assembly.on_cpu(),
            Device::Auto => match assembly.cpu_seconds() {
                Ok(seconds) if seconds < workload::WORTH_A_GPU => {
                    let reason = Some("the work is too small to repay opening a GPU".into());
                    return Ok(Self { reason, ..assembly.on_cpu()? });
                }
                Ok(seconds) => reason = Some(format!("the CPU would take about {seconds:.0} s")),
                Err(error) if error.kind() == ErrorKind::Input => return Err(error),
                Err(_) => reason = Some("the CPU's plan does not fit in memory".into()),
            },
            Device::Gpu(_) | Device::GpuOrCpu(_) => {}
        }
        let attempt = match options.precision {
            Precision::Double => Ok(None),
            _ => options
                .device
                .gpu(options.ranks.turn())
                .and_then(|gpu| gpu.map(|gpu| assembly.on_gpu(&gpu)).transpose()),
        };
        let obstacle = match attempt {
            Ok(Some(engine)) => return Ok(Self { reason, ..engine }),
            Ok(None) if options.precision == Precision::Double => "shaders have no double precision".into(),
            Ok(None) => "no hardware GPU was found".into(),
            Err(error) if error.kind() == ErrorKind::Input || !options.device.allows_cpu() => return Err(error),
            Err(error) => error.to_string(),
        };
        let warnings = vec![format!("solving on the CPU, because {obstacle}")];
        Ok(Self { reason: Some(obstacle), warnings, ..assembly.on_cpu()? })
    }

    /// Changes for another attempt, if a remedy is open and fits in memory. Returns whether one was.
    pub fn remedy(&mut self, problem: &Problem, remedies: Remedies) -> bool {
        if remedies.multigrid {
            // Where multigrid does not fit, the transform gets all its iterations.
            self.may_change_over = false;
            // The levels are built while this engine still holds its vectors.
            let resources = Resources { taken_bytes: self.resources.taken_bytes + self.plan.bytes, ..self.resources };
            if (Choice { problem, options: &self.options, resources }).has_room_for_hierarchy() {
                self.changed_over(problem).into_iter().for_each(|engine| *self = engine);
            }
            return true;
        }
        let shorter = remedies.shorter_window.then(|| self.shortened(problem).ok().flatten()).flatten();
        let may_widen = remedies.double_precision && self.options.device.allows_cpu();
        let remedied = shorter.or_else(|| may_widen.then(|| self.widened(problem).ok()).flatten());
        remedied.map(|engine| *self = engine).is_some()
    }

    /// For another engine with the same equations.
    fn reassembly<'a>(&self, problem: &'a Problem, options: &'a Options) -> Assembly<'a> {
        Assembly {
            problem,
            options,
            resources: self.resources,
            candidates: &[],
            equations: Some(self.equations.clone()),
        }
    }

    /// With what `assembly` builds on this engine's device.
    fn rebuilt(&self, mut assembly: Assembly) -> Result<Self> {
        let engine = match &self.gpu {
            Some(gpu) => assembly.on_gpu(gpu)?,
            None => assembly.on_cpu()?,
        };
        let may_change_over = self.may_change_over && engine.equations.hierarchy().is_none();
        Ok(Self { reason: self.reason.clone(), warnings: self.warnings.clone(), may_change_over, ..engine })
    }

    /// The same with multigrid.
    fn changed_over(&self, problem: &Problem) -> Result<Self> {
        let candidates = &[Preconditioner::Multigrid];
        self.rebuilt(Assembly { candidates, equations: None, ..self.reassembly(problem, &self.options) })
    }

    /// The same in double precision, on the CPU.
    fn widened(&self, problem: &Problem) -> Result<Self> {
        let options = &Options { precision: Precision::Double, ..self.options.clone() };
        let engine = self.reassembly(problem, options).on_cpu()?;
        let cause = "the rounding of f32 stalled the solve";
        let warning =
            format!("{cause}, so it was repeated on the CPU in f64; --precision double saves the first attempt");
        let reason = self.reason.as_ref().map(|_| cause.into());
        Ok(Self { reason, warnings: [&self.warnings[..], &[warning]].concat(), ..engine })
    }

    /// The same on the same backend with a shorter window, if it can be shorter. Only Newton's method cuts a fixed one.
    fn shortened(&self, problem: &Problem) -> Result<Option<Self>> {
        let is_fixed = self.options.window != WindowSize::Auto;
        if is_fixed && !self.equations.has_terms() || self.plan.setup.window == 1 {
            return Ok(None);
        }
        let longest_window = self.plan.setup.window.div_ceil(SHORTENING);
        let window = if is_fixed { WindowSize::Steps(longest_window) } else { WindowSize::Auto };
        let (options, resources) =
            (&Options { window, ..self.options.clone() }, Resources { longest_window, ..self.resources });
        let mut engine = self.rebuilt(Assembly { resources, ..self.reassembly(problem, options) })?;
        let warning =
            "Newton's method failed on so long a window, so it was shortened; a smaller --window saves the attempts";
        engine.warnings.retain(|earlier| earlier != warning);
        engine.warnings.extend(is_fixed.then(|| warning.into()));
        Ok(Some(engine))
    }

    /// What would let it use multigrid, if it does not.
    pub fn way_to_multigrid(&self) -> Option<&'static str> {
        let is_diffusion = self.equations.system.toeplitz.is_empty();
        match self.options.preconditioner {
            _ if !is_diffusion || self.may_change_over || self.equations.hierarchy().is_some() => None,
            Preconditioner::None => None,
            _ if self.options.ranks.is_shared() => Some("multigrid in a single process"),
            _ if self.options.omega.is_some() => Some("--preconditioner multigrid without --omega"),
            Preconditioner::Auto => Some("enough memory for multigrid"),
            _ => Some("--preconditioner multigrid"),
        }
    }

    /// Ranks must send each other the same messages, so they need the same plan.
    pub fn check_ranks_are_alike(&self) -> Result<()> {
        let (options, system, setup) = (&self.options, &self.equations.system, self.plan.setup);
        let sizes = (&system.layout.shape, system.time.steps, setup.window, setup.restart, options.max_iterations);
        let kinds = (setup.precision as u8, setup.basis as u8, setup.blocks as u8, self.gpu.is_some());
        let plan = (sizes, kinds, setup.extrapolate.is_some(), setup.residual_on_host, options.tolerance().to_bits());
        if options.ranks.are_alike(fingerprint(plan)) {
            return Ok(());
        }
        let cure = "give all the same problem and options, and where their hardware differs set --backend and --window";
        Err(Error::input(format!("the ranks have made different plans; {cure}")))
    }

    /// The longest restart that the backend allows.
    pub fn longest_restart(&self) -> usize {
        if self.gpu.is_some() { MAX_RESTART } else { usize::MAX }
    }

    /// The options that would have cut the iterations in this report.
    pub fn speed_ups(&self, report: &Report) -> Vec<&'static str> {
        let is_fixed = self.options.window != WindowSize::Auto && self.plan.setup.window > 1;
        let is_as_asked = report.restart == self.options.restart && report.restart < self.longest_restart();
        let has_restarted = report.iterations > report.restart;
        let cures = [(is_fixed, "a smaller --window"), (is_as_asked && has_restarted, "a larger --restart")];
        cures.into_iter().filter_map(|(helps, cure)| helps.then_some(cure)).collect()
    }
}

impl Assembly<'_> {
    fn plan(&mut self, resources: Resources) -> Result<(Plan, Arc<Equations>)> {
        let Self { problem, options, .. } = *self;
        let equations = match self.equations.clone() {
            Some(equations) => equations,
            None => self
                .equations
                .insert(Arc::new(Choice { problem, options, resources }.equations(self.candidates)?))
                .clone(),
        };
        Ok((Plan::new(problem, options, resources, Method::of(&equations, options))?, equations))
    }

    fn cpu_seconds(&mut self) -> Result<f64> {
        let (plan, equations) = self.plan(self.resources)?;
        Ok(workload::cpu_seconds(&plan, self.problem.time.steps, &equations, self.resources.threads))
    }

    fn engine(&self, equations: Arc<Equations>, plan: Plan, backend: Box<dyn Backend>) -> Engine {
        let options = self.options.clone();
        Engine {
            may_change_over: self.candidates.len() > 1 && equations.hierarchy().is_none(),
            is_remodelled: false,
            options,
            equations,
            plan,
            backend,
            gpu: None,
            reason: None,
            warnings: Vec::new(),
            resources: self.resources,
        }
    }

    fn on_cpu(&mut self) -> Result<Engine> {
        let (plan, equations) = self.plan(self.resources)?;
        let backend = cpu::create(&equations, plan.setup)?;
        Ok(self.engine(equations, plan, backend))
    }

    fn on_gpu(&mut self, gpu: &Gpu) -> Result<Engine> {
        let options = self.options;
        let mut warnings = Vec::from_iter(gpu.info().warning());
        let is_broken = options.precision == Precision::Mixed && !options.host_residual && !gpu.has_double_single()?;
        if is_broken {
            let cure = "the answer is as accurate, but slower; another driver or --adapter may avoid this";
            warnings.push(format!(
                "this driver breaks double-single arithmetic, so residuals are taken on the host: {cure}"
            ));
        }
        // Ranks transpose a Caputo derivative's window on the host anyway.
        let is_transposed = options.ranks.is_shared() && self.problem.time.is_fractional();
        let is_on_host =
            is_broken || is_transposed || options.host_residual || options.tolerance() < DOUBLE_SINGLE_ROUNDING;
        let obstacle = if is_on_host { None } else { formulas::obstacle_to_terms(self.problem, options, gpu)? };
        warnings.extend(obstacle.iter().map(|obstacle| {
            format!("{obstacle}, so residuals are taken on the host: the answer is as accurate, but slower")
        }));
        let limits = GpuLimits {
            binding_bytes: gpu.info().binding_bytes as f64,
            residual_on_host: is_on_host || obstacle.is_some(),
        };
        let allocate =
            |plan: &Plan, equations: &Arc<Equations>| GpuBackend::new(gpu, equations, &plan.sizes, plan.setup);
        let (plan, equations, backend) = self.plan_until_allocated(limits, allocate)?;
        Ok(Engine { gpu: Some(gpu.clone()), warnings, ..self.engine(equations, plan, Box::new(backend)) })
    }

    /// wgpu does not report free device memory, so an automatic window is halved until its allocation succeeds.
    fn plan_until_allocated<T>(
        &mut self,
        limits: GpuLimits,
        mut allocate: impl FnMut(&Plan, &Arc<Equations>) -> Result<T>,
    ) -> Result<(Plan, Arc<Equations>, T)> {
        let mut resources = Resources { gpu: Some(limits), ..self.resources };
        loop {
            let (plan, equations) = self.plan(resources)?;
            let can_shrink = self.options.window == WindowSize::Auto && plan.setup.window > 1;
            match allocate(&plan, &equations) {
                Err(error) if error.kind() == ErrorKind::Memory && can_shrink => {
                    resources.longest_window = plan.setup.window / 2
                }
                outcome => return outcome.map(|allocated| (plan, equations, allocated)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ProblemFile;

    #[test]
    fn a_refused_allocation_halves_an_automatic_window_and_ends_a_fixed_one() {
        let problem = ProblemFile::example("heat-1").unwrap().builder().unwrap().cells(&[64]).build().unwrap();
        let resources =
            Resources { free_bytes: 1e12, taken_bytes: 0.0, threads: 1, longest_window: usize::MAX, gpu: None };
        let limits = GpuLimits { binding_bytes: 1e9, residual_on_host: false };
        let windows_tried = |window, longest_allocated| {
            let mut tried = Vec::new();
            let options = &Options { window, ..Options::default() };
            let outcome = Assembly {
                problem: &problem,
                options,
                resources,
                candidates: &[Preconditioner::Sine],
                equations: None,
            }
            .plan_until_allocated(limits, |plan, _| {
                tried.push(plan.setup.window);
                (plan.setup.window <= longest_allocated).then_some(()).ok_or(Error::new(ErrorKind::Memory, ""))
            });
            (tried, outcome.is_ok())
        };
        assert_eq!(windows_tried(WindowSize::Auto, 20), (vec![128, 64, 32, 16], true));
        assert_eq!(windows_tried(WindowSize::Auto, 0), (vec![128, 64, 32, 16, 8, 4, 2, 1], false));
        assert_eq!(windows_tried(WindowSize::All, 20), (vec![128], false));
    }
}
