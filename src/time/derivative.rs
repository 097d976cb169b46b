//! The discrete time derivative, as the lower-triangular Toeplitz matrix T over a window's steps.

use crate::difference::central_difference;

/// A backward difference, or for an order below 1 the L1 formula of a Caputo derivative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Derivative {
    pub order: f64,
}

impl Derivative {
    pub fn is_fractional(self) -> bool {
        self.order < 1.0
    }

    /// The factor τ that makes the derivative T / τ, for steps of this duration.
    pub fn tau(self, duration: f64) -> f64 {
        if self.is_fractional() { duration.powf(self.order) * libm::tgamma(2.0 - self.order) } else { duration }
    }

    /// The exponent by which a source makes u grow in so many steps, if its rate times τ is `growth`.
    pub fn e_folds(self, growth: f64, steps: usize) -> f64 {
        growth.powf(self.order.recip()) * steps as f64
    }

    /// Entry `lag` of T's first column.
    pub fn weight(self, lag: usize) -> f64 {
        match lag {
            0 => 1.0,
            1 if !self.is_fractional() => -1.0,
            _ if !self.is_fractional() => 0.0,
            1 => self.l1_weight(1) - 1.0,
            _ => central_difference(&[1.0, -2.0, 1.0], lag as f64, 1.0 - self.order),
        }
    }

    /// The L1 weight (j + 1)^(1 − β) − j^(1 − β).
    pub fn l1_weight(self, j: usize) -> f64 {
        let (j, power) = (j as f64, 1.0 - self.order);
        if j == 0.0 { 1.0 } else { j.powf(power) * (power * j.recip().ln_1p()).exp_m1() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn l1_weights_keep_their_digits_after_many_steps() {
        let (derivative, lag) = (Derivative { order: 0.5 }, 900_000_000.0f64);
        assert!((derivative.l1_weight(lag as usize) * (lag.sqrt() + (lag + 1.0).sqrt()) - 1.0).abs() < 1e-14);
        assert!((derivative.weight(lag as usize) * -4.0 * lag.powf(1.5) - 1.0).abs() < 1e-14);
    }
}
