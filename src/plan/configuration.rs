//! What has been chosen for a solve, and what else could be.

use std::sync::Arc;

use super::planner::{Approximation, Plan, Resources};
use super::{method, reduction};
use crate::backend::chebyshev;
use crate::backend::gpu::MAX_RESTART;
use crate::discretize::separable::LONGEST_DENSE;
use crate::discretize::{Equations, Splitting};
use crate::problem::formula::VARIABLES;
use crate::ranks::fingerprint;
use crate::{Error, Gpu, Method, Options, Preconditioner, Problem, Result, WindowSize};

/// A contrast below this is not what slows a solve.
pub(crate) const NOTABLE_CONTRAST: f64 = 10.0;

pub(crate) struct Configuration {
    /// Their method is never `Auto`.
    pub options: Options,
    /// Why that method, and whether it was left open.
    pub method_reason: String,
    pub is_method_open: bool,
    pub equations: Arc<Equations>,
    pub plan: Plan,
    pub gpu: Option<Gpu>,
    /// Why this backend, if the choice was left open.
    pub reason: Option<String>,
    pub warnings: Vec<String>,
    /// Whether multigrid is still to be tried, should the transform turn out slow.
    pub may_change_over: bool,
    /// Of the host, before the device had its say.
    pub resources: Resources,
}

impl Configuration {
    /// Whether it is just what would be chosen for a linear problem with the same operator, and has room for its data.
    pub fn suits(&self, problem: &Problem, stated: &Options) -> bool {
        let Ok((faster, last)) = method::candidates(problem, stated) else { return false };
        let first = faster.first().unwrap_or(&last);
        if first.method != self.options.method || first.reason != self.method_reason {
            return false;
        }
        let approximation = Approximation::of(&self.equations, &self.options);
        Plan::new(problem, &self.options, self.plan.resources, approximation).is_ok_and(|plan| {
            let (needed, held) = (&plan.sizes, &self.plan.sizes);
            plan.setup == self.plan.setup
                && plan.basis_vectors == self.plan.basis_vectors
                && needed.spatial_factors <= held.spatial_factors
                && (held.has_dense_forcing || !needed.has_dense_forcing)
        })
    }

    /// Of the run. The reduced method's backend solves only lone steps, but its small system has windows.
    pub fn longest_window(&self) -> usize {
        if self.options.method == Method::Reduced { reduction::WINDOW } else { self.plan.setup.window }
    }

    /// That which the method can take.
    pub fn longest_step(&self) -> f64 {
        let of_stages = |splitting: &Arc<Splitting>| chebyshev::longest_step(splitting, chebyshev::MOST_STAGES);
        self.equations.splitting().map_or(f64::INFINITY, of_stages)
    }

    /// Whether the backend's residuals come from a shader.
    pub fn has_residual_on_device(&self) -> bool {
        self.gpu.is_some() && !self.plan.setup.residual_on_host
    }

    /// Whether a capacity depends on u or t.
    pub fn has_varying_capacity(&self) -> bool {
        self.plan.sizes.terms.sparsity.is_some_and(|sparsity| sparsity.storage().is_some())
    }

    /// What would let it use multigrid, if it does not.
    pub fn way_to_multigrid(&self) -> Option<&'static str> {
        let is_diffusion = self.equations.system.toeplitz.is_empty();
        match self.options.preconditioner {
            _ if !is_diffusion || self.may_change_over || self.equations.hierarchy().is_some() => None,
            _ if self.options.method == Method::Explicit => None,
            Preconditioner::None => None,
            _ if self.options.ranks.is_shared() => Some("multigrid in a single process"),
            _ if self.options.omega.is_some() => Some("--preconditioner multigrid without --omega"),
            Preconditioner::Auto => Some("enough memory for multigrid"),
            _ => Some("--preconditioner multigrid"),
        }
    }

    /// Ranks must send each other the same messages, so they need the same plan.
    pub fn check_ranks_are_alike(&self, problem: &Problem) -> Result<()> {
        let (options, system, setup) = (&self.options, &self.equations.system, self.plan.setup);
        let sizes = (&system.layout.shape, problem.time.steps, setup.window, setup.restart, options.max_iterations);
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

    /// The options that would have cut these iterations of a window, which had this restart length.
    pub fn speed_ups(&self, iterations: usize, restart: usize) -> Vec<&'static str> {
        let is_fixed = self.options.window != WindowSize::Auto && self.plan.setup.window > 1;
        let is_as_asked = restart == self.options.restart && restart < self.longest_restart();
        let has_restarted = iterations > restart;
        let cures = [(is_fixed, "a smaller --window"), (is_as_asked && has_restarted, "a larger --restart")];
        cures.into_iter().filter_map(|(helps, cure)| helps.then_some(cure)).collect()
    }

    /// The cure for an axis that is too long for the preconditioner to follow.
    pub fn shorter_axis(&self) -> Option<String> {
        let axis = self.equations.separable()?.long_axis?;
        Some(format!("use at most {LONGEST_DENSE} cells along {}", VARIABLES[axis]))
    }

    /// What would bring the preconditioner nearer to the system.
    pub fn cure_for_contrast(&self) -> String {
        let Some(separable) = self.equations.separable() else {
            return "narrow the range of the coefficients, or make what hardly conducts a void".into();
        };
        // Conduction comes first, and is what the other terms are measured against.
        let contrasts = separable.contrasts.iter().enumerate();
        let fields = contrasts.filter(|(index, contrast)| *index == 0 || contrast.ratio >= NOTABLE_CONTRAST);
        let fields: Vec<String> = fields.map(|(_, contrast)| format!("`{}`", contrast.field)).collect();
        let narrower = || match separable.largest_contrast() >= NOTABLE_CONTRAST {
            true => format!("narrow the range of {}", fields.join(" and ")),
            false => "bring the sizes of the cells, the step and the losses to less extreme ratios".into(),
        };
        let multigrid = self.way_to_multigrid().map(|way| format!("use {way}, or ")).unwrap_or_default();
        format!("{multigrid}{}", self.shorter_axis().unwrap_or_else(narrower))
    }
}
