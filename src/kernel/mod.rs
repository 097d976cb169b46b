//! The batched kernels, for use on their own.

mod packing;
mod runner;

use std::time::Duration;

use self::packing::Packing;
use self::runner::{LineMap, Runner};
use crate::backend::recipe::Embedding;
use crate::{Device, Error, Result};

/// The numbers that a [`Kernel`] works on: `f32`, or on the CPU also `f64`. It cannot be implemented elsewhere.
pub trait Element: sealed::Sealed + Copy + Send + Sync + 'static {}

impl Element for f32 {}
impl Element for f64 {}

mod sealed {
    /// Keeps the bounds that the kernels need out of the public trait.
    pub trait Sealed: Sized {
        fn plan(
            map: super::LineMap<Self>,
            packing: &super::Packing,
            device: &crate::Device,
        ) -> crate::Result<Box<dyn super::Runner<Self>>>;
    }
}

// A generic impl would compile every SIMD kernel again in the crate of each caller, which takes a minute.
impl sealed::Sealed for f32 {
    #[inline(never)]
    fn plan(map: LineMap<Self>, packing: &Packing, device: &Device) -> Result<Box<dyn Runner<Self>>> {
        runner::plan(map, packing, device)
    }
}

impl sealed::Sealed for f64 {
    #[inline(never)]
    fn plan(map: LineMap<Self>, packing: &Packing, device: &Device) -> Result<Box<dyn Runner<Self>>> {
        runner::plan(map, packing, device)
    }
}

/// A planned linear map of every line along one axis of a C-ordered array. Any length works, in O(n log n).
///
/// Neighbouring lines may share a complex FFT, so a line's rounding error is relative to the largest line.
/// On the CPU, kernels run on the current rayon pool.
///
/// ```
/// use parasine::{Device, Kernel};
///
/// // The orthonormal DST-I is its own inverse.
/// let mut dst = Kernel::<f64>::dst(&Device::Cpu, &[2, 3], 1)?;
/// let mut values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
/// dst.apply(&mut values)?;
/// dst.apply(&mut values)?;
/// assert!((values[4] - 5.0).abs() < 1e-14);
/// # Ok::<(), parasine::Error>(())
/// ```
pub struct Kernel<T> {
    packing: Packing,
    runner: Box<dyn Runner<T>>,
}

impl<T> std::fmt::Debug for Kernel<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Kernel").field(&self.packing).finish()
    }
}

fn require_len(what: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        Ok(())
    } else {
        Err(Error::input(format!("{what} has {found} entries, but needs {expected}")))
    }
}

impl<T: Element> Kernel<T> {
    fn new(map: LineMap<T>, packing: Packing, device: &Device) -> Result<Self> {
        Ok(Self { runner: T::plan(map, &packing, device)?, packing })
    }

    /// The orthonormal DST-I: yₖ = √(2/(n+1)) Σⱼ xⱼ sin(πjk/(n+1)), with j and k from 1 to n.
    pub fn dst(device: &Device, shape: &[usize], axis: usize) -> Result<Self> {
        Self::new(LineMap::Dst, Packing::new(shape, axis)?.padded(), device)
    }

    /// The product with the symmetric Toeplitz matrix that has this first column.
    pub fn toeplitz(device: &Device, shape: &[usize], axis: usize, column: &[f64]) -> Result<Self> {
        let packing = Packing::new(shape, axis)?;
        require_len("the column", column.len(), shape[axis])?;
        Self::new(
            LineMap::Toeplitz(Embedding::toeplitz(column.len(), |lag| column[lag.unsigned_abs()])),
            packing,
            device,
        )
    }

    /// The product of each line with its own lower-triangular Toeplitz matrix. `columns` has the array's shape, and
    /// holds each matrix's first column in the place of its line.
    pub fn triangular(device: &Device, shape: &[usize], axis: usize, columns: &[T]) -> Result<Self> {
        Self::per_line(device, shape, axis, columns, false)
    }

    /// As [`triangular`](Self::triangular), with the inverses of the matrices. Their diagonals must not be zero.
    ///
    /// The error is small only beside the largest entry of a line's result.
    pub fn triangular_inverse(device: &Device, shape: &[usize], axis: usize, columns: &[T]) -> Result<Self> {
        Self::per_line(device, shape, axis, columns, true)
    }

    fn per_line(device: &Device, shape: &[usize], axis: usize, columns: &[T], invert: bool) -> Result<Self> {
        let packing = Packing::new(shape, axis)?.in_one_slab();
        require_len("the array of columns", columns.len(), packing.entries())?;
        Self::new(LineMap::Triangular { columns, invert }, packing, device)
    }

    /// A plain copy of `len` numbers, whose [`time`](Self::time) is the yardstick for that of the others.
    pub fn copy(device: &Device, len: usize) -> Result<Self> {
        Self::new(LineMap::Copy, Packing::new(&[len], 0)?, device)
    }

    /// Transforms an array in place. On a GPU this includes the upload and the download.
    pub fn apply(&mut self, values: &mut [T]) -> Result<()> {
        require_len("the array", values.len(), self.packing.entries())?;
        self.runner.apply(&self.packing, values)
    }

    /// Runs the kernel again on the last array, which is still on the device, and times that alone.
    /// A GPU's own clock is used if it has one.
    pub fn time(&mut self) -> Result<Duration> {
        self.runner.time()
    }
}
