//! Passes each accepted window to the observers, and fetches each frame once for all that want it.

use super::observer::Observer;
use crate::solver::accepted::{AcceptedWindow, Frame};
use crate::time::{Step, Window};
use crate::{Report, Result};

pub(in crate::solver) struct Delivery<'a> {
    observers: Vec<Box<dyn Observer + 'a>>,
    /// Of the run.
    steps: usize,
    /// The steps whose frames the observers have had.
    delivered: usize,
    pending: Pending,
}

/// Frames that are fetched from a GPU, and delivered while it works on the next window.
#[derive(Default)]
struct Pending {
    /// Each without its values.
    frames: Vec<Frame<'static>>,
    values: Vec<f64>,
    /// The steps that are delivered once they are.
    steps: usize,
}

fn pass_on(observers: &mut [Box<dyn Observer + '_>], frame: Frame) -> Result<()> {
    observers.iter_mut().filter(|observer| observer.wants(frame.step)).try_for_each(|observer| observer.frame(frame))
}

impl<'a> Delivery<'a> {
    pub(super) fn new(observers: Vec<Box<dyn Observer + 'a>>, steps: usize) -> Self {
        Self { observers, steps, delivered: 0, pending: Pending::default() }
    }

    pub fn steps_delivered(&self) -> usize {
        self.delivered
    }

    pub fn start(&mut self, initial: &[f64]) -> Result<()> {
        self.observers.iter_mut().try_for_each(|observer| observer.start(initial))
    }

    /// Its frames may be left pending.
    pub fn deliver(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        self.observers.iter_mut().try_for_each(|observer| observer.window(window))?;
        let (whole, end) = (window.window.whole, window.window.whole.indices().end);
        let defers = window.runs_ahead && end < self.steps;
        window.on_first_rank(|window| {
            for steps in self.wanted_runs(whole) {
                window.for_frames(steps, |frame| {
                    if defers {
                        self.pending.frames.push(Frame { values: &[], ..frame });
                        self.pending.values.extend_from_slice(frame.values);
                        return Ok(());
                    }
                    pass_on(&mut self.observers, frame)
                })?;
            }
            Ok(())
        })?;
        self.pending.steps = end;
        if self.pending.frames.is_empty() {
            self.delivered = end;
        }
        Ok(())
    }

    /// The runs of a window's steps that some observer wants.
    fn wanted_runs(&self, window: Window) -> Vec<std::ops::Range<usize>> {
        let is_wanted = |step: Step| self.observers.iter().any(|observer| observer.wants(step));
        let mut runs: Vec<std::ops::Range<usize>> = Vec::new();
        for offset in (0..window.steps).filter(|&offset| is_wanted(window.step(offset))) {
            match runs.last_mut() {
                Some(run) if run.end == offset => run.end += 1,
                _ => runs.push(offset..offset + 1),
            }
        }
        runs
    }

    /// Delivers the pending frames while `work` is done.
    pub fn alongside(&mut self, work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
        if self.pending.frames.is_empty() {
            return work();
        }
        let (delivered, worked) = rayon::join(|| self.deliver_pending(), work);
        delivered.and(worked)
    }

    fn deliver_pending(&mut self) -> Result<()> {
        let Pending { frames, values, steps } = &mut self.pending;
        let all_values = values.chunks_exact(values.len() / frames.len());
        let outcome = frames
            .drain(..)
            .zip(all_values)
            .try_for_each(|(frame, values)| pass_on(&mut self.observers, Frame { values, ..frame }));
        values.clear();
        outcome?;
        self.delivered = *steps;
        Ok(())
    }

    /// The steps that the observers need to see, which may be more than the run has.
    pub fn steps_needed(&self) -> usize {
        self.observers.iter().map(|observer| observer.steps_needed()).max().unwrap_or(0)
    }

    /// Shows a window past the end of the run to those that need it.
    pub fn show_extra(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        let first = window.window.whole.first;
        self.observers
            .iter_mut()
            .filter(|observer| observer.steps_needed() > first)
            .try_for_each(|observer| observer.window(window))
    }

    /// Hands over all that is left of a run that has ended early, at the frame `last`.
    pub fn stop(&mut self, last: Option<Frame>) {
        // The run has its error already, and a second one only means that fewer frames are kept.
        if self.pending.steps > self.delivered {
            _ = self.alongside(|| Ok(()));
        }
        let last = last.filter(|frame| frame.step.index + 1 == self.delivered);
        self.observers.iter_mut().for_each(|observer| observer.stop(last));
    }

    pub fn report(&mut self, report: &mut Report) -> Result<()> {
        // None is left out after another's error, since ranks take part in them together.
        let outcomes: Vec<_> = self.observers.iter_mut().map(|observer| observer.report(report)).collect();
        outcomes.into_iter().collect()
    }
}
