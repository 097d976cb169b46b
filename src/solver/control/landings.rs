//! Fits windows to the breakpoints of the data, so that a step ends on each.

use std::collections::VecDeque;

use crate::Problem;
use crate::discretize::{Breakpoint, Breakpoints};
use crate::problem::Time;

/// In roundings of t: how early data are sampled, which exceeds the doubt in a breakpoint's time, and the shortest step.
const MARGIN: f64 = 64.0;
const SHORTEST: f64 = 1024.0;
/// Near t = 0 the shortest step is this share of the way to the first frame. Its rate is still well within f32.
const SHORTEST_AT_ZERO: f64 = 1e-18;
/// From one breakpoint to the next.
const FEWEST_STEPS: f64 = 4.0;
/// A step ends on a bend if it misses it by less than this share of itself.
const ON_A_BEND: f64 = 1e-6;

/// That of t at a position, as a length in positions.
fn rounding(time: &Time, position: f64) -> f64 {
    f64::EPSILON * (position + time.start.abs() / time.step())
}

/// As [`Step::margin`](crate::time::Step::margin), for steps up to a position.
pub(super) fn margin(time: &Time, position: f64) -> f64 {
    MARGIN * rounding(time, position)
}

pub(super) fn shortest_step(problem: &Problem, position: f64) -> f64 {
    let at_zero = match problem.time.is_fractional() {
        true => problem.shortest_caputo_step(),
        false => SHORTEST_AT_ZERO * problem.frame_position(1).clamp(f64::EPSILON, 1.0),
    };
    (SHORTEST * rounding(&problem.time, position)).max(at_zero)
}

#[derive(Clone, Copy)]
struct Landing {
    position: f64,
    is_jump: bool,
    is_kink: bool,
}

/// Between two kinks lies a row of a table or the like, which is straight. Anything else must be sampled a few times
/// before the errors of its steps mean anything.
fn longest_between(first: Landing, second: Landing) -> f64 {
    let is_row = [first, second].iter().all(|landing| landing.is_kink && !landing.is_jump);
    (second.position - first.position) / if is_row { 1.0 } else { FEWEST_STEPS }
}

/// Equal steps that fit the breakpoints.
pub(super) struct Fit {
    pub steps: usize,
    pub step: f64,
    pub end: f64,
    /// As in a [`Mesh`](crate::time::Mesh).
    pub kinks: u128,
}

pub(super) struct Landings {
    time: Time,
    breakpoints: Breakpoints,
    /// Those that are found and not yet passed.
    ahead: VecDeque<Landing>,
    /// The last that was passed, or the start.
    last: Landing,
}

impl Landings {
    pub fn new(problem: &Problem) -> Self {
        Self {
            time: problem.time,
            breakpoints: Breakpoints::new(problem),
            ahead: VecDeque::new(),
            last: Landing { position: 0.0, is_jump: true, is_kink: false },
        }
    }

    /// The one after so many others. The end of the run is the last, and no window goes on past it.
    fn peek(&mut self, others: usize) -> Landing {
        while self.ahead.len() <= others {
            let Some(Breakpoint { time, is_jump, is_kink }) = self.breakpoints.next() else {
                return Landing { position: self.time.span(), is_jump: true, is_kink: false };
            };
            self.ahead.push_back(Landing { position: self.time.position_of(time), is_jump, is_kink });
        }
        self.ahead[others]
    }

    /// Drops those up to a position. Returns whether one was a jump.
    pub fn pass(&mut self, position: f64) -> bool {
        let mut has_jumped = false;
        while self.peek(0).position <= position + margin(&self.time, position)
            && let Some(landing) = self.ahead.pop_front()
        {
            has_jumped |= landing.is_jump;
            self.last = landing;
        }
        has_jumped
    }

    /// How far a position that has been passed lies after the last breakpoint, if that is a kink.
    pub fn since_kink(&self, position: f64) -> Option<f64> {
        let since = position - self.last.position;
        self.last.is_kink.then_some(if since > margin(&self.time, position) { since } else { 0.0 })
    }

    /// The way from a position to the next frame or breakpoint.
    pub fn horizon(&mut self, problem: &Problem, position: f64) -> f64 {
        let frame = problem.frames_up_to(position + margin(&self.time, position));
        let next = self.peek(0).position;
        (if frame <= problem.steps() { next.min(problem.frame_position(frame)) } else { next }) - position
    }

    /// At most `most` steps from `start`, none longer than `step`.
    pub fn fit(&mut self, start: f64, step: f64, most: usize) -> Fit {
        let mut kinks = u128::from(self.since_kink(start) == Some(0.0));
        let mut landing = self.peek(0);
        let step = step.min(longest_between(self.last, landing));
        let needed = ((landing.position - start) / step * (1.0 - ON_A_BEND)).ceil().max(1.0);
        let even = (landing.position - start) / needed;
        if needed > 2.0 * most as f64 {
            return Fit { steps: most, step, end: start + most as f64 * step, kinks };
        } else if needed > most as f64 {
            // Two like windows are better than a full one and a stub.
            let half = (needed / 2.0).ceil();
            return Fit { steps: half as usize, step: even, end: start + half * even, kinks };
        }
        // The rows of a table are often evenly spaced, and one window can then land on several.
        let mut steps = needed;
        for others in 1.. {
            let next = self.peek(others);
            let to_next = (next.position - start) / even;
            let is_in_step = (to_next - to_next.round()).abs() < ON_A_BEND && to_next.round() <= most as f64;
            let is_resolved = even * (1.0 - ON_A_BEND) <= longest_between(landing, next);
            if landing.is_jump || !is_in_step || !is_resolved {
                break;
            }
            kinks |= u128::from(landing.is_kink).unbounded_shl(steps as u32);
            landing = next;
            steps = to_next.round();
        }
        Fit { steps: steps as usize, step: (landing.position - start) / steps, end: landing.position, kinks }
    }
}
