//! No preconditioner: GMRES sees H⁻¹A = K + M Q on the nodes, with Q = mass · H⁻¹ T.

use std::sync::Arc;

use super::Operator;
use super::stiffness::Stiffness;
use super::weigh::weigh;
use crate::Result;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::with_scratch;
use crate::backend::cpu::threads::{Groups, Threads};
use crate::backend::cpu::transform::lines::{Input, Lines};
use crate::backend::cpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::discretize::Equations;
use crate::ranks::Slab;
use crate::simd::{cast_all, max_norm, update};
use crate::time::Scheme;

pub(super) struct Plain<T> {
    equations: Arc<Equations>,
    setup: Setup,
    stiffness: Stiffness<T>,
    masses: Option<Vec<T>>,
    in_time: InTime<T>,
}

struct InTime<T> {
    scheme: Scheme,
    mean_inverse: Toeplitz<T>,
    derivative: Toeplitz<T>,
}

impl<T: Scalar> InTime<T> {
    fn new(Equations { system, .. }: &Equations, setup: &Setup, scheme: Scheme) -> Self {
        let engine = setup.time_axis(&system.layout).1;
        let [mean_inverse, derivative] = scheme
            .plain_columns(system.mass, setup.window)
            .map(|column| Toeplitz::new(&Embedding::lower(&column), engine));
        Self { scheme, mean_inverse, derivative }
    }
}

impl<T: Scalar> Plain<T> {
    pub fn new(equations: &Arc<Equations>, setup: Setup) -> Self {
        let system = &equations.system;
        Self {
            equations: equations.clone(),
            setup,
            stiffness: Stiffness::new(system, &system.stencil, &setup),
            masses: system.masses.as_deref().map(cast_all),
            in_time: InTime::new(equations, &setup, setup.scheme),
        }
    }

    fn convolve(&self, matrix: &Toeplitz<T>, input: Input<T>, target: &mut [T]) {
        let frame = self.equations.system.layout.len;
        let lines = Lines { len: target.len() / frame, inner: frame };
        matrix.apply(lines, input, target, Threads::for_entries(target.len()));
    }
}

impl<T: Scalar> Operator<T> for Plain<T> {
    fn open(&mut self, _: &Slab, scheme: Scheme) -> Result<()> {
        if scheme != self.in_time.scheme {
            self.in_time = InTime::new(&self.equations, &self.setup, scheme);
        }
        Ok(())
    }

    fn precondition_frames(&self, _: &mut [T], _: Threads) {}

    fn precondition_window(&mut self, residual: &mut [T]) {
        self.convolve(&self.in_time.mean_inverse, Input::InPlace, residual);
    }

    fn product(&mut self, vector: &[T], gain: f64, product: &mut [T]) {
        let groups = Groups::new(&self.equations.system.layout.shape, self.setup.window);
        self.convolve(&self.in_time.derivative, Input::From(vector), product);
        groups.map(product, |start, group, threads| {
            self.masses.iter().for_each(|masses| weigh(masses, Input::InPlace, group, threads));
            with_scratch(group.len(), T::zero(), |conducted| {
                self.stiffness.apply(&vector[start..], conducted, threads);
                update(group, conducted, |stored, conducted| (stored + conducted) * T::of(gain));
            });
        });
    }

    fn to_nodes(&self, _: &mut [T], _: Threads) {}

    fn max_norm(&self, frames: &[T], _: Threads) -> f64 {
        max_norm(frames)
    }
}
