//! One transform per SIMD lane: the algorithms are written for a [`Lane`], which is a vector or a lone number.

use std::ops::{Add, Mul, Neg, Sub};

use fearless_simd::{
    Bytes, ExtractToken, Simd, SimdBase, SimdCombine, SimdFloat, SimdSplit, f32x4, f32x16, f64x2, f64x8, u8x64,
};
use num_complex::{Complex, Complex64};

use crate::simd::{Real, dispatch};

/// The most numbers in a lane type. Vectors are one cache line on every CPU, so layouts do not depend on it.
pub(super) const MAX_WIDTH: usize = 16;
/// In a vector.
const BLOCKS: usize = 4;
pub(super) const MAX_BLOCK: usize = MAX_WIDTH / BLOCKS;

/// Methods that make a value take `self` only as proof that the CPU has the instructions.
pub trait Lane<T>:
    Copy
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<T, Output = Self>
    + Neg<Output = Self>
{
    const WIDTH: usize;
    /// The lanes in 16 bytes. Every CPU moves lanes faster within such a block than between two.
    const BLOCK: usize;
    fn splat(self, value: T) -> Self;
    fn read(self, values: &[T]) -> Self;
    fn write(self, values: &mut [T]);
    fn times_plus(self, factor: Self, addend: Self) -> Self;
    fn times_minus(self, factor: Self, subtrahend: Self) -> Self;
    fn inverse(self) -> Self;
    /// Within each block, interleaves the lower halves, and the upper halves.
    fn zip(self, other: Self) -> [Self; 2];
    /// Reads each block from the start of its own slice.
    fn read_blocks<'a>(self, block: impl Fn(usize) -> &'a [T]) -> Self
    where
        T: 'a;
    fn write_block(self, block: usize, values: &mut [T]);
    /// Moves the lanes up by a power of two below the width. The last lanes of `before` fill the gap.
    fn delayed(self, before: Self, by: usize) -> Self;
    /// Runs `work`, marked `#[inline(always)]`, with this type's instructions.
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R;
    /// The data as rustfft takes it, if a lane is a lone number.
    fn as_plain(data: &mut [Cx<Self>]) -> Option<&mut [Complex<T>]>;
}

/// A number with its lane types.
pub trait Scalar: Real + Lane<Self> {
    type Vector<S: Simd>: Lane<Self>;
    fn zero_vector<S: Simd>(simd: S) -> Self::Vector<S>;
    /// The values as f64, through `buffer` if they are not.
    fn widened<'a>(values: &'a [Self], buffer: &'a mut Vec<f64>) -> &'a [f64];
}

/// A mask of the bytes in every other lane of this size.
const fn odd_lanes(size: usize) -> [u8; 64] {
    let (mut mask, mut byte) = ([0; 64], 0);
    while byte < 64 {
        mask[byte] = if (byte / size).is_multiple_of(2) { 0 } else { u8::MAX };
        byte += 1;
    }
    mask
}

/// For each byte of a block, its source if the lanes from byte `first` on are each to appear twice.
const fn doubled_lanes(size: usize, first: usize) -> [u8; 64] {
    let (mut sources, mut byte) = ([0; 64], 0);
    while byte < 64 {
        sources[byte] = (first + byte % 16 / (2 * size) * size + byte % size) as u8;
        byte += 1;
    }
    sources
}

macro_rules! lanes {
    ($scalar:ty, $vector:ident, $block:ident, $widened:expr) => {
        #[rustfmt::skip]
        impl Lane<$scalar> for $scalar {
            const WIDTH: usize = 1;
            const BLOCK: usize = 1;
            #[inline(always)] fn splat(self, value: Self) -> Self { value }
            #[inline(always)] fn read(self, values: &[Self]) -> Self { values[0] }
            #[inline(always)] fn write(self, values: &mut [Self]) { values[0] = self }
            #[inline(always)] fn times_plus(self, factor: Self, addend: Self) -> Self { self * factor + addend }
            #[inline(always)] fn times_minus(self, factor: Self, less: Self) -> Self { self * factor - less }
            #[inline(always)] fn inverse(self) -> Self { 1.0 / self }
            #[inline(always)] fn zip(self, other: Self) -> [Self; 2] { [self, other] }
            #[inline(always)] fn read_blocks<'a>(self, block: impl Fn(usize) -> &'a [Self]) -> Self { block(0)[0] }
            #[inline(always)] fn write_block(self, _: usize, values: &mut [Self]) { values[0] = self }
            #[inline(always)] fn delayed(self, before: Self, _: usize) -> Self { before }
            #[inline(always)] fn vectorize<R>(self, work: impl FnOnce() -> R) -> R { work() }
            fn as_plain(data: &mut [Cx<Self>]) -> Option<&mut [Complex<Self>]> { Some(bytemuck::cast_slice_mut(data)) }
        }

        #[rustfmt::skip]
        impl<S: Simd> Lane<$scalar> for $vector<S> {
            const WIDTH: usize = 64 / size_of::<$scalar>();
            const BLOCK: usize = Self::WIDTH / BLOCKS;
            #[inline(always)] fn splat(self, value: $scalar) -> Self { SimdBase::splat(self.token(), value) }
            #[inline(always)] fn read(self, values: &[$scalar]) -> Self { Self::from_slice(self.token(), &values[..Self::WIDTH]) }
            #[inline(always)] fn write(self, values: &mut [$scalar]) { self.store_slice(&mut values[..Self::WIDTH]) }
            #[inline(always)] fn times_plus(self, factor: Self, addend: Self) -> Self { self.mul_add(factor, addend) }
            #[inline(always)] fn times_minus(self, factor: Self, less: Self) -> Self { self.mul_sub(factor, less) }
            #[inline(always)] fn inverse(self) -> Self { Lane::splat(self, 1.0) / self }
            #[inline(always)] fn zip(self, other: Self) -> [Self; 2] {
                const SIZE: usize = size_of::<$scalar>();
                const ODD_LANES: [u8; 64] = odd_lanes(SIZE);
                const HALVES: [[u8; 64]; 2] = [doubled_lanes(SIZE, 0), doubled_lanes(SIZE, 8)];
                let bytes = |table: &[u8; 64]| u8x64::from_slice(self.token(), table);
                let (odd, even) = (bytes(&ODD_LANES), !bytes(&ODD_LANES));
                let half = |table| {
                    let spread = |vector: Self| vector.swizzle_dyn_within_blocks(bytes(table)).to_bytes();
                    Self::from_bytes(spread(self) & even | spread(other) & odd)
                };
                [half(&HALVES[0]), half(&HALVES[1])]
            }
            #[inline(always)] fn read_blocks<'a>(self, block: impl Fn(usize) -> &'a [$scalar]) -> Self {
                let read = |values: &[$scalar]| $block::from_slice(self.token(), &values[..Self::BLOCK]);
                read(block(0)).combine(read(block(1))).combine(read(block(2)).combine(read(block(3))))
            }
            #[inline(always)] fn write_block(self, block: usize, values: &mut [$scalar]) {
                let (low, high) = self.split();
                let (low, high) = if block < 2 { low.split() } else { high.split() };
                (if block % 2 == 0 { low } else { high }).store_slice(&mut values[..Self::BLOCK]);
            }
            #[inline(always)] fn delayed(self, before: Self, by: usize) -> Self {
                const WIDTH: usize = 64 / size_of::<$scalar>();
                match by {
                    1 => before.slide::<{ WIDTH - 1 }>(self),
                    2 => before.slide::<{ WIDTH - 2 }>(self),
                    4 => before.slide::<{ WIDTH - 4 }>(self),
                    _ => before.slide::<{ WIDTH - 8 }>(self),
                }
            }
            #[inline(always)] fn vectorize<R>(self, work: impl FnOnce() -> R) -> R { self.token().vectorize(work) }
            #[inline(always)] fn as_plain(_: &mut [Cx<Self>]) -> Option<&mut [Complex<$scalar>]> { None }
        }

        impl Scalar for $scalar {
            type Vector<S: Simd> = $vector<S>;
            #[inline(always)]
            fn zero_vector<S: Simd>(simd: S) -> $vector<S> {
                SimdBase::splat(simd, 0.0)
            }
            fn widened<'a>(values: &'a [Self], buffer: &'a mut Vec<f64>) -> &'a [f64] {
                let widened: fn(&'a [Self], &'a mut Vec<f64>) -> &'a [f64] = $widened;
                widened(values, buffer)
            }
        }
    };
}

lanes!(f64, f64x8, f64x2, |values, _| values);
lanes!(f32, f32x16, f32x4, |values, buffer| {
    *buffer = crate::simd::cast_all(values);
    buffer
});

/// Work that is generic over the lane type, which a closure cannot be.
pub(super) trait LaneWork<T> {
    fn run<V: Lane<T>>(self, zero: V);
}

/// Who does the FFTs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LineEngine {
    /// Our passes, with a line in each SIMD lane.
    Lanes,
    /// rustfft, a line at a time: for any length, for few or very long lines, and for the f64 reference.
    Rustfft,
}

impl LineEngine {
    /// Past this, a vector of lines outgrows the caches.
    pub const LONGEST_IN_LANES: usize = 1 << 16;

    /// For batches of `lines` lines of `len` entries, which lie `inner` apart.
    pub fn choose(len: usize, inner: usize, lines: usize) -> Self {
        let side_by_side = if inner == 1 { lines } else { inner };
        if side_by_side >= 4 && len <= Self::LONGEST_IN_LANES { Self::Lanes } else { Self::Rustfft }
    }

    pub(super) fn width<T: Scalar>(self) -> usize {
        if self == Self::Lanes { 64 / size_of::<T>() } else { 1 }
    }

    pub(super) fn run<T: Scalar>(self, work: impl LaneWork<T>) {
        match self {
            Self::Lanes => dispatch!(simd => work.run(T::zero_vector(simd))),
            Self::Rustfft => work.run(T::zero()),
        }
    }
}

/// A complex number in each lane: the real part, then the imaginary.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Cx<V>(pub [V; 2]);

impl<T: Real> Cx<T> {
    pub(super) fn of(value: Complex64) -> Self {
        Self([T::of(value.re), T::of(value.im)])
    }
}

impl<V: Copy + Neg<Output = V>> Cx<V> {
    #[inline(always)]
    pub(super) fn conj(self) -> Self {
        Self([self.0[0], -self.0[1]])
    }

    /// Times −i.
    #[inline(always)]
    pub(super) fn turned(self) -> Self {
        Self([self.0[1], -self.0[0]])
    }

    #[inline(always)]
    pub(super) fn scaled<T: Copy>(self, factor: T) -> Self
    where
        V: Lane<T>,
    {
        Self([self.0[0] * factor, self.0[1] * factor])
    }

    #[inline(always)]
    pub(super) fn times<T>(self, Cx([re, im]): Self) -> Self
    where
        V: Lane<T>,
    {
        let [a, b] = self.0;
        Self([a.times_minus(re, <V as Mul>::mul(b, im)), a.times_plus(im, <V as Mul>::mul(b, re))])
    }

    /// Times the same number in every lane.
    #[inline(always)]
    pub(super) fn rotated<T: Copy>(self, Cx([re, im]): Cx<T>) -> Self
    where
        V: Lane<T>,
    {
        self.times(Cx([self.0[0].splat(re), self.0[0].splat(im)]))
    }
}

impl<V: Copy + Add<Output = V>> Add for Cx<V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1]])
    }
}

impl<V: Copy + Sub<Output = V>> Sub for Cx<V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1]])
    }
}
