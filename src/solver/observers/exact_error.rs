//! The largest difference from the solution that the problem states as exact.

use super::observer::Observer;
use crate::discretize::{Layout, Series, Volumes};
use crate::problem::Datum;
use crate::simd::{distance, max_norm};
use crate::solver::accepted::{AcceptedWindow, Frame, Frames};
use crate::time::Step;
use crate::{ErrorKind, Field, Ranks, Report, Result};

/// Sums of numbers below this stay within the range of f32.
const LARGEST_WEIGHT: f64 = 1e30;

pub(super) struct ExactError<'a> {
    layout: &'a Layout,
    ranks: Ranks,
    /// If so, the last steps of a window may not count.
    may_stop: bool,
    /// Less the offset.
    series: Series,
    offset: f64,
    buffer: Vec<f64>,
    /// Whether the last window could not be compared where it lies.
    needs_frames: bool,
    error: f64,
}

impl<'a> ExactError<'a> {
    pub fn new(volumes: &'a Volumes, exact: &Field, offset: f64, ranks: &Ranks) -> Result<Self> {
        let layout = &volumes.layout;
        let mut series = Series::new(layout, vec![volumes.pointwise(&Datum::new("equation.exact", exact))])?;
        if offset != 0.0 {
            series.add_steady(layout, layout.constant(-offset));
        }
        Ok(Self {
            layout,
            ranks: ranks.clone(),
            may_stop: volumes.problem.stop.is_some(),
            series,
            offset,
            buffer: vec![0.0; layout.len],
            needs_frames: false,
            error: 0.0,
        })
    }

    /// The error of this rank's slab, if a GPU can find it.
    fn on_device(&mut self, window: &mut AcceptedWindow) -> Result<Option<f64>> {
        // The device lacks the means, and the host has a Caputo derivative's frames anyway.
        let Frames::OnBackend { backend, history } = &mut window.frames else { return Ok(None) };
        let is_for_host = self.series.is_dense() || !window.means.is_empty() || history.is_some();
        if is_for_host || self.may_stop || window.configuration.gpu.is_none() {
            return Ok(None);
        }
        if window.is_first_of_engine {
            match backend.load_exact(&self.series.spatial_factors) {
                Err(error) if error.kind() == ErrorKind::Memory => return Ok(None),
                outcome => outcome?,
            }
        }
        let mut weights = Vec::new();
        for step in window.window.whole.part(window.window.slab.own()).iter() {
            self.series.push_weights(step.end, window.unit.recip(), &mut weights)?;
        }
        let error = if max_norm(&weights) < LARGEST_WEIGHT { backend.error(&weights)? } else { None };
        Ok(error.map(|error| error * window.unit))
    }
}

impl Observer for ExactError<'_> {
    fn window(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        if window.offset != self.offset {
            self.series.add_steady(self.layout, self.layout.constant(self.offset - window.offset));
            self.offset = window.offset;
        }
        self.needs_frames = false;
        let own = window.window.slab.own();
        match self.on_device(window)? {
            Some(error) => self.error = max_norm(&[self.error, error]),
            // One process fetches them once, for this and the output together.
            None if !self.ranks.is_shared() || self.may_stop => self.needs_frames = true,
            None => window.for_frames(own, |frame| self.frame(frame))?,
        }
        Ok(())
    }

    fn wants(&self, _: Step) -> bool {
        self.needs_frames
    }

    fn frame(&mut self, frame: Frame) -> Result<()> {
        let (exact, weight) = self.series.frame_at(self.layout, frame.step.end, &mut self.buffer)?;
        self.error = max_norm(&[self.error, distance(frame.values, frame.unit, exact, weight)]);
        Ok(())
    }

    fn report(&mut self, report: &mut Report) -> Result<()> {
        let error = self.ranks.max(self.error);
        report.max_error = report.converged.then_some(error);
        Ok(())
    }
}
