//! What a forked process must leave alone.

/// A value that only the process which made it may use or drop.
///
/// A fork copies locks and channels, but not the threads that would release or serve them.
pub struct Unforked<T> {
    process: u32,
    /// It is `None` only while being dropped.
    value: Option<T>,
}

impl<T> Unforked<T> {
    pub fn new(value: T) -> Self {
        Self { process: std::process::id(), value: Some(value) }
    }

    /// The value, unless this is a forked copy.
    pub fn get(&self) -> Option<&T> {
        self.value.as_ref().filter(|_| self.process == std::process::id())
    }
}

impl<T: Default> Default for Unforked<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Drop for Unforked<T> {
    fn drop(&mut self) {
        if self.get().is_none() {
            std::mem::forget(self.value.take());
        }
    }
}
