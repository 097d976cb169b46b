//! Differences of powers, which cancel badly when taken as they stand.

/// Σ `stencil[i]` · (x + i − reach)₊^`power`, for a symmetric stencil of 2·reach + 1 weights that sum to zero.
pub(crate) fn central_difference(stencil: &[f64], x: f64, power: f64) -> f64 {
    let reach = (stencil.len() / 2) as f64;
    let terms = || stencil.iter().zip(0..).map(|(&weight, index)| (weight, f64::from(index) - reach));
    if x < 1.5 * reach {
        return terms().map(|(weight, offset)| weight * (x + offset).max(0.0).powf(power)).sum();
    }
    // The binomial series about x. The moments that would cancel are exactly zero here, and so are the odd ones.
    let (mut sum, mut factor) = (0.0, 1.0);
    for order in (2..200).step_by(2) {
        let k = f64::from(order);
        factor *= (power - k + 2.0) * (power - k + 1.0) / ((k - 1.0) * k * x * x);
        let term = factor * terms().map(|(weight, offset)| weight * offset.powi(order)).sum::<f64>();
        sum += term;
        if k > 2.0 * reach && term.abs() <= 0.25 * f64::EPSILON * sum.abs() {
            break;
        }
    }
    sum * x.powf(power)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_plain_difference_where_that_is_accurate() {
        let stencil = [1.0, -4.0, 6.0, -4.0, 1.0];
        for x in [3.0, 4.0, 7.0] {
            let plain: f64 = (0..5).map(|i| stencil[i] * f64::powf(x + i as f64 - 2.0, 1.5)).sum();
            assert!((central_difference(&stencil, x, 1.5) - plain).abs() < 1e-13);
        }
    }

    #[test]
    fn keeps_its_digits_far_out() {
        // At 1e9 the difference equals the second derivative to 1e-18, and the plain form gives no digit.
        let derivative = 0.4 * -0.6 * 1e9f64.powf(-1.6);
        assert!((central_difference(&[1.0, -2.0, 1.0], 1e9, 0.4) / derivative - 1.0).abs() < 1e-14);
    }
}
