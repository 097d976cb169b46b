//! Every decision of the driver, with its thresholds: how hard to try a window, what to change when it fails, and when
//! to take that change back.

use super::rejection::{Cause, Rejection};
use crate::discretize::Bounds;
use crate::discretize::terms::KEPT_MASS;
use crate::iteration::{
    Accuracy, Confirmation, ConvergenceReason, ForcingTerm, Gmres, Limits, LineSearch, Outcome, OuterIteration,
    PreconditionerRefresh, RefreshCosts, StoppingCriterion,
};
use crate::plan::{Change, Configuration, patience};
use crate::problem::Time;
use crate::time::Window;
use crate::{Basis, Method, Precision, Preconditioner, WindowSize};

/// The share of the promised error that the estimate of the error may use.
const SAFETY: f64 = 0.5;
/// The largest rounding error of a window's residual, in roundings of u.
const ROUNDINGS_AT_A_NODE: f64 = 25.0;
/// A cycle aims this far below the need.
const MARGIN: f64 = 0.7;
/// About the length of a first cycle.
const FIRST_QUEUE: usize = 6;

const OF_REFINEMENT: Limits = Limits {
    iterations: usize::MAX,
    outer_iterations: usize::MAX,
    outer_iterations_of_a_step: usize::MAX,
    stalled_iterations: 4,
    stalled_estimate: 1e-4,
    stalled_residual: 1.0,
};

const OF_NEWTON: Limits = Limits {
    // A window that needs more is solved sooner in shorter ones. A lone step has only the dearer continuation.
    outer_iterations: 30,
    outer_iterations_of_a_step: 100,
    // Far from the solution, the residual may wander for long and still arrive.
    stalled_iterations: 15,
    stalled_residual: 1e-6,
    ..OF_REFINEMENT
};

/// A shorter step is a cheap cure.
const OF_CHOSEN_STEPS: Limits = Limits { outer_iterations: 20, outer_iterations_of_a_step: 20, ..OF_NEWTON };

const LINE_SEARCH: LineSearch = LineSearch {
    // The usual choice.
    memory: 10,
    // Far above the usual one, so that a cycle dies out within the iterations that a window has.
    sufficient_decrease: 0.1,
    // A first step may double the residual, as it does where it moves a melting front.
    slack: 1.0,
    // A step along an exponential source raises it by about e.
    rise_of_departure: 4.0,
    // Past this, a step is lost in the rounding of its own correction.
    least_share: 1e-9,
};

/// The loosest forcing term.
const SHALLOWEST_CYCLE: f64 = 0.02;
/// A preconditioner that a correction has not exceeded by more than this is near the Jacobian. A cycle that
/// misses the slowest errors shows a fraction of their amplification, so that is remembered for several cycles.
const CONFIRMATION: Confirmation = Confirmation { trusted_amplification: 4.0, least_reduction: 0.5, memory: 0.75 };

/// A step in pseudo-time has only to stay near the way that u would take. One that needs more is too long.
const OF_PSEUDO_STEP: Limits = Limits { outer_iterations_of_a_step: 12, ..OF_NEWTON };
const PSEUDO_TOLERANCE: f64 = 1e-4;

/// Sampling the coefficients and building the operator take about as long as 15 iterations. An exact preconditioner
/// needs an iteration or two for a digit, and without the doubt a melting front takes a third more iterations. A dense
/// basis of a few hundred cells is still built in about that time.
const REFRESH: RefreshCosts =
    RefreshCosts { of_building: 15.0, of_fast_digit: 2.0, doubt: 0.2, dense_entries: 64.0, telling_share: 1.0 / 16.0 };

/// A solve that stalls above this residual is not cured by any useful tolerance.
const FAR_FROM_SOLVED: f64 = 1e-3;
/// A stall at a coarser tolerance than this comes from the f32 products, and not from the residual.
const BEYOND_F64_ROUNDING: f64 = 1e-8;
/// Later windows may stall a little higher than one that has failed.
const TOLERANCE_MARGIN: f64 = 10.0;
/// An iterate that has grown by this factor within a window is running away.
const RUNAWAY: f64 = 1e3;
/// The unknown of a steady state may exceed the range of u by this factor, which the `SAFETY` covers.
pub(super) const LARGEST_EXCESS: f64 = 1.5;
/// Each solve from a nearer offset gains the promised digits. So many reach the rounding of u.
pub(super) const MOST_RECENTRINGS: usize = 3;
/// A window that fails is cut by this factor. Iterations fall only slowly with its length.
const SHORTENING: usize = 8;

/// The windows whose errors are still felt at any one time.
pub(super) fn windows_felt(time: &Time, configuration: &Configuration) -> f64 {
    let setup = configuration.plan.setup;
    if setup.is_multistep {
        // Each has a tolerance of its own.
        return 1.0;
    }
    let smoothed = if time.theta == 1.0 { 0 } else { time.smoothing_steps.min(time.steps) };
    let windows = (smoothed.div_ceil(setup.window) + (time.steps - smoothed).div_ceil(setup.window)) as f64;
    let [slowest, fastest] = configuration.equations.bounds.step_factors(setup.scheme).map(f64::abs);
    let kept_by_step = if time.is_fractional() { 1.0 } else { slowest.max(fastest).min(1.0) };
    windows.clamp(1.0, (1.0 - kept_by_step.powf(setup.window as f64)).recip())
}

/// The reduction that one cycle can deliver before its rounding takes over.
fn deepest_cycle(configuration: &Configuration) -> f64 {
    let setup = configuration.plan.setup;
    // Multigrid's coefficients and the Jacobian's diagonals are f32 in any arithmetic.
    let has_f32 = setup.preconditioner == Preconditioner::Multigrid || configuration.equations.has_terms();
    match (setup.basis, setup.precision) {
        (Basis::F16, _) => 5e-4,
        (_, Precision::Double) if has_f32 => 1e-7,
        (_, Precision::Double) => 1e-12,
        _ => 5e-6,
    }
}

fn stopping_criterion(time: &Time, configuration: &Configuration, offset: f64) -> StoppingCriterion {
    let Configuration { options, equations, plan, .. } = configuration;
    let promised_error = options.promised_error();
    // The unknown never exceeds the range of u, but with an offset it can reach twice max |u|. The mean of a floating
    // piece is such an offset.
    let excess = if offset == 0.0 && equations.system.null_space.is_none() { 1.0 } else { 2.0 };
    let window_error = if plan.setup.preconditioner.estimates_error() {
        SAFETY * (promised_error / excess) / windows_felt(time, configuration)
    } else {
        f64::INFINITY
    };
    let accuracy = Accuracy { tolerance: options.tolerance(), promised_error, window_error };

    let of_newton = if time.has_chosen_steps() { OF_CHOSEN_STEPS } else { OF_NEWTON };
    let mut limits = if equations.has_terms() { of_newton } else { OF_REFINEMENT };
    if configuration.may_change_over {
        limits.iterations = patience(time, equations.has_terms());
    }
    limits.iterations = limits.iterations.min(options.max_iterations);
    let confirmation = equations.has_terms().then_some(CONFIRMATION);
    let entries = (equations.system.layout.unknowns() * plan.setup.window) as f64;
    // Until a residual has been measured, its entries are taken to be all of one size.
    StoppingCriterion::new(accuracy, limits, confirmation, equations.bounds, entries.sqrt().recip().min(1.0))
}

/// For a window whose error may be this share of the range of u, and in which u has this relative `rounding`. An iterate
/// may stray from where a coefficient is valid by as much as the steps may err.
pub(super) fn accuracy_of_chosen_steps(
    time: &Time,
    configuration: &Configuration,
    share: f64,
    rounding: f64,
) -> Accuracy {
    let share = configuration.options.tolerance.map_or(share, |stated| stated.min(share));
    // Terms see u itself, and not what its rounding hides.
    let rounding = if configuration.equations.has_terms() { rounding } else { 0.0 };
    Accuracy {
        tolerance: share.max(rounding),
        promised_error: time.accuracy.unwrap_or(share),
        window_error: share.max(ROUNDINGS_AT_A_NODE * rounding),
    }
}

pub(super) fn pseudo_step_criterion(configuration: &Configuration) -> StoppingCriterion {
    let accuracy =
        Accuracy { tolerance: PSEUDO_TOLERANCE, promised_error: PSEUDO_TOLERANCE, window_error: f64::INFINITY };
    let limits = Limits { iterations: configuration.options.max_iterations, ..OF_PSEUDO_STEP };
    StoppingCriterion::new(accuracy, limits, Some(CONFIRMATION), configuration.equations.bounds, 1.0)
}

/// `offset` is what u has more than the unknown.
pub(super) fn outer_iteration(time: &Time, configuration: &Configuration, offset: f64) -> OuterIteration {
    let Configuration { options, equations, plan, .. } = configuration;
    let (setup, deepest) = (plan.setup, deepest_cycle(configuration));
    let refinement = OuterIteration {
        gmres: Gmres { restart: setup.restart, queue: FIRST_QUEUE },
        criterion: stopping_criterion(time, configuration, offset),
        forcing_term: ForcingTerm::linear(deepest, MARGIN, options.tolerance()),
        line_search: None,
        refresh: None,
        // Chosen steps are short enough to follow u where it is unstable.
        takes_unstable_roots: time.has_chosen_steps(),
        is_explicit: options.method == Method::Explicit,
    };
    if plan.sizes.terms.sparsity.is_none() {
        return refinement;
    }
    let has_preconditioner = setup.preconditioner != Preconditioner::None;
    OuterIteration {
        forcing_term: ForcingTerm::newton(deepest, MARGIN, SHALLOWEST_CYCLE),
        line_search: Some(LINE_SEARCH),
        refresh: has_preconditioner.then(|| PreconditionerRefresh::new(REFRESH, equations, setup, options.omega)),
        ..refinement
    }
}

/// For a vector of the reduced method's basis.
pub(super) fn shifted_solve(time: &Time, configuration: &Configuration, tolerance: f64) -> OuterIteration {
    let mut iteration = outer_iteration(time, configuration, 0.0);
    let promised_error = tolerance * (configuration.options.promised_error() / configuration.options.tolerance());
    iteration.criterion.accuracy = Accuracy { tolerance, promised_error, window_error: SAFETY * promised_error };
    iteration.forcing_term = ForcingTerm::linear(deepest_cycle(configuration), MARGIN, tolerance);
    iteration
}

/// The window of equal steps that follows so many, unless they end the run. It has one θ, so smoothing steps end
/// theirs.
pub(super) fn window_after(time: &Time, configuration: &Configuration, steps: usize) -> Option<Window> {
    let first = time.equal_step(steps);
    let end = if first.scheme.theta == time.theta { time.steps } else { time.smoothing_steps.min(time.steps) };
    (steps < end).then(|| Window::of(first, configuration.longest_window().min(end - steps)))
}

/// The finest tolerance that the rounding which has stalled a window is likely to allow.
pub(super) fn reachable_tolerance(outcome: &Outcome) -> f64 {
    TOLERANCE_MARGIN * outcome.shortfall * outcome.tolerance
}

/// Whether an accepted window has jumped an ignition. Newton's method has then crossed values of u at which a source
/// outruns the step, and found a root far beyond them.
pub(super) fn has_ignited(peak_growth: f64, jump: f64) -> bool {
    jump > RUNAWAY && peak_growth > 1.0
}

pub(super) fn cause(Rejection { window, outcome, surge }: &Rejection, configuration: &Configuration) -> Cause {
    use ConvergenceReason::{Diverged, DomainViolation, MayBranch, NotFinite, OutOfIterations, Stalled};
    let is_of_newton = match outcome.reason {
        _ if !configuration.equations.has_terms() => false,
        _ if outcome.violation.is_some() => true,
        // The Jacobian is singular, as it is where u has run off to where nothing conducts.
        Stalled if outcome.bounds.amplification > Bounds::LARGEST_AMPLIFICATION => true,
        Diverged | DomainViolation | MayBranch | NotFinite => true,
        OutOfIterations => !configuration.may_change_over && outcome.outer_iterations > OF_NEWTON.outer_iterations,
        _ => *surge > RUNAWAY,
    };
    let is_unstable = outcome.peak_growth.max(outcome.diagnostics.growth) * window.scheme.theta > 1.0 - KEPT_MASS;
    let has_f32_products = configuration.options.precision == Precision::Mixed;
    match outcome.reason {
        _ if is_of_newton => Cause::Newton { has_run_away: *surge > RUNAWAY || is_unstable },
        NotFinite => Cause::Overflow,
        Stalled if outcome.residual() > FAR_FROM_SOLVED => Cause::SlowConvergence,
        Stalled if has_f32_products && reachable_tolerance(outcome) > BEYOND_F64_ROUNDING => Cause::RoundingOfProducts,
        Stalled => Cause::RoundingOfResidual,
        _ => Cause::SlowConvergence,
    }
}

/// Whether pseudo-transient continuation may succeed where Newton's method has failed. Even a stall may be an
/// iterate that has run far off.
pub(super) fn may_continue(rejection: &Rejection, configuration: &Configuration) -> bool {
    let has_converged = rejection.outcome.reason == ConvergenceReason::DomainViolation;
    configuration.equations.has_terms() && rejection.window.steps == 1 && !has_converged
}

/// What may succeed where a window has failed, from the first choice on.
pub(super) fn remedies(rejection: &Rejection, configuration: &Configuration) -> Vec<Change> {
    let Configuration { options, equations, plan, gpu, may_change_over, .. } = configuration;
    let cause = cause(rejection, configuration);
    // On a GPU, an overflow is more likely a fault of the driver, of which the user should hear.
    let is_of_device = cause == Cause::Overflow && gpu.is_some();
    let is_of_preconditioner = matches!(cause, Cause::SlowConvergence | Cause::RoundingOfProducts | Cause::Overflow);
    if *may_change_over && is_of_preconditioner && !is_of_device {
        return vec![Change::Multigrid, Change::KeepTransform];
    }
    let mut remedies = Vec::new();
    // Only Newton's method cuts a window that the user has fixed.
    let may_shorten = plan.setup.window > 1 && (options.window == WindowSize::Auto || equations.has_terms());
    // Chosen steps are shortened themselves.
    if may_shorten && !plan.setup.is_multistep && matches!(cause, Cause::Newton { .. } | Cause::SlowConvergence) {
        remedies.push(Change::LongestWindow(rejection.window.steps.div_ceil(SHORTENING)));
    }
    let has_stalled = rejection.outcome.reason == ConvergenceReason::Stalled;
    // Terms see u itself, whose rounding may be far above that of the unknown.
    if has_stalled && equations.has_terms() && configuration.has_residual_on_device() {
        remedies.push(Change::HostResidual);
    }
    let may_be_of_f32 = cause == Cause::RoundingOfProducts || cause == Cause::SlowConvergence && has_stalled;
    if may_be_of_f32 && options.precision == Precision::Mixed && options.device.allows_cpu() {
        remedies.push(Change::DoublePrecision);
    }
    remedies
}

/// Lets a window that was cut grow again, by exponential backoff.
///
/// The shorter windows first pass the one that failed, and do as much work as it wasted. So attempts that fail at
/// most double the work. Each time that a window has grown, the next wait is twice as long.
#[derive(Default)]
pub(super) struct Backoff {
    /// The newest last.
    cuts: Vec<Cut>,
    regrowths: u32,
}

struct Cut {
    /// Of the windows before it.
    length: usize,
    /// The steps up to the end of the window that failed.
    failed_until: usize,
    work_owed: usize,
}

/// A window without an iteration still costs a residual.
fn work(window: Window, outcome: &Outcome) -> usize {
    window.steps * (1 + outcome.iterations())
}

impl Backoff {
    /// Windows of this `length` have been cut, because of the rejection.
    pub fn note_cut(&mut self, length: usize, Rejection { window, outcome, .. }: &Rejection) {
        let work_owed = work(*window, outcome).saturating_mul(2usize.saturating_pow(self.regrowths));
        self.cuts.push(Cut { length, failed_until: window.indices().end, work_owed });
    }

    pub fn note_acceptance(&mut self, window: Window, outcome: &Outcome) {
        if let Some(cut) = self.cuts.last_mut() {
            cut.work_owed = cut.work_owed.saturating_sub(work(window, outcome));
        }
    }

    /// The change that is due after so many steps, if any is.
    pub fn regrowth(&mut self, steps: usize) -> Option<Change> {
        let cut = self.cuts.pop_if(|cut| cut.work_owed == 0 && steps >= cut.failed_until)?;
        self.regrowths += 1;
        Some(Change::LongestWindow(cut.length))
    }
}
