//! The integrals over u of a capacity or a conductivity: what a step stores, and what an edge conducts.

use super::antiderivative::Values;
use super::coefficient::{FillInput, Form};
use super::curve::Curve;
use super::sampled::{Effort, Sampled};
use super::{Law, Layer};
use crate::problem::formula::Registers;
use crate::simd::{update, vectorized};

/// Of a block of spans.
#[derive(Default)]
pub(super) struct Integrals {
    /// NaN is no integral.
    pub totals: Vec<f64>,
    /// The coefficient at each end.
    pub at_start: Vec<f64>,
    pub at_end: Vec<f64>,
    /// Of the coefficient, as factor · g(u) + rest.
    factors: Vec<f64>,
    rests: Vec<f64>,
    ends: [Values; 2],
    registers: Registers,
}

impl Integrals {
    /// From each of `starts` to each of `ends`, which are values of u − `offset`.
    pub fn find(&mut self, layer: &Layer, [starts, ends]: [&[f64]; 2], fill_input: FillInput, offset: f64) {
        for block in [&mut self.totals, &mut self.at_start, &mut self.at_end, &mut self.factors, &mut self.rests] {
            block.resize(starts.len(), 0.0);
        }
        if layer.coefficient.depends_on_u && layer.coefficient.function.is_none() {
            self.find_adaptively(layer, [starts, ends], fill_input, offset);
        } else {
            self.look_up(layer, [starts, ends], fill_input);
        }
    }

    /// The coefficient at a value of u, for the span of this index, if it has a table.
    pub fn untabulated(&self, layer: &Layer, index: usize, u: f64) -> f64 {
        let function = layer.coefficient.function.as_ref().map_or(0.0, |function| function.at(u));
        self.factors[index] * function + self.rests[index]
    }

    fn look_up(&mut self, layer: &Layer, [starts, ends]: [&[f64]; 2], fill_input: FillInput) {
        let Self { totals, at_start, at_end, factors, rests, ends: [first, second], registers } = self;
        let (coefficient, len) = (&layer.coefficient, starts.len());
        totals.fill(0.0);
        coefficient.evaluate(totals, fill_input, 0.0, registers, [rests, factors]);
        let Some((function, table)) = coefficient.function.as_ref().zip(coefficient.table()) else {
            at_start.copy_from_slice(rests);
            at_end.copy_from_slice(rests);
            crate::simd::join(totals, starts, ends, |start, end| end - start);
            return update(totals, rests, |width, rest| width * rest);
        };
        table.evaluate(starts, first);
        table.evaluate(ends, second);
        // A polynomial may dip below a function that is zero.
        let least = if function.ends_at_zero { 0.0 } else { f64::NEG_INFINITY };
        let raised = |value: f64| if value < least { least } else { value };
        // With known lengths the loop needs no checks.
        let [totals, at_start, at_end] = [totals, at_start, at_end].map(|block| &mut block[..len]);
        let [[first_bases, first_rises, first_values], [bases, rises, values]] =
            [&*first, &*second].map(|end| [&end.bases[..len], &end.rises[..len], &end.derivatives[..len]]);
        let [factors, rests, ends] = [&factors[..len], &rests[..len], &ends[..len]];
        vectorized(
            #[inline(always)]
            || {
                for index in 0..len {
                    let rise = (bases[index] - first_bases[index]) + (rises[index] - first_rises[index]);
                    totals[index] = factors[index] * rise + rests[index] * (ends[index] - starts[index]);
                    at_start[index] = factors[index] * raised(first_values[index]) + rests[index];
                    at_end[index] = factors[index] * raised(values[index]) + rests[index];
                }
            },
        );
    }

    fn find_adaptively(&mut self, layer: &Layer, [starts, ends]: [&[f64]; 2], fill_input: FillInput, offset: f64) {
        let sampled = Sampled::new(&layer.coefficient, starts.len(), fill_input);
        let spans: Vec<_> = starts.iter().zip(ends).map(|(&start, &end)| [start, end]).collect();
        (self.at_start, self.at_end) = sampled.at_ends(&spans, offset).into_iter().map(<(f64, f64)>::from).unzip();
        self.totals = match (layer.law(), &layer.coefficient.form) {
            // Only a formula's bounds can find a peak of any width.
            (Law::Storage, Form::Formula(compiled)) => {
                let of_span = |(site, &[start, end]): (usize, &[f64; 2])| {
                    Curve::new(&compiled.value, sampled.inputs_at(site), offset).integral(start, end)
                };
                spans.iter().enumerate().map(of_span).collect()
            }
            (Law::Storage, Form::Closure(_)) => sampled.integrals(&spans, offset, Effort::FOR_CAPACITY),
            _ => sampled.integrals(&spans, offset, Effort::FOR_CONDUCTIVITY),
        };
    }
}
