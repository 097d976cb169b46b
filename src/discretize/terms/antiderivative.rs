//! The integral of a capacity over u, in polynomial panels that find its narrowest peak.
//!
//! A step stores the difference of one antiderivative, so the steps add up exactly, whatever they jump over.

use std::f64::consts::PI;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use crate::problem::formula::{Bounds, FIRST_INPUT, Node, Program};

/// Of the polynomial through a panel's samples, which lie at Chebyshev's points, both ends included.
const DEGREE: usize = 8;
pub(super) const SAMPLES: usize = DEGREE + 1;
/// The numbers of a panel, as [`Antiderivative::numbers`] lists them.
pub(crate) const PANEL_NUMBERS: usize = 3 + DEGREE + 2;
/// The error of a panel's integral, relative to that of its own capacity over the whole span.
const TOLERANCE: f64 = 1e-13;
/// A fit must also be this near at every point, so that it stays positive beside a jump.
const LARGEST_RIPPLE: f64 = 1e-3;
/// A panel with this share of its span is not split further, and has a constant capacity.
const NARROWEST: f64 = 1e-12;
/// On each side of the offset. A long table of measurements takes about 25 for each row.
pub(super) const MOST_PANELS: usize = 50_000;
/// The spans grow by this factor, from the least to the greatest distance from the offset. That suits any units.
const GROWTH: f64 = 4.0;
const NEAREST: f64 = 1e-30;
const FARTHEST: f64 = 1e30;
/// The first span has this share of an offset.
const FIRST_SHARE: f64 = 1e-3;

/// A capacity's formula, as a function of u − offset.
pub(super) struct Curve<'a> {
    program: &'a Program,
    /// Of each node at the last sample.
    values: Vec<f64>,
    /// The range of each node over the panel's samples.
    seen: Vec<Bounds>,
    inputs: Vec<f64>,
    offset: f64,
}

/// What a panel's samples show.
pub(super) enum Fit {
    Found(Panel),
    Split([[f64; 2]; 2]),
    NotFinite,
}

/// It is expanded about its end nearer to the offset, so that a tiny unknown keeps its digits.
pub(super) struct Panel {
    origin: f64,
    /// To its other end, with a sign.
    width: f64,
    /// Of the antiderivative, in powers of the position from 0 to 1.
    powers: [f64; DEGREE + 2],
}

impl Panel {
    fn new([from, to]: [f64; 2], capacity: [f64; DEGREE + 1]) -> Self {
        let width = to - from;
        let integrated = |power: usize| if power == 0 { 0.0 } else { width * capacity[power - 1] / power as f64 };
        Self { origin: from, width, powers: std::array::from_fn(integrated) }
    }

    fn ends(&self) -> Bounds {
        Bounds::between(self.origin, self.origin + self.width)
    }

    /// The antiderivative and the capacity.
    fn at(&self, x: f64) -> [f64; 2] {
        let position = (x - self.origin) / self.width;
        let horner =
            |[value, derivative]: [f64; 2], &power: &f64| [value * position + power, derivative * position + value];
        let [value, derivative] = self.powers.iter().rev().fold([0.0; 2], horner);
        [value, derivative / self.width]
    }

    pub fn at_far_end(&self) -> f64 {
        self.powers.iter().rev().sum()
    }
}

/// The coefficients of Chebyshev's polynomials through samples at cos(πk/n).
fn chebyshev(samples: &[f64; DEGREE + 1]) -> [f64; DEGREE + 1] {
    let halved = |index: usize| if index.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
    // Without its first sample, a constant gives exact zeros.
    let mut coefficients: [f64; DEGREE + 1] = std::array::from_fn(|order| {
        let terms = (0..=DEGREE).map(|k| halved(k) * (samples[k] - samples[0]) * COSINES[order * k % (2 * DEGREE)]);
        halved(order) * 2.0 / DEGREE as f64 * terms.sum::<f64>()
    });
    coefficients[0] += samples[0];
    coefficients
}

static COSINES: LazyLock<[f64; 2 * DEGREE]> =
    LazyLock::new(|| std::array::from_fn(|k| (PI * k as f64 / DEGREE as f64).cos()));

/// Of the position s from 0 to 1, where the polynomials have the argument 2s − 1.
fn in_powers(chebyshev: [f64; DEGREE + 1]) -> [f64; DEGREE + 1] {
    let mut powers = [0.0; DEGREE + 1];
    // The recurrence starts from T₋₁, which is T₁, and T₀.
    let [mut last, mut current] =
        [[-1.0, 2.0], [1.0, 0.0]].map(|low| std::array::from_fn(|power| *low.get(power).unwrap_or(&0.0)));
    for coefficient in chebyshev {
        crate::simd::add_scaled(&mut powers, coefficient, &current);
        let raised = |power: usize| if power == 0 { 0.0 } else { current[power - 1] };
        let next: [f64; DEGREE + 1] =
            std::array::from_fn(|power| 4.0 * raised(power) - 2.0 * current[power] - last[power]);
        last = std::mem::replace(&mut current, next);
    }
    powers
}

/// Where a panel is sampled.
pub(super) fn sample_points([from, to]: [f64; 2]) -> [f64; SAMPLES] {
    std::array::from_fn(|k| from.midpoint(to) + (to - from) / 2.0 * COSINES[k])
}

impl Fit {
    /// Of the panel with these `ends` within `span`. `may_hide` says whether a feature may lie between its samples.
    pub fn of(
        samples: &[f64; SAMPLES],
        ends @ [from, to]: [f64; 2],
        span: [f64; 2],
        offset: f64,
        may_hide: impl FnOnce() -> bool,
    ) -> Self {
        let whole = (span[1] - span[0]).abs();
        let width = (to - from).abs();
        let narrowest = (NARROWEST * whole).max(16.0 * f64::EPSILON * (offset.abs() + span[1].abs()));
        let (fit, size) = (chebyshev(samples), crate::simd::max_norm(samples));
        let tail = fit[DEGREE - 1].abs() + fit[DEGREE].abs();
        let is_near = size.is_finite() && tail <= size * LARGEST_RIPPLE.min(TOLERANCE * whole / width);
        if is_near && (width <= narrowest || !may_hide()) {
            Self::Found(Panel::new(ends, in_powers(fit)))
        } else if width > narrowest {
            // The nearer half comes last, as for a stack.
            Self::Split([[from.midpoint(to), to], [from, from.midpoint(to)]])
        } else if size.is_finite() {
            let constant = |power: usize| if power == 0 { samples[DEGREE / 2] } else { 0.0 };
            Self::Found(Panel::new(ends, std::array::from_fn(constant)))
        } else {
            Self::NotFinite
        }
    }
}

impl<'a> Curve<'a> {
    pub fn new(program: &'a Program, inputs: Vec<f64>, offset: f64) -> Self {
        let len = program.nodes.len();
        Self { program, values: vec![0.0; len], seen: vec![Bounds::ZERO; len], inputs, offset }
    }

    pub fn at(&mut self, x: f64) -> f64 {
        let (inputs, u) = (&self.inputs, self.offset + x);
        self.program
            .run(|variable| variable.checked_sub(FIRST_INPUT).map_or(u, |input| inputs[input]), &mut self.values)
    }

    fn samples(&mut self, ends: [f64; 2]) -> [f64; SAMPLES] {
        let points = sample_points(ends);
        std::array::from_fn(|k| {
            let sample = self.at(points[k]);
            for (seen, &value) in self.seen.iter_mut().zip(&self.values) {
                *seen = if k == 0 { Bounds::point(value) } else { seen.join(Bounds::point(value)) };
            }
            sample
        })
    }

    /// Whether some part of it may have a feature between the last samples.
    fn may_hide(&self, [from, to]: [f64; 2]) -> bool {
        let Self { program, seen, .. } = self;
        let of_u = Bounds::between(self.offset + from, self.offset + to);
        let mut bounds = vec![Bounds::ZERO; seen.len()];
        let of_input = |input: usize| Bounds::point(self.inputs[input]);
        program.bound(|variable| variable.checked_sub(FIRST_INPUT).map_or(of_u, of_input), &mut bounds);
        program.nodes.iter().zip(seen).zip(&bounds).any(|((node, seen), own)| match *node {
            Node::Lookup(table, argument) => program.tables[table].rows_within(bounds[argument]) > 1,
            // Bounds overstate a range by a modest factor, but a missed feature by far more.
            _ => {
                own.width().is_finite() && own.width() > 4.0 * seen.width() + LARGEST_RIPPLE * seen.high.max(-seen.low)
            }
        })
    }

    /// Gives `visit` the panels of a span in order. It breaks where the capacity is not finite.
    fn panels(&mut self, span: [f64; 2], visit: &mut dyn FnMut(Panel) -> ControlFlow<()>) -> ControlFlow<()> {
        let mut pending = vec![span];
        while let Some(ends) = pending.pop() {
            match Fit::of(&self.samples(ends), ends, span, self.offset, || self.may_hide(ends)) {
                Fit::Found(panel) => visit(panel)?,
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
        let outcome = self.panels([from, to], &mut |panel| {
            sum += panel.at_far_end();
            count += 1;
            if count < MOST_PANELS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        if outcome.is_break() { f64::NAN } else { sum }
    }
}

/// It is zero at the offset, and reaches on both sides as far as the capacity is finite.
pub(crate) struct Antiderivative {
    panels: Vec<Panel>,
    /// Where each panel starts, and where the last ends.
    ends: Vec<f64>,
}

impl Antiderivative {
    pub(super) fn new(curve: &mut Curve) -> Self {
        let first = NEAREST.max(FIRST_SHARE * curve.offset.abs());
        let [mut panels, above] = [-1.0, 1.0].map(|sign: f64| {
            let mut panels = Vec::new();
            let mut reached = 0.0;
            let mut visit = |mut panel: Panel| {
                panel.powers[0] = reached;
                reached = panel.at_far_end();
                if !reached.is_finite() || panels.len() == MOST_PANELS {
                    return ControlFlow::Break(());
                }
                panels.push(panel);
                ControlFlow::Continue(())
            };
            let next = |&[_, end]: &[f64; 2]| (end.abs() < FARTHEST).then_some([end, GROWTH * end]);
            let mut spans = std::iter::successors(Some([0.0, sign * first]), next);
            _ = spans.try_for_each(|span| curve.panels(span, &mut visit));
            panels
        });
        panels.reverse();
        panels.extend(above);
        let last_end = panels.last().map_or(0.0, |panel| panel.ends().high);
        Self { ends: panels.iter().map(|panel| panel.ends().low).chain([last_end]).collect(), panels }
    }

    /// Its value and its derivative.
    pub(super) fn at(&self, x: f64) -> [f64; 2] {
        let panel = self.ends.partition_point(|&end| end <= x).checked_sub(1).and_then(|index| self.panels.get(index));
        panel.map_or([f64::NAN; 2], |panel| panel.at(x))
    }

    /// For each panel its lower end, its origin, the reciprocal of its width and its powers. Then the last end.
    pub fn numbers(&self) -> Vec<f64> {
        let of_panel =
            |panel: &Panel| [panel.ends().low, panel.origin, panel.width.recip()].into_iter().chain(panel.powers);
        self.panels.iter().flat_map(of_panel).chain(self.ends.last().copied()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Table;
    use crate::problem::formula::Scope;

    #[test]
    fn narrow_peaks_are_found_and_integrated() {
        let cases = [
            ("2 + 50 * exp(-((u - 700.3) / 1e-3)^2)", 1400.0 + 0.05 * PI.sqrt()),
            ("u + if(abs(u - 431) < 0.005, 100, 0)", 455_001.0),
            ("u + spike(u)", 455_000.5),
            ("1e6 / u^2 + sqrt(u - 100)", 1e6 / 300.0 - 1e3 + (900f64.powf(1.5) - 200f64.powf(1.5)) / 1.5),
        ];
        for (text, expected) in cases {
            let mut scope = Scope::default();
            scope.define_table("spike", Table::new(&[[612.0, 0.0], [612.125, 4.0], [612.25, 0.0]]).unwrap()).unwrap();
            let formula = scope.parse(text).unwrap();
            let program = formula.graph.program(formula.root);
            let mut curve = Curve::new(&program, Vec::new(), 350.0);
            let table = Antiderivative::new(&mut curve);
            for found in [table.at(650.0)[0] - table.at(-50.0)[0], curve.integral(-50.0, 650.0)] {
                assert!((found / expected - 1.0).abs() < 1e-11, "{text}: {found}");
            }
            assert!((table.at(-1e-40)[0] / -1e-40 / curve.at(0.0) - 1.0).abs() < 1e-11, "{text}");
            assert!((table.at(350.3)[1] / curve.at(350.3) - 1.0).abs() < 1e-6, "{text}");
        }
    }
}
