//! Builds the preconditioner anew, once the iterations that it has lost would have paid for that.

use std::sync::Arc;

use super::gmres::Cycle;
use super::iterate::Iterate;
use crate::Result;
use crate::backend::Setup;
use crate::discretize::{Bounds, Equations, SampledCoefficients};

/// In iterations of a window.
pub(crate) struct RefreshCosts {
    pub of_building: f64,
    /// For each digit, with a preconditioner that cannot be bettered by much.
    pub of_fast_digit: f64,
    /// One that was slow from its first cycle may still be bettered later, so this share of its slowness counts too.
    pub doubt: f64,
}

pub(crate) struct PreconditionerRefresh {
    costs: RefreshCosts,
    first: Arc<Equations>,
    setup: Setup,
    omega: Option<f64>,
    /// Of the preconditioner in use.
    pub(super) bounds: Bounds,
    /// The iterations for each digit in its best cycle, and those that others have taken more.
    best_rate: f64,
    waste: f64,
}

impl PreconditionerRefresh {
    pub fn new(costs: RefreshCosts, first: &Arc<Equations>, setup: Setup, omega: Option<f64>) -> Self {
        Self { costs, first: first.clone(), setup, omega, bounds: first.bounds, best_rate: f64::INFINITY, waste: 0.0 }
    }

    pub(super) fn observe(&mut self, cycle: &Cycle) {
        let iterations = cycle.iterations as f64;
        // A cycle that gains next to nothing counts as half a digit, so that its rate is finite.
        let digits = (-cycle.reduction.max(f64::EPSILON).log10()).max(0.5);
        let excess_over = |rate: f64| (iterations - digits * rate.max(self.costs.of_fast_digit)).max(0.0);
        self.best_rate = self.best_rate.min(iterations / digits);
        self.waste += excess_over(self.best_rate) + self.costs.doubt * excess_over(0.0);
    }

    /// The old preconditioner stays if no new one can be had.
    pub(super) fn refresh_if_due(&mut self, iterate: &mut Iterate) -> Result<()> {
        let Some(nonlinearity) = iterate.nonlinearity else { return Ok(()) };
        if iterate.passes || self.waste <= self.costs.of_building {
            return Ok(());
        }
        self.waste = 0.0;
        self.best_rate = f64::INFINITY;
        let frozen =
            nonlinearity.frozen(iterate.backend, iterate.window, self.setup.scheme, self.first.system.source_gain)?;
        let Some(equations) = frozen.and_then(|frozen| self.like_the_first(frozen)) else { return Ok(()) };
        self.bounds = equations.bounds;
        iterate.refreshes += 1;
        iterate.backend.set_preconditioner(&Arc::new(equations))?;
        iterate.evaluate()?;
        iterate.stagnation.norm = iterate.read_norm()?;
        Ok(())
    }

    fn like_the_first(&self, sampled: SampledCoefficients) -> Option<Equations> {
        let equations = if let Some(first) = self.first.hierarchy() {
            let layout = &self.first.system.layout;
            let room = first.footprint().with_room(layout.len as f64, layout.dimension());
            sampled.unpreconditioned().ok()?.with_hierarchy(self.setup.scheme, self.setup.window, room.bytes).ok()?
        } else {
            let lines = sampled.lines(self.omega);
            sampled.with_separable(lines, self.omega).ok()?
        };
        (equations.bounds.amplification <= Bounds::LARGEST_AMPLIFICATION).then_some(equations)
    }
}
