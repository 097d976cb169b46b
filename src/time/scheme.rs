//! How equal steps turn M u′ + K u = f into the all-at-once system (rate · M T + K H) u = b.

use super::Derivative;

/// The θ-method, or with θ = 1 any other derivative. A steady state is one step with θ = 1, of a system that has no M.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scheme {
    pub derivative: Derivative,
    pub theta: f64,
    /// The length of a step.
    pub step: f64,
}

impl Scheme {
    /// Steps of unit length.
    pub const BACKWARD_EULER: Self = Self { derivative: Derivative::new(1.0), theta: 1.0, step: 1.0 };

    /// What M T is multiplied by.
    pub fn rate(self) -> f64 {
        self.derivative.leading * self.step.powf(-self.derivative.order)
    }

    /// The factor by which a step multiplies a mode with this mass and stiffness.
    pub fn step_factor(self, mass: f64, stiffness: f64) -> f64 {
        step_factor(self.theta, self.rate() * mass, stiffness)
    }

    /// The first column of `mass` · rate · T.
    pub fn derivative_column(self, mass: f64, len: usize) -> Vec<f64> {
        let factor = mass * self.rate();
        self.derivative.column(len).into_iter().map(|weight| factor * weight).collect()
    }

    /// The first columns of H⁻¹ and of `mass` · rate · H⁻¹ T, which GMRES needs where it has no preconditioner.
    pub fn plain_columns(self, mass: f64, len: usize) -> [Vec<f64>; 2] {
        let identity = (0..len).map(|lag| f64::from(lag == 0));
        [self.divided_by_mean(identity), self.divided_by_mean(self.derivative_column(mass, len))]
    }

    /// H⁻¹ times a column.
    fn divided_by_mean(self, column: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let substitute = |before: &mut f64, value: f64| {
            *before = (value - (1.0 - self.theta) * *before) / self.theta;
            Some(*before)
        };
        column.into_iter().scan(0.0, substitute).collect()
    }
}

/// Entry `lag` of H's first column.
pub(crate) fn mean_weight(theta: f64, lag: usize) -> f64 {
    [theta, 1.0 - theta].get(lag).copied().unwrap_or(0.0)
}

/// As [`Scheme::step_factor`], for a mass that has its rate.
pub(crate) fn step_factor(theta: f64, mass: f64, stiffness: f64) -> f64 {
    (mass - (1.0 - theta) * stiffness) / (mass + theta * stiffness)
}
