//! What observers see of a window that has been accepted.

use std::borrow::Cow;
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
    pub means: Cow<'a, [f64]>,
    pub oscillation: Oscillation,
    pub growth: SourceGrowth,
    /// One for each step, if they were chosen.
    pub errors: &'a [StepError],
    pub frames: Frames<'a>,
    /// The frames last asked for, where they come from another rank or need their means.
    pub copies: Vec<f64>,
}

/// Where the frames of a window are to be had.
pub(super) enum Frames<'a> {
    OnBackend {
        backend: &'a mut dyn Multistep,
        /// It has the frames on the host already.
        history: Option<&'a CaputoHistory>,
    },
    Reconstructed(&'a mut dyn Reconstruction),
}

/// Forms the frames of the reduced method, with the means of floating pieces. A whole frame is dear, and an *excerpt*
/// of a few entries is cheap.
pub(super) trait Reconstruction {
    /// At least the first of the frames after these steps of the window.
    fn frames(&mut self, steps: Range<usize>) -> Result<&[f64]>;

    fn earlier_frame(&mut self, slot: usize) -> Result<Vec<f64>>;

    /// The steps after which the `stop` will hold, if that is known.
    fn stops_after(&self) -> Option<usize>;

    /// From now on an excerpt has these entries, and then the frame's product with `weights` unless that is empty.
    fn choose_excerpts(&mut self, entries: &[usize], weights: &[f64]) -> Result<()>;

    /// After one step of a window that has so many.
    fn excerpt(&mut self, offset: usize, steps: usize) -> &[f64];
}

/// What the sources that grow with u have done in a window.
#[derive(Clone, Copy, Default)]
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

    /// One of those before the window, with chosen steps or the reduced method. It has the window's unit.
    pub fn earlier_frame(&mut self, slot: usize) -> Result<Vec<f64>> {
        match &mut self.frames {
            Frames::OnBackend { backend, .. } => backend.earlier_frame(slot),
            Frames::Reconstructed(reconstruction) => reconstruction.earlier_frame(slot),
        }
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
        let (frames, unit) = match &mut self.frames {
            Frames::Reconstructed(reconstruction) => return Ok((reconstruction.frames(local)?, 1.0)),
            Frames::OnBackend { backend, history } => match history.and_then(|history| history.frames(local.clone())) {
                Some(frames) => (frames, 1.0),
                None => (backend.frames(local)?, self.unit),
            },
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
