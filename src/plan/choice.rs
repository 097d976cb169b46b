//! Chooses the preconditioner, and builds the equations with its preconditioner.

use super::planner::{Approximation, Plan, Resources, fitted_scheme, sizes_of};
use super::reduction;
use crate::Options;
use crate::discretize::multigrid::{Footprint, Usage};
use crate::discretize::{Equations, SampledCoefficients, Volumes};
use crate::problem::Time;
use crate::time::Scheme;
use crate::{Error, ErrorKind, Method, Preconditioner, Problem, Result};

/// The work of a step with multigrid, over that of one with the sine transform and no contrast.
const STEP_COST: f64 = 10.0;
/// The same for building the hierarchy. These are fitted to contrasts from 4 to 1,000, with 1 to 128 steps.
const HIERARCHY_COST: f64 = 40.0;
/// In 1D a hierarchy is smaller, and the transform has few lines to fill its SIMD lanes.
const COST_SHARE_IN_1D: f64 = 0.25;
/// The transform's iterations in a window from zero, for each unit of such a cost.
const ITERATIONS_PER_COST: f64 = 4.0;
/// Newton's method takes about this many times the iterations of a linear window.
const NEWTON_COST: usize = 4;
/// The transform spreads its rounding over the whole grid, and multigrid does not. Ahead of a front, growth by this
/// exponent takes that rounding to the promised error.
pub(crate) const MOST_E_FOLDS: f64 = 14.0;

/// For each step.
fn multigrid_cost(time: &Time) -> f64 {
    STEP_COST + HIERARCHY_COST / time.expected_steps() as f64
}

/// The iterations in a window after which the transform gives way to multigrid, where the choice is open.
pub(crate) fn patience(time: &Time, has_terms: bool) -> usize {
    (ITERATIONS_PER_COST * multigrid_cost(time)) as usize * if has_terms { NEWTON_COST } else { 1 }
}

/// Those that may serve, before anything is sampled.
pub(super) fn candidates(problem: &Problem, options: &Options) -> Result<&'static [Preconditioner]> {
    use Preconditioner::{Auto, Multigrid, None, Sine};
    if options.method == Method::Explicit {
        return Ok(&[None]);
    }
    if options.ranks.is_shared() {
        return refusal_to_share(problem, options).map_or(Ok(&[Sine]), |cause| Err(Error::input(cause)));
    }
    Ok(match options.preconditioner {
        Multigrid if problem.is_riesz() => {
            let cause = "multigrid needs local couplings, but `riesz` couples whole lines; use --preconditioner sine";
            return Err(Error::input(cause));
        }
        Auto if problem.is_riesz() || options.omega.is_some() => &[Sine],
        Auto => &[Sine, Multigrid],
        Sine => &[Sine],
        Multigrid => &[Multigrid],
        None => &[None],
    })
}

fn refusal_to_share(problem: &Problem, options: &Options) -> Option<&'static str> {
    match options.preconditioner {
        _ if problem.is_steady() => {
            Some("a steady state has no steps for ranks to share; solve it in a single process")
        }
        Preconditioner::Multigrid => Some(
            "ranks cannot share multigrid, whose every sweep on every level would wait for a scan over them; use \
             --preconditioner sine, or a single process",
        ),
        Preconditioner::None => Some("ranks cannot share plain GMRES; use --preconditioner sine, or a single process"),
        Preconditioner::Sine | Preconditioner::Auto => None,
    }
}

pub(super) struct Choice<'a> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    pub resources: Resources,
}

impl Choice<'_> {
    /// What cannot fit in the resources is refused before the coefficients are sampled.
    pub fn equations(&self, candidates: &[Preconditioner]) -> Result<Equations> {
        let least_plans: Vec<Result<Plan>> = candidates.iter().map(|&candidate| self.least_plan(candidate)).collect();
        let fitting: Vec<_> = least_plans.iter().flatten().map(|plan| plan.setup.preconditioner).collect();
        if fitting.is_empty() {
            least_plans.into_iter().try_for_each(|plan| plan.map(drop))?;
        }
        let volumes = Volumes::new(self.problem)?;
        let sampled = SampledCoefficients::new(&volumes, self.scheme())?;
        let is_box = volumes.layout.is_box();
        match (candidates, &fitting[..]) {
            _ if self.options.method == Method::Explicit => sampled.unpreconditioned().map(Equations::with_splitting),
            ([Preconditioner::Sine], _) if !is_box => Err(self.refusal_of_shape()),
            ([Preconditioner::None], _) if !is_box => sampled.unpreconditioned(),
            (_, [Preconditioner::Multigrid]) => self.with_hierarchy(sampled),
            _ if !is_box => self.with_hierarchy(sampled),
            (_, [_]) => self.with_transform(sampled),
            _ => self.with_faster(&volumes, sampled),
        }
    }

    fn scheme(&self) -> Scheme {
        fitted_scheme(self.problem, self.options)
    }

    fn least_plan(&self, preconditioner: Preconditioner) -> Result<Plan> {
        Plan::new(self.problem, self.options, self.resources, Approximation::least(self.problem, preconditioner))
    }

    pub fn has_room_for_hierarchy(&self) -> bool {
        let usual = Footprint::usual(sizes_of(self.problem).frame(), self.problem.axes.len());
        Plan::new(self.problem, self.options, self.resources, Approximation::Multigrid(usual)).is_ok()
    }

    fn refusal_of_shape(&self) -> Error {
        let cure = match self.options.omega {
            _ if self.options.ranks.is_shared() => "ranks cannot share multigrid, so solve it in a single process",
            Some(_) => "leave out --omega",
            None => "use --preconditioner multigrid",
        };
        Error::input(format!("the sine preconditioner needs a whole box, but this body has voids or holds; {cure}"))
    }

    fn with_transform(&self, sampled: SampledCoefficients) -> Result<Equations> {
        let lines = sampled.lines(self.options.omega);
        sampled.with_separable(lines, self.options.omega)
    }

    fn with_hierarchy(&self, sampled: SampledCoefficients) -> Result<Equations> {
        let Self { problem, options, resources } = *self;
        let window = self.least_plan(Preconditioner::Multigrid)?.setup.window;
        let steps = match options.method {
            // A vector takes about half the digits of a step.
            Method::Reduced => reduction::usual_vectors(problem) / 2,
            _ => problem.time.expected_steps() * if problem.has_terms() { NEWTON_COST } else { 1 },
        };
        let equations = sampled.unpreconditioned()?.with_hierarchy(
            Usage { scheme: self.scheme(), window, steps },
            Plan::bytes_for_hierarchy(problem, options, resources),
        );
        let equations = equations.map_err(|_| Plan::refusal_of_hierarchy(options, resources))?;
        Plan::new(problem, options, resources, Approximation::of(&equations, options)).map(|_| equations)
    }

    fn with_faster(&self, volumes: &Volumes, sampled: SampledCoefficients) -> Result<Equations> {
        let lines = sampled.lines(None);
        let share = if self.problem.axes.len() == 1 { COST_SHARE_IN_1D } else { 1.0 };
        let time = &self.problem.time;
        let is_enough = lines.cost <= share * multigrid_cost(time)
            && time.derivative().e_folds(sampled.growth(), time.steps) / self.scheme().step <= MOST_E_FOLDS;
        // The allocator may keep the memory of a hierarchy that is given up, so one is begun only if it should fit.
        if is_enough || !self.has_room_for_hierarchy() {
            return sampled.with_separable(lines, None);
        }
        match self.with_hierarchy(sampled) {
            Err(error) if error.kind() == ErrorKind::Memory => {
                SampledCoefficients::new(volumes, self.scheme())?.with_separable(lines, None)
            }
            outcome => outcome,
        }
    }
}
