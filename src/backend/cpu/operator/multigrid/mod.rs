//! The multigrid preconditioner B. Arnoldi runs on B A − I, with vectors that hold each node's steps side by side.

mod cycle;
mod series;
mod smoother;
mod sparse;
mod sums;

use std::sync::Arc;

use self::cycle::{Cycle, Vectors};
use self::series::FromFrames;
pub(super) use self::series::Series;
use self::smoother::Smoother;
use self::sparse::SystemProduct;
use self::sums::Stages;
use super::Operator;
use super::derivative::DerivativeMatrix;
use crate::Result;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::Buffer;
use crate::backend::cpu::threads::{CHUNK, Threads};
use crate::backend::cpu::transform::lines::{Input, Lines};
use crate::discretize::multigrid::Hierarchy;
use crate::ranks::Slab;
use crate::simd::max_norm;
use crate::time::Scheme;

pub(in crate::backend::cpu) struct Multigrid<T> {
    hierarchy: Arc<Hierarchy>,
    setup: Setup,
    derivative: Option<DerivativeMatrix<T>>,
    scheme: Scheme,
    series: Series,
    /// For each level, and then for the grains.
    smoothers: Vec<Smoother<T>>,
    vectors: Vec<Vectors<T>>,
    piece_sums: Option<Stages<T>>,
    /// With room for the grains' shifts.
    grain_sums: Option<(Stages<T>, Buffer<T>)>,
    imbalance: f64,
}

impl<T: Scalar> Multigrid<T> {
    pub fn new(hierarchy: &Arc<Hierarchy>, setup: Setup) -> Result<Self> {
        let series = Series::new::<T>(setup.window);
        let derivative = (setup.has_derivative_matrix() && setup.window > 1).then(|| {
            let lines = Lines { len: series.stride, inner: 1 };
            let engine = setup.engine(lines, lines.len * hierarchy.levels[0].nodes());
            DerivativeMatrix::new(1.0, setup.scheme, (lines, engine))
        });
        let grain_sums = hierarchy
            .grains
            .as_ref()
            .map(|grains| Ok((Stages::new(series, &grains.sums)?, series.allocate(grains.blocks.masses.len())?)));
        let piece_sums = hierarchy.projection.as_ref().map(|projection| Stages::new(series, &projection.of_loads.sums));
        Ok(Self {
            hierarchy: hierarchy.clone(),
            setup,
            derivative,
            scheme: setup.scheme,
            series,
            smoothers: Vec::new(),
            vectors: hierarchy.levels.iter().map(|level| Vectors::new(series, level)).collect::<Result<_>>()?,
            piece_sums: piece_sums.transpose()?,
            grain_sums: grain_sums.transpose()?,
            imbalance: 0.0,
        })
    }

    fn nodes(&self) -> usize {
        self.hierarchy.levels[0].nodes()
    }

    /// Replaces a load with B times it, less a multiple of some vector.
    pub fn cycle(&mut self, load: &mut [T], subtrahend: Option<(&[T], f64)>) {
        let (Hierarchy { levels, projection, .. }, series) = (&*self.hierarchy, self.series);
        Cycle { series, theta: self.scheme.theta, levels, smoothers: &self.smoothers }.solve(
            &mut self.vectors,
            load,
            subtrahend,
        );
        if let (Some(projection), Some(sums)) = (projection, &mut self.piece_sums) {
            sums.project(series, &projection.of_values, load);
        }
    }

    /// Takes its net load off each floating piece of a residual.
    pub fn project(&mut self, residual: &mut [T]) {
        if let (Some(projection), Some(sums)) = (&self.hierarchy.projection, &mut self.piece_sums) {
            sums.project(self.series, &projection.of_loads, residual);
        }
    }

    /// Writes `gain` times A times the vector.
    pub fn multiply(&self, vector: &[T], gain: f64, product: &mut [T]) {
        if let Some(derivative) = &self.derivative {
            let lines = Lines { len: self.series.stride, inner: 1 };
            lines.transform(derivative, Input::From(vector), product, Threads::for_entries(product.len()));
        }
        let (level, has_derivative) = (&self.hierarchy.levels[0], self.derivative.is_some());
        let kernel = SystemProduct { level, source: vector, scheme: self.scheme, gain, has_derivative };
        self.series.apply(&kernel, self.nodes(), product);
    }

    /// The largest shift that a grain needs to balance a residual.
    pub fn imbalance_of(&mut self, residual: &[T]) -> Option<f64> {
        let (grains, (sums, shifts), series) =
            (self.hierarchy.grains.as_ref()?, self.grain_sums.as_mut()?, self.series);
        self.smoothers.last()?.solve(series, sums.sum(series, &grains.sums, residual), 1.0, shifts);
        let of_grains = shifts.chunks(series.stride).take(grains.blocks.masses.len());
        Some(max_norm(&of_grains.map(|shifts| max_norm(&shifts[..series.steps])).collect::<Vec<_>>()))
    }
}

impl<T: Scalar> Operator<T> for Multigrid<T> {
    fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()> {
        let steps = slab.steps();
        self.series = Series::new::<T>(steps);
        if let Some(derivative) = &mut self.derivative {
            derivative.open(scheme);
        }
        if scheme != self.scheme || self.smoothers.is_empty() {
            // The old smoothers go first, so that two sets of spectra never exist together.
            self.smoothers.clear();
            self.scheme = scheme;
            let smoothers = self.hierarchy.blocks().map(|blocks| Smoother::new(blocks, scheme, &self.setup));
            self.smoothers = smoothers.collect::<Result<_>>()?;
        }
        Ok(())
    }

    fn precondition_frames(&self, _: &mut [T], _: Threads) {}

    fn precondition_window(&mut self, residual: &mut [T]) {
        let (series, nodes) = (self.series, self.nodes());
        if series.stride > 1 {
            let frames = &mut self.vectors[0].mean[..series.steps * nodes];
            Threads::for_entries(frames.len())
                .map_chunks(frames, CHUNK, |offset, chunk| chunk.copy_from_slice(&residual[offset..][..chunk.len()]));
            series.apply(&FromFrames { frames, nodes }, nodes, residual);
        }
        self.project(residual);
        self.imbalance = self.imbalance_of(residual).unwrap_or(0.0);
        self.cycle(residual, None);
    }

    fn product(&mut self, vector: &[T], gain: f64, product: &mut [T]) {
        self.multiply(vector, gain, product);
        self.cycle(product, Some((vector, gain)));
    }

    fn regrouped(&mut self, fill: &dyn Fn(&mut [T])) -> Option<&[T]> {
        let (series, nodes) = (self.series, self.nodes());
        if series.stride == 1 {
            return None;
        }
        let Vectors { mean: correction, residual: frames, .. } = &mut self.vectors[0];
        fill(&mut correction[..series.stride * nodes]);
        series.to_frames(correction, nodes, &mut frames[..series.steps * nodes]);
        Some(frames)
    }

    fn to_nodes(&self, _: &mut [T], _: Threads) {}

    fn max_norm(&self, frames: &[T], _: Threads) -> f64 {
        max_norm(frames)
    }

    fn imbalance(&self) -> f64 {
        self.imbalance
    }
}
