//! How large the loads of the terms are, which the host must know to choose a unit without evaluating them all.

use super::{Form, Input, Law, Layer, Partner, Response, StepFrames, Terms};
use crate::discretize::Loads;
use crate::extremes::Extremes;
use crate::problem::formula::{Bounds, FIRST_INPUT};
use crate::simd::max_norm;
use crate::time::Scheme;

/// The sites that are tried in each step.
const TRIED_SITES: usize = 32;
/// A bound serves as the size if a load within this factor of it is known.
const LARGEST_OVERSTATEMENT: f64 = 1e4;

impl Terms {
    /// About the largest load in these steps while the unknown is zero. One below `known` need not be found.
    pub fn largest_load(&self, loads: &Loads, steps: usize, known: f64) -> f64 {
        let zeros = vec![0.0; self.frame];
        let step_inputs = &loads.step_inputs;
        let first = StepFrames {
            before: &zeros,
            now: &zeros,
            unit: 0.0,
            level: self.offset,
            scheme: Scheme::BACKWARD_EULER,
            step_inputs,
            step: 0,
        };
        let mut response = Response::default();
        let mut load_of = |layer: usize, sites, step| {
            let mut largest: f64 = 0.0;
            self.respond(layer, sites, &StepFrames { step, ..first }, &mut response, |sites, response| {
                largest = largest.max(max_norm(&response.loads[..sites.len()]));
            });
            largest
        };
        let has_load = |layer: &Layer| matches!(layer.law(), Law::Source | Law::Exchange);
        let (steady, moving): (Vec<_>, Vec<_>) = self
            .own_and_pseudo_layers()
            .0
            .iter()
            .enumerate()
            .filter(|(_, layer)| has_load(layer))
            .partition(|(_, layer)| layer.inputs_per_step() == 0);
        let of_steady =
            || steady.iter().map(|&(index, layer)| load_of(index, 0..layer.rows.len(), 0)).fold(0.0, f64::max);
        let mut largest = *self.steady_load.get_or_init(of_steady);
        for (index, layer) in moving {
            let (bound, sites) = (self.bound(layer, &step_inputs[index]), layer.rows.len());
            // Multiples of the golden ratio spread over a frame without lining up with its axes.
            let mut tried = (0..steps * TRIED_SITES).map(|trial| {
                let site = ((trial as f64 * 0.618_033_988_749_895).fract() * sites as f64) as usize;
                load_of(index, site..site + 1, trial % steps)
            });
            let is_near = |load: f64| bound <= LARGEST_OVERSTATEMENT * load;
            let size = match is_near(known.max(largest)) || tried.any(is_near) {
                true => bound,
                false => (0..steps).map(|step| load_of(index, 0..sites, step)).fold(0.0, f64::max),
            };
            largest = largest.max(size);
        }
        largest
    }

    /// Of the held values that edges lead to in these steps, less the offset. Conduction moves no node further.
    pub fn largest_held(&self, loads: &Loads) -> f64 {
        let of_layer = |(layer, inputs): (&Layer, &Vec<f64>)| match (layer.law(), &layer.partner) {
            (Law::Conduction, &Partner::Given(held)) => inputs
                .chunks(layer.inputs_per_step())
                .map(|step| max_norm(layer.values(held, step)))
                .fold(0.0, f64::max),
            _ => 0.0,
        };
        self.layers.iter().zip(&loads.step_inputs).map(of_layer).fold(0.0, f64::max)
    }

    /// By interval arithmetic.
    fn bound(&self, layer: &Layer, step_inputs: &[f64]) -> f64 {
        let Form::Formula(compiled) = &layer.coefficient.form else { return f64::INFINITY };
        let range = |input: Input| {
            let steps = step_inputs.chunks(layer.inputs_per_step()).take(if matches!(input, Input::Column(_)) {
                1
            } else {
                usize::MAX
            });
            let of_step = |step_inputs| Extremes::of(layer.values(input, step_inputs));
            let Extremes { low, high } = steps.map(of_step).fold(Extremes::default(), Extremes::with);
            Bounds::between(low, high)
        };
        let gap = if let Partner::Given(partner) = layer.partner { range(partner) } else { Bounds::point(1.0) };
        let of_u = Bounds::point(self.offset);
        let value = compiled
            .value
            .bounds(|variable| variable.checked_sub(FIRST_INPUT).map_or(of_u, |input| range(layer.inputs[input])));
        max_norm(&layer.weights) * max_norm(&[value.low, value.high]) * max_norm(&[gap.low, gap.high])
    }
}
