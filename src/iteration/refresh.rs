//! Builds the preconditioner anew, once the solution has moved the coefficients so far that that pays.

use std::sync::Arc;

use crate::backend::{Backend, Setup};
use crate::discretize::terms::State;
use crate::discretize::{Bounds, Equations, Preconditioning, SampledCoefficients, Terms, Volumes, Window};
use crate::plan::conditioning::LARGEST_EXCESS;
use crate::plan::engine::Engine;
use crate::{Preconditioner, Result};

/// A preconditioner that gains a digit in so many iterations cannot be bettered by much.
const FAST_ITERATIONS: f64 = 2.0;
/// A preconditioner that was slow from its first cycle may still be bettered later, so this share of its slowness
/// counts too.
const DOUBT: f64 = 0.2;
/// What building costs, in iterations of a window. A hierarchy adds so many iterations of one step.
const BUILDING_ITERATIONS: f64 = 15.0;
const HIERARCHY_ITERATIONS: f64 = 40.0;
/// A cycle that gains fewer digits than this counts as if it had gained them.
const FEWEST_DIGITS: f64 = 0.5;

pub(crate) struct Modeller<'a> {
    volumes: &'a Volumes<'a>,
    terms: Arc<Terms>,
    first: Arc<Equations>,
    setup: Setup,
    omega: Option<f64>,
    /// Of the preconditioner in use.
    pub bounds: Bounds,
    /// That of the backend's solution.
    pub unit: f64,
    pub rebuilds: usize,
    /// The iterations for each digit in the preconditioner's best cycle, and those that others have taken more.
    best_rate: f64,
    waste: f64,
}

impl<'a> Modeller<'a> {
    pub fn new(volumes: &'a Volumes, terms: &Arc<Terms>, engine: &Engine) -> Self {
        Self {
            volumes,
            terms: terms.clone(),
            first: engine.equations.clone(),
            setup: engine.plan.setup,
            omega: engine.options.omega,
            bounds: engine.equations.bounds,
            unit: 1.0,
            rebuilds: 0,
            best_rate: f64::INFINITY,
            waste: 0.0,
        }
    }

    /// Takes in a cycle.
    pub fn observe(&mut self, iterations: usize, reduction: f64) {
        let digits = FEWEST_DIGITS.max(-reduction.max(f64::EPSILON).log10());
        let excess_over = |rate: f64| (iterations as f64 - digits * rate.max(FAST_ITERATIONS)).max(0.0);
        self.best_rate = self.best_rate.min(iterations as f64 / digits);
        self.waste += excess_over(self.best_rate) + DOUBT * excess_over(0.0);
    }

    /// Whether a capacity or a conductivity varies.
    pub fn may_have_fronts(&self) -> bool {
        self.terms.sparsity.is_some_and(|sparsity| sparsity.has_storage || sparsity.axes > 0)
    }

    pub fn is_stale(&self) -> bool {
        let of_hierarchy = self.first.hierarchy().map_or(0.0, |_| HIERARCHY_ITERATIONS / self.setup.window as f64);
        self.setup.preconditioner != Preconditioner::None && self.waste > BUILDING_ITERATIONS + of_hierarchy
    }

    /// At the middle of the open window. Returns false if the old preconditioner stays, because no new one can be had.
    pub fn rebuild(&mut self, backend: &mut dyn Backend, window: &Window) -> Result<bool> {
        self.waste = 0.0;
        self.best_rate = f64::INFINITY;
        let (slab, middle, len) = (&window.slab, window.slab.whole / 2, self.volumes.layout.len);
        let frame = slab.broadcast_from(middle, |step| Ok(backend.frames(step..step + 1)?[..len].to_vec()))?;
        let of_middle = |step_inputs: &Vec<f64>| {
            let count = step_inputs.len() / window.steps;
            slab.broadcast_from(middle, |step| Ok(step_inputs[step * count..][..count].to_vec()))
        };
        let step_inputs = window.step_inputs.iter().map(of_middle).collect::<Result<Vec<_>>>()?;
        let state = self.standing(&frame, &step_inputs);
        let Some(equations) = self.equations_at(&state) else { return Ok(false) };
        self.bounds = equations.bounds;
        self.rebuilds += 1;
        backend.set_preconditioner(&Arc::new(equations)).map(|()| true)
    }

    /// What a message says of the worst domain violation in the first step of the open window.
    pub fn violation(&self, backend: &mut dyn Backend, window: &Window) -> Result<Option<String>> {
        let before = backend.start()?;
        let state =
            State { before: &before, theta: window.theta, ..self.standing(backend.frames(0..1)?, &window.step_inputs) };
        Ok(self.terms.violation(self.volumes, &state, window.first).map(|(_, cause)| cause))
    }

    /// A frame as if it stood still, with the inputs of the first step.
    fn standing<'s>(&self, now: &'s [f64], step_inputs: &'s [Vec<f64>]) -> State<'s> {
        State { before: now, now, unit: self.unit, level: self.terms.offset, theta: 1.0, step_inputs, step: 0 }
    }

    fn equations_at(&self, state: &State) -> Option<Equations> {
        let sampled =
            SampledCoefficients::at_state(self.volumes, &self.terms, state, self.first.system.source_gain).ok()?;
        let equations = if let Preconditioning::Multigrid(first) = &self.first.preconditioning {
            let room = first.footprint().with_room(self.volumes.layout.len as f64, self.volumes.axes.len());
            sampled.unpreconditioned().ok()?.with_hierarchy(self.setup.window, room.bytes).ok()?
        } else {
            let lines = sampled.lines(self.omega);
            sampled.with_separable(lines, self.omega).ok()?
        };
        (equations.bounds.amplification <= LARGEST_EXCESS).then_some(equations)
    }
}
