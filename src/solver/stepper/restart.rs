//! The ways in which Newton's method starts a lone step or a steady state again.

use super::Stepper;
use crate::Result;
use crate::extremes::Extremes;
use crate::iteration::{Outcome, Tick};
use crate::simd::{add_scaled, update};
use crate::solver::policy;
use crate::solver::scale::Sizing;
use crate::solver::state::State;
use crate::time::Window;

impl Stepper<'_> {
    /// From now on, Newton's method may settle on a root that u would move away from.
    pub fn take_unstable_roots(&mut self) -> Result<()> {
        self.parts.iteration.takes_unstable_roots = true;
        self.renew_parts(false)
    }

    /// Starts a steady state anew from its accepted solution, if that lies far from the offset. Returns whether it has.
    ///
    /// Its error is judged against the unknown, which only then is as small as the range of u.
    pub fn recentre(&mut self, state: &mut State) -> Result<bool> {
        let Some(mut frame) = self.last_frame(state) else { return Ok(false) };
        let layout = &self.system().layout;
        let mut unknown = Extremes::of(layout.unknown_values(&frame));
        if self.parts.forcing.has_held_values {
            unknown.include(0.0);
        }
        let size = unknown.max_norm();
        let floor = Sizing::rounding_of_guess(state.scale, self.configuration());
        let is_centred = size <= policy::LARGEST_EXCESS * unknown.range() && size >= floor;
        if is_centred || size <= f64::EPSILON * self.offset().abs() {
            return Ok(false);
        }
        add_scaled(&mut frame, 1.0, &layout.constant(self.offset()));
        self.initial = frame;
        self.renew_parts(false)?;
        self.parts.iteration.demand_refresh();
        *state = self.initial_state();
        Ok(true)
    }

    /// Adds a derivative in pseudo-time to the equations. Returns the frame to start from, and the rate of a step that
    /// is about as short as an explicit one would have to be.
    pub fn begin_pseudo_time(&mut self, state: &mut State, window: Window) -> Result<Option<(Vec<f64>, f64)>> {
        self.checkpoint(state)?;
        let Some(frame) = state.frame.clone() else { return Ok(None) };
        self.renew_parts(true)?;
        let system = &self.configuration().equations.system;
        let trace =
            system.diagonal().iter().sum::<f64>() + window.scheme.rate() * system.mass_frame().iter().sum::<f64>();
        Ok(self.parts.forcing.terms.as_ref().map(|terms| (frame, trace / system.source_gain / terms.pseudo_mass())))
    }

    /// One step in pseudo-time from the frame `last`, roughly solved. The state stays. Returns the frame after it.
    pub fn pseudo_step(
        &mut self,
        state: &mut State,
        window: Window,
        last: &[f64],
        rate: f64,
        tick: &Tick,
    ) -> Result<(Outcome, Vec<f64>)> {
        let mut trial = self.trial(state, window, Some(last))?;
        if let Some(terms) = &self.parts.forcing.terms {
            // The term sees the θ-mean of the step, so it draws that towards the θ-mean with `last`.
            let (theta, mut partner) = (window.scheme.theta, last.to_vec());
            if let Some(start) = &state.frame {
                update(&mut partner, start, |last, start| theta * last + (1.0 - theta) * start);
            }
            terms.set_pseudo_step(&mut trial.open.window.loads.step_inputs, rate / theta, &partner);
        }
        let (unit, slab) = (trial.open.unit, self.slab(window));
        let rough = policy::pseudo_step_criterion(self.configuration());
        let strict = std::mem::replace(&mut self.parts.iteration.criterion, rough);
        let outcome = self.solve(trial, state.frame.as_deref(), None, tick);
        self.parts.iteration.criterion = strict;
        let outcome = outcome?;
        let of_step = |step| Ok(self.engine.backend.frames(step..step + 1)?.iter().map(|value| unit * value).collect());
        Ok((outcome, slab.broadcast_from(0, of_step)?))
    }
}
