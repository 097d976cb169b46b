//! The preconditioner's blocks D = rate · mass · T + μ H, one for each mode, which act along the time axis.

use super::inverses::Inverses;
use super::recurrence::{Sweep, add_carry};
use crate::Result;
use crate::backend::carry::{Carry, last_input};
use crate::backend::cpu::lane::{LineEngine, Scalar};
use crate::backend::cpu::transform::lines::Lines;
use crate::backend::{Blocks, Setup};
use crate::discretize::{SeparableOperator, System};
use crate::ranks::Slab;
use crate::simd::{add_scaled, cast_all};
use crate::time::Scheme;

pub(crate) struct TimeBlocks<T> {
    pub slab: Slab,
    pub scheme: Scheme,
    mass: f64,
    eigenvalues: Vec<T>,
    /// Whether the product in space still holds the preconditioner's share.
    subtracts_separable: bool,
    /// Unless the recurrence serves.
    columns: Option<Columns<T>>,
    /// Where ranks share the recurrence.
    carry: Option<Carry<T>>,
}

/// The blocks of this rank's band of modes, over all steps.
struct Columns<T> {
    blocks: Blocks,
    axis: (Lines, LineEngine),
    first_mode: usize,
    /// For the scheme, once a window has been opened.
    inverses: Option<Inverses<T>>,
}

impl<T: Scalar> TimeBlocks<T> {
    pub fn new(system: &System, separable: &SeparableOperator, setup: &Setup) -> Self {
        let columns = (setup.blocks != Blocks::Recurrence).then(|| Columns {
            blocks: setup.blocks,
            axis: setup.time_axis(&system.layout),
            first_mode: setup.place.band(system.layout.len).start,
            inverses: None,
        });
        Self {
            slab: Slab::default(),
            scheme: setup.scheme,
            mass: separable.mass,
            eigenvalues: cast_all(&separable.eigenvalues()),
            subtracts_separable: !system.toeplitz.is_empty(),
            columns,
            carry: None,
        }
    }

    pub fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()> {
        let is_new_scheme = std::mem::replace(&mut self.scheme, scheme) != scheme;
        let is_new_slab = !std::mem::replace(&mut self.slab, slab.clone()).is_like(slab);
        match &mut self.columns {
            Some(Columns { blocks, axis, first_mode, inverses }) if is_new_scheme || inverses.is_none() => {
                // The old spectra go first, so that two sets never exist together.
                *inverses = None;
                let (mass, eigenvalues) = (T::of(self.mass), &self.eigenvalues[*first_mode..]);
                *inverses =
                    Some(Inverses::new(*blocks, scheme, *axis, axis.0.inner, |mode| [mass, eigenvalues[mode]])?);
            }
            None if slab.is_shared() && (is_new_scheme || is_new_slab) => {
                self.carry = Some(Carry::new(&self.eigenvalues, scheme.rate() * self.mass, scheme.theta, slab));
            }
            _ => {}
        }
        Ok(())
    }

    fn inverses(&self) -> Option<&Inverses<T>> {
        self.columns.as_ref()?.inverses.as_ref()
    }

    /// Applies D⁻¹.
    pub fn solve(&self, window: &mut [T]) {
        match self.inverses() {
            Some(inverses) => self.slab.along_time(window, |columns| inverses.apply(columns)),
            None => self.sweep(None, [1.0, 0.0], window),
        }
    }

    /// Turns the `product` of `vector` with the operator in space into `gain` times Arnoldi's product.
    pub fn finish_product(&self, vector: &[T], gain: f64, product: &mut [T]) {
        let weights = [gain * self.scheme.theta, gain * (1.0 - self.scheme.theta)];
        self.sweep(self.subtracts_separable.then_some(vector), weights, product);
        if self.columns.is_some() {
            self.solve(product);
        }
    }

    fn sweep(&self, minus_separable: Option<&[T]>, weights: [f64; 2], data: &mut [T]) {
        let Self { slab, eigenvalues, .. } = self;
        let solve = self.columns.is_none().then_some((self.scheme.rate() * self.mass, self.scheme.theta));
        let (last, weight_before) = (data.len() - eigenvalues.len(), weights[1]);
        let is_carried = slab.is_shared() && (solve.is_some() || weight_before != 0.0);
        let p =
            is_carried.then(|| last_input(eigenvalues, data[last..].to_vec(), minus_separable.map(|all| &all[last..])));
        Sweep { eigenvalues, minus_separable, weights, solve }.apply(data);
        let Some(p) = p else { return };
        if let Some(carry) = &self.carry {
            let carried = carry.scan(slab, weight_before, p, &data[last..]);
            carried.iter().for_each(|carried| add_carry(carried, &carry.losses, data));
        } else if let Some(before) = slab.hand_over(&p) {
            add_scaled(data, T::of(weight_before), &before);
        }
    }
}
