//! The loads of a layer and their derivatives, on the host. `shaders/terms/` is the twin of this file.

use std::ops::Range;

use super::rows::gather;
use super::{Law, Layer, Partner, Terms};
use crate::discretize::Volumes;
use crate::problem::formula::{Registers, VARIABLES};
use crate::simd::{Real, join, max_norm, update};
use crate::time::Scheme;

/// A correction is cut if it stores this many times what Newton's method expects.
pub(crate) const EXCESS_CONTENT: f64 = 1.5;
/// Of the search for the share to which it is cut.
pub(crate) const HALVINGS: usize = 24;

/// The two frames of a step.
#[derive(Clone, Copy)]
pub(crate) struct StepFrames<'a, X = f64> {
    pub before: &'a [X],
    pub now: &'a [X],
    /// u is `unit` times a frame's value, plus `level`.
    pub unit: f64,
    pub level: f64,
    pub scheme: Scheme,
    /// For each layer, those of some window, and the step's index in that.
    pub step_inputs: &'a [Vec<f64>],
    pub step: usize,
}

/// A coefficient that is not finite, or has the wrong sign.
///
/// An iterate may stray a little from where a coefficient is defined, as below zero in `u^1.5`. The coefficient is then
/// taken from the border, and the distance must fall below the tolerance.
#[derive(Clone, Copy, Default)]
pub(crate) struct DomainViolation {
    /// About how far u is from a valid one. It is infinite if none is near.
    pub distance: f64,
    site: usize,
    u: f64,
    value: f64,
}

/// Of a block of sites.
#[derive(Default)]
pub(crate) struct Response {
    pub loads: Vec<f64>,
    /// How fast each load falls as the node rises. For storage, that is with the frame now.
    pub own_derivatives: Vec<f64>,
    /// The link to a neighbour, or for storage the derivative with the frame before.
    pub other_derivatives: Vec<f64>,
    /// Of the coefficient.
    pub values: Vec<f64>,
    /// The worst so far.
    pub violation: DomainViolation,
    arguments: Vec<f64>,
    gaps: Vec<f64>,
    derivatives: Vec<f64>,
    registers: Registers,
}

impl Response {
    fn resize(&mut self, len: usize) {
        let Self { loads, own_derivatives, other_derivatives, values, arguments, gaps, derivatives, .. } = self;
        for block in [loads, own_derivatives, other_derivatives, values, arguments, gaps, derivatives] {
            block.resize(len, 0.0);
        }
    }

    fn note(&mut self, violation: DomainViolation) {
        if violation.distance > self.violation.distance {
            self.violation = violation;
        }
    }
}

/// Of the unknown at one site.
struct Correction {
    site: usize,
    from: f64,
    change: f64,
}

impl Correction {
    fn span(&self, share: f64) -> [f64; 2] {
        [self.from, self.from + share * self.change]
    }
}

/// The shares of a correction between which it stores what is expected.
struct Cut {
    correction: Correction,
    expected: f64,
    low: f64,
    high: f64,
}

/// A layer in one step.
struct Sites<'a> {
    layer: &'a Layer,
    step_inputs: &'a [f64],
    offset: f64,
    size: f64,
}

impl Sites<'_> {
    /// The coefficient and its derivative at the response's arguments.
    fn evaluate(&self, sites: Range<usize>, response: &mut Response) {
        let Self { layer, step_inputs, size, .. } = *self;
        let (first, len) = (sites.start, sites.len());
        let fill_input = |input: usize, block: &mut [f64]| layer.fill(layer.inputs[input], step_inputs, first, block);
        let run = |Response { arguments, values, derivatives, registers, .. }: &mut Response| {
            layer.coefficient.evaluate(
                &arguments[..len],
                &fill_input,
                size,
                registers,
                [&mut values[..len], &mut derivatives[..len]],
            );
        };
        run(response);
        if !max_norm(&response.values[..len]).is_finite() {
            let (strayed, values) = (response.arguments.clone(), response.values.clone());
            update(&mut response.arguments[..len], &values, |u, value| if value.is_finite() { u } else { u.max(0.0) });
            run(response);
            for index in (0..len).filter(|&index| !values[index].is_finite()) {
                let is_mended = response.values[index].is_finite() && strayed[index] < 0.0;
                let distance = if is_mended { -strayed[index] } else { f64::INFINITY };
                response.note(DomainViolation {
                    distance,
                    site: first + index,
                    u: strayed[index],
                    value: values[index],
                });
                response.derivatives[index] = 0.0;
                response.values[index] = if is_mended { response.values[index] } else { 0.0 };
            }
        }
        if !max_norm(&response.derivatives[..len]).is_finite() {
            response
                .derivatives
                .iter_mut()
                .filter(|derivative| !derivative.is_finite())
                .for_each(|derivative| *derivative = 0.0);
        }
        for index in (0..len).filter(|_| matches!(layer.law(), Law::Exchange | Law::Conduction)) {
            let (u, value) = (response.arguments[index], response.values[index]);
            if value < 0.0 {
                let distance = (value / std::mem::take(&mut response.derivatives[index])).abs();
                response.note(DomainViolation { distance, site: first + index, u, value });
                response.values[index] = 0.0;
            }
        }
    }

    /// The response's arguments hold the mean unknown, and its gaps the partner.
    fn load(&self, sites: Range<usize>, response: &mut Response) {
        let (law, len) = (self.layer.law(), sites.len());
        let share_of_gap = if law == Law::Conduction { 0.5 } else { 0.0 };
        if law != Law::Source {
            update(&mut response.gaps[..len], &response.arguments, |partner, mean| partner - mean);
        }
        let with_gap =
            |mean: f64, gap: f64| self.offset + if share_of_gap > 0.0 { mean + share_of_gap * gap } else { mean };
        update(&mut response.arguments[..len], &response.gaps, with_gap);
        self.evaluate(sites.clone(), response);

        let Response { loads, own_derivatives, other_derivatives, values, gaps, derivatives, .. } = response;
        if law == Law::Source {
            let weights = &self.layer.weights[sites];
            join(loads, weights, values, |weight, value| weight * value);
            return join(own_derivatives, weights, derivatives, |weight, derivative| -(weight * derivative));
        }
        // With known lengths the loop needs no checks, and is vectorised.
        let [loads, own_derivatives, other_derivatives, values, gaps, derivatives] =
            [loads, own_derivatives, other_derivatives, values, gaps, derivatives].map(|block| &mut block[..len]);
        let has_neighbour = matches!(self.layer.partner, Partner::Neighbours(_));
        for (index, &weight) in (0..len).zip(&self.layer.weights[sites]) {
            let (value, derivative, gap) = (weight * values[index], weight * derivatives[index], gaps[index]);
            if law == Law::Exchange {
                loads[index] = value * gap;
                own_derivatives[index] = value - derivative * gap;
            } else {
                // At a steep front a node draws more as it rises, which would send Newton's method the wrong way.
                let [own, link] = [-0.5, 0.5].map(|share| (value + share * derivative * gap).max(0.0));
                loads[index] = value * gap;
                own_derivatives[index] = if has_neighbour { own - link } else { own };
                other_derivatives[index] = link;
            }
        }
    }

    /// As [`Coefficient::stored`](super::Coefficient::stored). `site` gives the site of a span's index.
    fn stored(&self, spans: &[[f64; 2]], site: impl Fn(usize) -> usize) -> Vec<[f64; 3]> {
        let Self { layer, step_inputs, offset, .. } = *self;
        layer.coefficient.stored(
            spans,
            &|input, index| layer.value(layer.inputs[input], step_inputs, site(index)),
            offset,
        )
    }

    /// For the corrections that would store far more than Newton's method expects, the share that stores just that.
    ///
    /// That makes it Newton's method in the content, which stops in a peak of the capacity and does not cycle across
    /// it.
    fn cuts(&self, corrections: Vec<Correction>) -> Vec<Cut> {
        let spans: Vec<_> = corrections.iter().map(|correction| correction.span(1.0)).collect();
        let whole = self.stored(&spans, |index| corrections[index].site);
        let cut = |(correction, [stored, capacity, _]): (Correction, [f64; 3])| {
            let expected = (correction.change * capacity).abs();
            let is_modest = stored.abs() <= EXCESS_CONTENT * expected;
            (!is_modest).then_some(Cut { correction, expected, low: 0.0, high: 1.0 })
        };
        let mut cuts: Vec<Cut> = corrections.into_iter().zip(whole).filter_map(cut).collect();
        for _ in 0..HALVINGS {
            let spans: Vec<_> = cuts.iter().map(|cut| cut.correction.span(cut.low.midpoint(cut.high))).collect();
            let parts = self.stored(&spans, |index| cuts[index].correction.site);
            for (cut, [stored, ..]) in cuts.iter_mut().zip(parts) {
                let middle = cut.low.midpoint(cut.high);
                *(if stored.abs() <= cut.expected { &mut cut.low } else { &mut cut.high }) = middle;
            }
        }
        cuts
    }

    /// The response's arguments hold the unknown now, and its gaps that before.
    fn store(&self, sites: Range<usize>, rate: f64, response: &mut Response) {
        let spans: Vec<_> = response.gaps.iter().zip(&response.arguments).map(|(&from, &to)| [from, to]).collect();
        let parts = self.stored(&spans, |index| sites.start + index);
        if self.layer.coefficient.content.is_some() {
            self.evaluate(sites.clone(), response);
        } else {
            response.values.fill(1.0);
        }
        for (index, site) in sites.enumerate() {
            let factor = response.values[index];
            let [stored, before, capacity] = parts[index].map(|part| factor * part);
            let is_valid = capacity > 0.0 && (stored + before + capacity).is_finite();
            if !is_valid {
                let value = if capacity > 0.0 { f64::NAN } else { capacity };
                response.note(DomainViolation {
                    distance: f64::INFINITY,
                    site,
                    u: self.offset + spans[index][1],
                    value,
                });
            }
            let weighed = |part: f64| if is_valid { rate * self.layer.weights[site] * part } else { 0.0 };
            response.loads[index] = -weighed(stored);
            response.own_derivatives[index] = weighed(capacity);
            response.other_derivatives[index] = weighed(before);
        }
    }
}

impl Terms {
    fn sites<'a, X>(&'a self, layer: usize, frames: &StepFrames<'a, X>) -> Sites<'a> {
        let (step_inputs, layer) = (&frames.step_inputs[layer], &self.layers[layer]);
        Sites {
            layer,
            step_inputs: &step_inputs[frames.step * layer.inputs_per_step()..],
            offset: self.offset,
            size: frames.unit,
        }
    }

    /// Gives `take` the response of each block of these sites of a layer.
    pub fn respond<X: Real>(
        &self,
        layer: usize,
        sites: Range<usize>,
        frames: &StepFrames<X>,
        response: &mut Response,
        mut take: impl FnMut(Range<usize>, &Response),
    ) {
        let (own, shift) = (self.sites(layer, frames), frames.level - self.offset);
        let mean = |theta: f64| {
            let [of_now, of_before] = [theta, 1.0 - theta].map(|weight| weight * frames.unit);
            move |now: X, before: X| of_now * now.wide() + of_before * before.wide() + shift
        };
        let gather =
            |block: &mut [f64], rows: &[u32], theta| gather(block, rows, [frames.now, frames.before], mean(theta));
        let longest = own.layer.coefficient.block();
        for block in sites.clone().step_by(longest).map(|first| first..sites.end.min(first + longest)) {
            response.resize(block.len());
            let rows = &own.layer.rows[block.clone()];
            if own.layer.law() == Law::Storage {
                gather(&mut response.arguments, rows, 1.0);
                gather(&mut response.gaps, rows, 0.0);
                own.store(block.clone(), frames.scheme.rate(), response);
            } else {
                gather(&mut response.arguments, rows, frames.scheme.theta);
                match &own.layer.partner {
                    Partner::None => {}
                    Partner::Neighbours(others) => {
                        let mean = mean(frames.scheme.theta);
                        for (gap, &row) in response.gaps.iter_mut().zip(&others[block.clone()]) {
                            *gap = mean(frames.now[row as usize], frames.before[row as usize]);
                        }
                    }
                    Partner::Given(input) => {
                        own.layer.fill(*input, own.step_inputs, block.start, &mut response.gaps[..rows.len()])
                    }
                }
                own.load(block.clone(), response);
            }
            take(block, response);
        }
    }

    /// Cuts the changes to these entries of the frame now that would jump a peak of the capacity.
    pub fn limit<X: Real>(&self, frames: &StepFrames<X>, first_entry: usize, changes: &mut [f64]) {
        for layer in (0..self.layers.len()).filter(|&layer| self.layers[layer].law() == Law::Storage) {
            let own = self.sites(layer, frames);
            let row = |site: usize| own.layer.rows[site] as usize;
            let correction = |site| Correction {
                site,
                from: frames.unit * frames.now[row(site)].wide(),
                change: frames.unit * changes[row(site) - first_entry],
            };
            let corrections = own.layer.sites_of(first_entry..first_entry + changes.len()).map(correction).collect();
            for cut in own.cuts(corrections) {
                changes[row(cut.correction.site) - first_entry] *= cut.high;
            }
        }
    }

    /// ∫ capacity du from u = 0 to the frame now, times the weights, over the sites that have that integral.
    pub(super) fn content(&self, frames: &StepFrames) -> f64 {
        let mut content = 0.0;
        let mut response = Response::default();
        for layer in (0..self.layers.len()).filter(|&layer| self.layers[layer].law() == Law::Storage) {
            let own = self.sites(layer, frames);
            self.respond(layer, 0..own.layer.rows.len(), frames, &mut response, |sites, response| {
                let span = |site: usize| [-self.offset, frames.now[own.layer.rows[site] as usize] - self.offset];
                let parts = own.stored(&sites.clone().map(span).collect::<Vec<_>>(), |index| sites.start + index);
                for ((weight, factor), part) in own.layer.weights[sites].iter().zip(&response.values).zip(parts) {
                    let stored = weight * factor * part[0];
                    content += if stored.is_finite() { stored } else { 0.0 };
                }
            });
        }
        content
    }

    /// The worst domain violation in a step: its distance, and what a message says of it.
    pub fn violation(&self, volumes: &Volumes, frames: &StepFrames, sample_time: f64) -> Option<(f64, String)> {
        let of_layer = |(index, layer): (usize, &Layer)| {
            let mut response = Response::default();
            self.respond(index, 0..layer.rows.len(), frames, &mut response, |_, _| ());
            (index, response.violation)
        };
        let violations = self.layers.iter().enumerate().map(of_layer).filter(|(_, violation)| violation.distance > 0.0);
        let (layer, worst) = violations.max_by(|a, b| a.1.distance.total_cmp(&b.1.distance))?;
        let (layer, time) = (&self.layers[layer], volumes.problem.time);
        let axes = VARIABLES.iter().zip(&volumes.axes).zip(volumes.layout.position(layer.rows[worst.site] as usize));
        let mut place: Vec<_> =
            axes.map(|((name, axis), node)| format!("{name} = {}", axis.ruler.at(node as f64))).collect();
        place.extend((!time.is_steady).then(|| format!("t = {}", time.at(sample_time))));
        let rule = match layer.law() {
            Law::Source => "finite",
            Law::Exchange | Law::Conduction => "at least 0 and finite",
            Law::Storage => "positive and finite",
        };
        let (label, place) = (&layer.coefficient.label, place.join(", "));
        let [value, u] = [worst.value, worst.u].map(|number| number as f32);
        Some((worst.distance, format!("{label}: must be {rule}, but is {value:?} at u = {u:?}, near {place}")))
    }
}
