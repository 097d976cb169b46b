//! What the reduced method asks of the hardware: frames in the wider precision, and their linear algebra.

use super::{Backend, Opening, SampledWindow, Start};
use crate::Result;
use crate::discretize::Loads;
use crate::ranks::Slab;
use crate::time::{Scheme, Step};

/// One of the system's two matrices.
#[derive(Clone, Copy)]
pub(crate) enum Matrix {
    /// mass · M
    Mass,
    Stiffness,
}

/// The entry at which a frame has its largest magnitude.
#[derive(Clone, Copy, Default)]
pub(crate) struct Peak {
    pub entry: usize,
    /// NaN if the frame has one.
    pub magnitude: f64,
}

/// The system (K + `shift` · mass · M) x = `gain` · `load`.
pub(crate) struct Shifted<'a, V> {
    pub shift: f64,
    pub load: &'a V,
    pub gain: f64,
}

impl<V> Shifted<'_, V> {
    /// It is that of a backward Euler step from rest, with the load as the one spatial factor.
    pub(super) fn open(&self, backend: &mut dyn Backend) -> Result<SampledWindow> {
        let step = Step::new(0, 0.0, Scheme { step: self.shift.recip(), ..Scheme::BACKWARD_EULER });
        let loads = Loads { weights: vec![self.gain], ..Loads::default() };
        let window = SampledWindow { whole: step.into(), slab: Slab::alone(1), loads, weights: None };
        backend.open(&window, Opening { start: Start::Rest, unit: 1.0, from_zero: true }).map(|()| window)
    }
}

/// Solves the window that is open on a backend.
pub(crate) type Solve<'a> = dyn Fn(&mut dyn Backend, &SampledWindow) -> Result<()> + Sync + 'a;

/// A GPU holds its vectors in the range of f32. Matrices of numbers are on the host, as lists of rows.
pub(crate) trait Space: Send {
    type Vector: Send + Sync;

    /// The relative rounding error of its arithmetic.
    const ROUNDING: f64;

    fn upload(&mut self, frame: Vec<f64>) -> Result<Self::Vector>;

    /// A combination of the vectors for each row of weights.
    fn combine(&mut self, vectors: &[&Self::Vector], weights: &[Vec<f64>]) -> Result<Vec<Self::Vector>>;

    /// The same as frames on the host, one after another.
    fn download(&mut self, vectors: &[&Self::Vector], weights: &[Vec<f64>], frames: &mut [f64]) -> Result<()>;

    fn multiply(&mut self, matrix: Matrix, vector: &Self::Vector) -> Result<Self::Vector>;

    /// For each of `rows`, its inner product with each of `columns`.
    fn products(&mut self, rows: &[&Self::Vector], columns: &[&Self::Vector]) -> Result<Vec<Vec<f64>>>;

    fn peaks(&mut self, vectors: &[&Self::Vector]) -> Result<Vec<Peak>>;

    /// For each vector, its values at these entries.
    fn gather(&mut self, vectors: &[&Self::Vector], entries: &[usize]) -> Result<Vec<Vec<f64>>>;

    /// The solution of each system.
    fn solve(&mut self, systems: &[Shifted<Self::Vector>], solve: &Solve) -> Result<Vec<Self::Vector>>;
}
