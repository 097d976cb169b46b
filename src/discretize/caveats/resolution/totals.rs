//! Measures by how much the samples misplace the jumps of a field, as a share of its total.
//!
//! Each sample stands for a cell, a step or the volume round a node. Where a jump parts a point from its sample, the
//! scheme has the wrong value. That difference is integrated by stratified Monte Carlo: interval bounds cut the domain
//! into boxes that close in on the jumps, and points are drawn in each until the answer is clear. Smooth changes do not
//! count, since their error is that of any scheme, and falls as it should.

use super::boxes::{Stratum, stratify};
use super::integrand::Integrand;
use crate::discretize::caveats::probe::jump;
use crate::discretize::caveats::sampling::scrambled;
use crate::problem::formula::TIME;

/// A total that is wrong by this share gets a warning.
const NOTABLE_ERROR: f64 = 0.02;
/// An error must be this many standard deviations, so that chance never gives a warning.
const CERTAIN: f64 = 5.0;
/// Within this many of them, an error may still be on either side of the notable one.
const LIKELY: f64 = 3.0;
/// A notable error is measured to this share of itself, if the budget lasts.
const PRECISION: f64 = 0.03;
/// The points of a round, over all boxes. Each gets at least two.
const POINTS: usize = 256;

/// In the units of the field times those of its domain.
#[derive(Clone, Copy, Default)]
pub(super) struct Total {
    /// What the samples have too much.
    error: f64,
    variance: f64,
    /// The integral of the magnitude of the field, above its baseline.
    size: f64,
}

impl Total {
    pub fn plus(self, other: Self) -> Self {
        Self { error: self.error + other.error, variance: self.variance + other.variance, size: self.size + other.size }
    }

    pub fn relative_error(self) -> f64 {
        self.error / self.size
    }

    pub fn is_wrong(self) -> bool {
        self.size > 0.0 && self.error.abs() > (NOTABLE_ERROR * self.size).max(CERTAIN * self.variance.sqrt())
    }

    pub fn is_right(self) -> bool {
        self.error.abs() + LIKELY * self.variance.sqrt() <= NOTABLE_ERROR * self.size
    }

    fn is_precise(self) -> bool {
        self.variance.sqrt() <= PRECISION * self.error.abs()
    }
}

/// Over the points that were drawn in one box.
#[derive(Clone, Default)]
struct Sums {
    errors: f64,
    squares: f64,
    sizes: f64,
    heaviest: f64,
}

struct Draw {
    weight: f64,
    value: f64,
    error: f64,
}

/// Unless it `wants_figure`, it stops once the verdict is clear. A field without finite bounds has no total.
pub(super) fn measure(integrand: &Integrand, wants_figure: bool) -> Option<Total> {
    if integrand.samples().lines[TIME].is_chosen && !(0..TIME).any(|axis| integrand.is_snapped(axis)) {
        return Some(Total::default());
    }
    let strata = stratify(integrand)?;
    let per_round = POINTS.div_ceil(strata.len()).max(2);
    let mut sums = vec![Sums::default(); strata.len()];
    let mut baseline = None;
    let mut total = None;
    let mut drawn = 0;
    for rounds in 1.. {
        let mut draws = Vec::with_capacity(strata.len() * per_round);
        for stratum in &strata {
            draws.extend((drawn..drawn + per_round).map(|number| draw(integrand, stratum, number)));
            drawn += per_round;
        }
        if integrand.budget().is_spent() {
            break;
        }
        let baseline =
            *baseline.get_or_insert_with(|| integrand.baseline(draws.iter().map(|draw| [draw.value, draw.weight])));
        let count = (rounds * per_round) as f64;
        let mut estimate = Total::default();
        for ((stratum, sums), draws) in strata.iter().zip(&mut sums).zip(draws.chunks(per_round)) {
            draws.iter().for_each(|draw| sums.add(draw, baseline));
            estimate = estimate.plus(sums.total(count, stratum.spread));
        }
        if estimate.error.abs() <= integrand.ordinary_error() {
            estimate.error = 0.0;
        }
        total = Some(estimate);
        if estimate.is_right() || estimate.is_precise() || estimate.is_wrong() && !wants_figure {
            break;
        }
    }
    total
}

impl Sums {
    fn add(&mut self, &Draw { weight, value, error }: &Draw, baseline: f64) {
        self.errors += weight * error;
        self.squares += (weight * error).powi(2);
        self.sizes += weight * (value - baseline).abs();
        self.heaviest = self.heaviest.max(weight);
    }

    /// Of so many points, in a box where the field has this spread.
    fn total(&self, count: f64, spread: f64) -> Total {
        let error = self.errors / count;
        // As if one more point had met the largest jump that the box can hold, since all may have missed it.
        let squares = self.squares + (self.heaviest * spread).powi(2);
        Total { error, variance: (squares / count - error * error).max(0.0) / count, size: self.sizes / count }
    }
}

fn draw(integrand: &Integrand, stratum: &Stratum, number: usize) -> Draw {
    let lines = &integrand.samples().lines;
    let point = std::array::from_fn(|axis| lines[axis].within(stratum.region[axis], scrambled(4 * number + axis)));
    let sample = integrand.sample_for(point);
    let weight = stratum.volume * integrand.density(point);
    let value = integrand.value(point);
    if weight == 0.0 || !value.is_finite() {
        return Draw { weight: 0.0, value: 0.0, error: 0.0 };
    }
    // The sample of a periodic axis's last half cell is at its other end.
    let is_apart = point.iter().zip(sample).any(|(own, sampled)| (own - sampled).abs() > 1.0);
    let error =
        if is_apart { Some(integrand.value(sample) - value) } else { jump(|at| integrand.value(at), point, sample) };
    Draw { weight, value, error: error.filter(|error| error.is_finite()).unwrap_or(0.0) }
}
