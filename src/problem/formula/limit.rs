//! The limit of a formula at a point where it has no value, as sin(x)/x has none at 0.

use super::Formula;

/// Each approach is a tenth of the last. So many come within rounding of a point from the length of its axis.
const APPROACHES: i32 = 14;
/// Values agree if they differ by this share of the largest on the way.
const AGREEMENT: f64 = 1e-6;

impl Formula {
    /// As the variable `axis` approaches `point` from about `distance` away, from each side on which there are values.
    pub fn limit(&self, point: [f64; 4], axis: usize, distance: f64) -> Option<f64> {
        let from_side = |side: f64| {
            let value = |count: i32| {
                let mut near = point;
                near[axis] += side * distance * 0.1f64.powi(count);
                self.at(|variable| near.get(variable).copied().unwrap_or(f64::NAN))
            };
            let values: Vec<f64> = (1..=APPROACHES).map(value).take_while(|value| value.is_finite()).collect();
            let mut largest: f64 = 0.0;
            let settled = values.array_windows().find(|[farther, nearer]| {
                largest = largest.max(farther.abs());
                (farther - nearer).abs() <= AGREEMENT * largest
            });
            let limit = settled.map(|&[_, nearer]| if nearer.abs() <= AGREEMENT * largest { 0.0 } else { nearer });
            (!values.is_empty()).then_some(limit)
        };
        match [-1.0, 1.0].map(from_side) {
            [Some(below), Some(above)] => {
                above.filter(|above| below.is_some_and(|below| (above - below).abs() <= AGREEMENT * above.abs()))
            }
            [below, above] => below.or(above)?,
        }
    }
}
