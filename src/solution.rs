//! What a solve has found.

use crate::Report;

/// The probes, the flows and the content after one step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The steps that are done.
    pub step: usize,
    /// The time after them.
    pub time: f64,
    /// u at each of [`Problem::probes`](crate::Problem::probes).
    pub probes: Vec<f64>,
    /// What entered in the step through each of [`Problem::flow_names`](crate::Problem::flow_names), per unit of time.
    /// It is 0 at the start.
    pub flows: Vec<f64>,
    /// The integral of capacity times u over the body.
    pub content: f64,
}

/// All frames of a solve, with the start and the boundary nodes. Of several ranks, only rank 0 has any.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) shape: Vec<usize>,
    pub(crate) times: Vec<f64>,
    pub(crate) values: Vec<f64>,
    pub(crate) history: Vec<Reading>,
    pub(crate) report: Report,
}

impl Solution {
    /// The number of frames, then the nodes along each axis. A run that met its `stop` has fewer frames than planned.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The time of each frame.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// All values in C order, indexed `[frame, x, y, z]`.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The values, without a copy.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// The frame at this index of [`times`](Self::times), if there are so many.
    pub fn frame(&self, index: usize) -> Option<&[f64]> {
        self.values.chunks_exact(self.frame_len()).nth(index)
    }

    /// The frame at the end time, where the run stopped, or at the last of the problem's `times`.
    pub fn last_frame(&self) -> &[f64] {
        &self.values[self.values.len().saturating_sub(self.frame_len())..]
    }

    /// A reading for the start and each step with [`Readings::EveryStep`](crate::Readings::EveryStep), or else none.
    ///
    /// With an accuracy or `times`, the steps are not the frames. Each reading has its own time.
    pub fn history(&self) -> &[Reading] {
        &self.history
    }

    /// What the solve did.
    pub fn report(&self) -> &Report {
        &self.report
    }

    fn frame_len(&self) -> usize {
        self.shape[1..].iter().product()
    }
}
