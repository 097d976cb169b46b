//! What lasts from one attempt at a solve to the next, and the step from window to window.

use std::time::Instant;

use super::delivery::Delivery;
use super::march::March;
use super::milestone::Milestone;
use crate::Result;

/// Takes the steps that are done, and the iterations so far in the window being solved. An error ends the solve.
pub(super) type Notify<'a> = dyn FnMut(usize, usize) -> Result<()> + Send + 'a;

pub(super) struct Run {
    pub start: Instant,
    /// Only the time in which nothing was being solved.
    pub output_seconds: f64,
    steps_done: usize,
    /// The sink has all that it wants before this step.
    pub next_step: usize,
    /// Of the attempts that failed, which a later one must pass.
    pub milestones: Vec<Milestone>,
}

impl Run {
    pub fn new() -> Self {
        Self { start: Instant::now(), output_seconds: 0.0, steps_done: 0, next_step: 0, milestones: Vec::new() }
    }

    /// Solves the next window, and delivers its frames or leaves them pending.
    pub fn advance(&mut self, march: &mut March, delivery: &mut Delivery, notify: &mut Notify) -> Result<()> {
        let (done, solved) = (self.steps_done, march.solved().end);
        let mut solve = || march.advance(&mut |iterations| notify(done, iterations));
        if delivery.has_pending() {
            let (delivered, outcome) = rayon::join(|| delivery.deliver_pending(), solve);
            delivered?;
            self.steps_done = done.max(solved);
            outcome?;
            notify(self.steps_done, 0)?;
        } else {
            solve()?;
        }
        let (start, done) = (Instant::now(), self.steps_done);
        let compares_exact = delivery.compare_in_place(march)?;
        if march.engine.options.ranks.is_first() {
            self.milestones.iter().try_for_each(|milestone| milestone.check(march))?;
            delivery.deliver(march, compares_exact, &mut |iterations| notify(done, iterations))?;
            march.dismiss();
        } else {
            march.serve()?;
        }
        self.output_seconds += start.elapsed().as_secs_f64();
        if !delivery.has_pending() {
            self.steps_done = done.max(march.solved().end);
        }
        notify(self.steps_done, 0)
    }
}
