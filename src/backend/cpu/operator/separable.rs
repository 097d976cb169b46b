//! The paper's preconditioner.
//!
//! With V the preconditioner's basis and D = mass · T + Λ H the blocks, the preconditioned matrix in that basis is I +
//! B, where B = D⁻¹ Vᵀ (A − P) V. GMRES runs in that basis, and Arnoldi runs on B alone: the Krylov space is the same,
//! and Gram–Schmidt cancels less because the identity's large share never has to be subtracted.
//!
//! Where the preconditioner has the system's masses, A − P has no T, and its H joins D⁻¹ in one sweep.

use super::Operator;
use super::blocks::TimeBlocks;
use super::mass_operator::MassOperator;
use super::modes::Modes;
use super::stiffness::Stiffness;
use crate::Result;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::with_scratch;
use crate::backend::cpu::threads::{Groups, Threads};
use crate::backend::cpu::transform::lines::Input;
use crate::discretize::{SeparableOperator, System};
use crate::ranks::Slab;
use crate::simd::max_norm;
use crate::time::Scheme;

pub(super) struct Separable<T> {
    groups: Groups,
    modes: Modes<T>,
    /// What the system has more than the preconditioner, or all of it where the preconditioner is no stencil.
    stiffness: Stiffness<T>,
    mass_operator: Option<MassOperator<T>>,
    blocks: TimeBlocks<T>,
}

impl<T: Scalar> Separable<T> {
    pub fn new(system: &System, separable: &SeparableOperator, setup: Setup) -> Result<Self> {
        let remainder = separable.remainder(system);
        Ok(Self {
            groups: Groups::new(&system.layout.shape, setup.local_steps()),
            modes: Modes::new(system, separable, &setup),
            stiffness: Stiffness::new(system, &remainder.stencil, &setup),
            mass_operator: remainder.masses.map(|masses| MassOperator::new(system, &masses, &setup)).transpose()?,
            blocks: TimeBlocks::new(system, separable, &setup),
        })
    }
}

impl<T: Scalar> Operator<T> for Separable<T> {
    fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()> {
        self.blocks.open(slab, scheme)
    }

    fn precondition_frames(&self, frames: &mut [T], threads: Threads) {
        self.modes.to_modes(frames, threads);
    }

    fn precondition_window(&mut self, residual: &mut [T]) {
        self.blocks.solve(residual);
    }

    fn product(&mut self, vector: &[T], gain: f64, product: &mut [T]) {
        if let Some(mass_operator) = &mut self.mass_operator {
            self.groups.map(mass_operator.window(product.len()), |start, nodes, threads| {
                self.modes.to_nodes(Input::From(&vector[start..]), nodes, threads);
            });
            mass_operator.begin(&self.blocks.slab, self.blocks.scheme, None, product);
            self.groups.map(product, |start, group, threads| {
                mass_operator.finish(&self.stiffness, self.blocks.scheme, gain, start, group, threads);
                self.modes.to_modes(group, threads);
            });
            return self.blocks.solve(product);
        }
        self.groups.map(product, |start, group, threads| {
            with_scratch(group.len(), T::zero(), |nodes| {
                self.modes.to_nodes(Input::From(&vector[start..]), nodes, threads);
                self.stiffness.apply(nodes, group, threads);
            });
            self.modes.to_modes(group, threads);
        });
        self.blocks.finish_product(vector, gain, product);
    }

    fn to_nodes(&self, frames: &mut [T], threads: Threads) {
        self.modes.to_nodes(Input::InPlace, frames, threads);
    }

    fn max_norm(&self, frames: &[T], threads: Threads) -> f64 {
        with_scratch(frames.len(), T::zero(), |nodes| {
            self.modes.to_nodes_as_weighted(Input::From(frames), nodes, threads);
            max_norm(nodes)
        })
    }
}
