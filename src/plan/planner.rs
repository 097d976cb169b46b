//! Chooses the window and the restart length, as plain data, before anything is allocated.

use super::reduction;
use crate::backend::{Blocks, CaputoHistory, Inner, Setup, Sizes, cpu, gpu};
use crate::discretize::multigrid::Footprint;
use crate::discretize::terms::Needs;
use crate::discretize::{Ends, Equations, Extent, Forcing, Layout, SeparableOperator, bytes_of_parts, separable};
use crate::memory::describe;
use crate::time::{EARLIER, Scheme};
use crate::{
    Basis, Coordinates, Error, ErrorKind, Method, Options, Precision, Preconditioner, Problem, Result, TimeSolve,
    WindowSize,
};

/// A thread's share of a window whose vectors stay in cache.
const CPU_WINDOW_ENTRIES: f64 = (1 << 17) as f64;
/// Where frames outgrow the cache, so many share the cost of a guess, as long as they have no more entries than this.
const UNCACHED_FRAMES: f64 = 8.0;
const UNCACHED_ENTRIES: f64 = (1 << 24) as f64;
/// From this contrast on, a window takes many iterations, and the more the longer it is.
const HIGH_CONTRAST: f64 = 3.0;
/// The most entries in such a window on a CPU, which gains most from a close guess and a small basis.
const HIGH_CONTRAST_ENTRIES: f64 = (1 << 16) as f64;
/// The steps that fill a vector of f32. Multigrid takes no longer for them than for a few.
const MULTIGRID_WINDOW: f64 = 16.0;
/// Each window passes over the running sums of a Caputo derivative's history, which are some fifty frames.
const SHORTEST_CAPUTO_WINDOW: usize = 32;
/// Extrapolation does not reach further than this.
const LONGEST_EXTRAPOLATION: usize = 32;
/// In single precision, the rounding of more windows than this adds up past the promised error.
const MOST_SINGLE_WINDOWS: usize = 256;
/// Newton's approximation needs a guess near the solution, and so a short window.
const LONGEST_FOR_NEWTON: usize = 16;
/// The best length of a step seldom stays the same for longer than this.
const LONGEST_CHOSEN: usize = 32;
/// A preconditioner for chosen steps is fitted to this share of the run. They are seldom longer, and it serves shorter.
const FITTED_SHARE: f64 = 1.0 / 32.0;
const SHORTEST_RESTART: usize = 4;
/// On the host, for the initial value, samples, frames on their way to the sink, and readings.
const WORKING_FRAMES: f64 = 11.0;
/// A linear steady state has one frame to deliver, and is sampled before its backend allocates.
const STEADY_FRAMES: f64 = 3.0;
/// For the check of the flows.
const BALANCE_FRAMES: f64 = 3.0;
/// Each window and each iteration send a rank a few frames, which a slab of fewer steps does not repay.
const SHORTEST_SLAB: usize = 8;
/// Those before a shared window and before a slab, the tables of the scan, and their messages.
const RELAYED_FRAMES: usize = 24;
/// Of a slab in a transposition: its columns, and the messages both ways.
const TRANSPOSED_COPIES: usize = 4;

/// What the hardware offers, and what a run has learnt.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resources {
    pub free_bytes: f64,
    /// Of the free memory and the budget, what is set aside for something else.
    pub taken_bytes: f64,
    pub threads: usize,
    /// Lowered each time that a window cannot be allocated, or does not converge.
    pub longest_window: usize,
    pub gpu: Option<GpuLimits>,
}

impl Resources {
    /// At the start of a run, on the host.
    pub const fn new(free_bytes: f64, threads: usize) -> Self {
        Self { free_bytes, taken_bytes: 0.0, threads, longest_window: usize::MAX, gpu: None }
    }
}

/// That to which the preconditioner is fitted.
pub(super) fn fitted_scheme(Problem { time, .. }: &Problem, options: &Options) -> Scheme {
    if options.method == Method::Reduced {
        // Each vector of its basis is a backward Euler step, and the longest is about a third of the run.
        return Scheme { step: (time.span().powf(time.order) / 3.0).max(1.0), ..Scheme::BACKWARD_EULER };
    }
    let step =
        if time.has_chosen_steps() { (FITTED_SHARE * time.span()).min(time.max_step / time.step()) } else { 1.0 };
    Scheme { step, ..time.scheme() }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct GpuLimits {
    pub binding_bytes: f64,
    pub residual_on_host: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub sizes: Sizes,
    pub setup: Setup,
    pub bytes: f64,
    /// The most that the reduced method may take.
    pub basis_vectors: usize,
    /// Those for which it was made.
    pub resources: Resources,
}

struct Planner<'a> {
    problem: &'a Problem,
    options: &'a Options,
    resources: Resources,
    sizes: Sizes,
    /// The host's frames of coefficients, data and output.
    host_frames: f64,
    exact_spatial_factors: usize,
    approximation: Approximation,
}

/// What approximates the system, with what is known of it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Approximation {
    Sine { contrast: f64 },
    Multigrid(Footprint),
    Plain { contrast: f64 },
}

impl Approximation {
    /// Before anything is sampled. No plan for the real preconditioner needs less memory.
    pub fn least(problem: &Problem, preconditioner: Preconditioner) -> Self {
        match preconditioner {
            Preconditioner::Multigrid => Self::Multigrid(Footprint::least(sizes_of(problem).frame())),
            Preconditioner::None => Self::Plain { contrast: 1.0 },
            Preconditioner::Sine | Preconditioner::Auto => Self::Sine { contrast: 1.0 },
        }
    }

    pub fn of(equations: &Equations, options: &Options) -> Self {
        let contrast = equations.separable().map_or(1.0, SeparableOperator::largest_contrast);
        match equations.hierarchy() {
            Some(hierarchy) => Self::Multigrid(hierarchy.footprint()),
            None if options.preconditioner == Preconditioner::None || options.method == Method::Explicit => {
                Self::Plain { contrast }
            }
            None => Self::Sine { contrast },
        }
    }

    /// As far as it costs iterations.
    fn contrast(self) -> f64 {
        match self {
            Self::Sine { contrast } | Self::Plain { contrast } => contrast,
            Self::Multigrid(_) => 1.0,
        }
    }

    fn preconditioner(self) -> Preconditioner {
        match self {
            Self::Sine { .. } => Preconditioner::Sine,
            Self::Multigrid(_) => Preconditioner::Multigrid,
            Self::Plain { .. } => Preconditioner::None,
        }
    }
}

pub(super) fn sizes_of(problem: &Problem) -> Sizes {
    let has_free_end =
        (0..problem.axes.len()).any(|axis| !matches!(Ends::of(problem, axis), Ends::Dirichlet | Ends::Periodic));
    let is_plain =
        problem.materials().is_empty() && !problem.is_graded() && problem.coordinates == Coordinates::Cartesian;
    let terms = Needs::of(problem, &problem.terms());
    Sizes {
        shape: Layout::shape_of(problem),
        dense_axes: separable::dense_axes(problem),
        is_riesz: problem.is_riesz(),
        has_seams: (0..problem.axes.len()).any(|axis| matches!(Ends::of(problem, axis), Ends::Periodic)),
        is_fractional: problem.time.is_fractional(),
        may_ring: problem.time.theta < 1.0,
        has_diagonal: problem.may_have_shape()
            || terms.sparsity.is_some()
            || !problem.fixed_decays().is_empty()
            || problem.faces().any(|face| problem.law(face).has_transfer()),
        has_masses: !problem.is_steady() && (has_free_end || !is_plain),
        spatial_factors: Forcing::spatial_factor_count(problem),
        has_dense_forcing: Forcing::is_dense(problem),
        hierarchy: None,
        terms,
    }
}

impl Plan {
    pub fn new(
        problem: &Problem,
        options: &Options,
        resources: Resources,
        approximation: Approximation,
    ) -> Result<Self> {
        Planner::new(problem, options, resources, approximation).choose()
    }

    /// The most that the matrices of a hierarchy can take, if some plan is to fit beside them.
    pub fn bytes_for_hierarchy(problem: &Problem, options: &Options, resources: Resources) -> f64 {
        let planner =
            Planner::new(problem, options, resources, Approximation::least(problem, Preconditioner::Multigrid));
        planner.budget() - resources.taken_bytes - planner.plan(1, 1).bytes
    }

    pub fn refusal_of_hierarchy(options: &Options, resources: Resources) -> Error {
        let message = match options.memory.filter(|&cap| (cap as f64) < resources.free_bytes) {
            Some(cap) => format!("the {} that --memory allows; raise --memory, or use", describe(cap as f64)),
            None => format!("the {} of memory that is free; use", describe(resources.free_bytes)),
        };
        Error::new(ErrorKind::Memory, format!("the levels of multigrid do not fit in {message} fewer --cells"))
    }
}

/// On the host, for what ranks exchange.
fn frames_between_ranks(setup: &Setup) -> usize {
    let guesses = usize::from(setup.extrapolate.is_some());
    let transposed = if setup.blocks != Blocks::Recurrence { TRANSPOSED_COPIES } else { 0 };
    if setup.place.is_shared() { RELAYED_FRAMES + (guesses + transposed) * setup.local_steps() } else { 0 }
}

/// The largest number from `least` to `most` for which `fits` holds, or else `least`.
fn largest(mut least: usize, mut most: usize, fits: impl Fn(usize) -> bool) -> usize {
    if fits(most) {
        return most;
    }
    while least + 1 < most {
        let middle = least.midpoint(most);
        (least, most) = if fits(middle) { (middle, most) } else { (least, middle) };
    }
    least
}

impl<'a> Planner<'a> {
    fn new(problem: &'a Problem, options: &'a Options, resources: Resources, approximation: Approximation) -> Self {
        let sizes = match approximation {
            Approximation::Multigrid(first) => {
                // Terms may call for a larger hierarchy later.
                let roomy = || first.with_room(sizes_of(problem).frame(), problem.axes.len());
                let hierarchy = if problem.has_terms() { roomy() } else { first };
                Sizes { hierarchy: Some(hierarchy), dense_axes: Vec::new(), ..sizes_of(problem) }
            }
            _ => sizes_of(problem),
        };
        let sizes = if options.method == Method::Reduced { reduction::sizes_of_solves(sizes) } else { sizes };
        let exact = Extent::of(problem, &problem.fields.exact);
        let series = Forcing::source_extent(problem).frames() + exact.frames();
        // A separable operator has a few arrays for each axis, and a matrix for each dense one.
        let lines = 4.0 * sizes.shape.iter().map(|&len| len as f64).sum::<f64>() + sizes.dense_entries().sum::<f64>();
        let separable = lines + sizes.hierarchy.map_or(0.0, |hierarchy| hierarchy.host_bytes() / 8.0);
        let readings = if problem.asks_for_readings() { BALANCE_FRAMES } else { 0.0 };
        let of_preconditioner = sizes.stencil_frames() + separable / sizes.frame();
        // With terms there are the first preconditioner, the one in use and its successor, and the layers and their
        // readings.
        let of_terms = sizes
            .terms
            .sparsity
            .map_or(0.0, |_| 2.0 * of_preconditioner + 2.0 * (sizes.stencil_frames() + sizes.terms.frames));
        let of_parts = bytes_of_parts(problem) / (8.0 * sizes.frame());
        // The past on its way to another engine, and the frames between which the output interpolates.
        let of_past = if problem.time.has_chosen_steps() { 4 * EARLIER + 2 } else { 0 };
        let working = if problem.is_steady() && !problem.has_terms() { STEADY_FRAMES } else { WORKING_FRAMES };
        let host_frames = of_preconditioner + of_terms + of_parts + (series + of_past) as f64 + readings + working;
        Self {
            problem,
            options,
            resources,
            sizes,
            host_frames,
            exact_spatial_factors: exact.spatial_factors,
            approximation,
        }
    }

    fn choose(&self) -> Result<Plan> {
        let steps = self.steps();
        let longest_cycle = if self.resources.gpu.is_some() { gpu::MAX_RESTART } else { usize::MAX };
        let restart = self.options.restart.min(self.options.max_iterations).min(longest_cycle);
        let window = match self.options.window {
            _ if self.options.method != Method::Windows => 1,
            WindowSize::All => steps.min(self.resources.longest_window),
            WindowSize::Steps(window) => window.min(steps).min(self.resources.longest_window),
            WindowSize::Auto => {
                let longest = largest(1, self.fastest_window(), |window| self.fits(&self.plan(window, restart)));
                // Windows of nearly equal length, since a short last one costs a GPU new bind groups.
                let (window, ranks) = (steps.div_ceil(steps.div_ceil(longest)), self.options.ranks.count());
                // The rank with the most steps sets the pace, so the others may as well have as many.
                window.next_multiple_of(ranks).min(longest)
            }
        };
        let restart = largest(SHORTEST_RESTART.min(restart), restart, |restart| self.fits(&self.plan(window, restart)));
        let mut plan = self.plan(window, restart);
        if self.options.method == Method::Reduced {
            plan = self.with_basis(plan);
        }
        if self.fits(&plan) { Ok(plan) } else { Err(self.refusal(&plan)) }
    }

    /// With room for the largest basis that fits, or else for the least that is likely to do.
    fn with_basis(&self, plan: Plan) -> Plan {
        let threads = if self.resources.gpu.is_some() { 1 } else { self.resources.threads };
        let with = |basis_vectors: usize| {
            let bytes = reduction::bytes(self.problem, &plan.sizes, &plan.setup, threads, basis_vectors);
            Plan { bytes: plan.bytes + bytes, basis_vectors, ..plan.clone() }
        };
        let usual = reduction::usual_vectors(self.problem);
        with(largest(usual, reduction::most_vectors(self.problem), |vectors| self.fits(&with(vectors))))
    }

    fn fastest_window(&self) -> usize {
        let (steps, ranks) = (self.steps(), self.options.ranks.count());
        let entries = if self.resources.gpu.is_some() { self.entries_on_gpu() } else { self.entries_on_cpu() };
        let for_messages = if ranks > 1 { SHORTEST_SLAB * ranks } else { 1 };
        let for_history = if self.sizes.is_fractional { SHORTEST_CAPUTO_WINDOW } else { 1 };
        let for_rounding = if self.options.precision == Precision::Single { steps / MOST_SINGLE_WINDOWS } else { 1 };
        let window = ((entries / self.sizes.frame()) as usize).max(for_messages).min(self.longest_for_newton());
        window.max(for_history).max(for_rounding).max(ranks).min(steps).min(self.resources.longest_window)
    }

    /// Of all ranks.
    fn threads(&self) -> usize {
        self.resources.threads * self.options.ranks.count()
    }

    /// Two steps, so that the second shares the first's guess, unless even they outgrow the cache.
    fn entries_at_high_contrast(&self) -> f64 {
        HIGH_CONTRAST_ENTRIES.min(2.0 * self.sizes.frame())
    }

    fn entries_on_cpu(&self) -> f64 {
        let frame = self.sizes.frame();
        match self.approximation {
            Approximation::Multigrid(_) => MULTIGRID_WINDOW * frame,
            _ if self.approximation.contrast() >= HIGH_CONTRAST => self.entries_at_high_contrast(),
            _ => {
                let cached = CPU_WINDOW_ENTRIES * self.threads().max(2) as f64;
                let uncached = UNCACHED_ENTRIES.min(UNCACHED_FRAMES * frame);
                cached.max(uncached).min(LONGEST_EXTRAPOLATION as f64 * frame)
            }
        }
    }

    fn entries_on_gpu(&self) -> f64 {
        let (frame, ranks) = (self.sizes.frame(), self.options.ranks.count());
        // A GPU gives up its long window by degrees, since a short one leaves it partly idle.
        let most = gpu::cost::MOST_ENTRIES * (HIGH_CONTRAST / self.approximation.contrast()).min(1.0).powi(2);
        let cheapest = gpu::cost::cheapest_window(frame, self.steps().div_ceil(ranks), LONGEST_EXTRAPOLATION);
        ranks as f64 * most.max(self.entries_at_high_contrast()).min(cheapest as f64 * frame)
    }

    fn longest_for_newton(&self) -> usize {
        if self.sizes.terms.sparsity.is_none() {
            usize::MAX
        } else if self.resources.gpu.is_none() && self.sizes.hierarchy.is_none() {
            // From a guess that reaches only a few steps, one outer iteration is usually enough.
            (self.threads() / 2).clamp(2, LONGEST_FOR_NEWTON)
        } else {
            LONGEST_FOR_NEWTON
        }
    }

    fn blocks(&self) -> Blocks {
        match self.options.time_solve {
            _ if self.options.method == Method::Reduced => Blocks::Recurrence,
            TimeSolve::Fft => Blocks::Fft,
            _ if self.problem.time.has_chosen_steps() => Blocks::Substitution,
            _ if self.approximation.preconditioner() == Preconditioner::None || self.sizes.is_fractional => Blocks::Fft,
            _ => Blocks::Recurrence,
        }
    }

    /// The most that a window can have.
    fn steps(&self) -> usize {
        // The one rank that verifies must be able to follow.
        let for_ranks = if self.options.verify { 0 } else { SHORTEST_SLAB * self.options.ranks.count() };
        if self.problem.time.has_chosen_steps() { LONGEST_CHOSEN.max(for_ranks) } else { self.problem.time.steps }
    }

    fn plan(&self, window: usize, restart: usize) -> Plan {
        let Self { options, resources, .. } = self;
        let (steps, frame) = (self.steps(), self.sizes.frame());
        let preconditioner = self.approximation.preconditioner();
        let is_reduced = options.method == Method::Reduced;
        let is_multistep = self.problem.time.has_chosen_steps() && !is_reduced;
        let is_short = !is_reduced && window < steps && window <= LONGEST_EXTRAPOLATION;
        // A lone step is the last resort of Newton's approximation, and starts from the frame before.
        let is_last_resort = window == 1 && self.sizes.terms.sparsity.is_some();
        let has_room = resources.gpu.is_none_or(|gpu| gpu::memory::earlier_frames_bytes(frame) <= gpu.binding_bytes);
        let may_guess = has_room && !self.sizes.terms.forbids_guesses;
        let extrapolates =
            !is_multistep && may_guess && preconditioner.estimates_error() && is_short && !is_last_resort;
        let place = options.ranks.place();
        let is_symmetric = window == 1 && self.sizes.terms.sparsity.is_none();
        let inner = match options.method {
            Method::Explicit => Inner::Chebyshev,
            _ if is_symmetric && self.sizes.hierarchy.is_some() => Inner::ConjugateGradients,
            _ => Inner::Gmres,
        };
        let setup = Setup {
            window,
            scheme: fitted_scheme(self.problem, options),
            is_multistep,
            place,
            restart,
            precision: options.precision,
            basis: if inner == Inner::Gmres { options.basis } else { Basis::Full },
            inner,
            preconditioner,
            blocks: self.blocks(),
            extrapolate: extrapolates.then_some(options.tolerance() / 100.0),
            residual_on_host: resources.gpu.is_some_and(|gpu| gpu.residual_on_host),
        };
        let has_history = self.sizes.is_fractional && (is_multistep || window < steps);
        let sizes = Sizes { has_dense_forcing: self.sizes.has_dense_forcing || has_history, ..self.sizes.clone() };
        let (backend, sampled_windows) = match resources.gpu {
            Some(_) => (gpu::memory::bytes(&sizes, &setup, resources.threads), 2.0),
            None => (cpu::memory::bytes(&sizes, &setup, resources.threads), 1.0),
        };
        let sampled_frames = f64::from(sizes.has_dense_forcing) + sizes.terms.moving_frames;
        // A GPU holds the exact solution, and a window's frames wait on the host while it solves the next.
        let local = setup.local_steps();
        let pending = if is_multistep || window < steps { local } else { 0 };
        let on_the_way =
            resources.gpu.map_or(0, |_| self.exact_spatial_factors + pending) + frames_between_ranks(&setup);
        let forcing = sampled_windows * local as f64 * (sizes.spatial_factors as f64 + sampled_frames * frame);
        let band = (frame / place.count as f64).ceil();
        let of_history = |tolerance| CaputoHistory::bytes(self.problem, tolerance, band, window, resources.threads);
        let history = match self.problem.time.accuracy {
            _ if !has_history => 0.0,
            // The errors have a history too, with loads and frames of their own.
            Some(accuracy) => of_history(accuracy) + of_history(1.0) + 16.0 * local as f64 * frame,
            None => of_history(options.tolerance()),
        };
        let host_frames = self.host_frames + on_the_way as f64;
        Plan {
            bytes: backend + history + 8.0 * (forcing + host_frames * frame),
            basis_vectors: 0,
            sizes,
            setup,
            resources: *resources,
        }
    }

    fn budget(&self) -> f64 {
        self.options.memory.map_or(self.resources.free_bytes, |cap| self.resources.free_bytes.min(cap as f64))
    }

    fn fits_binding(&self, plan: &Plan) -> bool {
        self.resources
            .gpu
            .is_none_or(|resources| gpu::memory::binding_bytes(&plan.sizes, &plan.setup) <= resources.binding_bytes)
    }

    fn fits(&self, plan: &Plan) -> bool {
        self.fits_binding(plan) && plan.bytes + self.resources.taken_bytes <= self.budget()
    }

    fn refusal(&self, plan: &Plan) -> Error {
        let Setup { window, restart, .. } = plan.setup;
        let shorter = largest(1, window, |window| self.fits(&self.plan(window, restart)));
        let is_capped = self.budget() < self.resources.free_bytes;
        let needed = plan.bytes + self.resources.taken_bytes;
        let (cause, last_resort) = match self.resources.gpu {
            Some(resources) if !self.fits_binding(plan) && needed <= self.budget() => {
                let (array, limit) = (gpu::memory::binding_bytes(&plan.sizes, &plan.setup), resources.binding_bytes);
                (
                    format!("an array of {}, but this GPU binds at most {}", describe(array), describe(limit)),
                    "use --backend cpu, or",
                )
            }
            _ if is_capped => (
                format!("{}, but --memory allows {}", describe(needed), describe(self.budget())),
                "raise --memory, or use",
            ),
            _ => (format!("{}, but only {} of memory is free", describe(needed), describe(self.budget())), "use"),
        };
        if self.options.method == Method::Reduced {
            return Error::new(ErrorKind::Memory, format!("the reduced method needs {cause}; use --method auto"));
        }
        let cure = match self.fits(&self.plan(shorter, restart)) {
            true => format!("use --window {shorter} or less, or --window auto"),
            false => format!("{last_resort} fewer --cells"),
        };
        let subject =
            if window == 1 { "even one step at a time".into() } else { format!("a window of {window} steps") };
        Error::new(ErrorKind::Memory, format!("{subject} needs {cause}; {cure}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ProblemFile;

    const MIB: f64 = (1 << 20) as f64;
    const HOST: Resources = Resources::new(16384.0 * MIB, 2);
    const GPU: GpuLimits = GpuLimits { binding_bytes: 128.0 * MIB, residual_on_host: false };

    fn plan(example: &str, [cells, steps]: [usize; 2], options: Options, resources: Resources) -> Result<Plan> {
        let problem = ProblemFile::example(example)?.builder()?.cells(&[cells]).steps(steps).build()?;
        Plan::new(
            &problem,
            &Options { method: Method::Windows, ..options },
            resources,
            Approximation::Sine { contrast: 1.0 },
        )
    }

    #[test]
    fn memory_does_not_grow_with_the_steps() {
        let bytes = |steps| plan("heat-1", [256, steps], Options::default(), HOST).unwrap().bytes;
        assert_eq!(bytes(4096), bytes(40_960));
    }

    #[test]
    fn an_automatic_window_fits_the_binding_and_the_budget() {
        let resources = Resources { gpu: Some(GpuLimits { binding_bytes: MIB, ..GPU }), ..HOST };
        assert_eq!(plan("heat-1", [256, 64], Options::default(), resources).unwrap().setup.window, 2);
        let options = Options { memory: Some(200 << 20), ..Options::default() };
        let plan = plan("heat-1", [256, 1000], options, Resources { gpu: Some(GPU), ..HOST }).unwrap();
        assert!(plan.bytes <= 200.0 * MIB && plan.setup.window > 1 && plan.setup.restart == 50);
    }

    #[test]
    fn a_high_contrast_shortens_the_window() {
        let problem = ProblemFile::example("heat-1").unwrap().builder().unwrap().cells(&[64]).build().unwrap();
        let options = Options { method: Method::Windows, ..Options::default() };
        let window = |resources, contrast| {
            Plan::new(&problem, &options, resources, Approximation::Sine { contrast }).unwrap().setup.window
        };
        assert_eq!([window(HOST, 1.0), window(HOST, 100.0)], [32, 2]);
        let on_gpu = [1.0, 20.0, 100.0].map(|contrast| window(Resources { gpu: Some(GPU), ..HOST }, contrast));
        assert_eq!(on_gpu, [problem.steps(), 43, 2]);
    }

    #[test]
    fn a_fixed_window_gives_up_restart_length_before_it_is_refused() {
        let options = |mib: u64| Options { window: WindowSize::All, memory: Some(mib << 20), ..Options::default() };
        assert!((5..50).contains(&plan("heat-1", [256, 128], options(512), HOST).unwrap().setup.restart));
        let message = plan("heat-1", [256, 128], options(64), HOST).unwrap_err().to_string();
        assert!(message.contains("--memory allows 64.0 MiB") && message.contains("use --window"), "{message}");
    }

    #[test]
    fn refusals_name_what_is_too_large() {
        let all = Options { window: WindowSize::All, ..Options::default() };
        let message = plan("heat-1", [1024, 32], all, Resources { gpu: Some(GPU), ..HOST }).unwrap_err().to_string();
        assert!(message.contains("binds at most 128.0 MiB") && message.contains("--window 16"), "{message}");
    }

    #[test]
    fn the_memory_of_a_caputo_derivative_hardly_grows_with_the_steps() {
        let bytes = |steps| plan("subdiffusion", [256, steps], Options::default(), HOST).unwrap().bytes;
        assert!(bytes(40_960) < 1.05 * bytes(4096));
    }
}
