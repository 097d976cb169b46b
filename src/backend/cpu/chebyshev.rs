//! The stages of an explicit step, as `backend::chebyshev` states them.

use std::sync::Arc;

use super::inner::{Correction, InnerSolver, Progress};
use super::lane::Scalar;
use super::operator::Operator;
use super::operator::bands::Sweep;
use super::solution::Source;
use super::solution::terms::Diagonals;
use super::storage::Buffer;
use super::threads::{CHUNK, Threads};
use crate::Result;
use crate::backend::Status;
use crate::backend::chebyshev::{KeptErrors, Stages};
use crate::discretize::Splitting;
use crate::ranks::Slab;
use crate::simd::{join, max_norm, update};
use crate::time::Scheme;

pub(super) struct Chebyshev<T> {
    splitting: Arc<Splitting>,
    rate: f64,
    residual: Buffer<T>,
    /// D⁻¹, with the terms as the step's residual has linearised them.
    gains: Buffer<T>,
    /// The last stage and the one before.
    newest: Buffer<T>,
    older: Buffer<T>,
    errors: Buffer<T>,
    kept: KeptErrors,
}

impl<T: Scalar> Chebyshev<T> {
    pub fn new(splitting: &Arc<Splitting>) -> Result<Self> {
        let vector = || Buffer::zeroed(splitting.links.nodes);
        Ok(Self {
            splitting: splitting.clone(),
            rate: 1.0,
            residual: vector()?,
            gains: vector()?,
            newest: vector()?,
            older: vector()?,
            errors: vector()?,
            kept: KeptErrors::default(),
        })
    }

    fn threads(&self) -> Threads {
        Threads::for_entries(self.residual.len())
    }

    fn invert_diagonal(&mut self, terms: Option<&Diagonals>) {
        let (Splitting { masses, diagonal, .. }, rate) = (&*self.splitting, T::of(self.rate));
        self.threads().map_chunks(&mut self.gains, CHUNK, |offset, chunk| {
            join(chunk, &masses[offset..], &diagonal[offset..], |mass, own| {
                rate * T::of(mass.into()) + T::of(own.into())
            });
            for derivatives in
                terms.iter().flat_map(|terms| (0..terms.sparsity.main_diagonals).map(|at| terms.diagonal(at)))
            {
                update(chunk, &derivatives[offset..], |sum, derivative| sum + T::of(derivative.into()));
            }
            // An entry that is no unknown has no equation.
            update(chunk, &masses[offset..], |sum, _| if sum > T::zero() { sum.recip() } else { T::zero() });
        });
    }

    fn take_stage(&mut self, weight: T) {
        let (threads, links) = (self.threads(), &self.splitting.links);
        let (frame, inputs) = (&self.newest[..], [&self.residual[..], &self.gains[..]]);
        // Adding and removing this ends a decay before the subnormal numbers.
        let tiny = T::min_positive_value().sqrt() * T::of(1e-6);
        threads.map_chunks(&mut self.older, CHUNK, |first, chunk| {
            let finish = move |older: T, sum: T, [load, gain]: [T; 2]| {
                older + weight * (gain * (load + sum) - older) + tiny - tiny
            };
            Sweep { frame, first, inputs }.run(links, chunk, |neighbour, _| neighbour, finish);
        });
        std::mem::swap(&mut self.newest, &mut self.older);
    }
}

impl<T: Scalar> InnerSolver<T> for Chebyshev<T> {
    fn restart(&mut self) {
        self.kept = KeptErrors::default();
    }

    fn open(&mut self, _: &Slab, scheme: Scheme) -> Result<()> {
        self.rate = scheme.rate();
        self.kept.pending = None;
        Ok(())
    }

    fn expect_errors(&mut self, scale: f64) {
        self.kept.pending = Some(scale);
    }

    fn residual(&mut self) -> (&mut [T], Option<&dyn Operator<T>>) {
        (&mut self.residual, None)
    }

    fn finish_residual(&mut self) -> f64 {
        // An explicit step needs no norm of its residual, and takes its stages whatever that is.
        1.0
    }

    fn max_norm(&mut self) -> f64 {
        max_norm(&self.threads().map_chunks(&mut self.residual, CHUNK, |_, chunk| max_norm(chunk)))
    }

    fn begin(&mut self, _: &Status) -> Result<()> {
        Ok(())
    }

    /// The first takes all stages.
    fn iterate(&mut self, progress: Progress, terms: Option<&Diagonals>, status: &mut Status) -> Result<()> {
        let is_of_errors = self.kept.pending.is_some();
        if !is_of_errors {
            self.invert_diagonal(terms);
        }
        match T::of(self.kept.take_factor()) {
            factor if factor == T::zero() => self.newest.fill(T::zero()),
            factor => update(&mut self.newest, &self.errors, |_, error| factor * error),
        }
        self.older.fill(T::zero());
        let Stages { weights, dampings } =
            Stages::new(&self.splitting, self.rate, status.diagnostics.growth, progress.target);
        weights.into_iter().for_each(|weight| self.take_stage(T::of(weight)));
        if is_of_errors {
            std::mem::swap(&mut self.errors, &mut self.newest);
        }
        status.estimates = dampings;
        status.finished = true;
        Ok(())
    }

    fn with_correction(&mut self, _: &Status, take: &mut Correction<T>) {
        take(1.0, Source::AtHand(if self.kept.pending.is_some() { &self.errors } else { &self.newest }));
    }
}
