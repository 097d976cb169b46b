//! Moves a caller's array to and from the layout that a kernel works in.

use crate::backend::gpu::Batch;
use crate::{Error, Result, memory};

/// An array as `slabs` slabs of `len` rows of `inner` entries.
#[derive(Clone, Copy, Debug)]
pub struct Packing {
    slabs: usize,
    len: usize,
    inner: usize,
    /// Rows of zeros before each slab.
    padding: usize,
    /// Whether the slabs are laid side by side.
    is_one_slab: bool,
}

impl Packing {
    pub(super) fn new(shape: &[usize], axis: usize) -> Result<Self> {
        if axis >= shape.len() || shape.contains(&0) {
            return Err(Error::input(format!("the shape {shape:?} must have an axis {axis}, and no axis of length 0")));
        }
        let entries: f64 = shape.iter().map(|&size| size as f64).product();
        if entries > 1e6 {
            memory::require(48.0 * entries + 400.0 * shape[axis] as f64, "the kernel", "split the batch")?;
        }
        let (slabs, inner) = (shape[..axis].iter().product(), shape[axis + 1..].iter().product());
        Ok(Self { slabs, len: shape[axis], inner, padding: 0, is_one_slab: false })
    }

    pub(super) fn padded(self) -> Self {
        Self { padding: 1, ..self }
    }

    pub(super) fn in_one_slab(self) -> Self {
        Self { is_one_slab: true, ..self }
    }

    /// In the caller's array.
    pub(super) fn entries(&self) -> usize {
        self.slabs * self.len * self.inner
    }

    /// The lines as the kernel sees them.
    pub(super) fn batch(&self) -> Batch {
        let (slabs, inner) = if self.is_one_slab { (1, self.slabs * self.inner) } else { (self.slabs, self.inner) };
        Batch { slabs, len: self.len + self.padding, inner }
    }

    /// The length of the caller's runs that stay whole, and where each starts in the kernel's array.
    fn runs(&self) -> (usize, impl Iterator<Item = usize>) {
        let Self { slabs, len, inner, padding, is_one_slab } = *self;
        let start = move |run| match is_one_slab {
            true => (run % len * slabs + run / len) * inner,
            false => (run * (len + padding) + padding) * inner,
        };
        (if is_one_slab { inner } else { len * inner }, (0..).map(start))
    }

    pub(super) fn pack<T: Copy>(&self, values: &[T], packed: &mut [T]) {
        let (len, starts) = self.runs();
        values.chunks_exact(len).zip(starts).for_each(|(run, start)| packed[start..][..len].copy_from_slice(run));
    }

    pub(super) fn unpack<T: Copy>(&self, packed: &[T], values: &mut [T]) {
        let (len, starts) = self.runs();
        values.chunks_exact_mut(len).zip(starts).for_each(|(run, start)| run.copy_from_slice(&packed[start..][..len]));
    }
}
