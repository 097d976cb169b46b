//! The time schemes, as the lower-triangular Toeplitz matrices T and H of the system (mass · M T + K H) u = b.

use crate::difference::central_difference;
use crate::problem::Time;

impl Time {
    /// The factor τ that makes the discrete time derivative T / τ.
    pub fn tau(&self) -> f64 {
        let step = self.step();
        if self.is_fractional() { step.powf(self.order) * libm::tgamma(2.0 - self.order) } else { step }
    }

    /// The exponent by which a source makes u grow in so many steps, if its rate times τ is `growth`.
    pub fn e_folds(&self, growth: f64, steps: usize) -> f64 {
        growth.powf(self.order.recip()) * steps as f64
    }

    /// The θ of the step that follows `done` steps.
    pub fn theta_after(&self, done: usize) -> f64 {
        if done < self.smoothing_steps { 1.0 } else { self.theta }
    }

    /// When the step that follows `done` steps takes its data, counted in steps. Past the end they stay as there.
    pub fn within_step(&self, done: usize) -> f64 {
        (done as f64 + self.theta_after(done)).min(self.steps as f64)
    }

    /// The length of the window that follows `done` steps. One window has one θ, so smoothing steps end theirs.
    pub fn window_after(&self, done: usize, window: usize) -> usize {
        let end = if self.theta_after(done) == self.theta { self.steps } else { self.smoothing_steps.min(self.steps) };
        window.min(end - done)
    }

    pub fn windows(&self, window: usize) -> usize {
        let smoothed = if self.theta == 1.0 { 0 } else { self.smoothing_steps.min(self.steps) };
        smoothed.div_ceil(window) + (self.steps - smoothed).div_ceil(window)
    }

    /// Entry `lag` of T's first column.
    pub fn derivative_weight(&self, lag: usize) -> f64 {
        match lag {
            0 => 1.0,
            1 if !self.is_fractional() => -1.0,
            _ if !self.is_fractional() => 0.0,
            1 => self.l1_weight(1) - 1.0,
            _ => central_difference(&[1.0, -2.0, 1.0], lag as f64, 1.0 - self.order),
        }
    }

    /// The L1 weight (j + 1)^(1 − β) − j^(1 − β).
    pub fn l1_weight(&self, j: usize) -> f64 {
        let (j, power) = (j as f64, 1.0 - self.order);
        if j == 0.0 { 1.0 } else { j.powf(power) * (power * j.recip().ln_1p()).exp_m1() }
    }

    /// The first column of `mass` · T.
    pub fn derivative_column(&self, mass: f64, len: usize) -> Vec<f64> {
        (0..len).map(|lag| mass * self.derivative_weight(lag)).collect()
    }
}

/// Entry `lag` of H's first column.
pub(crate) fn mean_weight(theta: f64, lag: usize) -> f64 {
    [theta, 1.0 - theta].get(lag).copied().unwrap_or(0.0)
}

/// The factor by which a θ step multiplies a mode with this mass and eigenvalue.
pub(crate) fn step_factor(theta: f64, mass: f64, eigenvalue: f64) -> f64 {
    (mass - (1.0 - theta) * eigenvalue) / (mass + theta * eigenvalue)
}

/// H⁻¹ times a column.
pub(crate) fn divide_by_mean(theta: f64, column: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let substitute = |before: &mut f64, value: f64| {
        *before = (value - (1.0 - theta) * *before) / theta;
        Some(*before)
    };
    column.into_iter().scan(0.0, substitute).collect()
}
