//! The Krylov basis, and classical Gram–Schmidt, repeated where one pass would not keep it orthogonal.

use half::f16;
use half::slice::HalfFloatSliceExt;

use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::{Buffer, with_scratch};
use crate::backend::cpu::threads::{CHUNK, Threads};
use crate::backend::{F16_GAIN, Setup};
use crate::ranks::Slab;
use crate::simd::{add_scaled, dot, update};
use crate::{Basis, Result};

pub(super) struct Krylov<T> {
    /// The vector that is being made, of which the first `len` entries count.
    work: Buffer<T>,
    pub len: usize,
    storage: Storage<T>,
    /// What makes each stored vector a unit vector. Scaling them in memory would cost a pass.
    gains: Vec<f64>,
    /// See [`Setup::basis_rounding`].
    rounding: f64,
    /// An estimate of the largest product of two basis vectors, had each taken one pass.
    loss: f64,
}

enum Storage<T> {
    Full(Vec<Buffer<T>>),
    Half { vectors: Vec<Buffer<f16>>, newest: Buffer<T> },
}

impl<T: Scalar> Storage<T> {
    fn with_chunk<R>(&self, index: usize, offset: usize, len: usize, work: impl FnOnce(&[T]) -> R) -> R {
        match self {
            Self::Full(vectors) => work(&vectors[index][offset..][..len]),
            Self::Half { vectors, .. } => with_scratch(len, T::zero(), |chunk| {
                unpack(&vectors[index][offset..][..len], chunk);
                work(chunk)
            }),
        }
    }

    fn add_combination(&self, weights: &[f64], offset: usize, chunk: &mut [T]) {
        for (index, &weight) in weights.iter().enumerate() {
            self.with_chunk(index, offset, chunk.len(), |vector| add_scaled(chunk, T::of(weight), vector));
        }
    }
}

fn unpack<T: Scalar>(packed: &[f16], chunk: &mut [T]) {
    let singles = &mut [0.0; CHUNK][..chunk.len()];
    packed.convert_to_f32_slice(singles);
    update(chunk, singles, |_, single| T::of(single.into()));
}

impl<T: Scalar> Krylov<T> {
    /// Basis vectors are allocated when first needed, since most solves use few.
    pub fn new(capacity: usize, setup: &Setup) -> Result<Self> {
        let storage = match setup.basis {
            Basis::Full => Storage::Full(Vec::new()),
            Basis::F16 => Storage::Half { vectors: Vec::new(), newest: Buffer::zeroed(capacity)? },
        };
        let work = Buffer::zeroed(capacity)?;
        Ok(Self { work, len: capacity, storage, gains: Vec::new(), rounding: setup.basis_rounding(), loss: 0.0 })
    }

    pub fn work(&mut self) -> &mut [T] {
        &mut self.work[..self.len]
    }

    pub fn work_norm(&mut self) -> f64 {
        let threads = Threads::for_entries(self.len);
        threads.map_chunks(self.work(), CHUNK, |_, chunk| dot(chunk, chunk)).iter().sum::<f64>().sqrt()
    }

    pub fn clear(&mut self) {
        self.gains.clear();
        self.loss = 0.0;
    }

    /// Appends the work vector, whose norm is given, to the basis.
    pub fn push(&mut self, norm: f64) -> Result<()> {
        let (index, len) = (self.gains.len(), self.len);
        match &mut self.storage {
            Storage::Full(vectors) => {
                if vectors.len() == index {
                    vectors.push(Buffer::zeroed(self.work.len())?);
                }
                std::mem::swap(&mut vectors[index], &mut self.work);
                self.gains.push(norm.recip());
            }
            Storage::Half { vectors, newest } => {
                if vectors.len() == index {
                    vectors.push(Buffer::zeroed(self.work.len())?);
                }
                let chunks = self.work[..len].chunks_mut(CHUNK).zip(vectors[index].chunks_mut(CHUNK));
                Threads::for_entries(len).map(chunks.collect(), |(chunk, packed)| {
                    let (singles, packed) = (&mut [0.0; CHUNK][..chunk.len()], &mut packed[..chunk.len()]);
                    update(singles, chunk, |_, value| (value.wide() * (F16_GAIN / norm)) as f32);
                    packed.convert_from_f32_slice(singles);
                    // The next product must be of the rounded vector, or Arnoldi's relation would not hold.
                    unpack(packed, chunk);
                });
                std::mem::swap(newest, &mut self.work);
                self.gains.push(F16_GAIN.recip());
            }
        }
        Ok(())
    }

    /// The newest basis vector, its gain, and the work vector.
    pub fn newest(&mut self) -> (&[T], f64, &mut [T]) {
        let index = self.gains.len() - 1;
        let vector = match &self.storage {
            Storage::Full(vectors) => &vectors[index],
            Storage::Half { newest, .. } => newest,
        };
        (&vector[..self.len], self.gains[index], &mut self.work[..self.len])
    }

    /// Takes the basis out of the work vector. Returns the projections, and the norm of what is left.
    pub fn orthogonalize(&mut self, slab: &Slab) -> (Vec<f64>, f64) {
        let (mut projections, norm) = self.gram_schmidt_pass(slab);
        let cancellation = dot(&projections, &projections).sqrt() / norm;
        self.loss = self.loss.max((self.loss + self.rounding) * cancellation) + self.rounding;
        if self.loss <= self.rounding.sqrt() {
            return (projections, norm);
        }
        let (remainders, norm) = self.gram_schmidt_pass(slab);
        add_scaled(&mut projections, 1.0, &remainders);
        (projections, norm)
    }

    fn gram_schmidt_pass(&mut self, slab: &Slab) -> (Vec<f64>, f64) {
        let (storage, count, threads) = (&self.storage, self.gains.len(), Threads::for_entries(self.len));
        let work = &mut self.work[..self.len];
        let partial_sums = threads.map_chunks(work, 4 * CHUNK, |start, part| {
            let mut sums = vec![0.0; count];
            for (offset, chunk) in (start..).step_by(CHUNK).zip(part.chunks(CHUNK)) {
                for (index, sum) in sums.iter_mut().enumerate() {
                    *sum += storage.with_chunk(index, offset, chunk.len(), |vector| dot(chunk, vector));
                }
            }
            sums
        });
        let projection = |index: usize| self.gains[index] * partial_sums.iter().map(|sums| sums[index]).sum::<f64>();
        let mut projections: Vec<f64> = (0..count).map(projection).collect();
        slab.combine(&mut projections, &mut []);
        let weights: Vec<f64> = projections.iter().zip(&self.gains).map(|(share, gain)| -share * gain).collect();
        let squares = threads.map_chunks(work, CHUNK, |offset, chunk| {
            storage.add_combination(&weights, offset, chunk);
            dot(chunk, chunk)
        });
        (projections, slab.sum(squares.iter().sum()).sqrt())
    }

    /// Writes the entries from `start` on of the basis vectors' weighted sum.
    pub fn combine(&self, weights: &[f64], start: usize, target: &mut [T], threads: Threads) {
        let weights: Vec<f64> = weights.iter().zip(&self.gains).map(|(weight, gain)| weight * gain).collect();
        threads.map_chunks(target, CHUNK, |offset, chunk| {
            chunk.fill(T::zero());
            self.storage.add_combination(&weights, start + offset, chunk);
        });
    }
}
