//! The θ-method's blocks in O(M): (mass + θμ) yₘ = (mass − (1 − θ)μ) yₘ₋₁ + qₘ for each mode.

use crate::backend::carry::after_step;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::with_scratch;
use crate::backend::cpu::threads::{Band, Threads, bands};
use crate::simd::vectorized;

/// Modes whose coefficients and state stay in the first-level cache during a sweep.
const MODES: usize = 1024;

/// One sweep through the steps of every mode. It replaces p with q, or with the y that q gives.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a, T> {
    /// μ for each mode.
    pub eigenvalues: &'a [T],
    /// If given, μ times this is first taken off p.
    pub minus_separable: Option<&'a [T]>,
    /// qₘ = `weights[0]` pₘ + `weights[1]` pₘ₋₁.
    pub weights: [f64; 2],
    /// The mass and θ, if y is wanted.
    pub solve: Option<(f64, f64)>,
}

/// Adding and removing this ends a decay before the subnormal numbers, which are slow.
fn tiny<T: Scalar>() -> T {
    T::min_positive_value().sqrt() * T::of(1e-6)
}

/// Adds a carry to the first step, and what is left of it to each later one.
pub(super) fn add_carry<T: Scalar>(carried: &[T], losses: &[T], data: &mut [T]) {
    let (modes, threads, tiny) = (carried.len(), Threads::for_entries(data.len()), tiny::<T>());
    threads.map(bands(data, modes, threads.share(modes, 16)), |Band { first, mut rows }| {
        let mut left = carried[first..][..rows[0].len()].to_vec();
        for (start, left) in (0..).step_by(MODES).zip(left.chunks_mut(MODES)) {
            vectorized(
                #[inline(always)]
                || {
                    for row in &mut rows {
                        for ((y, left), &loss) in row[start..].iter_mut().zip(&mut *left).zip(&losses[first + start..])
                        {
                            *y += *left;
                            *left = after_step(*left, loss) + tiny - tiny;
                        }
                    }
                },
            );
        }
    });
}

impl<T: Scalar> Sweep<'_, T> {
    pub fn apply(self, data: &mut [T]) {
        let (modes, threads) = (self.eigenvalues.len(), Threads::for_entries(data.len()));
        threads.map(bands(data, modes, threads.share(modes, 16)), |mut band| {
            with_scratch(4, [T::zero(); MODES], |state| {
                for start in (0..band.rows[0].len()).step_by(MODES) {
                    vectorized(
                        #[inline(always)]
                        || self.sweep_block(&mut band, start, state),
                    );
                }
            });
        });
    }

    #[inline(always)]
    fn sweep_block(&self, band: &mut Band<T>, start: usize, state: &mut [[T; MODES]]) {
        let (first, count) = (band.first + start, MODES.min(band.rows[0].len() - start));
        let eigenvalues = &self.eigenvalues[first..][..count];
        let [gain, loss, p_before, y_before] = state else { return };
        let [now, before] = self.weights.map(T::of);
        let tiny = tiny::<T>();
        let (mass, theta) = self.solve.unwrap_or_default();
        let (excess, mass, theta) = (T::of(2.0 * theta - 1.0), T::of(mass), T::of(theta));
        let is_lone = band.rows.len() == 1;
        for (step, row) in band.rows.iter_mut().enumerate() {
            let row = &mut row[start..][..count];
            if let Some(vector) = self.minus_separable {
                let vector = &vector[step * self.eigenvalues.len() + first..][..count];
                (0..count).for_each(|mode| row[mode] -= eigenvalues[mode] * vector[mode]);
            }
            if self.solve.is_none() && step == 0 {
                p_before[..count].fill(T::zero());
            } else if is_lone {
                (0..count)
                    .for_each(|mode| row[mode] = now * row[mode] / (mass + theta * eigenvalues[mode]) + tiny - tiny);
                return;
            } else if step == 0 {
                for (mode, &mu) in eigenvalues.iter().enumerate() {
                    // A step multiplies by ±(1 − |loss|), with the sign of `loss`. The factor itself would round to ±1.
                    let below_minus_one = mass + mass + excess * mu;
                    gain[mode] = (mass + theta * mu).recip();
                    loss[mode] = gain[mode] * if mu <= below_minus_one { mu } else { -below_minus_one };
                    (p_before[mode], y_before[mode]) = (T::zero(), T::zero());
                }
            }
            let mut q = |mode: usize, p: T| now * p + before * std::mem::replace(&mut p_before[mode], p);
            if self.solve.is_none() {
                (0..count).for_each(|mode| row[mode] = q(mode, row[mode]));
                continue;
            }
            for mode in 0..count {
                let kept = if loss[mode].is_sign_negative() { -y_before[mode] } else { y_before[mode] };
                y_before[mode] = kept + (gain[mode] * q(mode, row[mode]) - loss[mode] * y_before[mode]) + tiny - tiny;
                row[mode] = y_before[mode];
            }
        }
    }
}
