//! Conjugate gradients with multigrid, for the symmetric system of a lone step. It keeps four vectors and no basis.

use std::sync::Arc;

use crate::Result;
use crate::backend::cpu::inner::{Correction, InnerSolver, Progress};
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::operator::Operator;
use crate::backend::cpu::operator::multigrid::Multigrid;
use crate::backend::cpu::solution::Source;
use crate::backend::cpu::solution::terms::Diagonals;
use crate::backend::cpu::storage::Buffer;
use crate::backend::cpu::threads::{CHUNK, Threads};
use crate::backend::{Setup, Status};
use crate::discretize::multigrid::Hierarchy;
use crate::ranks::Slab;
use crate::simd::{add_scaled, dot, max_norm, update};
use crate::time::Scheme;

pub(in crate::backend::cpu) struct ConjugateGradients<T> {
    multigrid: Multigrid<T>,
    residual: Buffer<T>,
    /// The preconditioned residual, and within an iteration A times the direction.
    work: Buffer<T>,
    direction: Buffer<T>,
    correction: Buffer<T>,
    /// The product of the residual and the preconditioned one: now, and an iteration before.
    product: f64,
    last_product: f64,
}

impl<T: Scalar> ConjugateGradients<T> {
    pub fn new(hierarchy: &Arc<Hierarchy>, setup: Setup) -> Result<Self> {
        let nodes = hierarchy.levels[0].nodes();
        Ok(Self {
            multigrid: Multigrid::new(hierarchy, setup)?,

            residual: Buffer::zeroed(nodes)?,
            work: Buffer::zeroed(nodes)?,
            direction: Buffer::zeroed(nodes)?,
            correction: Buffer::zeroed(nodes)?,
            product: 0.0,
            last_product: 0.0,
        })
    }

    fn threads(&self) -> Threads {
        Threads::for_entries(self.work.len())
    }

    /// From the copy of the residual in `work`. Returns the norm of the preconditioned residual.
    fn precondition(&mut self) -> f64 {
        self.multigrid.project(&mut self.work);
        self.multigrid.cycle(&mut self.work, None);
        let residual = &self.residual;
        let parts = self
            .threads()
            .map_chunks(&mut self.work, CHUNK, |offset, chunk| [dot(chunk, &residual[offset..]), dot(chunk, chunk)]);
        self.last_product = std::mem::replace(&mut self.product, parts.iter().map(|part| part[0]).sum());
        parts.iter().map(|part| part[1]).sum::<f64>().sqrt()
    }

    /// Makes the next direction conjugate to the last, and returns the step along it that leaves the least error.
    fn turn(&mut self, is_first: bool) -> f64 {
        let (work, kept) = (&self.work, T::of(self.product / self.last_product));
        self.threads().map_chunks(&mut self.direction, CHUNK, |offset, chunk| match is_first {
            true => chunk.copy_from_slice(&work[offset..][..chunk.len()]),
            false => update(chunk, &work[offset..], |direction, steepest| steepest + kept * direction),
        });
        self.multigrid.multiply(&self.direction, 1.0, &mut self.work);
        let direction = &self.direction;
        let energies =
            self.threads().map_chunks(&mut self.work, CHUNK, |offset, chunk| dot(chunk, &direction[offset..]));
        self.product / energies.iter().sum::<f64>()
    }

    /// Leaves a copy of the new residual in `work`.
    fn advance(&mut self, step: T, is_first: bool) {
        let threads = self.threads();
        let Self { residual, work, direction, correction, .. } = self;
        let share = threads.share(work.len(), CHUNK);
        let parts = residual.chunks_mut(share).zip(work.chunks_mut(share));
        let parts = parts.zip(correction.chunks_mut(share).zip(direction.chunks(share)));
        threads.map(parts.collect(), |((residual, work), (correction, direction))| {
            if is_first {
                correction.fill(T::zero());
            }
            add_scaled(correction, step, direction);
            for (residual, work) in residual.chunks_mut(CHUNK).zip(work.chunks_mut(CHUNK)) {
                add_scaled(residual, -step, work);
                work.copy_from_slice(residual);
            }
        });
    }
}

impl<T: Scalar> InnerSolver<T> for ConjugateGradients<T> {
    fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()> {
        self.multigrid.open(slab, scheme)
    }

    fn residual(&mut self) -> (&mut [T], Option<&dyn Operator<T>>) {
        (&mut self.residual, None)
    }

    fn finish_residual(&mut self) -> f64 {
        self.multigrid.project(&mut self.residual);
        let residual = &self.residual;
        self.threads().map_chunks(&mut self.work, CHUNK, |offset, chunk| {
            chunk.copy_from_slice(&residual[offset..][..chunk.len()])
        });
        self.precondition()
    }

    fn max_norm(&mut self) -> f64 {
        let mut parts = self.threads().map_chunks(&mut self.work, CHUNK, |_, chunk| max_norm(chunk));
        parts.extend(self.multigrid.imbalance_of(&self.residual));
        max_norm(&parts)
    }

    fn begin(&mut self, status: &Status) -> Result<()> {
        if status.finished {
            self.correction.fill(T::zero());
        }
        Ok(())
    }

    fn iterate(&mut self, progress: Progress, _: Option<&Diagonals>, status: &mut Status) -> Result<()> {
        let is_first = progress.index == 0;
        let step = self.turn(is_first);
        // Rounding has then used up what this cycle can do.
        let has_broken_down = !(step > 0.0 && step.is_finite());
        self.advance(T::of(if has_broken_down { 0.0 } else { step }), is_first);
        let estimate = self.precondition() / status.residual.norm;
        status.estimates.push(estimate);
        status.finished = has_broken_down || progress.is_finished_at(estimate);
        if status.finished {
            let squares = self.threads().map_chunks(&mut self.correction, CHUNK, |_, chunk| dot(chunk, chunk));
            status.amplification = squares.iter().sum::<f64>().sqrt() / status.residual.norm;
        }
        Ok(())
    }

    fn with_correction(&mut self, _: &Status, take: &mut Correction<T>) {
        take(1.0, Source::AtHand(&self.correction));
    }
}
