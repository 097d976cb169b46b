//! Passes each accepted window to the observers, and fetches each frame once for all that want it.

use std::ops::Range;

use super::observer::Observer;
use crate::solver::accepted::{AcceptedWindow, Frame, Frames};
use crate::time::{Step, Window};
use crate::{Error, Problem, Ranks, Report, Result};

pub(in crate::solver) struct Delivery<'a> {
    observers: Observers<'a>,
    /// The position of the run's end.
    span: f64,
    /// Whether an observer may end it before that.
    may_stop: bool,
    /// The position up to which the observers have had their frames.
    delivered: f64,
    pending: Pending,
}

/// Frames that are fetched from a GPU, and delivered while it works on the next window.
#[derive(Default)]
struct Pending {
    /// Each without its values.
    frames: Vec<Frame<'static>>,
    values: Vec<f64>,
    /// The position that is reached once they are delivered.
    end: f64,
}

/// One that fails is shown no more, but the others see the rest of the window, so that all that is solved can be kept.
struct Observers<'a> {
    members: Vec<Member<'a>>,
    first_error: Option<Error>,
}

struct Member<'a> {
    observer: Box<dyn Observer + 'a>,
    has_failed: bool,
}

impl Observers<'_> {
    fn show(&mut self, mut show: impl FnMut(&mut dyn Observer) -> Result<()>) {
        for member in self.members.iter_mut().filter(|member| !member.has_failed) {
            if let Err(error) = show(&mut *member.observer) {
                member.has_failed = true;
                self.first_error.get_or_insert(error);
            }
        }
    }

    fn show_frame(&mut self, frame: Frame) {
        if !self.have_stopped() {
            let wants = |observer: &dyn Observer| observer.wants(frame.step) || observer.wants_excerpts();
            self.show(|observer| if wants(observer) { observer.frame(frame) } else { Ok(()) });
        }
    }

    /// Of these steps of a window, if it has excerpts.
    fn show_excerpts(&mut self, window: &mut AcceptedWindow, offsets: Range<usize>) {
        let (whole, Frames::Reconstructed(reconstruction)) = (window.window.whole, &mut window.frames) else { return };
        for offset in offsets {
            if self.have_stopped() || !self.members.iter().any(|member| member.observer.wants_excerpts()) {
                return;
            }
            let values = reconstruction.excerpt(offset, whole.steps);
            self.show(|observer| observer.excerpt(whole.step(offset), values));
        }
    }

    fn have_stopped(&self) -> bool {
        self.members.iter().any(|member| member.observer.has_stopped())
    }

    fn want(&self, step: Step) -> bool {
        self.members.iter().any(|member| !member.has_failed && member.observer.wants(step))
    }

    fn outcome(&mut self) -> Result<()> {
        self.first_error.take().map_or(Ok(()), Err)
    }
}

impl<'a> Delivery<'a> {
    pub(super) fn new(observers: Vec<Box<dyn Observer + 'a>>, problem: &Problem) -> Self {
        let members = observers.into_iter().map(|observer| Member { observer, has_failed: false }).collect();
        Self {
            observers: Observers { members, first_error: None },
            span: problem.time.span(),
            may_stop: problem.stop.is_some(),
            delivered: 0.0,
            pending: Pending::default(),
        }
    }

    /// Up to which frames are delivered.
    pub fn position(&self) -> f64 {
        self.delivered
    }

    /// Whether the problem's `stop` has held. All ranks must call this.
    pub fn has_stopped(&self, ranks: &Ranks) -> bool {
        self.may_stop && ranks.any(self.observers.have_stopped())
    }

    pub fn start(&mut self, initial: &[f64]) -> Result<()> {
        self.observers.show(|observer| observer.start(initial));
        self.observers.outcome()
    }

    /// Its frames may be left pending.
    pub fn deliver(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        self.observers.show(|observer| observer.window(window));
        let fetched = self.fetch_frames(window);
        self.observers.outcome().and(fetched)
    }

    fn fetch_frames(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        let (whole, end) = (window.window.whole, window.window.whole.end);
        let defers = window.runs_ahead && end < self.span && !self.may_stop;
        window.on_first_rank(|window| {
            let mut shown = 0;
            for steps in self.wanted_runs(whole) {
                self.observers.show_excerpts(window, shown..steps.start);
                shown = steps.end;
                window.for_frames(steps, |frame| {
                    if defers {
                        self.pending.frames.push(Frame { values: &[], ..frame });
                        self.pending.values.extend_from_slice(frame.values);
                    } else {
                        self.observers.show_frame(frame);
                    }
                    Ok(())
                })?;
            }
            self.observers.show_excerpts(window, shown..whole.steps);
            Ok(())
        })?;
        self.pending.end = end;
        if self.pending.frames.is_empty() {
            self.delivered = end;
        }
        Ok(())
    }

    /// The runs of a window's steps that some observer wants.
    fn wanted_runs(&self, window: Window) -> Vec<Range<usize>> {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for offset in (0..window.steps).filter(|&offset| self.observers.want(window.step(offset))) {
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
        let Pending { frames, values, end } = &mut self.pending;
        let all_values = values.chunks_exact(values.len() / frames.len());
        for (frame, values) in frames.drain(..).zip(all_values) {
            self.observers.show_frame(Frame { values, ..frame });
        }
        values.clear();
        self.delivered = *end;
        self.observers.outcome()
    }

    /// The steps that the observers need to see, which may be more than the run has.
    pub fn steps_needed(&self) -> usize {
        self.observers.members.iter().map(|member| member.observer.steps_needed()).max().unwrap_or(0)
    }

    /// Shows a window past the end of the run to those that need it.
    pub fn show_extra(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        let first = window.window.whole.first;
        self.observers.show(|observer| if observer.steps_needed() > first { observer.window(window) } else { Ok(()) });
        self.observers.outcome()
    }

    /// Hands over all that is left of a run that has ended early, at the frame `last`.
    pub fn stop(&mut self, last: Option<Frame>) {
        // The run has its error already, and a second one only means that fewer frames are kept.
        if self.pending.end > self.delivered {
            _ = self.alongside(|| Ok(()));
        }
        let last = last.filter(|frame| frame.step.end == self.delivered);
        for member in &mut self.observers.members {
            member.observer.stop(last.filter(|_| !member.has_failed));
        }
    }

    pub fn report(&mut self, report: &mut Report) -> Result<()> {
        // None is left out after another's error, since ranks take part in them together.
        let outcomes: Vec<_> = self.observers.members.iter_mut().map(|member| member.observer.report(report)).collect();
        outcomes.into_iter().collect()
    }
}
