//! The Jacobian J under any preconditioner: the fixed system, plus the derivatives of the terms in each step.

use super::Operator;
use super::mass_operator::MassOperator;
use super::stiffness::Stiffness;
use super::weigh::add_products;
use crate::Result;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::solution::terms::Diagonals;
use crate::backend::cpu::storage::with_scratch;
use crate::backend::cpu::threads::{CHUNK, Groups, Threads};
use crate::discretize::{Layout, System};
use crate::ranks::Slab;
use crate::simd::{add_scaled, combine};
use crate::time::Scheme;

pub(in crate::backend::cpu) struct Jacobian<T> {
    layout: Layout,
    groups: Groups,
    stiffness: Stiffness<T>,
    mass_operator: MassOperator<T>,
    identity_share: f64,
    slab: Slab,
    scheme: Scheme,
}

impl<T: Scalar> Jacobian<T> {
    pub fn new(fixed: &System, setup: &Setup) -> Result<Self> {
        Ok(Self {
            layout: fixed.layout.clone(),
            groups: Groups::new(&fixed.layout.shape, setup.local_steps()),
            stiffness: Stiffness::new(fixed, &fixed.stencil, setup),
            mass_operator: MassOperator::new(fixed, &fixed.mass_frame(), setup)?,
            identity_share: setup.preconditioner.identity_share(),
            slab: Slab::default(),
            scheme: setup.scheme,
        })
    }

    pub fn open(&mut self, slab: &Slab, scheme: Scheme) {
        self.slab = slab.clone();
        self.scheme = scheme;
    }

    /// As [`Operator::product`], for P⁻¹J.
    pub fn product(
        &mut self,
        operator: &mut dyn Operator<T>,
        diagonals: &Diagonals,
        vector: &[T],
        gain: f64,
        product: &mut [T],
    ) {
        let len = self.slab.steps() * self.layout.len;
        let nodes = self.mass_operator.window(len);
        if let Some(frames) = operator.regrouped(&|copy| copy.copy_from_slice(vector)) {
            nodes.copy_from_slice(&frames[..len]);
        } else {
            self.groups.map(nodes, |start, group, threads| {
                group.copy_from_slice(&vector[start..][..group.len()]);
                operator.to_nodes(group, threads);
            });
        }
        self.mass_operator.begin(&self.slab, self.scheme, diagonals.storage(), &mut product[..len]);
        self.groups.map(&mut product[..len], |start, group, threads| {
            self.mass_operator.finish(&self.stiffness, self.scheme, gain, start, group, threads);
            let frames = (start..).step_by(self.layout.len).zip(group.chunks_mut(self.layout.len));
            frames.for_each(|(start, frame)| self.add_diagonals(diagonals, gain, start, frame));
            operator.precondition_frames(group, threads);
        });
        operator.precondition_window(product);
        let share = T::of(-gain * self.identity_share);
        Threads::for_entries(product.len())
            .map_chunks(product, CHUNK, |offset, chunk| add_scaled(chunk, share, &vector[offset..]));
    }

    /// To the frame that starts at entry `start`.
    fn add_diagonals(&self, diagonals: &Diagonals, gain: f64, start: usize, product: &mut [T]) {
        let ([before, now], sparsity) = (self.mass_operator.frames_from(start), diagonals.sparsity);
        let diagonal = |index: usize| &diagonals.diagonal(index)[start..];
        if let Some([of_now, of_before]) = sparsity.storage().filter(|_| !self.mass_operator.has_derivative_matrix()) {
            add_products(product, gain, diagonal(of_now), now, None);
            add_products(product, -gain, diagonal(of_before), before, None);
        }
        with_scratch(product.len(), T::zero(), |mean| {
            combine(mean, [self.scheme.theta, 1.0 - self.scheme.theta].map(T::of), [now, before]);
            (0..sparsity.main_diagonals).for_each(|index| add_products(product, gain, diagonal(index), mean, None));
            for (axis, looks_up) in (0..sparsity.axes).flat_map(|axis| [(axis, false), (axis, true)]) {
                let (stride, links) = (self.layout.strides[axis], diagonal(sparsity.link(axis, looks_up)));
                let slab = self.layout.shape[axis] * stride;
                // Each slab closes on itself, so the neighbours are the slab turned round by this many entries.
                let turn = if looks_up { stride } else { slab - stride };
                for ((product, links), mean) in product.chunks_mut(slab).zip(links.chunks(slab)).zip(mean.chunks(slab))
                {
                    let rest = slab - turn;
                    add_products(&mut product[..rest], gain, links, mean, Some(&mean[turn..]));
                    add_products(&mut product[rest..], gain, &links[rest..], &mean[rest..], Some(mean));
                }
            }
        });
    }
}
