//! The preconditioner's blocks D = mass · T + μ H, one for each mode, which act along the time axis.

use super::recurrence::{Sweep, add_carry};
use crate::Result;
use crate::backend::carry::{Carry, last_input};
use crate::backend::cpu::lane::{LineEngine, Scalar};
use crate::backend::cpu::transform::lines::{Input, Lines};
use crate::backend::cpu::transform::triangular::Triangular;
use crate::backend::{Blocks, Setup};
use crate::discretize::{SeparableOperator, System};
use crate::ranks::Slab;
use crate::simd::{add_scaled, cast_all};
use crate::time::mean_weight;

pub(crate) struct TimeBlocks<T> {
    pub slab: Slab,
    pub theta: f64,
    mass: f64,
    eigenvalues: Vec<T>,
    /// Whether the product in space still holds the preconditioner's share.
    subtracts_separable: bool,
    /// Unless the recurrence serves.
    by_fft: Option<ByFft<T>>,
    /// Where ranks share the recurrence.
    carry: Option<Carry<T>>,
}

struct ByFft<T> {
    lines: Lines,
    /// Of this rank's band.
    first_mode: usize,
    engine: LineEngine,
    /// The first column of mass · T.
    derivative: Vec<T>,
    /// Once θ is known.
    inverses: Option<Triangular<T>>,
}

impl<T: Scalar> TimeBlocks<T> {
    pub fn new(system: &System, separable: &SeparableOperator, setup: &Setup) -> Self {
        let by_fft = (setup.blocks == Blocks::Fft).then(|| {
            let (lines, engine) = setup.time_axis(&system.layout);
            let derivative = cast_all(&system.time.derivative_column(separable.mass, lines.len));
            ByFft { lines, first_mode: setup.place.band(system.layout.len).start, engine, derivative, inverses: None }
        });
        Self {
            slab: Slab::default(),
            theta: f64::NAN,
            mass: separable.mass,
            eigenvalues: cast_all(&separable.eigenvalues()),
            subtracts_separable: !system.toeplitz.is_empty(),
            by_fft,
            carry: None,
        }
    }

    pub fn open(&mut self, slab: &Slab, theta: f64) -> Result<()> {
        let is_new = theta != self.theta || !slab.is_like(&self.slab);
        if slab.is_shared() && self.by_fft.is_none() && is_new {
            self.carry = Some(Carry::new(&self.eigenvalues, self.mass, theta, slab));
        }
        self.slab = slab.clone();
        if let Some(ByFft { lines, first_mode, engine, derivative, inverses }) =
            self.by_fft.as_mut().filter(|_| theta != self.theta)
        {
            // The old spectra go first, so that two sets never exist together.
            *inverses = None;
            self.theta = f64::NAN;
            let eigenvalues = &self.eigenvalues[*first_mode..];
            let entry = |row, mode: usize| derivative[row] + eigenvalues[mode] * T::of(mean_weight(theta, row));
            *inverses = Some(Triangular::new(*lines, lines.inner, *engine, true, &entry)?);
        }
        self.theta = theta;
        Ok(())
    }

    fn inverses(&self) -> Option<&Triangular<T>> {
        self.by_fft.as_ref()?.inverses.as_ref()
    }

    /// Applies D⁻¹.
    pub fn solve(&self, window: &mut [T]) {
        match self.inverses() {
            Some(inverses) => self.slab.along_time(window, |columns| inverses.apply(Input::InPlace, columns)),
            None => self.sweep(None, [1.0, 0.0], window),
        }
    }

    /// Turns the `product` of `vector` with the operator in space into `gain` times Arnoldi's product.
    pub fn finish_product(&self, vector: &[T], gain: f64, product: &mut [T]) {
        let weights = [gain * self.theta, gain * (1.0 - self.theta)];
        self.sweep(self.subtracts_separable.then_some(vector), weights, product);
        if self.by_fft.is_some() {
            self.solve(product);
        }
    }

    fn sweep(&self, minus_separable: Option<&[T]>, weights: [f64; 2], data: &mut [T]) {
        let Self { slab, eigenvalues, .. } = self;
        let solve = self.by_fft.is_none().then_some((self.mass, self.theta));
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
