//! Builds the preconditioner anew, once the iterations that it has lost would have paid for that.

use std::sync::Arc;

use super::gmres::Cycle;
use super::iterate::Iterate;
use crate::Result;
use crate::backend::Setup;
use crate::discretize::multigrid::Usage;
use crate::discretize::{Bounds, Equations, SampledCoefficients};

/// In iterations of a window.
pub(crate) struct RefreshCosts {
    pub of_building: f64,
    /// For each digit, with a preconditioner that cannot be bettered by much.
    pub of_fast_digit: f64,
    /// One that was slow from its first cycle may still be bettered later, so this share of its slowness counts too.
    pub doubt: f64,
    /// A new dense basis may have so many entries for each of the window's. It would take far longer to build a larger
    /// one, as a long bar would need, than to do without.
    pub dense_entries: f64,
    /// A step that the line search cuts to this share shows that the terms are far from what it has of them.
    pub telling_share: f64,
}

pub(crate) struct PreconditionerRefresh {
    costs: RefreshCosts,
    first: Arc<Equations>,
    setup: Setup,
    omega: Option<f64>,
    /// Of the preconditioner in use.
    bounds: Bounds,
    /// Whether it must be built anew before its residual can be trusted.
    pub is_stale: bool,
    /// The iterations for each digit in the best cycle, and those that others have taken more.
    best_rate: f64,
    waste: f64,
}

impl PreconditionerRefresh {
    pub fn new(costs: RefreshCosts, first: &Arc<Equations>, setup: Setup, omega: Option<f64>) -> Self {
        Self {
            costs,
            first: first.clone(),
            setup,
            omega,
            bounds: first.bounds,
            is_stale: false,
            best_rate: f64::INFINITY,
            waste: 0.0,
        }
    }

    /// `share` is what the line search has left of the cycle's correction.
    pub(super) fn observe(&mut self, cycle: &Cycle, share: f64) {
        self.is_stale |= share <= self.costs.telling_share;
        let iterations = cycle.iterations as f64;
        // A cycle that gains next to nothing counts as half a digit, so that its rate is finite.
        let digits = (-cycle.reduction.max(f64::EPSILON).log10()).max(0.5);
        let excess_over = |rate: f64| (iterations - digits * rate.max(self.costs.of_fast_digit)).max(0.0);
        self.best_rate = self.best_rate.min(iterations / digits);
        self.waste += excess_over(self.best_rate) + self.costs.doubt * excess_over(0.0);
    }

    /// Nothing but the residual's own preconditioner bounds the error of a steady state. So the one that finds it
    /// solved is replaced, however fast it was, before that is confirmed.
    pub(super) fn is_due(&self, iterate: &Iterate) -> bool {
        let is_to_be_confirmed = self.first.system.is_steady && iterate.is_near && !iterate.has_refreshed_near;
        is_to_be_confirmed || !iterate.passes && self.waste > self.costs.of_building
    }

    /// Returns the bounds of the new preconditioner. If none can be had, the old one stays, and is taken to hide at
    /// least as much as a new one would.
    pub(super) fn rebuild(&mut self, iterate: &mut Iterate) -> Result<Option<Bounds>> {
        let Some(nonlinearity) = iterate.nonlinearity else { return Ok(None) };
        self.is_stale = false;
        self.waste = 0.0;
        self.best_rate = f64::INFINITY;
        let frozen = nonlinearity.frozen(
            iterate.backend,
            iterate.window,
            iterate.window.scheme(),
            self.first.system.source_gain,
        )?;
        iterate.has_refreshed_near = iterate.is_near;
        let Some(frozen) = frozen else { return Ok(None) };
        let amplification = frozen.amplification().max(self.bounds.amplification);
        let Some(equations) = self.like_the_first(frozen) else {
            return Ok(Some(Bounds { amplification, ..self.bounds }));
        };
        self.bounds = equations.bounds;
        iterate.set_preconditioner(&Arc::new(equations))?;
        Ok(Some(self.bounds))
    }

    fn like_the_first(&self, sampled: SampledCoefficients) -> Option<Equations> {
        let equations = if let Some(first) = self.first.hierarchy() {
            let layout = &self.first.system.layout;
            let room = first.footprint().with_room(layout.len as f64, layout.dimension());
            // It is likely to serve a few outer iterations of one window, if it is to be replaced as soon as the last.
            let usage = Usage { scheme: self.setup.scheme, window: self.setup.window, steps: self.setup.window };
            sampled.unpreconditioned().ok()?.with_hierarchy(usage, room.bytes).ok()?
        } else {
            let entries = (self.first.system.layout.len * self.setup.window) as f64;
            let affordable = (self.costs.dense_entries * entries).sqrt() as usize;
            let lines = sampled.lines_within(self.omega, affordable.max(self.first.separable()?.longest_uneven()));
            sampled.with_separable(lines, self.omega).ok()?
        };
        equations.separable().is_none_or(|own| own.amplification <= Bounds::LARGEST_AMPLIFICATION).then_some(equations)
    }
}
