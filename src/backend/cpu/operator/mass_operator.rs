//! The product with a whole window's system, for where the preconditioner misses the masses too.

use super::derivative::DerivativeMatrix;
use super::stiffness::Stiffness;
use super::weigh::{add_products, weigh};
use crate::Result;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::{Buffer, with_scratch};
use crate::backend::cpu::threads::{CHUNK, Threads};
use crate::backend::cpu::transform::lines::Input;
use crate::discretize::System;
use crate::ranks::Slab;
use crate::simd::{cast_all, combine, update};
use crate::time::Scheme;

pub(super) struct MassOperator<T> {
    masses: Vec<T>,
    /// The window that is multiplied, after a frame of zeros or the last frame of the slab before.
    frames: Buffer<T>,
    derivative: Option<DerivativeMatrix<T>>,
}

impl<T: Scalar> MassOperator<T> {
    pub fn new(system: &System, masses: &[f64], setup: &Setup) -> Result<Self> {
        let matrix = || DerivativeMatrix::of_frames(system, 1.0, setup, setup.scheme);
        Ok(Self {
            masses: cast_all(masses),
            frames: Buffer::zeroed((setup.local_steps() + 1) * masses.len())?,
            derivative: setup.has_derivative_matrix().then(matrix),
        })
    }

    pub fn has_derivative_matrix(&self) -> bool {
        self.derivative.is_some()
    }

    /// Where the `len` entries of the window x go.
    pub fn window(&mut self, len: usize) -> &mut [T] {
        &mut self.frames[self.masses.len()..][..len]
    }

    /// The frames before and after the steps from entry `start` on.
    pub fn frames_from(&self, start: usize) -> [&[T]; 2] {
        [&self.frames[start..], &self.frames[start + self.masses.len()..]]
    }

    /// Starts the product, with what reaches across the whole window. A derivative matrix acts on what the terms store
    /// too, if `storage` has rate times their capacity in each step.
    pub fn begin(&mut self, slab: &Slab, scheme: Scheme, storage: Option<&[f32]>, product: &mut [T]) {
        let frame = self.masses.len();
        if let Some(derivative) = &mut self.derivative {
            let (values, threads) = (&self.frames[frame..], Threads::for_entries(product.len()));
            weigh(&self.masses, Input::From(values), product, threads);
            if let Some(storage) = storage {
                threads.map_chunks(product, CHUNK, |offset, chunk| {
                    add_products(chunk, scheme.rate().recip(), &storage[offset..], &values[offset..], None);
                });
            }
            derivative.open(scheme);
            derivative.apply(slab, Input::InPlace, product);
        } else if slab.is_shared() {
            let before = slab.hand_over(&self.frames[product.len()..][..frame]);
            self.frames[..frame].copy_from_slice(&before.unwrap_or_else(|| vec![T::zero(); frame]));
        }
    }

    /// Completes `gain` times (rate · masses · T + K H) x in the frames from entry `start` on.
    pub fn finish(
        &self,
        stiffness: &Stiffness<T>,
        scheme: Scheme,
        gain: f64,
        start: usize,
        product: &mut [T],
        threads: Threads,
    ) {
        let [before, now] = self.frames_from(start);
        if self.derivative.is_none() {
            combine(product, [scheme.rate(), -scheme.rate()].map(T::of), [now, before]);
            weigh(&self.masses, Input::InPlace, product, threads);
        }
        with_scratch(2 * product.len(), T::zero(), |scratch| {
            let (mean, conducted) = scratch.split_at_mut(product.len());
            combine(mean, [scheme.theta, 1.0 - scheme.theta].map(T::of), [now, before]);
            stiffness.apply(mean, conducted, threads);
            update(product, conducted, |stored, conducted| T::of(gain) * (stored + conducted));
        });
    }
}
