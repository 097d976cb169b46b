//! The product of a window with a Caputo derivative's T.

use crate::backend::Setup;
use crate::backend::cpu::lane::{Cx, Lane, LineEngine, Scalar};
use crate::backend::cpu::threads::Threads;
use crate::backend::cpu::transform::dense::Dense;
use crate::backend::cpu::transform::lines::{Input, LineKernel, Lines};
use crate::backend::cpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::discretize::System;
use crate::ranks::Slab;

/// Up to so many steps, the plain sums are faster than two FFTs.
const LONGEST_DENSE: usize = 64;

pub(crate) struct DerivativeMatrix<T> {
    /// The entries of a frame that this rank takes through all steps.
    band: usize,
    engine: LineEngine,
    matrix: Matrix<T>,
}

enum Matrix<T> {
    Dense(Dense<T>),
    Toeplitz(Toeplitz<T>),
}

impl<T: Scalar> DerivativeMatrix<T> {
    /// Of `mass` · rate · T, for the setup's scheme.
    pub fn new(system: &System, mass: f64, setup: &Setup) -> Self {
        let (Lines { len: steps, inner: band }, engine) = setup.time_axis(&system.layout);
        let column = setup.scheme.derivative_column(mass, steps);
        let matrix = match steps <= LONGEST_DENSE {
            true => {
                Matrix::Dense(Dense::new(steps, steps, |to, from| to.checked_sub(from).map_or(0.0, |lag| column[lag])))
            }
            false => Matrix::Toeplitz(Toeplitz::new(&Embedding::lower(&column), engine)),
        };
        Self { band, engine, matrix }
    }

    /// For as many steps as `product` has.
    pub fn apply(&self, slab: &Slab, frames: &[T], product: &mut [T]) {
        let multiply = |input: Input<T>, target: &mut [T]| {
            let lines = Lines { len: target.len() / self.band, inner: self.band };
            lines.transform(self, input, target, Threads::for_entries(target.len()));
        };
        if !slab.is_shared() {
            return multiply(Input::From(frames), product);
        }
        product.copy_from_slice(&frames[..product.len()]);
        slab.along_time(product, |columns| multiply(Input::InPlace, columns));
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
