//! The V-cycle, as `discretize::multigrid` states it.

use super::series::{NodeKernel, Series};
use super::smoother::Smoother;
use super::sparse::{Product, Prolong, Relaxation};
use crate::Result;
use crate::backend::cpu::lane::{Lane, Scalar};
use crate::backend::cpu::storage::Buffer;
use crate::discretize::multigrid::{Level, Transfer};
use crate::simd::add_scaled;

/// Of one level.
pub(super) struct Vectors<T> {
    /// y.
    pub mean: Buffer<T>,
    pub residual: Buffer<T>,
    /// b on the next level.
    coarse_load: Buffer<T>,
}

impl<T: Scalar> Vectors<T> {
    pub fn new(series: Series, level: &Level) -> Result<Self> {
        let nodes = level.nodes();
        let coarse_nodes = level.transfer.as_ref().map_or(0, |transfer| transfer.restriction.rows());
        Ok(Self {
            mean: series.allocate(nodes)?,
            residual: series.allocate(nodes)?,
            coarse_load: series.allocate(coarse_nodes)?,
        })
    }
}

/// From the first of some levels down.
#[derive(Clone, Copy)]
pub(super) struct Cycle<'a, T> {
    pub series: Series,
    pub theta: f64,
    pub levels: &'a [Level],
    pub smoothers: &'a [Smoother<T>],
}

impl<T: Scalar> Cycle<'_, T> {
    /// Replaces a load b with x, less `gain` times any `subtrahend`.
    pub fn solve(self, vectors: &mut [Vectors<T>], load: &mut [T], subtrahend: Option<(&[T], f64)>) {
        self.run(vectors, load, 1.0, Finish { steps: self.series.steps, subtrahend });
    }

    /// Replaces b with H x, where H has `result_theta`.
    fn run(self, vectors: &mut [Vectors<T>], load: &mut [T], result_theta: f64, finish: Finish<T>) {
        let Self { series, theta, levels, smoothers } = self;
        let [Vectors { mean, residual, coarse_load }, coarser @ ..] = vectors else { return };
        let (level, nodes) = (&levels[0], levels[0].nodes());
        smoothers[0].solve(series, load, theta, mean);
        if let Some(Transfer { prolongation, restriction }) = &level.transfer {
            series.apply(&Relaxation { level, source: mean, adds: false }, nodes, residual);
            series.apply(
                &Product { matrix: restriction, source: residual, adds: false },
                restriction.rows(),
                coarse_load,
            );
            let unchanged = Finish { steps: series.stride, subtrahend: None };
            Self { levels: &levels[1..], smoothers: &smoothers[1..], ..self }.run(
                coarser,
                coarse_load,
                theta,
                unchanged,
            );
            series.apply(&Prolong { prolongation, source: coarse_load }, nodes, mean);
        }
        smoothers[0].solve_in_place(series, Relaxation { level, source: mean, adds: true }, result_theta, finish, load);
    }
}

/// Subtracts a multiple of a vector, and zeroes the entries past the steps, which must not count in a norm.
struct Finish<'a, T> {
    steps: usize,
    subtrahend: Option<(&'a [T], f64)>,
}

impl<T: Scalar> NodeKernel<T> for Finish<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, _: V, first: usize, stride: usize, target: &mut [T]) {
        if let Some((vector, gain)) = self.subtrahend {
            add_scaled(target, T::of(-gain), &vector[first * stride..]);
        }
        if self.steps < stride {
            target.chunks_exact_mut(stride).for_each(|series| series[self.steps..].fill(T::zero()));
        }
    }
}
