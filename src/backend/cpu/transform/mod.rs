//! Linear maps of every line along one axis of an array.

pub(super) mod basis;
pub(super) mod dense;
mod fft;
mod folding;
mod halving;
pub(super) mod lines;
pub(super) mod toeplitz;
pub(super) mod triangular;

use self::lines::Lines;
use super::lane::LineEngine;
use super::threads::Groups;
use crate::Precision;
use crate::backend::Setup;
use crate::discretize::Layout;

impl Setup {
    /// The f64 reference shares no FFT code with the paths that it checks.
    pub(crate) fn engine(&self, lines: Lines, entries: usize) -> LineEngine {
        match self.precision {
            Precision::Double => LineEngine::Rustfft,
            _ => LineEngine::choose(lines.len, lines.inner, entries / lines.len),
        }
    }

    /// The lines of each axis of space, and their engine.
    pub(super) fn axes(&self, layout: &Layout) -> Vec<(Lines, LineEngine)> {
        let group = Groups::new(&layout.shape, self.local_steps()).len;
        let lines = layout.shape.iter().zip(&layout.strides).map(|(&len, &inner)| Lines { len, inner });
        lines.map(|lines| (lines, self.engine(lines, group))).collect()
    }

    /// The lines through a whole window that this rank transforms.
    pub(super) fn time_axis(&self, layout: &Layout) -> (Lines, LineEngine) {
        let lines = Lines { len: self.window, inner: self.place.band(layout.len).len() };
        (lines, self.engine(lines, lines.len * lines.inner))
    }
}
