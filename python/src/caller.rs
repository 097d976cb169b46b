//! How a solve reaches the Python thread that asked for it.
//!
//! The solve runs on threads that never touch Python. The caller waits without the GIL, sees Ctrl-C, and runs every
//! callback itself, so that an exception in one is raised where the solve was called.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, SyncSender, channel};

use parasine::output::Recording;
use parasine::{Error, ErrorKind, Progress, Result};

use crate::errors::Failure;

/// What a Python function is asked for.
pub struct Call {
    /// Its place in the caller's list.
    pub function: usize,
    pub arrays: Vec<(String, Vec<f64>)>,
    pub time: f64,
    pub len: usize,
}

pub enum Event {
    Call(Call, Sender<Vec<f64>>),
    Progress(Progress, Sender<()>),
    Frame {
        time: f64,
        shape: Vec<usize>,
        values: Vec<f64>,
    },
    /// Nothing is recorded if the problem was only checked.
    Ended(Result<Option<Box<Recording>>, Failure>),
    /// It comes before the end of a solve that has failed or been stopped.
    Partial(Partial),
}

/// What a solve had found when it ended early.
pub struct Partial {
    pub recording: Box<Recording>,
    /// The time reached, the files kept, and how to go on.
    pub account: String,
}

#[derive(Clone)]
pub struct Caller {
    pub events: SyncSender<Event>,
    pub has_left: Arc<AtomicBool>,
    /// Whether a window has been solved, so that there is something to lose.
    pub has_results: Arc<AtomicBool>,
}

impl Caller {
    pub fn check(&self) -> Result<()> {
        if self.has_left.load(Ordering::Relaxed) { Err(self.left()) } else { Ok(()) }
    }

    pub fn tell(&self, event: Event) -> Result<()> {
        self.events.send(event).map_err(|_| self.left())
    }

    /// A caller that gives no answer has raised an exception.
    pub fn ask<T>(&self, question: impl FnOnce(Sender<T>) -> Event) -> Result<T> {
        let (reply, answer) = channel();
        self.tell(question(reply))?;
        answer.recv().map_err(|_| self.left())
    }

    fn left(&self) -> Error {
        self.has_left.store(true, Ordering::Relaxed);
        Error::new(ErrorKind::Cancelled, "the solve was cancelled")
    }
}
