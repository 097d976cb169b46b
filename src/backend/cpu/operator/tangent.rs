//! Newton's matrix J under any preconditioner: the fixed system, plus the slopes of the terms in each step.

use super::Operator;
use super::inertia::Inertia;
use super::stiffness::Stiffness;
use crate::Result;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::solution::terms::Slopes;
use crate::backend::cpu::storage::with_scratch;
use crate::backend::cpu::threads::{CHUNK, Groups, Threads};
use crate::discretize::{Layout, System};
use crate::ranks::Slab;
use crate::simd::{add_scaled, combine, vectorized};

pub(in crate::backend::cpu) struct Tangent<T> {
    layout: Layout,
    groups: Groups,
    stiffness: Stiffness<T>,
    inertia: Inertia<T>,
    identity_share: f64,
    slab: Slab,
    theta: f64,
}

/// Adds `gain` times each slope times `minuend`, less `subtrahend` if that is given.
fn add_products<T: Scalar>(target: &mut [T], gain: f64, slopes: &[f32], minuend: &[T], subtrahend: Option<&[T]>) {
    vectorized(
        #[inline(always)]
        || {
            let terms = target.iter_mut().zip(slopes).zip(minuend);
            let weighed = |slope: f32, value: T| T::of(gain) * T::of(slope.into()) * value;
            match subtrahend {
                Some(others) => {
                    terms.zip(others).for_each(|(((sum, &slope), &own), &other)| *sum += weighed(slope, own - other))
                }
                None => terms.for_each(|((sum, &slope), &own)| *sum += weighed(slope, own)),
            }
        },
    );
}

impl<T: Scalar> Tangent<T> {
    pub fn new(fixed: &System, setup: &Setup) -> Result<Self> {
        Ok(Self {
            layout: fixed.layout.clone(),
            groups: Groups::new(&fixed.layout.shape, setup.held_steps()),
            stiffness: Stiffness::new(fixed, &fixed.stencil, setup),
            inertia: Inertia::new(fixed, &fixed.mass_frame(), setup)?,
            identity_share: setup.preconditioner.identity_share(),
            slab: Slab::default(),
            theta: 1.0,
        })
    }

    pub fn open(&mut self, slab: &Slab, theta: f64) {
        self.slab = slab.clone();
        self.theta = theta;
    }

    /// As [`Operator::product`], for P⁻¹J.
    pub fn product(
        &mut self,
        operator: &mut dyn Operator<T>,
        slopes: &Slopes,
        vector: &[T],
        gain: f64,
        product: &mut [T],
    ) {
        let len = self.slab.steps() * self.layout.len;
        let nodes = self.inertia.window(len);
        if let Some(frames) = operator.regrouped(&|copy| copy.copy_from_slice(vector)) {
            nodes.copy_from_slice(&frames[..len]);
        } else {
            self.groups.map(nodes, |start, group, threads| {
                group.copy_from_slice(&vector[start..][..group.len()]);
                operator.to_nodes(group, threads);
            });
        }
        self.inertia.begin(&self.slab, &mut product[..len]);
        self.groups.map(&mut product[..len], |start, group, threads| {
            self.inertia.finish(&self.stiffness, self.theta, gain, start, group, threads);
            let frames = (start..).step_by(self.layout.len).zip(group.chunks_mut(self.layout.len));
            frames.for_each(|(start, frame)| self.add_slopes(slopes, gain, start, frame));
            operator.precondition_frames(group, threads);
        });
        operator.precondition_window(product);
        let share = T::of(-gain * self.identity_share);
        Threads::for_entries(product.len())
            .map_chunks(product, CHUNK, |offset, chunk| add_scaled(chunk, share, &vector[offset..]));
    }

    /// To the frame that starts at entry `start`.
    fn add_slopes(&self, slopes: &Slopes, gain: f64, start: usize, product: &mut [T]) {
        let ([before, now], planes) = (self.inertia.frames_from(start), slopes.planes);
        let plane = |index: usize| &slopes.plane(index)[start..];
        if let Some([of_now, of_before]) = planes.storage() {
            add_products(product, gain, plane(of_now), now, None);
            add_products(product, -gain, plane(of_before), before, None);
        }
        with_scratch(product.len(), T::zero(), |mean| {
            combine(mean, [self.theta, 1.0 - self.theta].map(T::of), [now, before]);
            (0..planes.diagonals).for_each(|diagonal| add_products(product, gain, plane(diagonal), mean, None));
            for (axis, looks_up) in (0..planes.axes).flat_map(|axis| [(axis, false), (axis, true)]) {
                let (stride, links) = (self.layout.strides[axis], plane(planes.link(axis, looks_up)));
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
