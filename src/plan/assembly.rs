//! Puts a plan on a device, or on the CPU where the device refuses it.

use std::sync::Arc;

use super::choice::Choice;
use super::configuration::Configuration;
use super::planner::{Approximation, GpuLimits, Plan, Resources};
use super::{formulas, method, reduction, workload};
use crate::backend::gpu::GpuBackend;
use crate::backend::{Backend, cpu};
use crate::discretize::Equations;
use crate::{Device, ErrorKind, Gpu, Method, Options, Precision, Preconditioner, Problem, Result, WindowSize};

/// Double-single numbers round by about this much, so a finer tolerance needs the host's f64.
const DOUBLE_SINGLE_ROUNDING: f64 = 1e-14;

pub(super) struct Assembly<'a> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    pub resources: Resources,
    pub candidates: &'a [Preconditioner],
    /// Once they are built.
    pub equations: Option<Arc<Equations>>,
}

pub(super) struct Assembled {
    pub configuration: Configuration,
    pub backend: Box<dyn Backend>,
}

impl Assembly<'_> {
    /// On the hardware that the options ask for. A GPU that is already `open` is not opened again.
    pub fn on_best_device(&mut self, open: Option<&Gpu>) -> Result<Assembled> {
        let options = self.options;
        let reason = match options.device {
            Device::Cpu => return self.on_cpu(),
            Device::Auto => match self.cpu_seconds() {
                Ok(seconds) if seconds < workload::WORTH_A_GPU => {
                    let mut assembled = self.on_cpu()?;
                    assembled.configuration.reason = Some("the work is too small to repay opening a GPU".into());
                    return Ok(assembled);
                }
                Ok(seconds) => Some(format!("the CPU would take about {seconds:.0} s")),
                Err(error) if error.kind() == ErrorKind::Input => return Err(error),
                Err(_) => Some("the CPU's plan does not fit in memory".into()),
            },
            Device::Gpu(_) | Device::GpuOrCpu(_) => None,
        };
        let obstacle = match self.try_gpu(open) {
            Ok(Some(mut assembled)) => {
                assembled.configuration.reason = reason;
                return Ok(assembled);
            }
            Ok(None) if options.precision == Precision::Double => "shaders have no double precision".into(),
            Ok(None) => "no hardware GPU was found".into(),
            Err(error) if error.kind() == ErrorKind::Input || !options.device.allows_cpu() => return Err(error),
            Err(error) => error.to_string(),
        };
        let mut assembled = self.on_cpu()?;
        assembled.configuration.warnings.push(format!("solving on the CPU, because {obstacle}"));
        assembled.configuration.reason = Some(obstacle);
        Ok(assembled)
    }

    fn try_gpu(&mut self, open: Option<&Gpu>) -> Result<Option<Assembled>> {
        let gpu = match open {
            _ if self.options.precision == Precision::Double => None,
            Some(gpu) => Some(gpu.clone()),
            None => self.options.device.gpu(self.options.ranks.turn())?,
        };
        gpu.map(|gpu| self.on_gpu(&gpu)).transpose()
    }

    fn plan(&mut self, resources: Resources) -> Result<(Plan, Arc<Equations>)> {
        let Self { problem, options, .. } = *self;
        let equations = match &self.equations {
            Some(equations) => equations.clone(),
            None => Arc::new(Choice { problem, options, resources }.equations(self.candidates)?),
        };
        self.equations = Some(equations.clone());
        Ok((Plan::new(problem, options, resources, Approximation::of(&equations, options))?, equations))
    }

    fn cpu_seconds(&mut self) -> Result<f64> {
        let (plan, equations) = self.plan(self.resources)?;
        let steps = match self.options.method {
            Method::Reduced => reduction::usual_vectors(self.problem),
            _ => self.problem.time.expected_steps(),
        };
        Ok(workload::cpu_seconds(&plan, steps, &equations, self.resources.threads))
    }

    fn configuration(&self, equations: Arc<Equations>, plan: Plan) -> Configuration {
        Configuration {
            may_change_over: self.candidates.len() > 1 && equations.hierarchy().is_none(),
            options: self.options.clone(),
            method_reason: String::new(),
            is_method_open: false,
            equations,
            plan,
            gpu: None,
            reason: None,
            warnings: Vec::new(),
            resources: self.resources,
        }
    }

    pub fn on_cpu(&mut self) -> Result<Assembled> {
        let (plan, equations) = self.plan(self.resources)?;
        let backend = cpu::create(&equations, plan.setup)?;
        Ok(Assembled { configuration: self.configuration(equations, plan), backend })
    }

    pub fn on_gpu(&mut self, gpu: &Gpu) -> Result<Assembled> {
        let options = self.options;
        let mut warnings = Vec::from_iter(gpu.info().warning());
        let is_broken = options.precision == Precision::Mixed && !options.host_residual && !gpu.has_double_single()?;
        if is_broken {
            let cure = "the answer is as accurate, but slower; another driver or --adapter may avoid this";
            warnings.push(format!(
                "this driver breaks double-single arithmetic, so residuals are taken on the host: {cure}"
            ));
        }
        // For any derivative but the θ-method's, ranks transpose the window on the host anyway.
        let time = &self.problem.time;
        let is_transposed = options.ranks.is_shared() && (time.is_fractional() || time.has_chosen_steps());
        let is_on_host =
            is_broken || is_transposed || options.host_residual || options.tolerance() < DOUBLE_SINGLE_ROUNDING;
        let obstacle = if is_on_host { None } else { formulas::obstacle_to_terms(self.problem, options, gpu)? };
        warnings.extend(obstacle.iter().map(|obstacle| {
            format!("{obstacle}, so residuals are taken on the host: the answer is as accurate, but slower")
        }));
        if options.method != Method::Windows && (is_on_host || obstacle.is_some()) {
            let cause = obstacle.unwrap_or("this GPU would take its residuals on the host".into());
            return Err(method::refusal(options.method, &cause));
        }
        let limits = GpuLimits {
            binding_bytes: gpu.info().binding_bytes as f64,
            residual_on_host: is_on_host || obstacle.is_some(),
        };
        let allocate =
            |plan: &Plan, equations: &Arc<Equations>| GpuBackend::new(gpu, equations, &plan.sizes, plan.setup);
        let (plan, equations, backend) = self.plan_until_allocated(limits, allocate)?;
        let configuration = Configuration { gpu: Some(gpu.clone()), warnings, ..self.configuration(equations, plan) };
        Ok(Assembled { configuration, backend: Box::new(backend) })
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
    use crate::{Error, ProblemFile};

    #[test]
    fn a_refused_allocation_halves_an_automatic_window_and_ends_a_fixed_one() {
        let problem = ProblemFile::example("heat-1").unwrap().builder().unwrap().cells(&[64]).build().unwrap();
        let resources = Resources::new(1e12, 1);
        let limits = GpuLimits { binding_bytes: 1e9, residual_on_host: false };
        let windows_tried = |window, longest_allocated| {
            let mut tried = Vec::new();
            let options = &Options { method: crate::Method::Windows, window, ..Options::default() };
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
