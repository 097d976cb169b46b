//! Derivatives and integrals of a closure of u, from its samples. Each call of the closure serves many sites.

use super::antiderivative::{Fit, MOST_PANELS, SAMPLES, sample_points};
use crate::Points;
use crate::problem::Closure;

/// The sites that are evaluated together. A call may cost as much as thousands of points.
pub(super) const SITES_PER_CALL: usize = 8192;
/// It is differentiated over this share of |u| and of the size of the solution.
const RELATIVE_STEP: f64 = 1e-6;
/// A closure has no bounds to show what lies between its samples, so an integral starts with so many panels.
const FIRST_PANELS: usize = 4;

/// A closure at some sites, in one step.
pub(super) struct Sampled<'a> {
    pub closure: &'a Closure,
    pub time: f64,
    /// For each axis, the coordinate of each site.
    pub coordinates: Vec<Vec<f64>>,
}

impl Sampled<'_> {
    /// The values at `N` arguments for each of `sites`.
    fn at<const N: usize>(&self, sites: impl Iterator<Item = usize> + Clone, u: &[[f64; N]]) -> Vec<[f64; N]> {
        let repeated = |along: &Vec<f64>| sites.clone().flat_map(|site| [along[site]; N]).collect();
        let coordinates: Vec<Vec<f64>> = self.coordinates.iter().map(repeated).collect();
        let mut values = vec![[0.0; N]; u.len()];
        let points = Points { coordinates: &coordinates, time: self.time, u: u.as_flattened() };
        self.closure.fill(&points, values.as_flattened_mut());
        values
    }

    /// `size` is about that of the solution.
    pub fn evaluate(&self, arguments: &[f64], size: f64, [values, derivatives]: [&mut [f64]; 2]) {
        let step = |u: f64| RELATIVE_STEP * (u.abs() + size);
        let spread: Vec<_> = arguments.iter().map(|&u| [u, u + step(u), u - step(u)]).collect();
        for (site, [value, above, below]) in self.at(0..arguments.len(), &spread).into_iter().enumerate() {
            values[site] = value;
            derivatives[site] = (above - below) / (2.0 * step(arguments[site]));
        }
    }

    /// For each site, the integral over its span of u − `offset`, and the value at each end. NaN is no integral.
    pub fn integrals(&self, spans: &[[f64; 2]], offset: f64) -> Vec<[f64; 3]> {
        let ends: Vec<_> = spans.iter().map(|span| span.map(|end| offset + end)).collect();
        let at_ends = self.at(0..spans.len(), &ends);
        let mut sums: Vec<f64> =
            spans.iter().zip(&at_ends).map(|([from, to], [a, b])| 0.0 * (to - from + a + b)).collect();
        let mut counts = vec![0; spans.len()];
        let mut pending = Vec::new();
        for (site, &[from, to]) in spans.iter().enumerate().filter(|(_, [from, to])| from != to) {
            let cut = |index| {
                if index == FIRST_PANELS { to } else { from + (to - from) * (index as f64 / FIRST_PANELS as f64) }
            };
            pending.extend((0..FIRST_PANELS).map(|index| (site, [cut(index), cut(index + 1)])));
        }
        while !pending.is_empty() {
            let mut panels = pending.split_off(pending.len().saturating_sub(SITES_PER_CALL));
            panels.retain(|&(site, _)| !sums[site].is_nan());
            let points: Vec<[f64; SAMPLES]> =
                panels.iter().map(|&(_, ends)| sample_points(ends).map(|point| offset + point)).collect();
            let samples = self.at(panels.iter().map(|&(site, _)| site), &points);
            for ((site, ends), samples) in panels.into_iter().zip(samples) {
                counts[site] += 1;
                match Fit::of(&samples, ends, spans[site], offset, || false) {
                    Fit::Found(panel) => sums[site] += panel.at_far_end(),
                    Fit::Split(halves) if counts[site] < MOST_PANELS => pending.extend(halves.map(|half| (site, half))),
                    Fit::Split(_) | Fit::NotFinite => sums[site] = f64::NAN,
                }
            }
        }
        sums.into_iter().zip(at_ends).map(|(sum, [at_start, at_end])| [sum, at_start, at_end]).collect()
    }
}
