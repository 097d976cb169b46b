//! Chooses how time is advanced, and says why.

use super::planner::sizes_of;
use super::reduction;
use crate::backend::chebyshev;
use crate::discretize::terms::Needs;
use crate::discretize::{Equations, FactoredLoad, Preconditioning};
use crate::problem::{Role, Varying};
use crate::{Error, Method, Options, Precision, Preconditioner, Problem, Readings, Result, TimeSolve, WindowSize};

/// A vector of the reduced method costs about as much as so many steps in windows: in general, and where those are
/// cheap, as on a GPU or with a transform whose steps start from a close guess.
const STEPS_FOR_A_VECTOR: f64 = 2.0;
const CHEAP_STEPS_FOR_A_VECTOR: f64 = 5.0;
/// From so many entries in a frame on, a window outgrows the CPU's cache, and its close guess no longer makes it cheap.
const UNCACHED_ENTRIES: usize = 1 << 16;
/// A basis is certified on all steps before any is delivered. With more, progress and frames would stall for minutes.
const MOST_REDUCED_STEPS: usize = 1_000_000;
/// With fewer entries in a frame, a step in a window costs less than its passes through the small system.
const FEWEST_ENTRIES: f64 = 256.0;
/// A pass takes the square of the vectors in products for each step, and an entry of a window costs about so many.
const PRODUCTS_FOR_AN_ENTRY: f64 = 8.0;

/// Explicit steps come one at a time, so with fewer entries than this the choosing of each costs more than they save.
const FEWEST_FOR_STAGES: f64 = 4096.0;
/// They are taken if a run of so few steps needs at most so many stages in each. That is about the cost of a window's step.
const FEW_CHOSEN_STEPS: f64 = 100.0;
const MOST_USUAL_STAGES: usize = 150;
/// Their stages run in f32 with no refinement, and so cannot keep a finer accuracy than this with a margin.
const FINEST_FOR_STAGES: f64 = 1e-7;

/// A method to try, and the reason if it serves.
pub(super) struct Candidate {
    pub method: Method,
    pub reason: String,
}

/// Those to try first, in order, and the one that must serve if they cannot.
pub(super) fn candidates(problem: &Problem, options: &Options) -> Result<(Vec<Candidate>, Candidate)> {
    let only = |method, reason: &str| Ok((Vec::new(), Candidate { method, reason: reason.into() }));
    let obstacle = match options.method {
        Method::Windows => None,
        Method::Reduced => need_of_windows(problem, options).or_else(|| obstacle_to_reduction(problem)),
        Method::Explicit => need_of_windows(problem, options).or_else(|| obstacle_to_explicit_steps(problem, options)),
        Method::Auto => match need_of_windows(problem, options) {
            Some(need) => return only(Method::Windows, &need),
            None => return Ok(by_cost(problem, options)),
        },
    };
    match obstacle {
        Some(obstacle) => Err(refusal(options.method, &obstacle)),
        None => only(options.method, "it was asked for"),
    }
}

pub(super) fn refusal(method: Method, obstacle: &str) -> Error {
    Error::input(format!("--method {} cannot serve, since {obstacle}; use --method auto", method.name()))
}

fn need_of_windows(problem: &Problem, options: &Options) -> Option<String> {
    let needs = [
        (problem.is_steady(), "a steady state has no time steps"),
        (options.ranks.is_shared(), "ranks share only windows"),
        (options.window != WindowSize::Auto, "--window belongs to windows"),
        (options.time_solve != TimeSolve::Auto, "--time-solve belongs to windows"),
        (options.omega.is_some(), "--omega belongs to windows"),
        (options.preconditioner == Preconditioner::None, "only windows can do without a preconditioner"),
        (options.precision == Precision::Single, "only windows can do with single precision"),
        (options.host_residual, "only windows can take their residuals on the host"),
    ];
    needs.into_iter().find(|need| need.0).map(|need| need.1.into())
}

fn obstacle_to_reduction(problem: &Problem) -> Option<String> {
    match problem.terms().first() {
        Some(term) if term.datum.field.depends_on_u() => Some(format!("`{}` depends on u", term.datum.key)),
        Some(term) => Some(format!("`{}` changes with t", term.datum.key)),
        None => FactoredLoad::moving_terms(problem).err(),
    }
}

fn obstacle_to_explicit_steps(problem: &Problem, options: &Options) -> Option<String> {
    let terms = problem.terms();
    let is_stiff = |term: &&Varying| matches!(term.role, Role::Capacity(_) | Role::Conduction { .. });
    if let Some(term) = terms.iter().find(is_stiff) {
        return Some(format!("`{}` varies", term.datum.key));
    }
    let obstacles = [
        (!problem.time.has_chosen_steps(), "the steps are equal, with no `accuracy`"),
        (problem.time.is_fractional(), "`order` is below 1"),
        (problem.is_riesz(), "`riesz` couples whole lines"),
        (options.preconditioner != Preconditioner::Auto, "explicit steps take no --preconditioner"),
        (options.tolerance.is_some(), "explicit steps take no --tol"),
        (Needs::of(problem, &terms).forbids_guesses, "a term cannot be evaluated at a predicted u"),
    ];
    obstacles.into_iter().find(|obstacle| obstacle.0).map(|obstacle| obstacle.1.into())
}

/// Whether the method for which equations are built is still expected to beat windows, now that they are known.
pub(super) fn repays(problem: &Problem, equations: &Equations, is_on_gpu: bool) -> bool {
    let time = &problem.time;
    let has_cheap_windows = match &equations.preconditioning {
        Preconditioning::Jacobi(splitting) => {
            let usual_step = (time.span() / FEW_CHOSEN_STEPS).min(time.max_step / time.step());
            return usual_step <= chebyshev::longest_step(splitting, MOST_USUAL_STAGES);
        }
        // A long window keeps a GPU busy, where each vector of a basis makes it wait.
        _ if is_on_gpu => true,
        Preconditioning::Separable(_) => equations.system.layout.len < UNCACHED_ENTRIES,
        Preconditioning::Multigrid(_) | Preconditioning::None => false,
    };
    let fewest_steps = CHEAP_STEPS_FOR_A_VECTOR * reduction::usual_vectors(problem) as f64;
    !has_cheap_windows || time.expected_steps() as f64 >= fewest_steps
}

fn by_cost(problem: &Problem, options: &Options) -> (Vec<Candidate>, Candidate) {
    let (steps, vectors) = (problem.time.expected_steps(), reduction::usual_vectors(problem));
    let entries = sizes_of(problem).frame();
    let against_reduction = match obstacle_to_reduction(problem) {
        None if (steps as f64) < STEPS_FOR_A_VECTOR * vectors as f64 => {
            Some("the steps are too few to repay a basis".into())
        }
        None if steps > MOST_REDUCED_STEPS => Some("with so many steps, a basis would delay the first frame".into()),
        None if entries < FEWEST_ENTRIES.max((vectors as f64).powi(2) / PRODUCTS_FOR_AN_ENTRY) => {
            Some("the cells are too few to repay a basis".into())
        }
        obstacle => obstacle,
    };
    // In a history, the flows balance the content only as well as each step is solved.
    let needs_balance = options.readings == Readings::EveryStep && problem.asks_for_readings();
    let suits_stages = entries >= FEWEST_FOR_STAGES && problem.accuracy() >= Some(FINEST_FOR_STAGES);
    let may_be_explicit = obstacle_to_explicit_steps(problem, options).is_none() && suits_stages && !needs_balance;

    let mut candidates = Vec::new();
    if against_reduction.is_none() {
        let reason = "the problem is linear, and its data have few spatial factors".into();
        candidates.push(Candidate { method: Method::Reduced, reason });
    }
    if may_be_explicit {
        candidates.push(Candidate { method: Method::Explicit, reason: "the problem is only mildly stiff".into() });
    }
    let reason = against_reduction.unwrap_or("a basis would not repay its cost, or does not fit this hardware".into());
    let rest = if may_be_explicit { ", and explicit steps would be slower" } else { "" };
    (candidates, Candidate { method: Method::Windows, reason: reason + rest })
}
