//! The inverses of the blocks mass · rate · T + stiffness · H for any T. Each line through the steps has its own.

use crate::Result;
use crate::backend::Blocks;
use crate::backend::cpu::lane::{Cx, Lane, LineEngine, MAX_WIDTH, Scalar};
use crate::backend::cpu::threads::Threads;
use crate::backend::cpu::transform::lines::{Input, LineKernel, Lines};
use crate::backend::cpu::transform::triangular::Triangular;
use crate::simd::cast_all;
use crate::time::{Scheme, mean_weight};

pub(super) enum Inverses<T> {
    Substitution(Substitution<T>),
    Fft(Triangular<T>),
}

/// For θ = 1: yₘ = gain · qₘ − share · Σ Tⱼ yₘ₋ⱼ, where the mass has that share of the block's diagonal.
pub(super) struct Substitution<T> {
    inner: usize,
    count: usize,
    /// T's first column below the diagonal, as far as it is not zero.
    column: Vec<T>,
    /// For each line, and for enough more to fill a tile.
    gains: Vec<T>,
    shares: Vec<T>,
}

impl<T: Scalar> Inverses<T> {
    /// `block` gives the mass and the stiffness of each of `count` lines.
    pub fn new(
        blocks: Blocks,
        scheme: Scheme,
        (lines, engine): (Lines, LineEngine),
        count: usize,
        block: impl Fn(usize) -> [T; 2] + Sync,
    ) -> Result<Self> {
        if blocks == Blocks::Substitution {
            return Ok(Self::Substitution(Substitution::new(scheme, lines, count, block)));
        }
        let derivative: Vec<T> = cast_all(&scheme.derivative_column(1.0, lines.len));
        let entry = |row: usize, line: usize| {
            let [mass, stiffness] = block(line);
            mass * derivative[row] + stiffness * T::of(mean_weight(scheme.theta, row))
        };
        Triangular::new(lines, count, engine, true, &entry).map(Self::Fft)
    }

    /// A target with fewer steps meets the leading part of each block.
    pub fn apply(&self, target: &mut [T]) {
        match self {
            Self::Fft(spectra) => spectra.apply(Input::InPlace, target),
            Self::Substitution(substitution) => {
                let lines = Lines { len: target.len() / substitution.count, inner: substitution.inner };
                lines.transform(substitution, Input::InPlace, target, Threads::for_entries(target.len()));
            }
        }
    }
}

impl<T: Scalar> Substitution<T> {
    fn new(scheme: Scheme, lines: Lines, count: usize, block: impl Fn(usize) -> [T; 2]) -> Self {
        let mut column = scheme.derivative.column(lines.len).split_off(1);
        while column.pop_if(|weight| *weight == 0.0).is_some() {}
        let rate = T::of(scheme.rate());
        let mut gains = vec![T::zero(); count + 2 * MAX_WIDTH];
        let mut shares = gains.clone();
        for (line, (gain, share)) in gains.iter_mut().zip(&mut shares).enumerate().take(count) {
            let [mass, stiffness] = block(line);
            *gain = (rate * mass + stiffness).recip();
            *share = rate * mass * *gain;
        }
        Self { inner: lines.inner, count, column: cast_all(&column), gains, shares }
    }
}

impl<T: Scalar> LineKernel<T> for Substitution<T> {
    fn engine(&self) -> LineEngine {
        LineEngine::Lanes
    }

    fn run<V: Lane<T>>(&self, tile: &mut [Cx<V>], first: usize) {
        let proof = tile[0].0[0];
        proof.vectorize(
            #[inline(always)]
            || {
                // Adding and removing this ends a decay before the subnormal numbers, which are slow.
                let tiny = proof.splat(T::min_positive_value().sqrt() * T::of(1e-6));
                for (half, line) in [first, first + V::WIDTH].into_iter().enumerate() {
                    let (gain, share) = (proof.read(&self.gains[line..]), proof.read(&self.shares[line..]));
                    for step in 0..tile.len() {
                        let mut sum = proof.splat(T::zero());
                        for (earlier, &weight) in tile[..step].iter().rev().zip(&self.column) {
                            sum = earlier.0[half].times_plus(proof.splat(weight), sum);
                        }
                        tile[step].0[half] = gain * tile[step].0[half] - share * sum + tiny - tiny;
                    }
                }
            },
        );
    }
}
