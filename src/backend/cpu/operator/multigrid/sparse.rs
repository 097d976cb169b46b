//! Products of sparse matrices with the series of nodes.

use super::series::NodeKernel;
use crate::backend::cpu::lane::{Lane, Scalar};
use crate::backend::cpu::operator::bands::add_inflows;
use crate::discretize::multigrid::{Level, Links, Prolongation, SLICE, Sliced};
use crate::simd::vectorized;
use crate::time::Scheme;

/// The matrix times `source`.
pub(super) struct Product<'a, T> {
    pub matrix: &'a Sliced,
    pub source: &'a [T],
    /// Whether it is added to the target.
    pub adds: bool,
}

impl<T: Scalar> NodeKernel<T> for Product<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
        if stride == 1 {
            if !self.adds {
                target.fill(T::zero());
            }
            return add_sliced::<T, false>(self.matrix, self.source, first, target);
        }
        for (row, series) in (first..).zip(target.chunks_exact_mut(stride)) {
            for step in (0..stride).step_by(V::WIDTH) {
                let mut sum = if self.adds { zero.read(&series[step..]) } else { zero };
                for (column, weight) in self.matrix.row(row) {
                    let value = zero.read(&self.source[column * stride + step..]);
                    sum = value.times_plus(zero.splat(T::of(weight.into())), sum);
                }
                sum.write(&mut series[step..]);
            }
        }
    }
}

/// Adds the next level's `source` to each node.
pub(super) struct Prolong<'a, T> {
    pub prolongation: &'a Prolongation,
    pub source: &'a [T],
}

impl<T: Scalar> NodeKernel<T> for Prolong<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
        let source = self.source;
        match self.prolongation {
            Prolongation::Interpolation(matrix) => {
                Product { matrix, source, adds: true }.run(zero, first, stride, target)
            }
            // A node without an aggregate has a label past the end.
            Prolongation::Constant(labels) if stride == 1 => {
                for (target, &label) in target.iter_mut().zip(&labels[first..]) {
                    *target += source.get(label as usize).copied().unwrap_or_default();
                }
            }
            Prolongation::Constant(labels) => {
                for (series, &label) in target.chunks_exact_mut(stride).zip(&labels[first..]) {
                    let Some(added) = source.get((label as usize).saturating_mul(stride)..) else { continue };
                    for step in (0..stride).step_by(V::WIDTH) {
                        (zero.read(&series[step..]) + zero.read(&added[step..])).write(&mut series[step..]);
                    }
                }
            }
        }
    }
}

/// `own` times `factor`, less what the links conduct away from a node.
#[inline(always)]
fn less_conducted<T: Scalar, V: Lane<T>>(links: &Links, node: usize, factor: T, value_at: impl Fn(usize) -> V) -> V {
    let own = value_at(node);
    let mut sum = own * factor;
    links.visit(
        node,
        #[inline(always)]
        |neighbour, conductance| {
            sum = (value_at(neighbour) - own).times_plus(own.splat(T::of(conductance.into())), sum)
        },
    );
    sum
}

/// For a lone step: adds what the links conduct into the nodes from `first` on.
fn add_conducted<T: Scalar>(links: &Links, frame: &[T], first: usize, sums: &mut [T]) {
    match links {
        Links::Bands(bands) => add_inflows(bands, frame, first, sums),
        Links::Sparse(links) => add_sliced::<T, true>(links, frame, first, sums),
    }
}

/// For a lone step: adds the product with a frame to the rows from `first` on, which starts a slice. With `DIFFERENCES`
/// each value counts less that of the row's own node.
fn add_sliced<T: Scalar, const DIFFERENCES: bool>(matrix: &Sliced, frame: &[T], first: usize, sums: &mut [T]) {
    debug_assert!(first.is_multiple_of(SLICE));
    vectorized(
        #[inline(always)]
        move || {
            // An index that is clamped to this needs no check.
            let Some(last) = frame.len().checked_sub(1) else { return };
            let (frame, sums) = (&frame[..=last], sums);
            for (slice, sums) in (first / SLICE..).zip(sums.chunks_mut(SLICE)) {
                let mut own = [T::zero(); SLICE];
                if DIFFERENCES {
                    match frame[slice * SLICE..].first_chunk() {
                        Some(whole) => own = *whole,
                        None => own = last_lanes(&frame[slice * SLICE..]),
                    }
                }
                let mut lanes = [T::zero(); SLICE];
                for entries in matrix.slice(slice) {
                    let mut values = [T::zero(); SLICE];
                    for (value, &column) in values.iter_mut().zip(&entries.columns) {
                        *value = frame[(column as usize).min(last)];
                    }
                    for lane in 0..SLICE {
                        lanes[lane] += T::of(entries.weights[lane].into()) * (values[lane] - own[lane]);
                    }
                }
                match sums.as_mut_array::<SLICE>() {
                    Some(whole) => *whole = std::array::from_fn(|lane| whole[lane] + lanes[lane]),
                    None => sums.iter_mut().zip(lanes).for_each(|(sum, lane)| *sum += lane),
                }
            }
        },
    );
}

#[cold]
fn last_lanes<T: Scalar>(values: &[T]) -> [T; SLICE] {
    std::array::from_fn(|lane| values.get(lane).copied().unwrap_or_default())
}

/// For a lone step: replaces each target with `combine` of it, of its node's value and of two coefficients.
fn with_coefficients<T: Scalar>(target: &mut [T], own: &[T], [a, b]: [&[f32]; 2], combine: impl Fn(T, T, T, T) -> T) {
    vectorized(
        #[inline(always)]
        || {
            for (((target, &own), &a), &b) in target.iter_mut().zip(own).zip(a).zip(b) {
                *target = combine(*target, own, T::of(a.into()), T::of(b.into()));
            }
        },
    );
}

/// N times `source`.
pub(super) struct Relaxation<'a, T> {
    pub level: &'a Level,
    pub source: &'a [T],
    /// Whether it is added to the target.
    pub adds: bool,
}

impl<T: Scalar> NodeKernel<T> for Relaxation<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
        let Level { links, row_sums, smoother, .. } = self.level;
        if stride == 1 {
            let (own, coefficients) = (&self.source[first..], [&smoother.diagonal[first..], &row_sums[first..]]);
            if self.adds {
                with_coefficients(target, own, coefficients, |load, own, diagonal, sum| load + (diagonal - sum) * own);
            } else {
                with_coefficients(target, own, coefficients, |_, own, diagonal, sum| (diagonal - sum) * own);
            }
            return add_conducted(links, self.source, first, target);
        }
        for (node, series) in (first..).zip(target.chunks_exact_mut(stride)) {
            let surplus = T::of(smoother.diagonal[node].into()) - T::of(row_sums[node].into());
            for step in (0..stride).step_by(V::WIDTH) {
                let sum = less_conducted(
                    links,
                    node,
                    surplus,
                    #[inline(always)]
                    |other| zero.read(&self.source[other * stride + step..]),
                );
                let total = if self.adds { sum + zero.read(&series[step..]) } else { sum };
                total.write(&mut series[step..]);
            }
        }
    }
}

/// `gain` times (M T + K H) `source`.
pub(super) struct SystemProduct<'a, T> {
    pub level: &'a Level,
    pub source: &'a [T],
    pub scheme: Scheme,
    pub gain: f64,
    /// Whether the target has rate · T times the source.
    pub has_derivative: bool,
}

impl<T: Scalar> NodeKernel<T> for SystemProduct<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
        let Level { links, row_sums, smoother, .. } = self.level;
        let rate = if self.has_derivative { 1.0 } else { self.scheme.rate() };
        let [gain, now, before] =
            [rate, self.scheme.theta, 1.0 - self.scheme.theta].map(|share| T::of(share * self.gain));
        if stride == 1 && !self.has_derivative {
            let (own, coefficients) = (&self.source[first..], [&smoother.masses[first..], &row_sums[first..]]);
            target.fill(T::zero());
            add_conducted(links, self.source, first, target);
            return with_coefficients(target, own, coefficients, |inflow, own, mass, row_sum| {
                (gain * mass + now * row_sum) * own - now * inflow
            });
        }
        for (node, series) in (first..).zip(target.chunks_exact_mut(stride)) {
            let (mass, row_sum) = (T::of(smoother.masses[node].into()), T::of(row_sums[node].into()));
            let (mut own_before, mut inflow_before) = (zero, zero);
            for step in (0..stride).step_by(V::WIDTH) {
                let own = zero.read(&self.source[node * stride + step..]);
                let inflow = less_conducted(
                    links,
                    node,
                    -row_sum,
                    #[inline(always)]
                    |other| zero.read(&self.source[other * stride + step..]),
                );
                let rise =
                    if self.has_derivative { zero.read(&series[step..]) } else { own - own.delayed(own_before, 1) };
                (rise * (gain * mass) - (inflow * now + inflow.delayed(inflow_before, 1) * before))
                    .write(&mut series[step..]);
                own_before = own;
                inflow_before = inflow;
            }
        }
    }
}
