//! Memory for the CPU kernels: long-lived buffers, and scratch that each thread reuses.

use std::any::Any;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::{Error, ErrorKind, Result, memory};

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// The `len` entries of `values` that start at its first cache line, so that no vector load straddles two.
fn aligned<T>(values: &[T], len: usize) -> Range<usize> {
    let start = values.as_ptr().align_offset(CACHE_LINE).min(values.len() - len);
    start..start + len
}

fn with_slack<T>(len: usize) -> usize {
    len + CACHE_LINE / size_of::<T>()
}

/// An array of zeros on pages of its own, whose allocation can fail.
pub(crate) struct Buffer<T> {
    pages: MmapMut,
    bytes: Range<usize>,
    entries: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Result<Self> {
        let size = len * size_of::<T>();
        let alignment = if size >= HUGE_PAGE { HUGE_PAGE } else { 1 };
        let pages = MmapMut::map_anon(size + alignment).map_err(|_| {
            let message = format!("the host refused {}; set a budget with --memory", memory::describe(size as f64));
            Error::new(ErrorKind::Memory, message)
        })?;
        let start = pages.as_ptr().addr().wrapping_neg() % alignment;
        // Huge pages spare most page faults and TLB misses. They are only advice, which may be refused.
        #[cfg(target_os = "linux")]
        if size >= HUGE_PAGE {
            _ = pages.advise_range(memmap2::Advice::HugePage, start, size);
        }
        Ok(Self { pages, bytes: start..start + size, entries: PhantomData })
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.pages[self.bytes.clone()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.pages[self.bytes.clone()])
    }
}

thread_local! {
    static SPARE: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Lends `work` an aligned slice with stale contents. `filler` only initialises new memory.
pub(super) fn with_scratch<T: Copy + 'static, R>(len: usize, filler: T, work: impl FnOnce(&mut [T]) -> R) -> R {
    let mut values = take_scratch(with_slack::<T>(len), filler);
    let range = aligned(&values, len);
    let result = work(&mut values[range]);
    return_scratch(values);
    result
}

#[expect(clippy::box_collection, reason = "the box is what the spare list holds")]
#[inline(never)]
fn take_scratch<T: Copy + 'static>(len: usize, filler: T) -> Box<Vec<T>> {
    let spare = SPARE.with_borrow_mut(|spare| Some(spare.remove(spare.iter().rposition(|any| any.is::<Vec<T>>())?)));
    let mut values: Box<Vec<T>> = spare.and_then(|any| any.downcast().ok()).unwrap_or_default();
    if values.len() < len {
        *values = vec![filler; len];
    }
    values
}

fn return_scratch(values: Box<dyn Any>) {
    SPARE.with_borrow_mut(|spare| spare.push(values));
}
