//! The L1 weights as a sum of exponentials, so that a few running sums can stand for all earlier steps.
//!
//! With β the order, bⱼ = (1 − β) / Γ(β) ∫ s^(β − 2) (1 − e⁻ˢ) e⁻ˢʲ ds. The trapezoid rule converges geometrically
//! on it after s = exp(x − e⁻ˣ) / steps, which also cuts short the tail of slow rates.

use std::f64::consts::PI;
use std::sync::Arc;

use super::Derivative;
use crate::simd::{dot, update};

/// A finer sum would be lost in the rounding of its terms.
pub(crate) const FINEST: f64 = 1e-15;

/// Its share of bⱼ is `weight` · exp(−`rate` · j).
#[derive(Clone, Copy)]
pub(crate) struct Exponential {
    pub weight: f64,
    rate: f64,
}

impl Exponential {
    /// What is left after so many steps. What could not count is nothing, which spares its products.
    pub fn decay(self, steps: usize) -> f64 {
        let left = (-self.rate * steps as f64).exp();
        if left < FINEST / 100.0 { 0.0 } else { left }
    }
}

impl Derivative {
    /// They give every weight from b₁ to that of the last of `steps` with this relative error. The θ-method has none.
    pub fn exponentials(self, steps: usize, error: f64) -> Vec<Exponential> {
        if !self.is_fractional() {
            return Vec::new();
        }
        let (order, steps, error) = (self.order, steps as f64, error.max(FINEST));
        // The rule errs by about exp(−π² / spacing), times a factor for which the test shows this margin to suffice.
        let spacing = PI * PI / (2.5 - 1.1 * error.ln());
        let factor = spacing * (1.0 - order) / libm::tgamma(order);
        let mut exponentials = Vec::new();
        // Rates too slow to matter within the run are gathered in one constant.
        let mut constant = Exponential { weight: 0.0, rate: 0.0 };
        let mut x = (-error.ln() * steps).ln() + spacing;
        loop {
            let log_rate = x - (-x).exp() - steps.ln();
            let rate = log_rate.exp().max(f64::MIN_POSITIVE);
            let weight = factor * (order * log_rate).exp() * (1.0 + (-x).exp()) * (-(-rate).exp_m1() / rate);
            if rate * steps > error {
                exponentials.push(Exponential { weight, rate });
            } else if weight > f64::EPSILON * constant.weight {
                constant.weight += weight;
            } else {
                exponentials.push(constant);
                return exponentials;
            }
            x -= spacing;
        }
    }
}

/// What a Caputo derivative remembers of one number's increments, at a cost that is the same in every step.
#[derive(Clone)]
pub(crate) struct FadingMemory {
    weights: Arc<[f64]>,
    /// In one step.
    decays: Arc<[f64]>,
    /// For each exponential, what is left of the increments so far.
    sums: Vec<f64>,
}

impl FadingMemory {
    /// For a run of so many steps. That of the θ-method remembers nothing.
    pub fn new(derivative: Derivative, steps: usize) -> Self {
        let exponentials = derivative.exponentials(steps, FINEST);
        Self {
            weights: exponentials.iter().map(|term| term.weight).collect(),
            decays: exponentials.iter().map(|term| term.decay(1)).collect(),
            sums: vec![0.0; exponentials.len()],
        }
    }

    /// The sum of bⱼ times the increment j steps before the next.
    pub fn recall(&self) -> f64 {
        dot(&self.sums, &self.weights)
    }

    pub fn push(&mut self, increment: f64) {
        update(&mut self.sums, &self.decays, |sum, decay| (sum + increment) * decay);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sum_gives_every_weight_with_few_terms() {
        for order in [1e-9, 0.001, 0.05, 0.3, 0.5, 0.9, 0.999_999] {
            for (steps, error) in [2, 5, 100, 8192, 100_000_000]
                .into_iter()
                .flat_map(|steps| [1e-8, 1e-11, 1e-14].map(|error| (steps, error)))
            {
                let derivative = Derivative { order };
                let exponentials = derivative.exponentials(steps, error);
                assert!(exponentials.len() as f64 <= -error.ln() * ((steps as f64).ln() + 10.0) / 7.0, "{steps} steps");
                for lag in std::iter::successors(Some(steps), |lag| Some(lag * 9 / 10)).take_while(|&lag| lag > 0) {
                    let sum: f64 = exponentials.iter().map(|term| term.weight * term.decay(lag)).sum();
                    let miss = sum / derivative.l1_weight(lag) - 1.0;
                    assert!(miss.abs() < error, "{miss:e} at lag {lag} of {steps}, order {order}");
                }
            }
        }
    }
}
