//! Transforms as plain data, which both backends follow.
//!
//! Every product with a Toeplitz matrix is one [`Embedding`]. A real matrix of order n sits in a skew-circulant of
//! order 2L, L ≥ n. Real polynomials modulo x^2L + 1 are complex ones modulo x^L − i, so a weighted complex FFT of
//! length L diagonalises it: the real symmetry is used, and no frequency has to meet its mirror image. The spectrum
//! can therefore stay in the scrambled order that an in-place FFT leaves.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::FftPlanner;

/// exp(−2πi · `numerator` / `denominator`), exact on the axes.
pub(crate) fn root(numerator: usize, denominator: usize) -> Complex64 {
    let quarters = 4 * (numerator % denominator);
    let (sin, cos) = (TAU / 4.0 * (quarters % denominator) as f64 / denominator as f64).sin_cos();
    let (re, im) = [(cos, -sin), (-sin, -cos), (-cos, sin), (sin, cos)][quarters / denominator];
    Complex64::new(re, im)
}

/// The radices of an FFT from its first pass to its last, or `None` if `len` has a prime factor above 5.
pub(crate) fn radices(len: usize) -> Option<Vec<usize>> {
    let (twos, mut rest) = (len.trailing_zeros() as usize, len >> len.trailing_zeros());
    let mut radices = Vec::new();
    for prime in [5, 3] {
        while rest.is_multiple_of(prime) {
            radices.push(prime);
            rest /= prime;
        }
    }
    let (small, eights): (&[usize], _) = match twos % 3 {
        0 => (&[], twos / 3),
        1 if twos > 1 => (&[4, 4], twos / 3 - 1),
        1 => (&[2], 0),
        _ => (&[4], twos / 3),
    };
    radices.extend(small.iter().copied().chain(std::iter::repeat_n(8, eights)));
    (rest == 1).then_some(radices)
}

/// Turns the powers of two into fours, and at most one eight at the end, where no twiddles are.
pub(crate) fn with_fours(radices: Vec<usize>) -> Vec<usize> {
    let (even, mut radices): (Vec<usize>, Vec<usize>) = radices.into_iter().partition(|radix| radix.is_multiple_of(2));
    let mut rest: usize = even.iter().product();
    while rest > 8 {
        radices.push(4);
        rest /= 4;
    }
    radices.extend((rest > 1).then_some(rest));
    radices
}

/// The smallest length from `least` on that has radices. It is at least 2.
pub(crate) fn smooth_len(least: usize) -> usize {
    let least = least.max(2);
    let powers = |base: usize, from: usize| {
        std::iter::successors(Some(from), move |&power| power.checked_mul(base).filter(|_| power < least))
    };
    let odd_parts = powers(5, 1).flat_map(|fives| powers(3, fives));
    odd_parts.filter_map(|odd| powers(2, odd).last()).filter(|&len| len >= least).min().unwrap_or(least)
}

/// The frequency that the in-place passes leave at `position`: its digits, reversed.
pub(crate) fn frequency_at(radices: &[usize], mut position: usize) -> usize {
    radices.iter().rev().fold(0, |frequency, radix| {
        let digit = position % radix;
        position /= radix;
        frequency * radix + digit
    })
}

/// The lengths through which Newton's doubling takes an inverse column, from one entry to `len`.
pub(crate) fn doubling_steps(len: usize) -> Vec<std::ops::Range<usize>> {
    let sizes = std::iter::successors(Some(len), |size| Some(size.div_ceil(2))).take_while(|&size| size > 1);
    let mut steps: Vec<_> = sizes.map(|size| size.div_ceil(2)..size).collect();
    steps.reverse();
    steps
}

/// The real linear map y = Re(after · FFT(conj(spectrum · FFT(before · x)))), with x padded by zeros.
pub struct Embedding {
    pub fft_len: usize,
    pub before: Vec<Complex64>,
    pub after: Vec<Complex64>,
    /// By frequency. Empty where each line brings its own.
    pub spectrum: Vec<Complex64>,
}

impl Embedding {
    /// For lower-triangular matrices of order `len`, each with the spectrum FFT(before · first column).
    pub fn triangular(len: usize, fft_len: usize) -> Self {
        let before: Vec<_> = (0..len).map(|index| root(index, 4 * fft_len).conj()).collect();
        let after = before.iter().map(|weight| weight / fft_len as f64).collect();
        Self { fft_len, before, after, spectrum: Vec::new() }
    }

    /// The matrix of order `len` whose entry (i, j) is `entry(i − j)`.
    pub fn toeplitz(len: usize, entry: impl Fn(isize) -> f64) -> Self {
        let fft_len = smooth_len(len);
        let entry = |lag: isize| if lag.unsigned_abs() < len { entry(lag) } else { 0.0 };
        let column = (0..fft_len).map(|index| {
            let folded = Complex64::new(entry(index as isize), -entry(index as isize - fft_len as isize));
            folded * root(index, 4 * fft_len).conj()
        });
        Self { spectrum: spectrum_of(column.collect()), ..Self::triangular(len, fft_len) }
    }

    /// The lower-triangular matrix with this first column.
    pub fn lower(column: &[f64]) -> Self {
        Self::toeplitz(column.len(), |lag| usize::try_from(lag).map_or(0.0, |lag| column[lag]))
    }

    /// The symmetric matrix with this first column, for lines that start with an entry of padding.
    pub fn symmetric(column: &[f64]) -> Self {
        Self::toeplitz(column.len() + 1, |lag| column.get(lag.unsigned_abs()).copied().unwrap_or(0.0)).padded()
    }

    fn padded(mut self) -> Self {
        (self.before[0], self.after[0]) = (Complex64::ZERO, Complex64::ZERO);
        self
    }
}

pub(super) fn spectrum_of(mut column: Vec<Complex64>) -> Vec<Complex64> {
    FftPlanner::new().plan_fft_forward(column.len()).process(&mut column);
    column
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smooth_lengths_are_the_nearest_with_radices() {
        for least in 2..2000 {
            let len = smooth_len(least);
            assert_eq!(radices(len).unwrap().iter().product::<usize>(), len);
            assert!(len >= least && (least..len).all(|shorter| radices(shorter).is_none()));
        }
    }

    #[test]
    fn doubling_ends_at_the_length() {
        assert_eq!(doubling_steps(1), []);
        assert_eq!(doubling_steps(11), [1..2, 2..3, 3..6, 6..11]);
    }
}
