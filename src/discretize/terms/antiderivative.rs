//! The integral of a function of u, as a table of polynomial panels: a capacity's enthalpy, or a conductivity's
//! Kirchhoff transform.
//!
//! Steps and edges take differences of one antiderivative, so they add up exactly, whatever they jump over.

use std::ops::{ControlFlow, Range};

use super::chebyshev::{DEGREE, MOST_PANELS, Polynomial, SAMPLES};
use super::curve::Curve;
use crate::problem::formula::Bounds;
use crate::simd::vectorized;

/// The numbers of a panel, as [`Antiderivative::numbers`] lists them.
pub(crate) const PANEL_NUMBERS: usize = 4 + SAMPLES;
/// The spans grow by this factor, from the least to the greatest distance from the offset. That suits any units.
const GROWTH: f64 = 4.0;
const NEAREST: f64 = 1e-100;
const FARTHEST: f64 = 1e100;
/// The first span has this share of an offset.
const FIRST_SHARE: f64 = 1e-3;
/// Where the function is not valid at the offset, distances that grow by this factor are tried.
const SEARCH_GROWTH: f64 = 1.05;
/// Neighbouring sites mostly share a panel, and then so many take a few vector instructions.
const RUN: usize = 8;

/// It is expanded about its end nearer to the offset, so that a tiny unknown keeps its digits.
struct Panel {
    origin: f64,
    /// The reciprocal of the way to its other end, with a sign.
    per_width: f64,
    /// The antiderivative at the origin.
    base: f64,
    /// Of its rise from there, in powers of the position from 0 to 1, from the first on.
    powers: [f64; SAMPLES],
}

impl Panel {
    fn new([from, to]: [f64; 2], polynomial: Polynomial, base: f64) -> Self {
        let (width, powers) = (to - from, polynomial.powers());
        let powers = std::array::from_fn(|power| width * powers[power] / (power + 1) as f64);
        Self { origin: from, per_width: width.recip(), base, powers }
    }

    /// It goes on for ever with this derivative.
    fn straight(origin: f64, base: f64, derivative: f64) -> Self {
        let powers = std::array::from_fn(|power| if power == 0 { derivative } else { 0.0 });
        Self { origin, per_width: 1.0, base, powers }
    }
}

/// The rise and the derivative at each argument, in the panel of its lane.
#[inline(always)]
fn horner<'a, const N: usize>(x: [f64; N], panel: impl Fn(usize) -> &'a Panel) -> [[f64; N]; 2] {
    let [mut position, mut quotient, mut derivative] = [[0.0; N]; 3];
    for lane in 0..N {
        position[lane] = (x[lane] - panel(lane).origin) * panel(lane).per_width;
        quotient[lane] = panel(lane).powers[DEGREE];
        derivative[lane] = quotient[lane];
    }
    for power in (0..DEGREE).rev() {
        for lane in 0..N {
            quotient[lane] = quotient[lane] * position[lane] + panel(lane).powers[power];
            derivative[lane] = derivative[lane] * position[lane] + quotient[lane];
        }
    }
    for lane in 0..N {
        quotient[lane] *= position[lane];
        derivative[lane] *= panel(lane).per_width;
    }
    [quotient, derivative]
}

/// The antiderivative at some arguments. It has two parts, so that a difference within a panel keeps its digits. The
/// lists may be a little longer than the arguments.
#[derive(Default)]
pub(super) struct Values {
    pub bases: Vec<f64>,
    pub rises: Vec<f64>,
    pub derivatives: Vec<f64>,
}

/// Beyond where its function is valid, it goes on in a straight line.
pub(crate) struct Antiderivative {
    panels: Vec<Panel>,
    /// Where each panel but the first starts.
    joints: Vec<f64>,
}

/// An argument near zero beside which the function is valid.
fn start_of(curve: &mut Curve, first_span: f64) -> f64 {
    if [0.0, first_span, -first_span].into_iter().any(|x| curve.is_valid_at(x)) {
        return 0.0;
    }
    let distances = std::iter::successors(Some(first_span), |distance| Some(SEARCH_GROWTH * distance));
    let mut tried = distances.take_while(|&distance| distance < FARTHEST).flat_map(|distance| [distance, -distance]);
    tried.find(|&x| curve.is_valid_at(x)).unwrap_or(FARTHEST)
}

/// The panels from `start` outwards, each with its end nearer to that. The last is straight.
fn side(curve: &mut Curve, start: f64, first_span: f64) -> Vec<Panel> {
    let mut panels = Vec::new();
    let mut beyond =
        Panel::straight(start, 0.0, Some(curve.at(start)).filter(|_| curve.is_valid_at(start)).unwrap_or(0.0));
    let mut visit = |ends: [f64; 2], polynomial| {
        let panel = Panel::new(ends, polynomial, beyond.base);
        let [[rise], [derivative]] = horner([ends[1]], |_| &panel);
        if !(panel.base + rise + derivative).is_finite() || panels.len() == MOST_PANELS {
            return ControlFlow::Break(());
        }
        beyond = Panel::straight(ends[1], panel.base + rise, derivative);
        panels.push(panel);
        ControlFlow::Continue(())
    };
    let next = |&[_, end]: &[f64; 2]| (end.abs() < FARTHEST).then_some([end, GROWTH * end]);
    let mut spans = std::iter::successors(Some([0.0, first_span]), next);
    _ = spans.try_for_each(|span| curve.panels(span.map(|distance| start + distance), &mut visit));
    panels.push(beyond);
    panels
}

impl Antiderivative {
    pub(super) fn new(curve: &mut Curve) -> Self {
        let first_span = |u: f64| NEAREST.max(FIRST_SHARE * u.abs());
        let start = start_of(curve, first_span(curve.offset));
        let first_span = first_span(curve.offset.abs() + start.abs());
        let [mut panels, above] = [-first_span, first_span].map(|span| side(curve, start, span));
        panels.reverse();
        let joints = panels.iter().chain(&above[1..]).map(|panel| panel.origin).collect();
        panels.extend(above);
        Self { panels, joints }
    }

    /// The arguments for which its function is valid.
    pub fn domain(&self) -> Bounds {
        Bounds::between(self.joints[0], self.joints[self.joints.len() - 1])
    }

    /// The arguments that a panel takes.
    #[inline(always)]
    fn reach(&self, index: usize) -> Range<f64> {
        let low = index.checked_sub(1).map_or(f64::NEG_INFINITY, |below| self.joints[below]);
        low..self.joints.get(index).copied().unwrap_or(f64::INFINITY)
    }

    /// The index of the panel with x, which is likely to be at or beside `near`.
    #[inline(always)]
    fn find(&self, x: f64, near: usize) -> usize {
        let Range { start, end } = self.reach(near);
        let beside = (near + usize::from(x >= end) - usize::from(x < start)).min(self.joints.len());
        if self.reach(beside).contains(&x) { beside } else { self.joints.partition_point(|&joint| joint <= x) }
    }

    pub(super) fn evaluate(&self, arguments: &[f64], Values { bases, rises, derivatives }: &mut Values) {
        let padded = arguments.len().next_multiple_of(RUN);
        let [bases, rises, derivatives] = [bases, rises, derivatives].map(|values| {
            values.resize(padded, 0.0);
            values.as_chunks_mut::<RUN>().0
        });
        let mut index = 0;
        vectorized(
            #[inline(always)]
            || {
                for (number, run) in arguments.chunks(RUN).enumerate() {
                    let mut x = [run[0]; RUN];
                    match run.first_chunk() {
                        Some(&whole) => x = whole,
                        None => x[..run.len()].copy_from_slice(run),
                    }
                    index = self.find(x[0], index);
                    let Range { start, end } = self.reach(index);
                    let mut panels = [&self.panels[index]; RUN];
                    [rises[number], derivatives[number]] =
                        if x.iter().fold(true, |all, &x| all & (start <= x) & (x < end)) {
                            bases[number] = [panels[0].base; RUN];
                            horner(
                                x,
                                #[inline(always)]
                                |_| panels[0],
                            )
                        } else {
                            for lane in 0..RUN {
                                index = self.find(x[lane], index);
                                panels[lane] = &self.panels[index];
                                bases[number][lane] = panels[lane].base;
                            }
                            horner(
                                x,
                                #[inline(always)]
                                |lane| panels[lane],
                            )
                        };
                }
            },
        );
    }

    /// For each panel its lower end, its origin, the reciprocal of its width, its base and its powers. The first
    /// panel's lower end is not used.
    pub fn numbers(&self) -> Vec<f64> {
        let of_panel = |(panel, low): (&Panel, f64)| {
            [low, panel.origin, panel.per_width, panel.base].into_iter().chain(panel.powers)
        };
        self.panels.iter().zip([0.0].into_iter().chain(self.joints.iter().copied())).flat_map(of_panel).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::Table;
    use crate::problem::formula::{Program, Scope};

    fn program(text: &str) -> Program {
        let mut scope = Scope::default();
        scope.define_table("spike", Table::new(&[[612.0, 0.0], [612.125, 4.0], [612.25, 0.0]]).unwrap()).unwrap();
        scope.define_table("H", Table::new(&[[0.0, 0.0], [622.0, 4e7], [624.0, 2e8], [2e3, 3e8]]).unwrap()).unwrap();
        let formula = scope.parse(text).unwrap();
        formula.graph.program(formula.root)
    }

    /// The integral, and the function at its upper end.
    fn between(table: &Antiderivative, from: f64, to: f64) -> [f64; 2] {
        let mut values = Values::default();
        table.evaluate(&[from, to], &mut values);
        [(values.bases[1] - values.bases[0]) + (values.rises[1] - values.rises[0]), values.derivatives[1]]
    }

    #[test]
    fn narrow_peaks_are_found_and_integrated() {
        let cases = [
            ("2 + 50 * exp(-((u - 700.3) / 1e-3)^2)", 1400.0 + 0.05 * PI.sqrt()),
            ("u + if(abs(u - 431) < 0.005, 100, 0)", 455_001.0),
            ("u + 100 * (u > 431) * (u < 431.01)", 455_001.0),
            ("1 + 50 * (tanh((u - 431) / 1e-4) - tanh((u - 431.01) / 1e-4))", 701.0),
            ("u + spike(u)", 455_000.5),
            ("1e6 / u^2 + sqrt(u - 100)", 1e6 / 300.0 - 1e3 + (900f64.powf(1.5) - 200f64.powf(1.5)) / 1.5),
        ];
        for (text, expected) in cases {
            let program = program(text);
            let mut curve = Curve::new(&program, Vec::new(), 350.0);
            let table = Antiderivative::new(&mut curve);
            for found in [between(&table, -50.0, 650.0)[0], curve.integral(-50.0, 650.0)] {
                assert!((found / expected - 1.0).abs() < 1e-11, "{text}: {found}");
            }
            assert!((between(&table, -1e-40, 0.0)[0] / 1e-40 / curve.at(0.0) - 1.0).abs() < 1e-11, "{text}");
            assert!((between(&table, 0.0, 350.3)[1] / curve.at(350.3) - 1.0).abs() < 1e-6, "{text}");
        }
    }

    #[test]
    fn the_rounding_of_a_formula_does_not_end_its_table() {
        let cases = [
            ("(H(u + 1e-3) - H(u - 1e-3)) / 2e-3", 2e8 + 1e8 * 376.0 / 1376.0 - 4e7 * 300.0 / 622.0),
            ("1 + tanh(u - 900)", 200.0),
            ("u^2 - 800*u + 160000", (600f64.powi(3) + 100f64.powi(3)) / 3.0),
        ];
        for (text, expected) in cases {
            let program = program(text);
            let mut curve = Curve::new(&program, Vec::new(), 350.0);
            curve.ends_at_zero = true;
            let table = Antiderivative::new(&mut curve);
            assert!(table.domain().high >= 1e30 && table.panels.len() < 5000, "{text}: {}", table.panels.len());
            assert!((between(&table, -50.0, 650.0)[0] / expected - 1.0).abs() < 1e-9, "{text}");
        }
    }

    #[test]
    fn a_table_covers_where_its_function_is_valid() {
        for (text, low, integral) in
            [("1 / sqrt(u)", 0.0, 60.0), ("u - 500", 500.0, 8e4), ("sqrt(u - 800)", 800.0, 2e3 / 3.0)]
        {
            let program = program(text);
            let mut curve = Curve::new(&program, Vec::new(), 0.0);
            curve.ends_at_zero = true;
            let table = Antiderivative::new(&mut curve);
            assert!((table.domain().low - low).abs() < 1e-6, "{text}");
            assert!((between(&table, low, 900.0)[0] / integral - 1.0).abs() < 1e-9, "{text}");
        }
    }
}
