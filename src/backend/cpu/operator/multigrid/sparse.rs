//! Products of sparse matrices with the series of nodes.

use super::series::NodeKernel;
use crate::backend::cpu::lane::{Lane, Scalar};
use crate::discretize::multigrid::{Level, Sparse};
use crate::time::Scheme;

/// The matrix times `source`.
pub(super) struct Product<'a, T> {
    pub matrix: &'a Sparse,
    pub source: &'a [T],
    /// Whether it is added to the target.
    pub adds: bool,
}

impl<T: Scalar> NodeKernel<T> for Product<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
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

/// `own` times `factor`, less what the links conduct away from a node.
#[inline(always)]
fn less_conducted<T: Scalar, V: Lane<T>>(links: &Sparse, node: usize, factor: T, value_at: impl Fn(usize) -> V) -> V {
    let own = value_at(node);
    let mut sum = own * factor;
    for (neighbour, conductance) in links.row(node) {
        sum = (value_at(neighbour) - own).times_plus(own.splat(T::of(conductance.into())), sum);
    }
    sum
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
