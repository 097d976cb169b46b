//! Tells the caller how far a solve has come, and lets it cancel.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::problem::Time;
use crate::{Error, ErrorKind, Result};

/// How far a solve has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The steps that are solved and delivered. With chosen steps, both count equal intervals of the time span instead.
    pub steps_done: usize,
    /// All steps. A steady state counts as one.
    pub steps: usize,
    /// The time up to which the run is solved and delivered.
    pub time: f64,
    /// GMRES iterations so far in the window that is being solved.
    pub iterations: usize,
}

pub(super) type Callback = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>;

/// The solve and its verification share it.
pub(super) struct Monitor<'a>(Mutex<Watch<'a>>);

struct Watch<'a> {
    callback: Option<&'a mut Callback>,
    time: Time,
    progress: Progress,
}

impl<'a> Monitor<'a> {
    pub fn new(callback: Option<&'a mut Callback>, time: Time) -> Self {
        let progress = Progress { steps_done: 0, steps: time.steps, time: time.start, iterations: 0 };
        Self(Mutex::new(Watch { callback, time, progress }))
    }

    fn watch(&self) -> MutexGuard<'_, Watch<'a>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Between the iterations of a window.
    pub fn tick(&self, iterations: usize) -> Result<()> {
        let Watch { callback, progress, .. } = &mut *self.watch();
        match callback.as_mut().map(|callback| callback(Progress { iterations, ..*progress })) {
            Some(ControlFlow::Break(())) => Err(Error::new(ErrorKind::Cancelled, "the solve was cancelled")),
            _ => Ok(()),
        }
    }

    /// The run is solved and delivered up to this position.
    pub fn reach(&self, position: f64) -> Result<()> {
        let mut watch = self.watch();
        let (before, time) = (watch.progress, watch.time.at(position));
        watch.progress = Progress { steps_done: position as usize, time, ..before };
        drop(watch);
        if time > before.time { self.tick(0) } else { Ok(()) }
    }
}
