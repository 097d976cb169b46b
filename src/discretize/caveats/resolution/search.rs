//! Finds where a part of a formula is highest, by following its interval bounds.

use crate::discretize::caveats::probe::{Probe, Region};
use crate::discretize::caveats::sampling::Point;
use crate::problem::formula::Bounds;

/// A region is flat when its bounds span this share of those of the whole domain.
const FLAT_SHARE: f64 = 0.1;
/// Near a half, but no round number, so that a cut does not fall on the edge of a feature.
const CUT: f64 = 0.487_316_295_4;
/// The smallest share of an axis that is still cut. It is some dozens of roundings wide.
const FINEST_SHARE: f64 = 1e-14;
/// Enough to reach that share on all four axes, and to back out of some dead ends.
const MAX_CUTS: usize = 300;

struct Candidate {
    region: Region,
    bounds: Bounds,
}

/// A point where `sign` times the part is near its highest. A part with no finite bounds has none.
pub(super) fn summit(part: &Probe, sign: f64) -> Option<Point> {
    let candidate = |region: Region| Candidate { region, bounds: part.bounds(&region).map(|value| sign * value) };
    let whole = candidate(part.samples.lines.each_ref().map(|line| line.extent));
    let flat = FLAT_SHARE * whole.bounds.width();
    if !flat.is_normal() {
        return None;
    }
    // Bounds can promise more than a region holds. One that turns out to lie at the very bottom is a dead end.
    let bottom = whole.bounds.low + FLAT_SHARE * flat;
    let mut pending = vec![whole];
    for _ in (0..MAX_CUTS).take_while(|_| !part.budget.is_spent()) {
        let Candidate { region, bounds } = pending.pop()?;
        if bounds.width() <= flat {
            return Some(centre(&region));
        }
        let share = |axis: usize| region[axis].width() / part.samples.lines[axis].extent.width();
        let axes = (0..region.len()).filter(|&axis| part.varies_along(axis));
        let axis = axes.max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
        if share(axis) < FINEST_SHARE {
            continue;
        }
        let (mut lower, mut upper) = (region, region);
        lower[axis].high = region[axis].low + CUT * region[axis].width();
        upper[axis].low = lower[axis].high;
        let mut halves = [lower, upper].map(candidate);
        // Where bounds cannot choose, values must, or the search would creep along the rim of a shape for ever.
        let height = |half: &Candidate| sign * part.value(centre(&half.region));
        halves.sort_by(|a, b| {
            let by_bounds = a.bounds.high.total_cmp(&b.bounds.high).then(a.bounds.low.total_cmp(&b.bounds.low));
            by_bounds.then_with(|| height(a).total_cmp(&height(b)))
        });
        pending.extend(halves.into_iter().filter(|half| half.bounds.high > bottom));
    }
    None
}

fn centre(region: &Region) -> Point {
    region.map(|bounds| bounds.low + bounds.width() / 2.0)
}
