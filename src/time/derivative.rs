//! The discrete time derivative, as the lower-triangular Toeplitz matrix T over a window's steps.

use super::Combination;
use super::polynomial::{kernel_moment, slope};
use crate::difference::central_difference;

/// A backward differentiation formula of degree 6 is stable in only a narrow sector, and those beyond in none.
pub(crate) const HIGHEST_DEGREE: usize = 5;

/// The derivative of a function that is, in each step, the polynomial through that step's end and the `degree` frames
/// before it.
///
/// With an order of 1, this is the backward differentiation formula (BDF) of that degree. With a lower order it is a
/// Caputo derivative, and degree 1 is then the L1 formula.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Derivative {
    pub order: f64,
    pub degree: usize,
    /// The weight of the newest frame. T is divided by it, so that its diagonal is 1.
    pub(super) leading: f64,
}

impl Derivative {
    /// Of degree 1.
    pub const fn new(order: f64) -> Self {
        Self { order, degree: 1, leading: 1.0 }
    }

    #[must_use]
    pub fn of_degree(self, degree: usize) -> Self {
        let raised = Self { degree, ..self };
        Self { leading: raised.weights_of_increments(1)[0], ..raised }
    }

    pub fn is_fractional(self) -> bool {
        self.order < 1.0
    }

    /// The factor τ that makes the derivative of degree 1 T / τ, for steps of this duration.
    pub fn tau(self, duration: f64) -> f64 {
        if self.is_fractional() { duration.powf(self.order) * libm::tgamma(2.0 - self.order) } else { duration }
    }

    /// The exponent by which a source makes u grow in so many steps, if its rate over the scheme's is `growth`.
    pub fn e_folds(self, growth: f64, steps: usize) -> f64 {
        (growth * self.leading).powf(self.order.recip()) * steps as f64
    }

    /// T's first column.
    pub fn column(self, len: usize) -> Vec<f64> {
        if self.degree == 1 {
            return (0..len).map(|lag| self.weight_of_degree_one(lag)).collect();
        }
        let weights = self.weights_of_increments(len);
        let before = std::iter::once(&0.0).chain(&weights);
        weights.iter().zip(before).map(|(weight, before)| (weight - before) / self.leading).collect()
    }

    /// In a form that keeps its digits at any lag.
    fn weight_of_degree_one(self, lag: usize) -> f64 {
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

    /// The slope in the last of `degree` equal steps, whose increments count from 1.
    pub(super) fn slope_of_equal_steps(self) -> Vec<Combination> {
        let points: Vec<f64> = (0..=self.degree).map(|point| point as f64).collect();
        slope(0, &points, self.degree)
    }

    /// The weight of an increment in the derivative at its own end, and at the ends of the steps after it.
    fn weights_of_increments(self, len: usize) -> Vec<f64> {
        let mut weights = vec![0.0; len];
        for (power, term) in self.slope_of_equal_steps().iter().enumerate() {
            for lag in 0..len {
                let moment = kernel_moment(self.order, power, lag);
                for (sum, weight) in weights[lag..].iter_mut().zip(term.weights.iter().rev()) {
                    *sum += moment * weight;
                }
            }
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn l1_weights_keep_their_digits_after_many_steps() {
        let (derivative, lag) = (Derivative::new(0.5), 900_000_000.0f64);
        assert!((derivative.l1_weight(lag as usize) * (lag.sqrt() + (lag + 1.0).sqrt()) - 1.0).abs() < 1e-14);
        assert!((derivative.weight_of_degree_one(lag as usize) * -4.0 * lag.powf(1.5) - 1.0).abs() < 1e-14);
    }

    #[test]
    fn degree_four_has_the_weights_of_the_textbook() {
        let derivative = Derivative::new(1.0).of_degree(4);
        assert!((derivative.leading - 25.0 / 12.0).abs() < 1e-14);
        for (found, expected) in derivative.column(7).into_iter().zip([25.0, -48.0, 36.0, -16.0, 3.0, 0.0, 0.0]) {
            assert!((25.0 * found - expected).abs() < 1e-13);
        }
    }
}
