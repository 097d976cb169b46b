//! Steps, and runs of them that are solved at once.

use std::ops::Range;

use super::Scheme;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// The steps of the run before it.
    pub index: usize,
    pub start: f64,
    pub scheme: Scheme,
}

impl Step {
    pub fn end(self) -> f64 {
        self.start + self.scheme.step
    }

    /// Where it takes its sources and its coefficients.
    pub fn sample_time(self) -> f64 {
        self.start + self.scheme.theta * self.scheme.step
    }
}

/// Equal steps of one scheme.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    /// The steps of the run before it.
    pub first: usize,
    pub steps: usize,
    pub start: f64,
    pub scheme: Scheme,
}

impl Window {
    /// Those of its steps in the run.
    pub fn indices(self) -> Range<usize> {
        self.first..self.first + self.steps
    }

    pub fn last_step(self) -> Step {
        self.step(self.steps - 1)
    }

    /// `offset` counts from its own first step.
    pub fn step(self, offset: usize) -> Step {
        Step { index: self.first + offset, start: self.start + offset as f64 * self.scheme.step, scheme: self.scheme }
    }

    pub fn iter(self) -> impl Iterator<Item = Step> {
        (0..self.steps).map(move |offset| self.step(offset))
    }

    /// Some of its steps, as a window of their own.
    pub fn part(self, offsets: Range<usize>) -> Self {
        let Step { index, start, scheme } = self.step(offsets.start);
        Self { first: index, steps: offsets.len(), start, scheme }
    }
}

impl From<Step> for Window {
    fn from(Step { index, start, scheme }: Step) -> Self {
        Self { first: index, steps: 1, start, scheme }
    }
}
