//! The kernel of a Caputo derivative as a sum of exponentials, so that a few running sums can stand for all earlier steps.
//!
//! With β the order, the kernel is (1 − β) t^(−β) = (1 − β) / Γ(β) ∫ s^(β − 1) e⁻ˢᵗ ds. The trapezoid rule converges
//! geometrically on that after s = exp(x − e⁻ˣ) / duration, which also cuts short the tail of slow rates.

use std::f64::consts::PI;
use std::sync::Arc;

use super::Derivative;
use super::polynomial::exponential_moment;
use crate::simd::{add_scaled, dot, update};

/// A finer sum would be lost in the rounding of its terms.
pub(crate) const FINEST: f64 = 1e-15;

/// Its share of the kernel is `weight` · exp(−`rate` · t).
#[derive(Clone, Copy)]
pub(crate) struct Exponential {
    pub weight: f64,
    pub(super) rate: f64,
}

impl Exponential {
    /// What is left after so long. What could not count is nothing, which spares its products.
    pub fn decay(self, time: f64) -> f64 {
        let left = (-self.rate * time).exp();
        if left < FINEST / 100.0 { 0.0 } else { left }
    }

    /// What is left of an even rise at the end of its step.
    fn mean_decay(self, step: f64) -> f64 {
        exponential_moment(self.rate * step, 0)
    }
}

impl Derivative {
    /// They give the kernel from the `shortest` step to the `duration` with this relative error. An order of 1 has none.
    pub fn exponentials(self, shortest: f64, duration: f64, error: f64) -> Vec<Exponential> {
        if !self.is_fractional() {
            return Vec::new();
        }
        let (order, error) = (self.order, error.max(FINEST));
        // The rule errs by about exp(−π² / spacing), times a factor for which the test shows this margin to suffice.
        let spacing = PI * PI / (2.5 - 1.1 * error.ln());
        let factor = spacing * (1.0 - order) / libm::tgamma(order);
        let mut exponentials = Vec::new();
        // Rates too slow to matter within the run are gathered in one constant.
        let mut constant = Exponential { weight: 0.0, rate: 0.0 };
        let mut x = (-error.ln() * duration / shortest).ln() + spacing;
        loop {
            let log_rate = x - (-x).exp() - duration.ln();
            let rate = log_rate.exp().max(f64::MIN_POSITIVE);
            let weight = factor * (order * log_rate).exp() * (1.0 + (-x).exp());
            if rate * duration > error {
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

/// What the L1 formula remembers of one number's increments, at a cost that is the same in every step.
#[derive(Clone)]
pub(crate) struct FadingMemory {
    exponentials: Arc<[Exponential]>,
    factors: Arc<Factors>,
    /// For each exponential, what is left of the increments so far.
    sums: Vec<f64>,
}

/// Of each exponential, for steps of one length.
struct Factors {
    step: f64,
    weights: Vec<f64>,
    decays: Vec<f64>,
    mean_decays: Vec<f64>,
}

impl Factors {
    fn new(exponentials: &[Exponential], step: f64) -> Self {
        let of_each = |factor: &dyn Fn(&Exponential) -> f64| exponentials.iter().map(factor).collect();
        Self {
            step,
            weights: of_each(&|term| term.weight * term.decay(step)),
            decays: of_each(&|term| term.decay(step)),
            mean_decays: of_each(&|term| term.mean_decay(step)),
        }
    }
}

impl FadingMemory {
    /// Without exponentials it remembers nothing.
    pub fn new(exponentials: Vec<Exponential>) -> Self {
        let factors = Arc::new(Factors::new(&exponentials, 1.0));
        Self { sums: vec![0.0; exponentials.len()], exponentials: exponentials.into(), factors }
    }

    /// The share of the earlier increments in the derivative at the end of a next step of this length.
    pub fn recall(&mut self, step: f64) -> f64 {
        if self.factors.step != step {
            self.factors = Arc::new(Factors::new(&self.exponentials, step));
        }
        dot(&self.sums, &self.factors.weights)
    }

    /// Takes that step.
    pub fn push(&mut self, increment: f64) {
        update(&mut self.sums, &self.factors.decays, |sum, decay| sum * decay);
        add_scaled(&mut self.sums, increment, &self.factors.mean_decays);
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
                let derivative = Derivative::new(order);
                let exponentials = derivative.exponentials(1.0, steps as f64, error);
                assert!(exponentials.len() as f64 <= -error.ln() * ((steps as f64).ln() + 10.0) / 7.0, "{steps} steps");
                for lag in std::iter::successors(Some(steps), |lag| Some(lag * 9 / 10)).take_while(|&lag| lag > 0) {
                    let share = |term: &Exponential| term.weight * term.decay(lag as f64) * term.mean_decay(1.0);
                    let sum: f64 = exponentials.iter().map(share).sum();
                    let miss = sum / derivative.l1_weight(lag) - 1.0;
                    assert!(miss.abs() < error, "{miss:e} at lag {lag} of {steps}, order {order}");
                }
            }
        }
    }
}
