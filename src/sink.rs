//! Where the frames of a solve go.

use crate::{Problem, Report, Result, memory};

/// Takes the frames of a solve as they are found, so that they need not all be in memory.
///
/// ```
/// use parasine::{FrameSink, Options, ProblemFile, Result, Solver};
///
/// struct Hottest(f64);
///
/// impl FrameSink for Hottest {
///     fn write(&mut self, _step: usize, _time: f64, values: &[f64]) -> Result<()> {
///         self.0 = values.iter().copied().fold(self.0, f64::max);
///         Ok(())
///     }
/// }
///
/// let problem = ProblemFile::example("heat-1")?.builder()?.cells(&[32]).build()?;
/// let mut hottest = Hottest(0.0);
/// Solver::new(&problem, &Options::default())?.solve_into(&mut hottest)?;
/// assert!((hottest.0 - 1.0).abs() < 1e-2);
/// # Ok::<(), parasine::Error>(())
/// ```
pub trait FrameSink: Send {
    /// Whether the frame after `step` steps is wanted. Others are not fetched from the device for this sink.
    fn wants(&self, _step: usize) -> bool {
        true
    }

    /// Takes a wanted frame: all nodes, boundary included, in C order. Frames come in order, from step 0 on.
    ///
    /// An error ends the solve. A solve can also fail after some frames were written.
    fn write(&mut self, step: usize, time: f64, values: &[f64]) -> Result<()>;

    /// Takes the reading of each step, from step 0 on, with [`Readings::EveryStep`](crate::Readings::EveryStep).
    fn record(&mut self, _reading: &Reading) -> Result<()> {
        Ok(())
    }
}

/// The probes, the flows and the content after one step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The steps that are done.
    pub step: usize,
    /// The time after them.
    pub time: f64,
    /// u at each of [`Problem::probes`].
    pub probes: Vec<f64>,
    /// What entered in the step through each of [`Problem::flow_names`], per unit of time. It is 0 at the start.
    pub flows: Vec<f64>,
    /// The integral of capacity times u over the body.
    pub content: f64,
}

/// Wants no frame, for solves whose report is enough.
impl FrameSink for () {
    fn wants(&self, _: usize) -> bool {
        false
    }

    fn write(&mut self, _: usize, _: f64, _: &[f64]) -> Result<()> {
        Ok(())
    }
}

/// All frames of a solve, with t = 0 and the boundary nodes. Of several ranks, only rank 0 has any.
#[derive(Clone, Debug)]
pub struct Solution {
    shape: Vec<usize>,
    times: Vec<f64>,
    values: Vec<f64>,
    history: Vec<Reading>,
    pub(crate) report: Report,
}

/// Fills a [`Solution`].
pub(crate) struct Collector(pub Solution);

impl Collector {
    pub fn new(problem: &Problem, frames: usize) -> Result<Self> {
        let shape = [vec![frames], problem.frame_shape()].concat();
        let len: f64 = shape.iter().map(|&size| size as f64).product();
        memory::require(8.0 * len, "keeping all frames", "stream them with `Solver::solve_into`")?;
        Ok(Self(Solution {
            shape,
            times: Vec::new(),
            values: Vec::with_capacity(len as usize),
            history: Vec::new(),
            report: Report::default(),
        }))
    }
}

impl FrameSink for Collector {
    fn write(&mut self, _: usize, time: f64, values: &[f64]) -> Result<()> {
        self.0.times.push(time);
        self.0.values.extend_from_slice(values);
        Ok(())
    }

    fn record(&mut self, reading: &Reading) -> Result<()> {
        self.0.history.push(reading.clone());
        Ok(())
    }
}

impl Solution {
    /// The number of frames, then the nodes along each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The time of each frame.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// All values in C order, indexed `[step, x, y, z]`.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The values, without a copy.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// The frame after `step` steps, if there are so many.
    pub fn frame(&self, step: usize) -> Option<&[f64]> {
        self.values.chunks_exact(self.frame_len()).nth(step)
    }

    /// The frame at the end time.
    pub fn last_frame(&self) -> &[f64] {
        &self.values[self.values.len().saturating_sub(self.frame_len())..]
    }

    /// A reading for each frame with [`Readings::EveryStep`](crate::Readings::EveryStep), and otherwise none.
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
