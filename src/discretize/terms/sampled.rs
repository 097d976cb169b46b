//! Evaluates a coefficient at many sites at once, and finds its derivatives and integrals from such samples alone.

use super::chebyshev::{Fit, MOST_PANELS, Polynomial, SAMPLES, Span, TOLERANCE, sample_points};
use super::coefficient::{Coefficient, FillInput, Form};
use crate::Points;
use crate::problem::formula::{BLOCK, Registers};

/// The sites that are evaluated together. A call of a closure may cost as much as thousands of points.
const SITES_PER_CALL: usize = 8192;
/// A slope is taken from samples over this share of |u| and of the size of the solution.
pub(crate) const RELATIVE_STEP: f64 = 1e-6;

/// How hard an integral is tried.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    first_panels: usize,
    tolerance: f64,
    /// After so many, the rest are taken as they are.
    most_panels: usize,
}

impl Effort {
    /// Heat is conserved only if the steps add up. No bounds show what lies between the samples, so there are more.
    pub const FOR_CAPACITY: Self = Self { first_panels: 4, tolerance: TOLERANCE, most_panels: MOST_PANELS };
    /// Both ends of an edge get the same flux anyway, and it need only be smooth to well below the promised error. A
    /// conductivity that needs more panels is noisy, or has dozens of kinks on one edge.
    pub const FOR_CONDUCTIVITY: Self = Self { first_panels: 1, tolerance: 1e-10, most_panels: 1000 };
}

impl Coefficient {
    /// The sites that are best evaluated together.
    pub(super) fn block(&self) -> usize {
        if matches!(self.form, Form::Closure(_)) { SITES_PER_CALL } else { BLOCK }
    }

    /// The values and the derivatives of `form` at a block of u. `size` is about that of the solution.
    pub(super) fn evaluate(
        &self,
        arguments: &[f64],
        fill_input: FillInput,
        size: f64,
        registers: &mut Registers,
        results: [&mut [f64]; 2],
    ) {
        match &self.form {
            Form::Formula(compiled) => compiled.evaluate(arguments, fill_input, registers, results),
            Form::Closure(_) => Sampled::new(self, arguments.len(), fill_input).evaluate(arguments, size, results),
        }
    }
}

/// A coefficient at some sites, in one step.
pub(super) struct Sampled<'a> {
    form: &'a Form,
    /// For each input, its value at each site.
    inputs: Vec<Vec<f64>>,
}

impl<'a> Sampled<'a> {
    pub fn new(coefficient: &'a Coefficient, sites: usize, fill_input: FillInput) -> Self {
        let mut inputs = vec![vec![0.0; sites]; coefficient.parts.len()];
        inputs.iter_mut().enumerate().for_each(|(input, block)| fill_input(input, block));
        Self { form: &coefficient.form, inputs }
    }

    pub fn inputs_at(&self, site: usize) -> Vec<f64> {
        self.inputs.iter().map(|input| input[site]).collect()
    }

    /// The values at `N` arguments for each of `sites`.
    fn at<const N: usize>(&self, sites: impl Iterator<Item = usize> + Clone, u: &[[f64; N]]) -> Vec<[f64; N]> {
        let repeated = |input: &Vec<f64>| sites.clone().flat_map(|site| [input[site]; N]).collect::<Vec<_>>();
        let mut values = vec![[0.0; N]; u.len()];
        let u = u.as_flattened();
        match self.form {
            Form::Closure(closure) => {
                let coordinates: Vec<_> = self.inputs[1..].iter().map(repeated).collect();
                let time = self.inputs[0].first().copied().unwrap_or_default();
                closure.fill(&Points { coordinates: &coordinates, time, u }, values.as_flattened_mut());
            }
            Form::Formula(compiled) => {
                let inputs: Vec<_> = self.inputs.iter().map(repeated).collect();
                let (mut registers, mut unused) = (Registers::default(), [0.0; BLOCK]);
                for (first, values) in (0..).step_by(BLOCK).zip(values.as_flattened_mut().chunks_mut(BLOCK)) {
                    let points = first..first + values.len();
                    let fill = |input: usize, block: &mut [f64]| block.copy_from_slice(&inputs[input][points.clone()]);
                    compiled.evaluate(&u[points.clone()], &fill, &mut registers, [values, &mut unused[..points.len()]]);
                }
            }
        }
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

    /// For each site, the values at the ends of its span of u − `offset`.
    pub fn at_ends(&self, spans: &[[f64; 2]], offset: f64) -> Vec<[f64; 2]> {
        let ends: Vec<_> = spans.iter().map(|span| span.map(|end| offset + end)).collect();
        self.at(0..spans.len(), &ends)
    }

    /// For each site, the integral over that span. NaN is no integral.
    pub fn integrals(&self, spans: &[[f64; 2]], offset: f64, effort: Effort) -> Vec<f64> {
        let Effort { first_panels, tolerance, most_panels } = effort;
        let mut sums: Vec<f64> = spans.iter().map(|[from, to]| 0.0 * (to - from)).collect();
        let mut counts = vec![0; spans.len()];
        let mut pending = Vec::new();
        for (site, &[from, to]) in spans.iter().enumerate().filter(|(_, [from, to])| from != to) {
            let cut = |index| {
                if index == first_panels { to } else { from + (to - from) * (index as f64 / first_panels as f64) }
            };
            pending.extend((0..first_panels).map(|index| (site, [cut(index), cut(index + 1)])));
        }
        while !pending.is_empty() {
            let mut panels = pending.split_off(pending.len().saturating_sub(SITES_PER_CALL));
            panels.retain(|&(site, _)| !sums[site].is_nan());
            let points: Vec<[f64; SAMPLES]> =
                panels.iter().map(|&(_, ends)| sample_points(ends).map(|point| offset + point)).collect();
            let samples = self.at(panels.iter().map(|&(site, _)| site), &points);
            for ((site, ends), samples) in panels.into_iter().zip(samples) {
                counts[site] += 1;
                let is_nowhere_finite = !samples.iter().any(|sample| sample.is_finite());
                let mean = match (Span { ends: spans[site], offset, tolerance }).fit(&samples, ends, &()) {
                    Fit::Found(polynomial) => polynomial.mean(),
                    Fit::Split(halves) if counts[site] < most_panels && !is_nowhere_finite => {
                        pending.extend(halves.map(|half| (site, half)));
                        continue;
                    }
                    Fit::Split(_) | Fit::NotFinite => Polynomial::through(&samples).mean(),
                };
                sums[site] += (ends[1] - ends[0]) * mean;
            }
        }
        sums
    }
}
