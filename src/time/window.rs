//! Steps, and runs of them that are solved at once.

use std::ops::Range;

use super::Scheme;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// The steps of the run before it.
    pub index: usize,
    pub start: f64,
    /// Its length after the start, but for rounding.
    pub end: f64,
    /// Its data are sampled this much early, so that a jump at its end belongs to the next step.
    pub margin: f64,
    pub scheme: Scheme,
}

impl Step {
    pub fn new(index: usize, start: f64, scheme: Scheme) -> Self {
        Self { index, start, end: start + scheme.step, margin: 0.0, scheme }
    }

    /// Where it takes its sources and its coefficients.
    pub fn sample_time(self) -> f64 {
        self.start + self.scheme.theta * self.scheme.step - self.margin
    }

    /// Where it takes the held values of the frames before and after it.
    pub fn sampled_ends(self) -> [f64; 2] {
        [(self.start - self.margin).max(0.0), self.end - self.margin]
    }
}

/// Equal steps of one scheme. The fields are as for a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    pub first: usize,
    pub steps: usize,
    pub start: f64,
    pub end: f64,
    pub margin: f64,
    pub scheme: Scheme,
}

impl Window {
    /// So many steps like the first.
    pub fn of(Step { index, start, margin, scheme, .. }: Step, steps: usize) -> Self {
        Self { first: index, steps, start, end: start + steps as f64 * scheme.step, margin, scheme }
    }

    /// Those of its steps in the run.
    pub fn indices(self) -> Range<usize> {
        self.first..self.first + self.steps
    }

    pub fn last_step(self) -> Step {
        self.step(self.steps - 1)
    }

    fn position_after(self, steps: usize) -> f64 {
        if steps == self.steps { self.end } else { self.start + steps as f64 * self.scheme.step }
    }

    /// `offset` counts from its own first step.
    pub fn step(self, offset: usize) -> Step {
        let (start, end) = (self.position_after(offset), self.position_after(offset + 1));
        Step { index: self.first + offset, start, end, margin: self.margin, scheme: self.scheme }
    }

    pub fn iter(self) -> impl Iterator<Item = Step> {
        (0..self.steps).map(move |offset| self.step(offset))
    }

    /// Some of its steps, as a window of their own.
    pub fn part(self, offsets: Range<usize>) -> Self {
        Self { end: self.position_after(offsets.end), ..Self::of(self.step(offsets.start), offsets.len()) }
    }
}

impl From<Step> for Window {
    fn from(step: Step) -> Self {
        Self { end: step.end, ..Self::of(step, 1) }
    }
}
