//! Sets the share of the allowed error that a step may add, from the global error. All errors here are relative to
//! the allowed one.
//!
//! The share falls as the global error rises. So where errors fade the steps are long, and where they pile up the share
//! falls like one over the number of steps.

/// The share of the allowed error that a step may add is this, times exp(−`FEEDBACK` · global error / allowed).
const LARGEST_SHARE: f64 = 0.5;
/// With it, errors that never fade reach a third of what is allowed after a thousand steps.
const FEEDBACK: f64 = 30.0;
/// Until a global error is known.
const FIRST_SHARE: f64 = 0.05;
/// An unstable solution's error grows at any step length. Adding less than this share of it gains nothing.
const LEAST_ADDITION: f64 = 1e-4;
/// The global error is kept below this share of what is allowed. The rest is for interpolation, and for the estimate's
/// own error.
pub(super) const CEILING: f64 = 0.7;
/// One window may use up this share of what is left below the ceiling.
const LARGEST_BITE: f64 = 0.5;
/// It may always raise the error by this share.
const LEAST_BITE: f64 = 0.1;
/// Where sources make u grow, the global error counts as many times as it may yet be amplified, up to this. An unstable
/// solution may amplify it far more, but then only the user knows whether that is worth shorter steps.
const LARGEST_AMPLIFICATION: f64 = 6.0;
/// An error of heat hardly shows in u within a peak of the capacity, and does once the node leaves it. The peaks of
/// metals and water are about so many times their capacity, if they are a few kelvin wide.
const LATENT_AMPLIFICATION: f64 = 100.0;
/// From window to window, the error that counts for that rises by at most this factor.
const FASTEST_LASTING_RISE: f64 = 3.0;
/// The share rises by at most this factor in a window.
const FASTEST_RISE: f64 = 2.0;

pub(super) struct Feedback {
    pub share: f64,
    /// The exponent by which sources can amplify an error over the rest of the run.
    pub e_folds: f64,
    /// The global error without its brief peaks.
    lasting_error: f64,
}

impl Feedback {
    pub fn new(may_grow: bool) -> Self {
        Self { share: FIRST_SHARE, e_folds: if may_grow { f64::INFINITY } else { 0.0 }, lasting_error: 0.0 }
    }

    /// The factor by which sources may yet amplify errors, as far as that is allowed for.
    fn amplification(&self) -> f64 {
        (1.0 + self.e_folds).min(LARGEST_AMPLIFICATION)
    }

    /// If a window has `added` too much to the error that it `inherited`: the factor by which it should add less.
    pub fn reduction(&self, inherited: f64, added: f64) -> Option<f64> {
        let [inherited, added] = [inherited, added].map(|error| self.amplification() * error);
        let room = (LARGEST_BITE * (CEILING - inherited)).max(LEAST_BITE * inherited);
        (added > room).then(|| room / (2.0 * added))
    }

    /// After an accepted window. No share below `least` can be told from noise.
    pub fn follow(&mut self, global: f64, least: f64, has_varying_capacity: bool) {
        // A node that leaves a peak shows its error for a moment. That needs no allowance for amplification.
        self.lasting_error = global.min(FASTEST_LASTING_RISE * self.lasting_error.max(LEAST_ADDITION));
        let hidden = if has_varying_capacity { LATENT_AMPLIFICATION * self.lasting_error } else { 0.0 };
        let global = hidden.max(self.amplification() * global);
        let least = (LEAST_ADDITION * global).min(FIRST_SHARE).max(least);
        let target = (LARGEST_SHARE * (-FEEDBACK * global).exp()).max(least);
        // One step of Newton's method towards the share that would hold if the global error were in proportion to it.
        let change = (target / self.share).powf(1.0 / (1.0 + FEEDBACK * global.min(1.0)));
        self.share *= change.min(FASTEST_RISE);
    }
}
