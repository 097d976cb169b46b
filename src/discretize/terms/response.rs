//! The loads of a layer and their derivatives, on the host. `shaders/terms/` is the twin of this file.

use std::ops::Range;

use super::integrals::Integrals;
use super::rows::gather;
use super::sampled::RELATIVE_STEP;
use super::{Form, Law, Layer, Partner, Terms};
use crate::discretize::Volumes;
use crate::problem::formula::{Bounds, Registers, VARIABLES};
use crate::simd::{Real, join, max_norm, update};
use crate::time::Scheme;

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

/// The worst domain violation in a step.
pub(crate) struct Violation {
    pub distance: f64,
    pub message: String,
    /// Whether it may only show that u has run away.
    pub is_overflow: bool,
}

/// Of a block of sites.
#[derive(Default)]
pub(crate) struct Response {
    pub loads: Vec<f64>,
    /// How fast each load falls as the node rises. For storage, that is with the frame now.
    pub own_derivatives: Vec<f64>,
    /// The link to a neighbour, or for storage the derivative with the frame before.
    pub other_derivatives: Vec<f64>,
    /// The worst so far.
    pub violation: DomainViolation,
    /// u − offset at each site, and at its partner or in the frame before.
    arguments: Vec<f64>,
    gaps: Vec<f64>,
    /// Of the coefficient.
    values: Vec<f64>,
    derivatives: Vec<f64>,
    registers: Registers,
    integrals: Integrals,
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

/// A layer in one step.
pub(super) struct Sites<'a> {
    pub layer: &'a Layer,
    pub step_inputs: &'a [f64],
    pub offset: f64,
    /// About that of the solution.
    pub size: f64,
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
        for index in (0..len).filter(|_| layer.law() == Law::Exchange) {
            let (u, value) = (response.arguments[index], response.values[index]);
            if value < 0.0 {
                let distance = (value / std::mem::take(&mut response.derivatives[index])).abs();
                response.note(DomainViolation { distance, site: first + index, u, value });
                response.values[index] = 0.0;
            }
        }
    }

    /// Of a source or an exchange.
    fn load_locally(&self, sites: Range<usize>, response: &mut Response) {
        let law = self.layer.law();
        if law == Law::Exchange {
            update(&mut response.gaps, &response.arguments, |partner, mean| partner - mean);
        }
        update(&mut response.arguments, &response.gaps, |mean, _| self.offset + mean);
        self.evaluate(sites.clone(), response);

        let Response { loads, own_derivatives, values, gaps, derivatives, .. } = response;
        let weights = &self.layer.weights[sites];
        if law == Law::Source {
            join(loads, weights, values, |weight, value| weight * value);
            return join(own_derivatives, weights, derivatives, |weight, derivative| -(weight * derivative));
        }
        join(loads, values, gaps, |value, gap| value * gap);
        join(own_derivatives, derivatives, gaps, |derivative, gap| derivative * gap);
        update(own_derivatives, values, |steepening, value| value - steepening);
        update(loads, weights, |load, weight| weight * load);
        update(own_derivatives, weights, |derivative, weight| weight * derivative);
    }

    /// As [`Integrals::find`], for any sites.
    pub fn integrate(&self, sites: &[usize], ends: [&[f64]; 2], integrals: &mut Integrals) {
        integrals.find(self.layer, ends, &|input, block| self.gather_input(input, sites, block), self.offset);
    }

    pub fn gather_input(&self, input: usize, sites: &[usize], block: &mut [f64]) {
        let Self { layer, step_inputs, .. } = *self;
        update(block, sites, |_, site| layer.value(layer.inputs[input], step_inputs, site));
    }

    /// Of storage or conduction, which both integrate their coefficient from the other end to the node's own u.
    fn load_integrals(&self, sites: Range<usize>, gain: f64, response: &mut Response) {
        let Self { layer, step_inputs, offset, .. } = *self;
        let fill_input =
            |input: usize, block: &mut [f64]| layer.fill(layer.inputs[input], step_inputs, sites.start, block);
        response.integrals.find(layer, [&response.gaps, &response.arguments], &fill_input, offset);
        self.check_domain(sites.start, response);
        let Integrals { totals, at_start, at_end, .. } = &response.integrals;
        let is_plain = |all: bool, &value: &f64| all & (value > 0.0) & (value < f64::INFINITY);
        if !(max_norm(totals).is_finite() && [at_start, at_end].iter().all(|end| end.iter().fold(true, is_plain))) {
            if layer.law() == Law::Conduction {
                self.mend_below_zero(sites.start, response);
                self.mend_signs(sites.start, response);
            }
            self.drop_invalid(sites.start, response);
        }

        let Response { loads, own_derivatives, other_derivatives, integrals, .. } = response;
        let weights = &layer.weights[sites];
        join(loads, weights, &integrals.totals, |weight, total| -gain * weight * total);
        join(own_derivatives, weights, &integrals.at_end, |weight, value| gain * weight * value);
        join(other_derivatives, weights, &integrals.at_start, |weight, value| gain * weight * value);
        if matches!(layer.partner, Partner::Neighbours(_)) {
            update(own_derivatives, other_derivatives, |own, link| own - link);
        }
    }

    /// A table goes on beyond where its function is valid. A conductivity may stray there, and a capacity may not.
    fn check_domain(&self, first: usize, response: &mut Response) {
        let Some(domain) = self.layer.coefficient.table().map(|table| table.domain()) else { return };
        let is_within = |all: bool, &x: &f64| all & (domain.low <= x) & (x <= domain.high);
        if [&response.arguments, &response.gaps].iter().all(|end| end.iter().fold(true, is_within)) {
            return;
        }
        for index in 0..response.arguments.len() {
            for x in [response.arguments[index], response.gaps[index]] {
                let beyond = (domain.low - x).max(x - domain.high);
                let distance = if self.layer.law() == Law::Storage && beyond > 0.0 { f64::INFINITY } else { beyond };
                if distance > response.violation.distance {
                    let u = self.offset + x;
                    let value = response.integrals.untabulated(self.layer, index, u);
                    response.note(DomainViolation { distance, site: first + index, u, value });
                }
            }
        }
    }

    /// Takes a conductivity that has no value below u = 0 at zero.
    fn mend_below_zero(&self, first: usize, response: &mut Response) {
        let Response { arguments, gaps, integrals, .. } = response;
        let lowest = |index: usize| self.offset + arguments[index].min(gaps[index]);
        let has_strayed =
            |&index: &usize| lowest(index) < 0.0 && (integrals.totals[index] + integrals.at_end[index]).is_nan();
        let strays: Vec<(usize, f64)> =
            (0..arguments.len()).filter(has_strayed).map(|index| (index, lowest(index))).collect();
        let raised = |end: &[f64]| strays.iter().map(|&(index, _)| end[index].max(-self.offset)).collect::<Vec<_>>();
        let sites: Vec<_> = strays.iter().map(|(index, _)| first + index).collect();
        let mut mended = Integrals::default();
        self.integrate(&sites, [&raised(gaps), &raised(arguments)], &mut mended);
        for (stray, (index, u)) in strays.into_iter().enumerate() {
            response.integrals.totals[index] = mended.totals[stray];
            response.integrals.at_start[index] = mended.at_start[stray];
            response.integrals.at_end[index] = mended.at_end[stray];
            response.note(DomainViolation { distance: -u, site: first + index, u, value: f64::NAN });
        }
    }

    /// Takes a negative conductivity as zero. Its slope shows how far off a valid u is.
    fn mend_signs(&self, first: usize, response: &mut Response) {
        let Response { arguments, gaps, integrals, .. } = response;
        let mut negatives = Vec::new();
        for index in 0..arguments.len() {
            let before = negatives.len();
            for (x, value) in [(arguments[index], &mut integrals.at_end), (gaps[index], &mut integrals.at_start)] {
                if value[index] < 0.0 {
                    negatives.push((first + index, x, std::mem::take(&mut value[index])));
                }
            }
            if negatives.len() > before && integrals.totals[index] * (arguments[index] - gaps[index]) < 0.0 {
                integrals.totals[index] = 0.0;
            }
        }
        let step = |x: f64| RELATIVE_STEP * ((self.offset + x).abs() + self.size);
        let beside = |side: f64| negatives.iter().map(|&(_, x, _)| x + side * step(x)).collect::<Vec<_>>();
        let sites: Vec<_> = negatives.iter().map(|&(site, ..)| site).collect();
        let mut near = Integrals::default();
        self.integrate(&sites, [&beside(-1.0), &beside(1.0)], &mut near);
        for (index, (site, x, value)) in negatives.into_iter().enumerate() {
            let slope = (near.at_end[index] - near.at_start[index]) / (2.0 * step(x));
            let distance = (value / slope).abs().min(f64::INFINITY);
            response.note(DomainViolation { distance, site, u: self.offset + x, value });
        }
    }

    fn drop_invalid(&self, first: usize, response: &mut Response) {
        for index in 0..response.arguments.len() {
            let Integrals { totals, at_start, at_end, .. } = &mut response.integrals;
            let has_its_sign = at_end[index] > 0.0 || self.layer.law() == Law::Conduction;
            // A conductivity may be singular at a held value, where it enters no derivative.
            if !at_start[index].is_finite() {
                at_start[index] = 0.0;
            }
            if !(has_its_sign && (totals[index] + at_end[index]).is_finite()) {
                let value = if at_end[index] > 0.0 && at_end[index].is_finite() { f64::NAN } else { at_end[index] };
                [totals[index], at_start[index], at_end[index]] = [0.0; 3];
                let u = self.offset + response.arguments[index];
                response.note(DomainViolation { distance: f64::INFINITY, site: first + index, u, value });
            }
        }
    }
}

impl Terms {
    pub(super) fn sites<'a, X>(&'a self, layer: usize, frames: &StepFrames<'a, X>) -> Sites<'a> {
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
        mut take: impl FnMut(Range<usize>, &mut Response),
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
            }
            match own.layer.law() {
                Law::Source | Law::Exchange => own.load_locally(block.clone(), response),
                Law::Conduction => own.load_integrals(block.clone(), 1.0, response),
                Law::Storage => own.load_integrals(block.clone(), frames.scheme.rate(), response),
            }
            take(block, response);
        }
    }

    /// ∫ capacity du from u = 0 to the frame now, times the weights, over the sites that have that integral.
    ///
    /// A closure may have no value as far down as zero, so between there and the offset it is taken as constant.
    pub(super) fn content(&self, frames: &StepFrames) -> f64 {
        let mut content = 0.0;
        let mut integrals = Integrals::default();
        for (index, layer) in self.layers.iter().enumerate().filter(|(_, layer)| layer.law() == Law::Storage) {
            let lowest = if matches!(layer.coefficient.form, Form::Closure(_)) { self.offset } else { 0.0 };
            let domain = layer.coefficient.table().map_or(Bounds::ALL, |table| table.domain());
            let sites: Vec<_> = (0..layer.rows.len()).filter(|_| domain.contains(lowest - self.offset)).collect();
            for sites in sites.chunks(layer.coefficient.block()) {
                let ends: Vec<_> =
                    sites.iter().map(|&site| frames.now[layer.rows[site] as usize] - self.offset).collect();
                let starts = vec![lowest - self.offset; sites.len()];
                self.sites(index, frames).integrate(sites, [&starts, &ends], &mut integrals);
                for (index, &site) in sites.iter().enumerate() {
                    let below = if lowest == 0.0 { 0.0 } else { lowest * integrals.at_start[index] };
                    let stored = layer.weights[site] * (below + integrals.totals[index]);
                    content += if stored.is_finite() { stored } else { 0.0 };
                }
            }
        }
        content
    }

    pub fn violation(&self, volumes: &Volumes, frames: &StepFrames, sample_time: f64) -> Option<Violation> {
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
        Some(Violation {
            distance: worst.distance,
            message: format!("{label}: must be {rule}, but is {value:?} at u = {u:?}, near {place}"),
            is_overflow: !u.is_finite() || value.is_infinite() && u != 0.0,
        })
    }
}
