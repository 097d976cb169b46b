//! The product of every line with one dense matrix.

use crate::backend::cpu::lane::{Cx, Lane, LaneWork, LineEngine, Scalar};
use crate::backend::cpu::storage::with_scratch;

/// Outputs that are summed side by side. Their sums just fit in AVX2's registers.
const ROWS: usize = 4;

pub(crate) struct Dense<T> {
    blocks: Vec<Block<T>>,
}

/// The weights of a few outputs, from the first input that counts for any of them to the last.
struct Block<T> {
    first: usize,
    weights: Vec<[T; ROWS]>,
}

impl<T: Scalar> Dense<T> {
    /// `entry(output, input)` is the weight of that input in that output.
    pub fn new(outputs: usize, inputs: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        // A localised mode's far entries add nothing, and would be slow once subnormal.
        let least = T::min_positive_value().wide().sqrt();
        let weight = |to, from| (to < outputs).then(|| entry(to, from)).filter(|weight| weight.abs() > least);
        let block = |first: usize| {
            let counts = |&from: &usize| (first..first + ROWS).any(|to| weight(to, from).is_some());
            let (start, last) = ((0..inputs).find(counts).unwrap_or(0), (0..inputs).rfind(counts).unwrap_or(0));
            let weights = |from| std::array::from_fn(|row| T::of(weight(first + row, from).unwrap_or(0.0)));
            Block { first: start, weights: (start..=last).map(weights).collect() }
        };
        Self { blocks: (0..outputs).step_by(ROWS).map(block).collect() }
    }

    /// Gives `take` each output and its sum, for the vector of lines that `read` finds in the inputs.
    #[inline(always)]
    fn multiply<V: Lane<T>, I, O>(
        &self,
        proof: V,
        inputs: &[I],
        read: impl Fn(&I) -> V,
        outputs: &mut [O],
        take: impl Fn(usize, &mut O, V),
    ) {
        for (index, (outputs, block)) in outputs.chunks_mut(ROWS).zip(&self.blocks).enumerate() {
            let mut sums = [proof.splat(T::zero()); ROWS];
            for (input, weights) in inputs.get(block.first..).unwrap_or_default().iter().zip(&block.weights) {
                let input = read(input);
                for row in 0..ROWS {
                    sums[row] = input.times_plus(proof.splat(weights[row]), sums[row]);
                }
            }
            for (row, (output, sum)) in outputs.iter_mut().zip(sums).enumerate() {
                take(ROWS * index + row, output, sum);
            }
        }
    }

    /// For a square matrix, in place. Shorter lines meet its leading part.
    pub fn run<V: Lane<T>>(&self, tile: &mut [Cx<V>]) {
        let proof = tile[0].0[0];
        with_scratch(tile.len(), proof, |inputs| {
            proof.vectorize(
                #[inline(always)]
                || {
                    for half in 0..2 {
                        for (input, entry) in inputs.iter_mut().zip(&*tile) {
                            *input = entry.0[half];
                        }
                        self.multiply(
                            proof,
                            inputs,
                            |&input| input,
                            tile,
                            #[inline(always)]
                            |_, output, sum| output.0[half] = sum,
                        );
                    }
                },
            );
        });
    }

    /// For `N` lines side by side, a multiple of any vector's width. Each output keeps the share of itself in `kept`.
    pub fn multiply_rows<const N: usize>(&self, inputs: &[[T; N]], outputs: &mut [[T; N]], kept: &[T]) {
        LineEngine::Lanes.run(RowProduct { matrix: self, inputs, outputs, kept });
    }
}

struct RowProduct<'a, T, const N: usize> {
    matrix: &'a Dense<T>,
    inputs: &'a [[T; N]],
    outputs: &'a mut [[T; N]],
    kept: &'a [T],
}

impl<T: Scalar, const N: usize> LaneWork<T> for RowProduct<'_, T, N> {
    fn run<V: Lane<T>>(self, zero: V) {
        let Self { matrix, inputs, outputs, kept } = self;
        zero.vectorize(
            #[inline(always)]
            || {
                for line in (0..N / V::WIDTH).map(|vector| vector * V::WIDTH) {
                    matrix.multiply(
                        zero,
                        inputs,
                        #[inline(always)]
                        |row| zero.read(&row[line..]),
                        outputs,
                        #[inline(always)]
                        |index, row, sum| (zero.read(&row[line..]) * kept[index] + sum).write(&mut row[line..]),
                    );
                }
            },
        );
    }
}
