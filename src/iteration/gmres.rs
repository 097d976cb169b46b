//! One cycle of restarted GMRES. The backend holds the basis and does the arithmetic.

use super::iterate::Iterate;
use crate::{ErrorKind, Result};

pub(crate) struct Gmres {
    pub restart: usize,
    /// The iterations to queue on a GPU before the first look at their status.
    pub queue: usize,
}

pub(super) struct Cycle {
    pub iterations: usize,
    /// Of the residual, as GMRES estimates it.
    pub reduction: f64,
    /// The norm of the correction over that of the residual which it removes.
    pub amplification: f64,
    /// Whether the two point against each other, as they do near an unstable root.
    pub runs_backwards: bool,
}

impl Gmres {
    /// Runs until the relative `target`, the restart, or the window's last allowed iteration.
    pub(super) fn cycle(&mut self, iterate: &mut Iterate, target: f64, most_iterations: usize) -> Result<Cycle> {
        let before = iterate.iterations();
        let limit = self.restart.min(most_iterations - before);
        iterate.backend.begin(target, limit)?;
        let mut queued = 0;
        while queued == 0 || !iterate.status.finished && queued < limit {
            let batch = if iterate.backend.runs_ahead() { self.queue.max(queued) } else { 1 };
            for index in queued..limit.min(queued + batch) {
                match iterate.backend.iterate(index) {
                    // The basis grows on demand. Where it cannot, the cycle starts again with what it has.
                    Err(error)
                        if error.kind() == ErrorKind::Memory && index > 1 && !iterate.window.slab.is_shared() =>
                    {
                        self.restart = index;
                        iterate.evaluate()?;
                        iterate.read_status()?;
                        return self.cycle(iterate, target, most_iterations);
                    }
                    outcome => outcome?,
                }
            }
            queued = limit.min(queued + batch);
            iterate.read_status()?;
            (iterate.tick)(before + iterate.status.estimates.len())?;
        }
        let (norm, estimates) = (iterate.residual().norm, &iterate.status.estimates);
        iterate.history.extend(estimates.iter().map(|estimate| estimate * norm));
        // The next cycle is likely to be about as long, and an iteration too many costs far less than a wait.
        self.queue = estimates.len() + 2;
        Ok(Cycle {
            iterations: estimates.len(),
            reduction: estimates.last().copied().unwrap_or(0.0),
            amplification: if estimates.is_empty() { 0.0 } else { iterate.status.amplification.abs() },
            runs_backwards: !estimates.is_empty() && iterate.status.amplification < 0.0,
        })
    }
}
