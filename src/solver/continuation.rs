//! Pseudo-transient continuation, for a step or a steady state that Newton's method has not solved.
//!
//! The equations F(u) = 0 become volume · du/dτ = F(u), which is followed from the first guess in implicit steps of the
//! pseudo-time τ. A short step is always easy. They grow as u settles, until Newton's method can finish alone.

use super::state::State;
use super::stepper::{Attempt, Stepper};
use crate::Result;
use crate::iteration::{ConvergenceReason, Outcome, Tick};
use crate::simd::distance;
use crate::time::Window;

/// Enough for a front to cross some thousand cells, or for a source to grow by all that f32 holds.
const MOST_STEPS: usize = 400;
/// Each time that Newton's method fails to finish, it wastes as much as a few dozen steps.
const MOST_FINISHES: usize = 6;
/// The factor by which a step may be shorter or longer than the first. Beyond it, the Jacobian leaves the range of f32,
/// or has long ceased to change.
const WIDEST_RANGE: f64 = 1e20;
/// A step that fails is cut by this factor.
const SHORTENING: f64 = 4.0;

/// The factor by which the next step is longer than one that took so many iterations of Newton's method. Two are the
/// fewest that can confirm a solution.
fn lengthening(outer_iterations: usize) -> f64 {
    match outer_iterations {
        ..=3 => 10.0,
        4..=6 => 3.0,
        _ => 1.0,
    }
}

/// Returns the outcome if it has got the window accepted. `count` gets that of every other solve.
pub(super) fn solve(
    stepper: &mut Stepper,
    state: &mut State,
    window: Window,
    next: Option<Window>,
    tick: &Tick,
    count: &mut dyn FnMut(&Outcome),
) -> Result<Option<Outcome>> {
    let Some((mut last, first_rate)) = stepper.begin_pseudo_time(state, window)? else { return Ok(None) };
    let (mut rate, mut last_change, mut finishes) = (first_rate, 0.0, 0);
    // After a failure, steps grow again only by degrees.
    let mut most_lengthening = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        let (outcome, frame) = stepper.pseudo_step(state, window, &last, rate, tick)?;
        count(&outcome);
        if outcome.reason != ConvergenceReason::Converged {
            rate *= SHORTENING;
            most_lengthening = 1.0;
            last_change = 0.0;
        } else {
            let change = distance(&frame, 1.0, &last, 1.0);
            let has_settled = change <= last_change / 2.0;
            last = frame;
            last_change = change;
            rate /= lengthening(outcome.outer_iterations).min(most_lengthening);
            most_lengthening *= 2.0;
            if has_settled {
                match stepper.step_from(state, window, next, Some(&last), tick)? {
                    Attempt::Solved(outcome) => return Ok(Some(outcome)),
                    Attempt::Rejected(rejection) => count(&rejection.outcome),
                }
                finishes += 1;
                last_change = 0.0;
            }
        }
        if finishes == MOST_FINISHES || (rate / first_rate).max(first_rate / rate) > WIDEST_RANGE {
            break;
        }
    }
    Ok(None)
}
