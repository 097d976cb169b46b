//! Fits a polynomial to a panel of a function, from its samples at Chebyshev's points. Adaptive integrals are made of
//! such panels.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::problem::formula::Bounds;
use crate::simd::{add_scaled, max_norm};

/// The samples include both ends.
pub(super) const DEGREE: usize = 8;
pub(super) const SAMPLES: usize = DEGREE + 1;
/// The error of a panel's integral, relative to that of its own values over the whole span. It is near rounding.
pub(super) const TOLERANCE: f64 = 1e-13;
/// A fit must also be this near at every point, so that it stays positive beside a jump.
pub(super) const LARGEST_RIPPLE: f64 = 1e-3;
/// A panel with this share of its span is not split further, and has a constant value.
const NARROWEST: f64 = 1e-12;
/// Of one integral. A long table of measurements takes about 25 for each row.
pub(super) const MOST_PANELS: usize = 50_000;

static COSINES: LazyLock<[f64; 2 * DEGREE]> =
    LazyLock::new(|| std::array::from_fn(|k| (PI * k as f64 / DEGREE as f64).cos()));

/// Where a panel is sampled.
pub(super) fn sample_points([from, to]: [f64; 2]) -> [f64; SAMPLES] {
    std::array::from_fn(|k| from.midpoint(to) + (to - from) / 2.0 * COSINES[k])
}

#[derive(Clone, Copy)]
pub(super) struct Polynomial {
    /// Of Chebyshev's polynomials.
    coefficients: [f64; SAMPLES],
    /// Their sum would round a zero there to something else.
    at_start: f64,
}

impl Polynomial {
    pub fn through(samples: &[f64; SAMPLES]) -> Self {
        let halved = |index: usize| if index.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
        let cosines = &*COSINES;
        // Without its first sample, a constant gives exact zeros.
        let rises: [f64; SAMPLES] = std::array::from_fn(|k| halved(k) * (samples[k] - samples[0]));
        let mut coefficients: [f64; SAMPLES] = std::array::from_fn(|order| {
            let terms = (0..SAMPLES).map(|k| rises[k] * cosines[order * k % (2 * DEGREE)]);
            halved(order) * 2.0 / DEGREE as f64 * terms.sum::<f64>()
        });
        coefficients[0] += samples[0];
        Self { coefficients, at_start: samples[DEGREE] }
    }

    fn constant(value: f64) -> Self {
        Self::through(&[value; SAMPLES])
    }

    /// About how far it is from the function.
    pub fn tail(&self) -> f64 {
        self.coefficients[DEGREE - 1].abs() + self.coefficients[DEGREE].abs()
    }

    /// They hold whatever lies within `margin` of it.
    pub fn bounds(&self, margin: f64) -> Bounds {
        let reach = margin + self.coefficients[1..].iter().map(|coefficient| coefficient.abs()).sum::<f64>();
        Bounds::between(self.coefficients[0] - reach, self.coefficients[0] + reach)
    }

    /// By the rule of Clenshaw and Curtis.
    pub fn mean(&self) -> f64 {
        (0..SAMPLES).step_by(2).map(|order| self.coefficients[order] / (1.0 - (order * order) as f64)).sum()
    }

    /// Of the position s from 0 to 1, where Chebyshev's polynomials have the argument 2s − 1.
    pub fn powers(&self) -> [f64; SAMPLES] {
        let mut powers = [0.0; SAMPLES];
        // The recurrence starts from T₋₁, which is T₁, and T₀.
        let [mut last, mut current] =
            [[-1.0, 2.0], [1.0, 0.0]].map(|low| std::array::from_fn(|power| *low.get(power).unwrap_or(&0.0)));
        for coefficient in self.coefficients {
            add_scaled(&mut powers, coefficient, &current);
            let raised = |power: usize| if power == 0 { 0.0 } else { current[power - 1] };
            let next: [f64; SAMPLES] =
                std::array::from_fn(|power| 4.0 * raised(power) - 2.0 * current[power] - last[power]);
            last = std::mem::replace(&mut current, next);
        }
        powers[0] = self.at_start;
        powers
    }
}

/// An interval of u − `offset` that is being cut into panels.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub ends: [f64; 2],
    pub offset: f64,
    pub tolerance: f64,
}

/// What is known of a function between its samples. Of a closure, nothing is.
pub(super) trait Insight {
    /// How far rounding moves the samples.
    fn noise(&self) -> f64 {
        0.0
    }

    /// Whether a feature may lie between them.
    fn may_hide(&self) -> bool {
        false
    }
}

impl Insight for () {}

/// What a panel's samples show.
pub(super) enum Fit {
    Found(Polynomial),
    /// The nearer half comes last, as for a stack.
    Split([[f64; 2]; 2]),
    NotFinite,
}

impl Span {
    /// Of the panel with these ends.
    pub fn fit(&self, samples: &[f64; SAMPLES], [from, to]: [f64; 2], insight: &impl Insight) -> Fit {
        let whole = (self.ends[1] - self.ends[0]).abs();
        let width = (to - from).abs();
        let narrowest = (NARROWEST * whole).max(16.0 * f64::EPSILON * (self.offset.abs() + self.ends[1].abs()));
        let (polynomial, size) = (Polynomial::through(samples), max_norm(samples));
        let allowed = size * LARGEST_RIPPLE.min(self.tolerance * whole / width);
        let is_near = size.is_finite() && (polynomial.tail() <= allowed || polynomial.tail() <= insight.noise());
        let middle = samples[DEGREE / 2];
        if is_near && (width <= narrowest || !insight.may_hide()) {
            Fit::Found(polynomial)
        } else if width > narrowest {
            Fit::Split([[from.midpoint(to), to], [from, from.midpoint(to)]])
        } else if middle.is_finite() {
            // An end may be singular, as zero is for 1/√u.
            Fit::Found(Polynomial::constant(middle))
        } else {
            Fit::NotFinite
        }
    }
}
