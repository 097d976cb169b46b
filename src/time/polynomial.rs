//! Interpolation through a few points, and integrals of powers over one step.

use super::Combination;

/// A term of a series that is below this share of the sum ends it.
const LAST_TERM: f64 = f64::EPSILON / 4.0;

/// Lagrange's weights for the value at `x`. The points belong to the members from `first` on.
pub(super) fn value_at(first: usize, points: &[f64], x: f64) -> Combination {
    let weight = |own: usize| others(points, own).map(|other| (x - other) / (points[own] - other)).product();
    Combination { first, weights: (0..points.len()).map(weight).collect() }
}

fn others(points: &[f64], own: usize) -> impl Iterator<Item = f64> {
    points.iter().enumerate().filter(move |&(index, _)| index != own).map(|(_, &point)| point)
}

/// The slope of the interpolant within the step that leads to member `end`, from the increments. It is a series in the
/// distance back from that member, which must be 1 at the step's start. Entry p multiplies the power p.
pub(super) fn slope(first: usize, points: &[f64], end: usize) -> Vec<Combination> {
    let back: Vec<f64> = points.iter().map(|point| points[end - first] - point).collect();
    let mut series = vec![Combination { first, weights: vec![0.0; back.len()] }; back.len() - 1];
    for own in 0..back.len() {
        let mut basis = vec![1.0];
        for other in others(&back, own) {
            basis.push(0.0);
            for power in (0..basis.len()).rev() {
                let lower = if power > 0 { basis[power - 1] } else { 0.0 };
                basis[power] = (lower - other * basis[power]) / (back[own] - other);
            }
        }
        for (power, term) in (1..).zip(&mut series) {
            term.weights[own] = -(power as f64) * basis[power];
        }
    }
    series.iter().map(|term| term.of_increments(end)).collect()
}

/// The sum of a series of positive terms, of which term n + 1 is `ratio(n)` times term n.
fn series(first: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut term, mut index) = (first, first, 0.0);
    while term > LAST_TERM * sum {
        term *= ratio(index);
        sum += term;
        index += 1.0;
    }
    sum
}

/// (1 − order) ∫ xᵖ (lag + x)^(−order) dx from 0 to 1. For an order of 1 it is the limit, the value of xᵖ at −lag.
pub(super) fn kernel_moment(order: f64, power: usize, lag: usize) -> f64 {
    let (p, far) = (power as f64, lag as f64 + 1.0);
    match (power, lag) {
        (0, 0) => 1.0,
        _ if order == 1.0 => 0.0,
        (_, 0) => (1.0 - order) / (p + 1.0 - order),
        // The kernel's binomial series about the far end gives Beta functions.
        _ => series((1.0 - order) * far.powf(-order) / (p + 1.0), |n| (order + n) / (far * (p + n + 2.0))),
    }
}

/// ∫ xᵖ exp(−rate · x) dx from 0 to 1.
pub(super) fn exponential_moment(rate: f64, power: usize) -> f64 {
    let (p, left) = (power as f64, (-rate).exp());
    if rate <= p + 1.0 {
        return series(left / (p + 1.0), |n| rate / (p + n + 2.0));
    }
    // Integration by parts is stable where the rate exceeds the power.
    (1..=power).fold((1.0 - left) / rate, |lower, power| (power as f64 * lower - left) / rate)
}
