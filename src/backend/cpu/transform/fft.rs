//! In-place complex FFTs of every lane at once.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use num_complex::Complex;

use crate::backend::cpu::lane::{Cx, Lane, LineEngine, Scalar};
use crate::backend::cpu::storage::with_scratch;
use crate::backend::recipe::{frequency_at, radices, root, with_fours};

/// Longer blocks are finished one at a time, so that the later passes work in the first-level cache.
const CACHED_LEN: usize = 128;
/// The cosine and sine of 1, 2 and 4 ninths of a turn.
const NINTH_ROOTS: [(f64, f64); 3] = [
    (0.766044443118978, 0.6427876096865393),
    (0.17364817766693041, 0.984807753012208),
    (-0.9396926207859083, 0.3420201433256689),
];

pub(crate) struct Fft<T> {
    pub len: usize,
    passes: Vec<Pass<T>>,
    rustfft: Option<Arc<dyn rustfft::Fft<T>>>,
}

/// Splits each block of `span` entries into `radix` blocks.
struct Pass<T> {
    radix: usize,
    span: usize,
    /// For each butterfly of a block, the factors of all legs but the first.
    twiddles: Vec<Cx<T>>,
}

impl<T: Scalar> Fft<T> {
    /// With [`LineEngine::Lanes`], `len` must have radices.
    pub fn new(len: usize, engine: LineEngine) -> Self {
        let Some(radices) = radices(len).filter(|_| engine == LineEngine::Lanes) else {
            return Self { len, passes: Vec::new(), rustfft: Some(rustfft::FftPlanner::new().plan_fft_forward(len)) };
        };
        // With twiddles, the legs of an eight overflow AVX2's registers, and take half as long again.
        let passes = with_nines(with_fours(radices)).into_iter().scan(len, |remaining, radix| {
            let span = std::mem::replace(remaining, *remaining / radix);
            let twiddles = (0..span / radix).flat_map(|at| (1..radix).map(move |leg| Cx::of(root(at * leg, span))));
            Some(Pass { radix, span, twiddles: twiddles.collect() })
        });
        Self { len, passes: passes.collect(), rustfft: None }
    }

    /// The frequency at each position of the scrambled order.
    pub fn frequencies(&self) -> impl Iterator<Item = usize> {
        let radices: Vec<usize> = self.passes.iter().map(|pass| pass.radix).collect();
        (0..self.len).map(move |position| if radices.is_empty() { position } else { frequency_at(&radices, position) })
    }

    /// The forward transform, from natural order to scrambled order.
    pub fn scramble<V: Lane<T>>(&self, data: &mut [Cx<V>]) {
        self.transform::<V, true>(data);
    }

    /// The forward transform, from scrambled order to natural order.
    pub fn unscramble<V: Lane<T>>(&self, data: &mut [Cx<V>]) {
        self.transform::<V, false>(data);
    }

    /// Like [`Self::scramble`] for an odd or an even sequence, whose spectrum is so too. Skips the blocks that mirror
    /// others.
    pub fn scramble_mirrored<V: Lane<T>>(&self, mut data: &mut [Cx<V>]) {
        if V::WIDTH == 1 {
            return self.scramble(data);
        }
        for (index, pass) in self.passes.iter().enumerate() {
            pass.apply::<V, true>(data);
            let (block, others) = (pass.span / pass.radix, pass.radix / 2);
            let (first, rest) = data.split_at_mut(block);
            run_passes::<T, V, true>(&self.passes[index + 1..], &mut rest[..others * block]);
            data = first;
        }
    }

    /// Whether [`Self::scramble_mirrored`] finishes this position. Of a frequency and its negative it finishes at least
    /// one.
    pub fn finishes_mirrored(&self, position: usize) -> bool {
        let parting = self.passes.iter().find(|pass| position >= pass.span / pass.radix);
        parting.is_none_or(|pass| position / (pass.span / pass.radix) <= pass.radix / 2)
    }

    fn transform<V: Lane<T>, const SCRAMBLE: bool>(&self, data: &mut [Cx<V>]) {
        match (&self.rustfft, V::as_plain(data)) {
            (Some(fft), Some(plain)) => with_scratch(fft.get_inplace_scratch_len(), Complex::default(), |scratch| {
                fft.process_with_scratch(plain, scratch);
            }),
            (None, None) => run_passes::<T, V, SCRAMBLE>(&self.passes, data),
            _ => unreachable!("a plan runs on the engine that it was made for"),
        }
    }
}

/// Joins pairs of threes, since loads and stores are most of a small pass's cost.
fn with_nines(mut radices: Vec<usize>) -> Vec<usize> {
    while let Some(at) = radices.windows(2).position(|pair| pair == [3, 3]) {
        radices.splice(at..at + 2, [9]);
    }
    radices
}

fn run_passes<T: Scalar, V: Lane<T>, const SCRAMBLE: bool>(passes: &[Pass<T>], data: &mut [Cx<V>]) {
    let Some((pass, later)) = passes.split_first() else { return };
    for part in data.chunks_mut(pass.span * (CACHED_LEN / pass.span).max(1)) {
        if SCRAMBLE {
            pass.apply::<V, SCRAMBLE>(part);
        }
        run_passes::<T, V, SCRAMBLE>(later, part);
        if !SCRAMBLE {
            pass.apply::<V, SCRAMBLE>(part);
        }
    }
}

impl<T: Scalar> Pass<T> {
    fn apply<V: Lane<T>, const SCRAMBLE: bool>(&self, data: &mut [Cx<V>]) {
        match self.radix {
            2 => self.run::<V, 2, SCRAMBLE>(data),
            3 => self.run::<V, 3, SCRAMBLE>(data),
            4 => self.run::<V, 4, SCRAMBLE>(data),
            5 => self.run::<V, 5, SCRAMBLE>(data),
            8 => self.run::<V, 8, SCRAMBLE>(data),
            _ => self.run::<V, 9, SCRAMBLE>(data),
        }
    }

    fn run<V: Lane<T>, const RADIX: usize, const SCRAMBLE: bool>(&self, data: &mut [Cx<V>]) {
        let stride = self.span / RADIX;
        data[0].0[0].vectorize(
            #[inline(always)]
            || {
                if stride == 1 {
                    for legs in data.as_chunks_mut::<RADIX>().0 {
                        dft(legs);
                    }
                    return;
                }
                for block in data.chunks_exact_mut(stride * RADIX) {
                    for (at, twiddles) in self.twiddles.chunks_exact(RADIX - 1).enumerate() {
                        let mut legs = [block[at]; RADIX];
                        for leg in 1..RADIX {
                            let value = block[at + leg * stride];
                            legs[leg] = if SCRAMBLE { value } else { value.rotated(twiddles[leg - 1]) };
                        }
                        dft(&mut legs);
                        block[at] = legs[0];
                        for leg in 1..RADIX {
                            let value = legs[leg];
                            block[at + leg * stride] = if SCRAMBLE { value.rotated(twiddles[leg - 1]) } else { value };
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn dft<T: Scalar, V: Lane<T>, const RADIX: usize>(legs: &mut [Cx<V>; RADIX]) {
    match legs[..] {
        [a, b] => legs.copy_from_slice(&[a + b, a - b]),
        [a, b, c] => legs.copy_from_slice(&dft3([a, b, c])),
        [a, b, c, d] => legs.copy_from_slice(&dft4([a, b, c, d])),
        [a, b, c, d, e] => {
            let (cos1, sin1) = (T::of(0.309_016_994_374_947_45), T::of(0.951_056_516_295_153_5));
            let (cos2, sin2) = (T::of(-0.809_016_994_374_947_5), T::of(0.587_785_252_292_473_1));
            let (sum1, sum2, gap1, gap2) = (b + e, c + d, (b - e).turned(), (c - d).turned());
            let (near, far) = (a + sum1.scaled(cos1) + sum2.scaled(cos2), a + sum1.scaled(cos2) + sum2.scaled(cos1));
            let (near_side, far_side) = (gap1.scaled(sin1) + gap2.scaled(sin2), gap1.scaled(sin2) - gap2.scaled(sin1));
            legs.copy_from_slice(&[
                a + sum1 + sum2,
                near + near_side,
                far + far_side,
                far - far_side,
                near - near_side,
            ]);
        }
        [a, b, c, d, e, f, g, h] => {
            let (p, q, half) = (b - f, d - h, T::of(FRAC_1_SQRT_2));
            let even = dft4([a + e, b + f, c + g, d + h]);
            let odd = dft4([a - e, (p + p.turned()).scaled(half), (c - g).turned(), (q.turned() - q).scaled(half)]);
            legs.copy_from_slice(&[even[0], odd[0], even[1], odd[1], even[2], odd[2], even[3], odd[3]]);
        }
        [a, b, c, d, e, f, g, h, i] => {
            let [one, two, four] = NINTH_ROOTS.map(|(cos, sin)| Cx([T::of(cos), T::of(-sin)]));
            let (p, q, r) = (dft3([a, d, g]), dft3([b, e, h]), dft3([c, f, i]));
            let x = dft3([p[0], q[0], r[0]]);
            let y = dft3([p[1], q[1].rotated(one), r[1].rotated(two)]);
            let z = dft3([p[2], q[2].rotated(two), r[2].rotated(four)]);
            legs.copy_from_slice(&[x[0], y[0], z[0], x[1], y[1], z[1], x[2], y[2], z[2]]);
        }
        _ => unreachable!("recipes have no other radix"),
    }
}

#[inline(always)]
fn dft3<T: Scalar, V: Lane<T>>([a, b, c]: [Cx<V>; 3]) -> [Cx<V>; 3] {
    let (middle, side) = (a - (b + c).scaled(T::of(0.5)), (b - c).turned().scaled(T::of(0.75f64.sqrt())));
    [a + (b + c), middle + side, middle - side]
}

#[inline(always)]
fn dft4<T, V: Lane<T>>([a, b, c, d]: [Cx<V>; 4]) -> [Cx<V>; 4] {
    let (sum, gap, odd_sum, odd_gap) = (a + c, a - c, b + d, (b - d).turned());
    [sum + odd_sum, gap + odd_gap, sum - odd_sum, gap - odd_gap]
}
