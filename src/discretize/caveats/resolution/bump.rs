//! Measures a peak or a dip along each axis, and judges whether the samples represent it.

use crate::discretize::caveats::probe::Probe;
use crate::discretize::caveats::sampling::{Line, Point};
use crate::problem::formula::{Bounds, TIME};

/// How many cells a feature is followed to each side. Much less would make a narrow peak of a ramp that ends in a jump.
const REACH: f64 = 5.0;
/// Shares of that reach at which to look for a feature's foot. They are uneven, so that no period hides from all.
const LOOKS: [f64; 9] = [0.027, 0.067, 0.113, 0.193, 0.287, 0.409, 0.571, 0.773, 1.0];
/// In cells, at half height. The samples of a Gaussian this wide err by a tenth in its area.
const LEAST_WIDTH: f64 = 0.9;
/// Those of one this wide err by 2%. A feature with sharp edges is judged by its total instead.
const LEAST_SMOOTH_WIDTH: f64 = 1.14;
/// The share of a feature's height that some sample must reach. The zeros of a wave reach a half.
const LEAST_SEEN: f64 = 0.6;
/// A feature is sharp-edged if it keeps this share of its width at this share of its height.
const SHARP: f64 = 0.9;
/// The error allowed in the area of a sharp-edged feature.
const AREA_ERROR: f64 = 0.25;
/// An edge is located to this share of its distance.
const EDGE_PRECISION: f64 = 1e-3;
/// Enough halvings to come from the reach down to rounding.
const MAX_HALVINGS: usize = 64;
/// Relative to its coordinate, a feature this narrow is a single number, as in `x == 0.3`. It means its sample.
const POINT_WIDTH: f64 = 8.0 * f64::EPSILON;

/// Which features count where an end of the axis cuts them off.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum AtEnds {
    Any,
    /// Only those that lead away from zero. Data that rise quickly from less are as good as a jump.
    Excess,
}

/// How wide a feature is along one axis, at half height.
#[derive(Clone, Copy)]
pub(super) struct Width {
    pub axis: usize,
    /// In the units of the axis.
    pub length: f64,
    /// In cells or steps.
    pub samples: f64,
}

/// A feature that is too narrow.
pub(super) struct Bump {
    pub centre: Point,
    /// Along each axis on which it is, and so at least one.
    pub widths: Vec<Width>,
    /// The axes on which the centre means something.
    pub varies: [bool; 4],
}

impl Bump {
    /// The peak or dip of `level` at `point`, if it is higher than `least_height` and the samples misrepresent it.
    pub fn narrow_at(
        level: &dyn Fn(Point) -> f64,
        probe: &Probe,
        point: Point,
        least_height: f64,
        at_ends: AtEnds,
    ) -> Option<Self> {
        let varies = std::array::from_fn(|axis| probe.varies_along(axis));
        let axes = || (0..=TIME).filter(|&axis| varies[axis]);
        let narrow = |axis: usize, sign: f64| {
            let profile = |axis, point| Profile { level, sign, point, axis, line: &probe.samples.lines[axis] };
            let measure = |point| {
                // On a face, `x < 1e-9` picks out a neighbouring face.
                let is_rim = probe.samples.is_face() && axis != TIME;
                let counts_at_ends = !is_rim && (at_ends == AtEnds::Any || sign * level(point) > 0.0);
                profile(axis, point).narrow_cut(least_height, counts_at_ends)
            };
            let half_height = measure(point)?.level;
            // A line that grazes a broad shape also has a short cut, but not once it has moved inwards.
            let mut centre = point;
            for other in axes().filter(|&other| other != axis) {
                centre[other] = profile(other, centre).cut(half_height).middle();
            }
            let cut = measure(centre)?;
            centre[axis] = cut.middle();
            let length = cut.positions.map(|position| probe.samples.lines[axis].coordinate(position)).width();
            Some((centre, Width { axis, length, samples: cut.positions.width() }))
        };
        let sampled = axes().filter(|&axis| !probe.samples.lines[axis].is_chosen);
        let (centres, widths): (Vec<Point>, _) =
            sampled.filter_map(|axis| narrow(axis, 1.0).or_else(|| narrow(axis, -1.0))).unzip();
        let bump = centres.first().map(|&centre| Self { centre, widths, varies });
        // Values are missing from a measurement that ran out of budget.
        bump.filter(|_| !probe.budget.is_spent())
    }
}

/// `sign` times a function, on the line through `point` along `axis`.
struct Profile<'a> {
    level: &'a dyn Fn(Point) -> f64,
    sign: f64,
    point: Point,
    axis: usize,
    line: &'a Line,
}

/// The positions round a profile's point at which it stays above a level.
struct Cut {
    level: f64,
    positions: Bounds,
}

impl Cut {
    fn middle(&self) -> f64 {
        self.positions.low + self.positions.width() / 2.0
    }
}

impl Profile<'_> {
    fn at(&self, position: f64) -> f64 {
        let mut point = self.point;
        point[self.axis] = position;
        self.sign * (self.level)(point)
    }

    fn looks(&self, direction: f64) -> [f64; LOOKS.len()] {
        let Bounds { low, high } = self.line.extent;
        LOOKS.map(|share| (self.point[self.axis] + direction * share * REACH).clamp(low, high))
    }

    /// The lowest value on one side.
    fn foot(&self, direction: f64) -> f64 {
        self.looks(direction).into_iter().map(|position| self.at(position)).fold(f64::INFINITY, f64::min)
    }

    /// The last position above `level` on one side, or the end of the reach.
    fn edge(&self, direction: f64, level: f64) -> f64 {
        let origin = self.point[self.axis];
        let mut inside = origin;
        for mut outside in self.looks(direction) {
            if self.at(outside) >= level {
                inside = outside;
                continue;
            }
            for _ in 0..MAX_HALVINGS {
                let middle = inside.midpoint(outside);
                if (outside - inside).abs() <= EDGE_PRECISION * (inside - origin).abs() {
                    break;
                } else if self.at(middle) >= level {
                    inside = middle;
                } else {
                    outside = middle;
                }
            }
            break;
        }
        inside
    }

    fn cut(&self, level: f64) -> Cut {
        Cut { level, positions: Bounds { low: self.edge(-1.0, level), high: self.edge(1.0, level) } }
    }

    /// The cut at half height, if there is a peak that the samples misrepresent.
    fn narrow_cut(&self, least_height: f64, counts_at_ends: bool) -> Option<Cut> {
        let origin = self.point[self.axis];
        let extent = self.line.extent;
        let top = self.at(origin);
        let is_foot = |foot: f64| (top - foot).is_finite() && top - foot > least_height;
        let (before, after) = (self.foot(-1.0), self.foot(1.0));
        let foot = match (is_foot(before), is_foot(after)) {
            (true, true) => before.max(after),
            (false, true) if counts_at_ends && origin - extent.low < LEAST_WIDTH => after,
            (true, false) if counts_at_ends && extent.high - origin < LEAST_WIDTH => before,
            _ => return None,
        };
        let level = |share: f64| foot + share * (top - foot);
        let cut = self.cut(level(0.5));
        let coordinates = cut.positions.map(|position| self.line.coordinate(position));
        let width = cut.positions.width();
        if coordinates.width() <= POINT_WIDTH * coordinates.high.abs() || width <= POINT_WIDTH {
            return None;
        }
        // An end of the domain cuts a feature in half.
        if cut.positions.low == extent.low || cut.positions.high == extent.high {
            return (2.0 * width < LEAST_WIDTH).then_some(cut);
        }
        let is_sharp = || self.cut(level(SHARP)).positions.width() > SHARP * width;
        if width < LEAST_WIDTH || width < LEAST_SMOOTH_WIDTH && !is_sharp() {
            return Some(cut);
        }
        let samples = self.line.samples_near(cut.positions).map(|index| self.line.sample(index));
        let near = samples.filter(|position| (position - cut.middle()).abs() <= width * (0.5 + 2.0 * EDGE_PRECISION));
        let seen: Vec<f64> = near.map(|position| self.at(position)).filter(|&value| value >= cut.level).collect();
        let is_missed = seen.iter().all(|&value| value < level(LEAST_SEEN));
        let is_misweighted = (seen.len() as f64 - width).abs() > AREA_ERROR * width && is_sharp();
        (is_missed || is_misweighted).then_some(cut)
    }
}
