//! The change of basis along one axis, by the method that suits it.

use super::dense::Dense;
use super::folding::Folding;
use super::halving::Halving;
use super::lines::{Input, LineKernel, Lines};
use super::toeplitz::Toeplitz;
use crate::backend::cpu::lane::{Cx, Lane, LineEngine, Scalar};
use crate::backend::cpu::threads::Threads;
use crate::backend::recipe::radices;
use crate::backend::waves::{Direction, Waves, dense_entry};
use crate::discretize::Ends;

pub(crate) struct BasisChange<T> {
    lines: Lines,
    engine: LineEngine,
    method: Method<T>,
}

enum Method<T> {
    Halving(Halving<T>),
    Folding(Folding<T>),
    Bluestein(Toeplitz<T>),
    Dense(Dense<T>),
}

impl<T: Scalar> BasisChange<T> {
    pub fn of_waves(waves: Waves, lines: Lines, engine: LineEngine) -> Self {
        let method = match waves.ends {
            _ if engine == LineEngine::Lanes && radices(waves.cells).is_none() => {
                Method::Bluestein(Toeplitz::new(&waves.embedding(), engine))
            }
            Ends::Dirichlet | Ends::Free => Method::Halving(Halving::new(waves, engine)),
            Ends::DirichletLow | Ends::DirichletHigh => Method::Folding(Folding::quarter_wave(waves, engine)),
            Ends::Periodic => Method::Folding(Folding::hartley(waves, engine)),
        };
        Self { lines, engine, method }
    }

    /// Even a lone line is as fast in lanes as without.
    pub fn dense(vectors: &[f64], direction: Direction, lines: Lines) -> Self {
        let matrix = Dense::new(lines.len, lines.len, |to, from| dense_entry(vectors, lines.len, direction, from, to));
        Self { lines, engine: LineEngine::Lanes, method: Method::Dense(matrix) }
    }

    pub fn apply(&self, input: Input<T>, target: &mut [T], threads: Threads) {
        self.lines.transform(self, input, target, threads);
    }
}

impl<T: Scalar> LineKernel<T> for BasisChange<T> {
    fn engine(&self) -> LineEngine {
        self.engine
    }

    fn run<V: Lane<T>>(&self, tile: &mut [Cx<V>], first: usize) {
        match &self.method {
            Method::Halving(halving) => halving.run(tile),
            Method::Folding(folding) => folding.run(tile),
            Method::Bluestein(product) => product.run(tile, first),
            Method::Dense(matrix) => matrix.run(tile),
        }
    }
}
