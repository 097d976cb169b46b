//! The Python thread's end of a running solve.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1};
use parasine::cli::respell;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::caller::{Call, Caller, Event, Partial};
use crate::record::Record;
use crate::unforked::Unforked;

/// Between two looks for Ctrl-C.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// A cancelled solve with nothing to keep gets so long to remove its temporary files. Then it ends in the background.
const TIME_TO_TIDY: Duration = Duration::from_millis(400);

#[pyclass(frozen, module = "parasine._native")]
pub struct Job {
    /// Dropping it frees a solve that waits to be heard.
    events: Unforked<Mutex<Option<Receiver<Event>>>>,
    has_left: Arc<AtomicBool>,
    has_results: Arc<AtomicBool>,
    partial: Mutex<Option<Partial>>,
}

impl Job {
    pub fn new() -> (Self, Caller) {
        // With room for one frame, the solve runs ahead of its reader by no more.
        let (sender, receiver) = sync_channel(1);
        let caller = Caller { events: sender, has_left: Arc::default(), has_results: Arc::default() };
        let job = Self {
            events: Unforked::new(Mutex::new(Some(receiver))),
            has_left: caller.has_left.clone(),
            has_results: caller.has_results.clone(),
            partial: Mutex::default(),
        };
        (job, caller)
    }

    fn partial(&self) -> MutexGuard<'_, Option<Partial>> {
        self.partial.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A forked process has none.
    fn events(&self) -> Option<MutexGuard<'_, Option<Receiver<Event>>>> {
        Some(self.events.get()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn take_events(&self) -> Option<Receiver<Event>> {
        self.events()?.take()
    }

    fn next_event(&self, py: Python) -> PyResult<Event> {
        loop {
            let waited = py.detach(|| self.events()?.as_ref().map(|events| events.recv_timeout(SIGNAL_INTERVAL)));
            match waited {
                Some(Ok(event)) => return Ok(event),
                Some(Err(RecvTimeoutError::Timeout)) => py.check_signals()?,
                _ => {
                    return Err(PyRuntimeError::new_err(
                        "the solve has ended, or was started before this process was forked",
                    ));
                }
            }
        }
    }
}

fn answer(call: Call, evaluate: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    let arguments = PyDict::new(evaluate.py());
    arguments.set_item("t", call.time)?;
    for (name, array) in call.arrays {
        arguments.set_item(name, array.into_pyarray(evaluate.py()))?;
    }
    let values = evaluate.call1((call.function, arguments, call.len))?;
    Ok(values.extract::<PyReadonlyArray1<f64>>()?.as_slice()?.to_vec())
}

#[pymethods]
impl Job {
    /// Runs the callbacks up to the next frame or the end.
    fn advance(&self, py: Python, evaluate: &Bound<PyAny>, progress: &Bound<PyAny>) -> PyResult<Py<PyAny>> {
        loop {
            match self.next_event(py)? {
                Event::Call(call, reply) => _ = reply.send(answer(call, evaluate)?),
                Event::Progress(state, reply) => {
                    progress.call1((state.steps_done, state.steps))?;
                    _ = reply.send(());
                }
                Event::Frame { time, shape, values } => {
                    return (time, values.into_pyarray(py).reshape(shape)?).into_py_any(py);
                }
                Event::Partial(partial) => *self.partial() = Some(partial),
                Event::Ended(outcome) => {
                    self.take_events();
                    let recording = outcome.map_err(|failure| failure.raised(py))?;
                    return recording.map(|recording| Record::new(py, *recording)).transpose()?.into_py_any(py);
                }
            }
            py.check_signals()?;
        }
    }

    /// After an exception: stops the solve, and returns what it had found, with an account of that.
    ///
    /// It waits for the iteration under way, however long that takes, unless Ctrl-C comes again.
    fn salvage(&self, py: Python) -> PyResult<Option<(Record, String)>> {
        self.has_left.store(true, Ordering::Relaxed);
        while self.has_results.load(Ordering::Relaxed) && self.events().is_some_and(|events| events.is_some()) {
            match self.next_event(py)? {
                Event::Partial(partial) => *self.partial() = Some(partial),
                Event::Ended(outcome) => {
                    self.take_events();
                    if let Ok(Some(recording)) = outcome {
                        *self.partial() =
                            Some(Partial { recording, account: "the run had just reached its end".into() });
                    }
                }
                _ => {}
            }
        }
        let Some(Partial { recording, account }) = self.partial().take() else { return Ok(None) };
        Ok(Some((Record::new(py, *recording)?, respell(&account))))
    }

    /// Ends the solve, if it still runs.
    fn cancel(&self, py: Python) {
        self.has_left.store(true, Ordering::Relaxed);
        py.detach(|| {
            let Some(events) = self.take_events() else { return };
            let deadline = Instant::now() + TIME_TO_TIDY;
            let next = || events.recv_timeout(deadline.checked_duration_since(Instant::now())?).ok();
            while next().is_some_and(|event| !matches!(event, Event::Ended(_))) {}
        });
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.has_left.store(true, Ordering::Relaxed);
    }
}
