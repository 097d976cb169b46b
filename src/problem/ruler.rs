//! The divisions of an interval. Equal ones fall on the decimals that people type.

use std::sync::Arc;

/// The largest power of ten that f64 holds exactly.
const MAX_DECIMALS: usize = 22;
/// With more digits than this, an end is a computed number such as π, and not a typed one.
const MAX_DIGITS: f64 = 1e15;
/// Whole ends up to this size cannot overflow when they are multiplied by a count.
const MAX_WHOLE: f64 = 1e100;

/// Maps a position, counted in intervals, to a coordinate.
///
/// Decimal ends are scaled to whole numbers. A coordinate is then one quotient of exact numbers, so it rounds just as
/// its own decimal does when a formula is read, and `x == 0.35` finds its node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ruler {
    start: f64,
    end: f64,
    intervals: f64,
    /// The power of ten that makes both ends whole, with the ends times it.
    whole: Option<WholeEnds>,
    /// Where the divisions are not equal.
    nodes: Option<Arc<[f64]>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct WholeEnds {
    scale: f64,
    start: f64,
    end: f64,
}

impl WholeEnds {
    fn find(start: f64, end: f64) -> Option<Self> {
        let size = start.abs().max(end.abs());
        std::iter::successors(Some(1.0), |scale| Some(scale * 10.0))
            .take(MAX_DECIMALS + 1)
            .take_while(|&scale| size * scale < if scale == 1.0 { MAX_WHOLE } else { MAX_DIGITS })
            .map(|scale| Self { scale, start: (start * scale).round(), end: (end * scale).round() })
            .find(|whole| whole.start / whole.scale == start && whole.end / whole.scale == end)
    }
}

impl Ruler {
    pub fn new(start: f64, end: f64, intervals: usize) -> Self {
        Self { start, end, intervals: intervals as f64, whole: WholeEnds::find(start, end), nodes: None }
    }

    /// Through at least two rising nodes, and linear between them.
    pub fn through(nodes: Vec<f64>) -> Self {
        let intervals = nodes.len() - 1;
        let equal = Self::new(nodes[0], nodes[intervals], intervals);
        Self { nodes: Some(nodes.into()), ..equal }
    }

    pub fn is_equal(&self) -> bool {
        self.nodes.is_none()
    }

    /// Of one interval.
    pub fn width(&self, interval: usize) -> f64 {
        match &self.nodes {
            Some(nodes) => nodes[interval + 1] - nodes[interval],
            None => (self.end - self.start) / self.intervals,
        }
    }

    /// The interval that holds a coordinate, and the share of it that lies below.
    pub fn locate(&self, coordinate: f64) -> (usize, f64) {
        let interval = match &self.nodes {
            Some(nodes) => nodes.partition_point(|&node| node <= coordinate).saturating_sub(1),
            None => ((coordinate - self.start) / self.width(0)) as usize,
        };
        let interval = interval.min(self.intervals as usize - 1);
        let [low, high] = [interval, interval + 1].map(|node| self.at(node as f64));
        (interval, ((coordinate - low) / (high - low)).clamp(0.0, 1.0))
    }

    pub fn nodes(&self) -> Vec<f64> {
        (0..=self.intervals as usize).map(|index| self.at(index as f64)).collect()
    }

    pub fn intervals(&self) -> f64 {
        self.intervals
    }

    /// The position may be a fraction. Both ends are exact.
    pub fn at(&self, position: f64) -> f64 {
        match (&self.nodes, self.whole) {
            _ if position == 0.0 => self.start,
            _ if position == self.intervals => self.end,
            (Some(nodes), _) => {
                let interval = (position as usize).min(nodes.len() - 2);
                nodes[interval] + (position - interval as f64) * self.width(interval)
            }
            (_, Some(WholeEnds { scale, start, end })) => {
                (start * self.intervals + (end - start) * position) / (scale * self.intervals)
            }
            (None, None) => self.start + (self.end - self.start) * (position / self.intervals),
        }
    }
}
