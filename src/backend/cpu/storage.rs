//! Memory for the CPU kernels: long-lived buffers, and scratch that each thread reuses.

use std::any::Any;
use std::cell::RefCell;
use std::ops::{Deref, DerefMut, Range};

use crate::{Error, ErrorKind, Result, memory};

const CACHE_LINE: usize = 64;

/// The `len` entries of `values` that start at its first cache line, so that no vector load straddles two.
fn aligned<T>(values: &[T], len: usize) -> Range<usize> {
    let start = values.as_ptr().align_offset(CACHE_LINE).min(values.len() - len);
    start..start + len
}

fn with_slack<T>(len: usize) -> usize {
    len + CACHE_LINE / size_of::<T>()
}

/// An aligned array of zeros, whose allocation can fail.
pub(crate) struct Buffer<T> {
    values: Vec<T>,
    range: Range<usize>,
}

impl<T: bytemuck::Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Result<Self> {
        let values = bytemuck::try_zeroed_vec(with_slack::<T>(len)).map_err(|()| {
            let size = memory::describe((len * size_of::<T>()) as f64);
            Error::new(ErrorKind::Memory, format!("the host refused {size}; set a budget with --memory"))
        })?;
        Ok(Self { range: aligned(&values, len), values })
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values[self.range.clone()]
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.range.clone()]
    }
}

thread_local! {
    static SPARE: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Lends `work` an aligned slice with stale contents. `filler` only initialises new memory.
pub(super) fn with_scratch<T: Copy + 'static, R>(len: usize, filler: T, work: impl FnOnce(&mut [T]) -> R) -> R {
    let spare = SPARE.with_borrow_mut(|spare| Some(spare.remove(spare.iter().rposition(|any| any.is::<Vec<T>>())?)));
    let mut values: Box<Vec<T>> = spare.and_then(|any| any.downcast().ok()).unwrap_or_default();
    if values.len() < with_slack::<T>(len) {
        *values = vec![filler; with_slack::<T>(len)];
    }
    let range = aligned(&values, len);
    let result = work(&mut values[range]);
    SPARE.with_borrow_mut(|spare| spare.push(values));
    result
}
