//! Loops over slices, compiled for each instruction set and chosen at run time.

use std::ops::{AddAssign, SubAssign};

use rustfft::{FftNum, num_traits::Float};

use crate::extremes::Extremes;

/// f32 or f64.
pub trait Real: FftNum + Float + Default + AddAssign + SubAssign + bytemuck::Pod {
    fn of(value: f64) -> Self;
    fn wide(self) -> f64;

    #[inline(always)]
    fn cast<T: Real>(self) -> T {
        T::of(self.wide())
    }
}

impl Real for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
    #[inline(always)]
    fn wide(self) -> f64 {
        self.into()
    }
}

impl Real for f64 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }
}

pub(crate) fn cast_all<S: Real, T: Real>(values: &[S]) -> Vec<T> {
    values.iter().map(|value| value.cast()).collect()
}

/// The widest instructions that the CPU has, unless `PARASINE_SIMD` asks for narrower ones.
#[cfg(target_arch = "x86_64")]
pub(crate) static LEVEL: std::sync::LazyLock<fearless_simd::Level> = std::sync::LazyLock::new(|| {
    use fearless_simd::Level;
    let widest = Level::new();
    match std::env::var("PARASINE_SIMD").as_deref() {
        Ok("avx2") => widest.as_avx2().map_or(widest, Level::Avx2),
        Ok("sse2") => widest.as_sse2().map_or(widest, Level::Sse2),
        _ => widest,
    }
});

/// Evaluates `$work` with `$simd` as the token of [`LEVEL`].
///
/// Each level is another copy of every kernel to compile. So a CPU without AVX2 takes the baseline, and not SSE4.2.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($simd:pat => $work:expr) => {
        match *$crate::simd::LEVEL {
            fearless_simd::Level::Avx512(token) => $crate::simd::dispatch!(token, $simd => $work),
            fearless_simd::Level::Avx2(token) => $crate::simd::dispatch!(token, $simd => $work),
            level => {
                let token = level.as_sse2().expect("SSE2 is part of x86-64");
                $crate::simd::dispatch!(token, $simd => $work)
            }
        }
    };
    ($token:ident, $simd:pat => $work:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $work)
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! dispatch {
    ($simd:pat => $work:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $work)
    };
}

pub(crate) use dispatch;

/// Runs `work` with the widest vector instructions of this CPU. Mark it `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    dispatch!(_ => work())
}

/// Independent running results, enough to fill the vector units. Their number fixes the order of every sum.
const CHAINS: usize = 32;

#[inline(always)]
fn fold_chains<A: Copy, B: Copy, T: Real>(a: &[A], b: &[B], step: impl Fn(T, A, B) -> T) -> [T; CHAINS] {
    let mut chains = [T::zero(); CHAINS];
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<CHAINS>(), b[..a.len()].as_chunks::<CHAINS>());
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for chain in 0..CHAINS {
            chains[chain] = step(chains[chain], a[chain], b[chain]);
        }
    }
    for ((chain, &a), &b) in chains.iter_mut().zip(a_rest).zip(b_rest) {
        *chain = step(*chain, a, b);
    }
    chains
}

/// Sums in `T`, so the slices should be a few thousand long at most.
pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> f64 {
    let chains = vectorized(
        #[inline(always)]
        || fold_chains(a, b, |sum: T, a, b| sum + a * b),
    );
    chains.iter().map(|sum| sum.wide()).sum()
}

/// The products of four slices with one, which is read only once.
pub(crate) fn four_dots(rows: [&[f64]; 4], column: &[f64]) -> [f64; 4] {
    const LANES: usize = 8;
    vectorized(
        #[inline(always)]
        move || {
            let (blocks, rest) = column.as_chunks::<LANES>();
            let [a, b, c, d] = rows.map(|row| row[..column.len()].as_chunks::<LANES>().0);
            let mut chains = [[0.0; LANES]; 4];
            for ((((column, a), b), c), d) in blocks.iter().zip(a).zip(b).zip(c).zip(d) {
                for (chains, row) in chains.iter_mut().zip([a, b, c, d]) {
                    for lane in 0..LANES {
                        chains[lane] += row[lane] * column[lane];
                    }
                }
            }
            let of_rest = |row: &[f64]| rest.iter().zip(&row[LANES * blocks.len()..]).map(|(a, b)| a * b).sum::<f64>();
            std::array::from_fn(|row| chains[row].iter().sum::<f64>() + of_rest(rows[row]))
        },
    )
}

/// The largest magnitude, or NaN if there is one.
pub(crate) fn max_norm<T: Real>(values: &[T]) -> f64 {
    max_norm_of(values, values, |value, _| value)
}

/// Of values that are no NaN.
pub(crate) fn extremes(values: &[f64]) -> Extremes {
    let origin = values.first().copied().unwrap_or_default();
    vectorized(
        #[inline(always)]
        || {
            let lesser = |a: f64, b: f64| if a < b { a } else { b };
            let [below, above] = [1.0, -1.0].map(
                #[inline(always)]
                |sign| {
                    let chains = fold_chains(values, values, |low, value, _| lesser(sign * (value - origin), low));
                    chains.into_iter().fold(0.0, lesser)
                },
            );
            Extremes { low: origin + below, high: origin - above }
        },
    )
}

/// The max norm of the difference of two weighted slices.
pub(crate) fn distance(a: &[f64], a_weight: f64, b: &[f64], b_weight: f64) -> f64 {
    max_norm_of(a, b, |a, b| a_weight * a - b_weight * b)
}

fn max_norm_of<T: Real>(a: &[T], b: &[T], combine: impl Fn(T, T) -> T) -> f64 {
    let larger = |max_norm: T, value: T| if value.abs() > max_norm || value.is_nan() { value.abs() } else { max_norm };
    vectorized(
        #[inline(always)]
        || {
            let mut chains = fold_chains(a, b, |max_norm, a, b| larger(max_norm, combine(a, b)));
            for half in (0..CHAINS.ilog2()).rev().map(|level| 1 << level) {
                (0..half).for_each(|chain| chains[chain] = larger(chains[chain], chains[half + chain]));
            }
            chains[0].wide()
        },
    )
}

/// Replaces each value of `target` with `combine` of it and its partner in `source`.
#[inline]
pub(crate) fn update<T: Copy, S: Copy>(target: &mut [T], source: &[S], combine: impl Fn(T, S) -> T) {
    vectorized(
        #[inline(always)]
        || target.iter_mut().zip(source).for_each(|(value, &partner)| *value = combine(*value, partner)),
    );
}

/// Overwrites each value of `target` with `combine` of its partners in two slices.
#[inline]
pub(crate) fn join<T, A: Copy, B: Copy>(target: &mut [T], a: &[A], b: &[B], combine: impl Fn(A, B) -> T) {
    vectorized(
        #[inline(always)]
        || target.iter_mut().zip(a).zip(b).for_each(|((value, &a), &b)| *value = combine(a, b)),
    );
}

pub(crate) fn add_scaled<T: Real>(target: &mut [T], factor: T, source: &[T]) {
    update(target, source, |value, partner| value + factor * partner);
}

/// Overwrites `target` with a weighted sum of slices, in one pass.
pub(crate) fn combine<T: Real, const N: usize>(target: &mut [T], weights: [T; N], sources: [&[T]; N]) {
    vectorized(
        #[inline(always)]
        || {
            let mut sources = sources;
            sources.iter_mut().for_each(|source| *source = &source[..target.len()]);
            for at in 0..target.len() {
                target[at] =
                    (1..N).fold(weights[0] * sources[0][at], |sum, term| sum + weights[term] * sources[term][at]);
            }
        },
    );
}
