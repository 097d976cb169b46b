//! A formula as a function of u alone, cut into panels that find its narrowest peak.

use std::ops::ControlFlow;

use super::chebyshev::{
    Fit, Insight, LARGEST_RIPPLE, MOST_PANELS, Polynomial, SAMPLES, Span, TOLERANCE, sample_points,
};
use crate::extremes::Extremes;
use crate::problem::formula::{Bounds, FIRST_INPUT, Function, Node, Program};
use crate::simd::max_norm;

/// Bounds overstate a range by up to this factor, but a missed feature by far more.
const OVERSTATEMENT: f64 = 4.0;
/// Relative to the samples.
const ROUNDING_OF_A_TAIL: f64 = 4.0 * f64::EPSILON;
/// The samples at which rounding is estimated. They lie at irrational shares of a panel, so hardly both on a jump.
const NOISE_SAMPLES: [usize; 2] = [2, 5];

/// Its argument is u − offset.
pub(super) struct Curve<'a> {
    program: &'a Program,
    inputs: Vec<f64>,
    pub offset: f64,
    /// Whether a value below zero counts as none.
    pub ends_at_zero: bool,
    /// Of each node at the last argument.
    values: Vec<f64>,
    /// The last panel, and the samples of each node in it.
    panel: [f64; 2],
    samples: Vec<[f64; SAMPLES]>,
}

impl<'a> Curve<'a> {
    pub fn new(program: &'a Program, inputs: Vec<f64>, offset: f64) -> Self {
        let len = program.nodes.len();
        let (values, samples) = (vec![0.0; len], vec![[0.0; SAMPLES]; len]);
        Self { program, inputs, offset, ends_at_zero: false, values, panel: [0.0; 2], samples }
    }

    pub fn at(&mut self, x: f64) -> f64 {
        let (inputs, u) = (&self.inputs, self.offset + x);
        self.program
            .run(|variable| variable.checked_sub(FIRST_INPUT).map_or(u, |input| inputs[input]), &mut self.values)
    }

    pub fn is_valid_at(&mut self, x: f64) -> bool {
        let value = self.at(x);
        value.is_finite() && !(self.ends_at_zero && value < 0.0)
    }

    /// Those that are not valid are NaN.
    fn sample(&mut self, panel: [f64; 2]) -> [f64; SAMPLES] {
        self.panel = panel;
        let points = sample_points(panel);
        let own: [f64; SAMPLES] = std::array::from_fn(|k| {
            let sample = self.at(points[k]);
            self.samples.iter_mut().zip(&self.values).for_each(|(samples, &value)| samples[k] = value);
            sample
        });
        if !self.ends_at_zero || own.iter().all(|&sample| sample >= 0.0) {
            return own;
        }
        let least = -self.noise();
        own.map(|sample| if sample >= least { sample.max(0.0) } else { f64::NAN })
    }

    /// Of each node.
    fn bounds(&self, of_x: Bounds, adjust: impl Fn(usize, Bounds) -> Bounds) -> Vec<Bounds> {
        let of_u = of_x.map(|x| self.offset + x);
        let of_input = |input: usize| Bounds::point(self.inputs[input]);
        let mut bounds = vec![Bounds::ZERO; self.values.len()];
        self.program.bound_with(
            |variable| variable.checked_sub(FIRST_INPUT).map_or(of_u, of_input),
            adjust,
            &mut bounds,
        );
        bounds
    }

    /// Interval arithmetic does not see the terms of a sum cancel, but their polynomials do.
    fn tightened(&self, node: usize, own: Bounds) -> Bounds {
        let Node::Apply(Function::Add | Function::Subtract, [a, b, _]) = self.program.nodes[node] else { return own };
        if !self.overstates(node, own) {
            return own;
        }
        // A tail that is only rounding hides nothing.
        let misfit = |samples: &[f64; SAMPLES]| {
            (Polynomial::through(samples).tail() - ROUNDING_OF_A_TAIL * max_norm(samples)).max(0.0)
        };
        let (sum, [a, b]) = (Polynomial::through(&self.samples[node]), [a, b].map(|term| misfit(&self.samples[term])));
        let fitted = sum.bounds(OVERSTATEMENT * (a + b));
        if fitted.width() < own.width() { fitted } else { own }
    }

    fn overstates(&self, node: usize, own: Bounds) -> bool {
        let seen = Extremes::of(&self.samples[node]);
        own.width().is_finite() && own.width() > OVERSTATEMENT * seen.range() + LARGEST_RIPPLE * seen.max_norm()
    }

    /// Gives `visit` the panels between two ends in order. It breaks where the function is not valid.
    pub fn panels(
        &mut self,
        ends: [f64; 2],
        visit: &mut dyn FnMut([f64; 2], Polynomial) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let span = Span { ends, offset: self.offset, tolerance: TOLERANCE };
        let mut pending = vec![ends];
        while let Some(panel) = pending.pop() {
            match span.fit(&self.sample(panel), panel, self) {
                Fit::Found(polynomial) => visit(panel, polynomial)?,
                Fit::Split(halves) => pending.extend(halves),
                Fit::NotFinite => return ControlFlow::Break(()),
            }
        }
        ControlFlow::Continue(())
    }

    /// NaN where it has none.
    pub fn integral(&mut self, from: f64, to: f64) -> f64 {
        if from == to || !(to - from).is_finite() {
            return 0.0 * (to - from);
        }
        let (mut sum, mut count) = (0.0, 0);
        let outcome = self.panels([from, to], &mut |[from, to], polynomial| {
            sum += (to - from) * polynomial.mean();
            count += 1;
            if count < MOST_PANELS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        if outcome.is_break() { f64::NAN } else { sum }
    }
}

impl Insight for Curve<'_> {
    /// A running error bound: each operation may be off by a unit in the last place.
    fn noise(&self) -> f64 {
        let rounded = |node: usize, own: Bounds| match self.program.nodes[node] {
            Node::Number(_) => own,
            _ => own.map(|value| value * (1.0 - f64::EPSILON)).join(own.map(|value| value * (1.0 + f64::EPSILON))),
        };
        let points = sample_points(self.panel);
        let at = |k: usize| self.bounds(Bounds::point(points[k]), rounded).last().map_or(0.0, |own| own.width());
        let [a, b] = NOISE_SAMPLES.map(at);
        Some(a.min(b)).filter(|noise| noise.is_finite()).unwrap_or(0.0)
    }

    fn may_hide(&self) -> bool {
        let [from, to] = self.panel;
        let bounds = self.bounds(Bounds::between(from, to), |node, own| self.tightened(node, own));
        self.program.nodes.iter().enumerate().any(|(index, node)| match *node {
            Node::Lookup(table, argument) => self.program.tables[table].rows_within(bounds[argument]) > 1,
            _ => self.overstates(index, bounds[index]),
        })
    }
}
