//! The product of a window with a T that is more than the difference of two frames.

use crate::backend::Setup;
use crate::backend::cpu::lane::{Cx, Lane, LineEngine, Scalar};
use crate::backend::cpu::threads::Threads;
use crate::backend::cpu::transform::dense::Dense;
use crate::backend::cpu::transform::lines::{Input, LineKernel, Lines};
use crate::backend::cpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::discretize::System;
use crate::ranks::Slab;
use crate::time::Scheme;

/// Up to so many steps, the plain sums are faster than two FFTs.
const LONGEST_DENSE: usize = 64;

/// `mass` · rate · T.
pub(crate) struct DerivativeMatrix<T> {
    mass: f64,
    /// The longest that it meets.
    lines: Lines,
    engine: LineEngine,
    scheme: Scheme,
    matrix: Matrix<T>,
}

enum Matrix<T> {
    Dense(Dense<T>),
    Toeplitz(Toeplitz<T>),
}

impl<T: Scalar> DerivativeMatrix<T> {
    pub fn new(mass: f64, scheme: Scheme, (lines, engine): (Lines, LineEngine)) -> Self {
        let (steps, column) = (lines.len, scheme.derivative_column(mass, lines.len));
        let matrix = match steps <= LONGEST_DENSE {
            true => {
                Matrix::Dense(Dense::new(steps, steps, |to, from| to.checked_sub(from).map_or(0.0, |lag| column[lag])))
            }
            false => Matrix::Toeplitz(Toeplitz::new(&Embedding::lower(&column), engine)),
        };
        Self { mass, lines, engine, scheme, matrix }
    }

    /// For the frames of a system, of which this rank takes its band through all steps.
    pub fn of_frames(system: &System, mass: f64, setup: &Setup, scheme: Scheme) -> Self {
        Self::new(mass, scheme, setup.time_axis(&system.layout))
    }

    pub fn open(&mut self, scheme: Scheme) {
        if scheme != self.scheme {
            *self = Self::new(self.mass, scheme, (self.lines, self.engine));
        }
    }

    /// For as many steps as `target` has.
    pub fn apply(&self, slab: &Slab, input: Input<T>, target: &mut [T]) {
        let multiply = |input: Input<T>, target: &mut [T]| {
            let lines = Lines { len: target.len() / self.lines.inner, ..self.lines };
            lines.transform(self, input, target, Threads::for_entries(target.len()));
        };
        if !slab.is_shared() {
            return multiply(input, target);
        } else if let Input::From(frames) = input {
            target.copy_from_slice(&frames[..target.len()]);
        }
        slab.along_time(target, |columns| multiply(Input::InPlace, columns));
    }
}

impl<T: Scalar> LineKernel<T> for DerivativeMatrix<T> {
    fn engine(&self) -> LineEngine {
        self.engine
    }

    fn run<V: Lane<T>>(&self, tile: &mut [Cx<V>], first: usize) {
        match &self.matrix {
            Matrix::Dense(matrix) => matrix.run(tile),
            Matrix::Toeplitz(matrix) => matrix.run(tile, first),
        }
    }
}
