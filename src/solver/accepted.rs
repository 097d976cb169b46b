//! What observers see of a window that has been accepted.

use std::ops::Range;

use crate::Result;
use crate::backend::{CaputoHistory, Multistep, Oscillation, SampledWindow};
use crate::discretize::System;
use crate::plan::Configuration;
use crate::time::Step;

pub(super) struct AcceptedWindow<'a> {
    pub window: &'a SampledWindow,
    pub configuration: &'a Configuration,
    /// Whether the backend is new to this run, and so holds nothing of an observer's.
    pub is_first_of_engine: bool,
    /// Whether the host is idle while the backend solves.
    pub runs_ahead: bool,
    /// That of the backend.
    pub unit: f64,
    /// What u has more than the unknown.
    pub offset: f64,
    /// For each step, the mean of each floating piece, which the backend's frames lack.
    pub means: &'a [f64],
    pub oscillation: Oscillation,
    pub growth: SourceGrowth,
    /// One for each step, if they were chosen.
    pub errors: &'a [StepError],
    pub backend: &'a mut dyn Multistep,
    /// It has the frames on the host already.
    pub history: Option<&'a CaputoHistory>,
    /// The frames last asked for, where they come from another rank or need their means.
    pub copies: Vec<f64>,
}

/// What the sources that grow with u have done in a window.
#[derive(Clone, Copy)]
pub(super) struct SourceGrowth {
    /// The fastest, times the length of a step.
    pub rate: f64,
    /// The same on the way to the solution. A step may pass through it from one slow state to another.
    pub peak_rate: f64,
    /// Whether u has jumped to a far hotter state.
    pub has_ignited: bool,
}

/// The estimated error in time of a frame within a step.
#[derive(Clone, Copy)]
pub(super) struct StepError {
    /// Relative to the range of u so far.
    pub error: f64,
    /// Whether it exceeds the accuracy only because the step lies just after a jump.
    pub is_settling: bool,
}

/// The solution after a step: u is `unit` times `values`, plus `offset`.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub step: Step,
    pub values: &'a [f64],
    pub unit: f64,
    pub offset: f64,
}

impl AcceptedWindow<'_> {
    /// Visits the frames after these steps, which count from the window's first.
    ///
    /// Those of another rank can be had only within [`on_first_rank`](Self::on_first_rank).
    pub fn for_frames(&mut self, mut steps: Range<usize>, mut visit: impl FnMut(Frame) -> Result<()>) -> Result<()> {
        let (window, offset, len) = (self.window.whole, self.offset, self.configuration.equations.system.layout.len);
        while !steps.is_empty() {
            let (frames, unit) = self.first_frames(steps.clone())?;
            for values in frames.chunks_exact(len) {
                visit(Frame { step: window.step(steps.start), values, unit, offset })?;
                steps.start += 1;
            }
        }
        Ok(())
    }

    /// All ranks must call this.
    pub fn on_first_rank(&mut self, read: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let own_frames = |this: &mut Self, steps| {
            let (frames, unit) = this.first_frames(steps)?;
            Ok(frames.iter().map(|value| unit * value).collect())
        };
        self.window.slab.read_on_first(self, read, own_frames)
    }

    /// At least the first of these frames, and their unit.
    fn first_frames(&mut self, steps: Range<usize>) -> Result<(&[f64], f64)> {
        let slab = &self.window.slab;
        let own = slab.own();
        if !own.contains(&steps.start) {
            self.copies = slab.fetch(steps)?;
            return Ok((&self.copies, 1.0));
        }
        let local = steps.start - own.start..steps.end.min(own.end) - own.start;
        let (frames, unit) = match self.history.and_then(|history| history.frames(local.clone())) {
            Some(frames) => (frames, 1.0),
            None => (self.backend.frames(local)?, self.unit),
        };
        let System { null_space: Some(null_space), layout, .. } = &self.configuration.equations.system else {
            return Ok((frames, unit));
        };
        self.copies.clear();
        self.copies.extend(frames.iter().map(|value| unit * value));
        let means = self.means.chunks(null_space.count()).skip(steps.start);
        for (frame, means) in self.copies.chunks_mut(layout.len).zip(means) {
            null_space.set_means(frame, |piece| means[piece]);
        }
        Ok((&self.copies, 1.0))
    }
}
