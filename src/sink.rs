//! Where the frames of a solve go.

use crate::{Problem, Reading, Report, Result, Solution, memory};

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
    /// Whether the frame of this number, at [`Problem::time`], is wanted. Others are not fetched from the device for it.
    fn wants(&self, _step: usize) -> bool {
        true
    }

    /// Takes a wanted frame: all nodes, boundary included, in C order. Frames come in order, from number 0 on.
    ///
    /// The frame at which a `stop` holds comes with the last number, [`Problem::steps`], and with its own time.
    /// An error ends the solve. A solve can also fail after some frames were written.
    fn write(&mut self, step: usize, time: f64, values: &[f64]) -> Result<()>;

    /// Takes the reading of each step, from step 0 on, with [`Readings::EveryStep`](crate::Readings::EveryStep).
    fn record(&mut self, _reading: &Reading) -> Result<()> {
        Ok(())
    }

    /// When a solve fails or is stopped after its first window: takes the last frame that it reached, wanted or not.
    ///
    /// Another solve can go on from that frame. If it was wanted, it may have come to [`write`](Self::write) already.
    /// A `stop` that holds at the start also gives frame 0 here, if that was written.
    fn write_last(&mut self, _step: usize, _time: f64, _values: &[f64]) {}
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

/// Fills a [`Solution`].
pub(crate) struct Collector(pub Solution);

impl Collector {
    pub fn new(problem: &Problem, frames: usize) -> Result<Self> {
        let len = problem.frame_shape().iter().fold(frames as f64, |len, &nodes| len * nodes as f64);
        memory::require(8.0 * len, "keeping all frames", "stream them with `Solver::solve_into`")?;
        Ok(Self(Solution {
            shape: [vec![0], problem.frame_shape()].concat(),
            times: Vec::new(),
            values: Vec::with_capacity(len as usize),
            history: Vec::new(),
            report: Report::default(),
        }))
    }
}

impl FrameSink for Collector {
    fn write(&mut self, step: usize, time: f64, values: &[f64]) -> Result<()> {
        self.write_last(step, time, values);
        Ok(())
    }

    fn write_last(&mut self, _: usize, time: f64, values: &[f64]) {
        if self.0.times.last() != Some(&time) {
            self.0.shape[0] += 1;
            self.0.times.push(time);
            self.0.values.reserve_exact(values.len());
            self.0.values.extend_from_slice(values);
        }
    }

    fn record(&mut self, reading: &Reading) -> Result<()> {
        self.0.history.push(reading.clone());
        Ok(())
    }
}
