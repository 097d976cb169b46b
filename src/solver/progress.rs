//! Tells the caller how far a solve has come, and lets it cancel.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Error, ErrorKind, Result};

/// How far a solve has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The steps that are solved and delivered. With chosen steps, both count equal intervals of the time span instead.
    pub steps_done: usize,
    /// All steps. A steady state counts as one.
    pub steps: usize,
    /// GMRES iterations so far in the window that is being solved.
    pub iterations: usize,
}

pub(super) type Callback = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>;

/// The solve and its verification share it.
pub(super) struct Monitor<'a>(Mutex<Watch<'a>>);

struct Watch<'a> {
    callback: Option<&'a mut Callback>,
    progress: Progress,
}

impl<'a> Monitor<'a> {
    pub fn new(callback: Option<&'a mut Callback>, steps: usize) -> Self {
        Self(Mutex::new(Watch { callback, progress: Progress { steps_done: 0, steps, iterations: 0 } }))
    }

    fn watch(&self) -> MutexGuard<'_, Watch<'a>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Between the iterations of a window.
    pub fn tick(&self, iterations: usize) -> Result<()> {
        let Watch { callback, progress } = &mut *self.watch();
        match callback.as_mut().map(|callback| callback(Progress { iterations, ..*progress })) {
            Some(ControlFlow::Break(())) => Err(Error::new(ErrorKind::Cancelled, "the solve was cancelled")),
            _ => Ok(()),
        }
    }

    /// So many steps are solved and delivered.
    pub fn reach(&self, steps_done: usize) -> Result<()> {
        let before = std::mem::replace(&mut self.watch().progress.steps_done, steps_done);
        if steps_done > before { self.tick(0) } else { Ok(()) }
    }
}
