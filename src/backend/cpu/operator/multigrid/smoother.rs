//! The blocks D = m T + d H, one for each node, which act along its series.

use super::series::{NodeKernel, Series};
use crate::Result;
use crate::backend::cpu::lane::{Lane, Scalar};
use crate::backend::cpu::operator::inverses::Inverses;
use crate::backend::cpu::transform::lines::Lines;
use crate::backend::{Blocks, Setup};
use crate::discretize::multigrid::NodeBlocks;
use crate::simd::{join, update};
use crate::time::{Scheme, step_factor};

/// A power of a step's factor below this is taken as zero, before its square is subnormal and slow.
const NEGLIGIBLE_FACTOR: f64 = 1e-12;

/// For one scheme.
pub(super) struct Smoother<T> {
    nodes: usize,
    /// For each node, the gain and the factor of yₘ = factor · yₘ₋₁ + gain · qₘ. Both are empty where T has more terms,
    /// and a lone step has no factors.
    gains: Vec<T>,
    factors: Vec<T>,
    inverses: Option<Inverses<T>>,
}

impl<T: Scalar> Smoother<T> {
    pub fn new(blocks: &NodeBlocks, scheme: Scheme, setup: &Setup) -> Result<Self> {
        let (nodes, theta, rate) = (blocks.masses.len(), scheme.theta, scheme.rate());
        let block = |node: usize| [blocks.masses[node], blocks.diagonal[node]].map(f64::from);
        if setup.blocks == Blocks::Recurrence || setup.window == 1 {
            let gain = |[mass, diagonal]: [f64; 2]| T::of((rate * mass + theta * diagonal).recip());
            let factor = |[mass, diagonal]: [f64; 2]| T::of(step_factor(theta, rate * mass, diagonal));
            let gains = (0..nodes).map(block).map(gain).collect();
            let factors = if setup.window > 1 { (0..nodes).map(block).map(factor).collect() } else { Vec::new() };
            return Ok(Self { nodes, gains, factors, inverses: None });
        }
        let lines = Lines { len: Series::new::<T>(setup.window).stride, inner: 1 };
        let axis = (lines, setup.engine(lines, nodes * lines.len));
        let inverses = Inverses::new(setup.blocks, scheme, axis, nodes, |node| block(node).map(T::of))?;
        Ok(Self { nodes, gains: Vec::new(), factors: Vec::new(), inverses: Some(inverses) })
    }

    /// Writes D⁻¹ H times `load`, with the given θ in H. So a θ of 1 leaves H out.
    pub fn solve(&self, series: Series, load: &[T], theta: f64, target: &mut [T]) {
        self.solve_between(
            series,
            (),
            Scan { gains: &self.gains, factors: &self.factors, theta, load: Some(load) },
            (),
            target,
        );
    }

    /// The same in place, between two kernels.
    pub fn solve_in_place(
        &self,
        series: Series,
        first: impl NodeKernel<T>,
        theta: f64,
        last: impl NodeKernel<T>,
        target: &mut [T],
    ) {
        self.solve_between(
            series,
            first,
            Scan { gains: &self.gains, factors: &self.factors, theta, load: None },
            last,
            target,
        );
    }

    fn solve_between(
        &self,
        series: Series,
        first: impl NodeKernel<T>,
        scan: Scan<T>,
        last: impl NodeKernel<T>,
        target: &mut [T],
    ) {
        let Some(inverses) = &self.inverses else { return series.apply(&(first, (scan, last)), self.nodes, target) };
        series.apply(&(first, scan), self.nodes, target);
        inverses.apply(&mut target[..self.nodes * series.stride]);
        series.apply(&last, self.nodes, target);
    }
}

/// Applies H and then the recurrence, if there is one. Within a vector of steps, that is a parallel prefix sum.
struct Scan<'a, T> {
    gains: &'a [T],
    factors: &'a [T],
    theta: f64,
    /// Unless it is in the target.
    load: Option<&'a [T]>,
}

impl<T: Scalar> NodeKernel<T> for Scan<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
        if stride == 1 && !self.gains.is_empty() {
            let (gains, theta) = (&self.gains[first..], T::of(self.theta));
            return match self.load {
                Some(load) => join(target, &load[first..], gains, |load, gain| load * (gain * theta)),
                None => update(target, gains, |load, gain| load * (gain * theta)),
            };
        }
        // Adding and removing this ends a decay before the subnormal numbers.
        let tiny = zero.splat(T::min_positive_value().sqrt() * T::of(1e-12));
        for (node, series) in (first..).zip(target.chunks_exact_mut(stride)) {
            let gain = self.gains.get(node).copied().unwrap_or(T::one());
            let factor = self.factors.get(node).copied().unwrap_or(T::zero());
            let (mut load_before, mut solved_before) = (zero, zero);
            for step in (0..stride).step_by(V::WIDTH) {
                let load = zero.read(self.load.map_or(&series[step..], |load| &load[node * stride + step..]));
                let mut solved = load * (gain * T::of(self.theta));
                if self.theta != 1.0 {
                    solved =
                        load.delayed(load_before, 1).times_plus(zero.splat(gain * T::of(1.0 - self.theta)), solved);
                }
                if step > 0 {
                    solved = zero.delayed(solved_before + tiny - tiny, 1).times_plus(zero.splat(factor), solved);
                }
                let mut power = factor;
                for doubling in 0..V::WIDTH.ilog2() {
                    power = if power.abs() < T::of(NEGLIGIBLE_FACTOR) { T::zero() } else { power };
                    solved = solved.delayed(zero, 1 << doubling).times_plus(zero.splat(power), solved);
                    power = power * power;
                }
                solved.write(&mut series[step..]);
                load_before = load;
                solved_before = solved;
            }
        }
    }
}
