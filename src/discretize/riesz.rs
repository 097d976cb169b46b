//! The Toeplitz matrices of minus the Riesz derivative, for a spacing of 1.

use std::f64::consts::PI;

use libm::tgamma;
use rustfft::{FftPlanner, num_complex::Complex64};

use crate::RieszScheme;
use crate::difference::central_difference;

/// The first `len` entries of the first column.
pub(super) fn column(scheme: RieszScheme, alpha: f64, len: usize) -> Vec<f64> {
    let products = |first: f64, ratio: &dyn Fn(f64) -> f64| -> Vec<f64> {
        (0..=len).scan(first, |value, k| Some(std::mem::replace(value, *value * ratio(k as f64)))).collect()
    };
    let centered = || {
        let first = tgamma(alpha + 1.0) / tgamma(alpha / 2.0 + 1.0).powi(2);
        products(first, &|k| (k - alpha / 2.0) / (k + 1.0 + alpha / 2.0))
    };
    // The mean of the left and right derivatives, each with one-sided weights q shifted by a node.
    let two_sided = |q: Vec<f64>| {
        let mirrored = |k| [q[1], q[0]].get(k).copied().unwrap_or(0.0);
        (0..len).map(|k| (q[k + 1] + mirrored(k)) / (2.0 * (PI * alpha / 2.0).cos())).collect()
    };
    match scheme {
        RieszScheme::Centered => centered()[..len].into(),
        RieszScheme::FourthOrder => {
            let g = centered();
            (0..len).map(|k| g[k] + alpha / 24.0 * (2.0 * g[k] - g[k.abs_diff(1)] - g[k + 1])).collect()
        }
        RieszScheme::Grunwald => two_sided(products(1.0, &|k| (k - alpha) / (k + 1.0))),
        RieszScheme::SousaLi => {
            let (stencil, scale) = ([1.0, -4.0, 6.0, -4.0, 1.0], tgamma(4.0 - alpha));
            two_sided((0..=len).map(|k| central_difference(&stencil, k as f64 - 1.0, 3.0 - alpha) / scale).collect())
        }
    }
}

/// The eigenvalues of the τ matrix that approximates the scheme on `cells` intervals, from mode 0 on.
pub(super) fn tau_eigenvalues(scheme: RieszScheme, alpha: f64, cells: usize) -> Vec<f64> {
    let corrected = scheme == RieszScheme::FourthOrder;
    let column = column(if corrected { RieszScheme::Centered } else { scheme }, alpha, cells - 1);
    let mut symbol = vec![Complex64::ZERO; 2 * cells];
    for (k, weight) in column.iter().enumerate() {
        symbol[k].re = if k == 0 { *weight } else { 2.0 * weight };
    }
    FftPlanner::new().plan_fft_forward(2 * cells).process(&mut symbol);
    let correction = |mode| if corrected { 1.0 + alpha / 6.0 * super::sine_squared(mode as f64, cells) } else { 1.0 };
    (0..cells).map(|mode| symbol[mode].re * correction(mode)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const AT_ONE_AND_A_HALF: [(RieszScheme, [f64; 3]); 4] = [
        (RieszScheme::Centered, [1.57378747, -0.67448034, -0.06131639]),
        (RieszScheme::FourthOrder, [1.85482094, -0.85331983, -0.02554850]),
        (RieszScheme::Grunwald, [2.12132034, -0.97227182, -0.04419417]),
        (RieszScheme::SousaLi, [1.24637321, -0.46939226, -0.09891272]),
    ];

    #[test]
    fn first_weights_are_the_known_ones() {
        for (scheme, expected) in AT_ONE_AND_A_HALF {
            for (weight, expected) in column(scheme, 1.5, 3).iter().zip(expected) {
                assert!((weight - expected).abs() < 1e-8, "{scheme:?}");
            }
        }
    }

    #[test]
    fn far_weights_follow_the_kernel_of_the_operator() {
        let k = 100_000;
        let kernel = -tgamma(2.5) * (0.75 * PI).sin() / PI * (k as f64).powf(-2.5);
        for (scheme, _) in AT_ONE_AND_A_HALF {
            assert!((column(scheme, 1.5, k + 1)[k] / kernel - 1.0).abs() < 1e-4, "{scheme:?}");
        }
    }
}
