//! The stages of an explicit stabilised step, as plain data that both backends follow.
//!
//! A step predicts u by extrapolation, and corrects it by a fixed polynomial in the Jacobian of its implicit equation.
//! The polynomial is Chebyshev's on Jacobi's splitting, so its degree grows only with the root of the stiffness, and
//! nothing is summed over the grid (van der Houwen and Sommeijer, 1983). With D the diagonal and G the links, a stage is
//!
//! xⱼ = xⱼ₋₂ + ωⱼ (D⁻¹ (r + G xⱼ₋₁) − xⱼ₋₂).

use crate::discretize::Splitting;
use crate::discretize::terms::KEPT_MASS;

/// With more, the rounding of f32 would undo the damping. Steps are kept short enough for that.
pub(crate) const MOST_STAGES: usize = 400;

pub(crate) struct Stages {
    /// The ωⱼ. Their number is even, so that two vectors which take turns end in the same one.
    pub weights: Vec<f64>,
    /// The most that is left of any error after each.
    pub dampings: Vec<f64>,
}

impl Stages {
    /// For a step with this rate, of which sources take the share `growth`.
    pub fn new(splitting: &Splitting, rate: f64, growth: f64, damping: f64) -> Self {
        let radius = splitting.radius(rate * (1.0 - growth).max(KEPT_MASS));
        let mut stages = Self { weights: vec![1.0], dampings: vec![radius] };
        let (mut weight, mut left) = (2.0, radius);
        // Growth, and a prediction from very unequal steps, may call for more than the usual limit.
        while stages.weights.len() % 2 == 1 || left > damping && stages.weights.len() < 4 * MOST_STAGES {
            weight = (1.0 - radius * radius * weight / 4.0).recip();
            left *= weight * radius / 2.0;
            stages.weights.push(weight);
            stages.dampings.push(left);
        }
        stages
    }
}

/// The longest step that so many stages damp by about a hundred.
pub(crate) fn longest_step(splitting: &Splitting, stages: usize) -> f64 {
    2.0 * (stages as f64 / 100f64.acosh()).powi(2) / splitting.stiffness
}

/// The estimate of a step's errors starts from that of the last step, which the backend keeps in some unit.
#[derive(Clone, Copy, Default)]
pub(crate) struct KeptErrors {
    /// What the kept vector has for each unit of u, unless there is none.
    scale: Option<f64>,
    /// The same for the present residual, if that is of the error equation.
    pub pending: Option<f64>,
}

impl KeptErrors {
    /// The factor of the kept vector in the first guess. Afterwards it is taken to be the new errors.
    pub fn take_factor(&mut self) -> f64 {
        let Some(scale) = self.pending else { return 0.0 };
        self.scale
            .replace(scale)
            .map(|kept| scale / kept)
            .filter(|&factor| factor < f32::MAX.sqrt().into())
            .unwrap_or(0.0)
    }
}
