//! Gives the sink its frames and readings. A frame between two steps is interpolated.

use std::ops::Range;

use super::excerpts::Excerpts;
use super::nodal_values::NodalValues;
use super::observer::Observer;
use super::readout::Readout;
use super::recent::{Recent, steps_at};
use crate::discretize::Volumes;
use crate::solver::accepted::{AcceptedWindow, Frame, Frames};
use crate::time::{Combination, EARLIER, Mesh, Scheme, Step, Window};
use crate::{FrameSink, Problem, Readings, Report, Result};

pub(super) struct Output<'a> {
    volumes: &'a Volumes<'a>,
    problem: &'a Problem,
    sink: &'a mut dyn FrameSink,
    /// What u has more than the unknown at the start.
    offset: f64,
    nodes: NodalValues<'a>,
    /// The step after which `nodes` hold u, unless they hold the start or nothing.
    newest: Option<Step>,
    readout: Option<Readout<'a>>,
    /// If every step is read, and whole frames are dear.
    excerpts: Option<Excerpts>,
    /// Unless each frame follows a step of its own.
    between: Option<Interpolation<'a>>,
    /// Of the last window.
    mesh: Mesh,
    /// The number of the first frame after the start of each of its steps, and after its end.
    first_frames: Vec<usize>,
    /// The steps taken and the position at which the `stop` has held.
    stopped: Option<(usize, f64)>,
}

struct Interpolation<'a> {
    /// Of the unknown, in the problem's units.
    frames: Recent,
    /// For each slot of the window, whether its frame is needed.
    is_needed: Vec<bool>,
    nodes: NodalValues<'a>,
}

impl Interpolation<'_> {
    /// On all nodes, at a position within the step that has led to `frame`.
    fn at(&mut self, mesh: &Mesh, frame: Frame, position: f64) -> Result<&[f64]> {
        let values = self.frames.combined(mesh.window, &weights(mesh, frame.step, position), frame.values.len());
        self.nodes.fill(position, &values, 1.0, frame.offset).map(|()| &self.nodes.values[..])
    }
}

fn weights(mesh: &Mesh, step: Step, position: f64) -> Combination {
    let offset = step.index - mesh.window.first;
    if position >= step.end - step.margin {
        Combination::of(Mesh::slot(offset))
    } else if position <= step.start + step.margin {
        Combination::of(Mesh::slot(offset) - 1)
    } else {
        mesh.interpolation(offset, position)
    }
}

impl<'a> Output<'a> {
    pub fn new(volumes: &'a Volumes, sink: &'a mut dyn FrameSink, readings: Readings, offset: f64) -> Result<Self> {
        let problem = volumes.problem;
        let interpolates = problem.time.has_chosen_steps() || problem.has_frame_times() || problem.stop.is_some();
        let interpolation =
            || Interpolation { frames: Recent::default(), is_needed: Vec::new(), nodes: NodalValues::new(volumes) };
        Ok(Self {
            volumes,
            problem,
            sink,
            excerpts: None,
            offset,
            nodes: NodalValues::new(volumes),
            newest: None,
            readout: Readout::new(volumes, readings, offset)?,
            between: interpolates.then(interpolation),
            mesh: Window::from(problem.time.equal_step(0)).into(),
            first_frames: vec![usize::from(!problem.is_steady())],
            stopped: None,
        })
    }

    /// The numbers of those that lie within a step of the window.
    fn frames_in(&self, step: Step) -> Range<usize> {
        let offset = step.index - self.mesh.window.first;
        self.first_frames[offset]..self.first_frames[offset + 1]
    }

    /// For each slot, whether a frame that is wanted may be interpolated from it.
    fn needed_slots(&self, frames: &Frames) -> Vec<bool> {
        let window = self.mesh.window;
        let may_lead_to_stop = |slot: usize| match frames {
            Frames::OnBackend { .. } => self.problem.stop.is_some(),
            Frames::Reconstructed(source) => {
                let is_of_run = window.first + slot + 1 >= EARLIER;
                is_of_run && source.stops_after().is_some_and(|steps| steps_at(window, slot) + EARLIER >= steps)
            }
        };
        let mut is_needed: Vec<bool> = (0..Mesh::slot(window.steps)).map(may_lead_to_stop).collect();
        for step in window.iter() {
            for number in self.frames_in(step).filter(|&number| self.sink.wants(number)) {
                let weights = weights(&self.mesh, step, self.problem.frame_position(number));
                is_needed[weights.first..weights.end()].fill(true);
            }
        }
        // With equal steps the backend keeps no past, so the next window's start is kept here.
        is_needed[Mesh::slot(window.steps - 1)] |=
            !self.problem.time.has_chosen_steps() && matches!(frames, Frames::OnBackend { .. });
        is_needed
    }

    /// The position that is reported for a stop. One at a jump takes the data just after it, but has the jump's own
    /// time unless a frame has that already.
    fn label(&self, step: Step, stop: f64) -> f64 {
        let last_frame = self.problem.frame_position(self.frames_in(step).start - 1);
        let is_at_jump = stop <= step.start + step.margin && last_frame < step.start - step.margin;
        if is_at_jump { step.start } else { stop }
    }

    /// Writes those of a step that lie before the position at which the run `stops`, and then the frame there.
    fn write(&mut self, frame: Frame, stops: Option<f64>) -> Result<()> {
        let Self { problem, mesh, .. } = *self;
        let planned =
            self.frames_in(frame.step).map(|number| (number, problem.frame_position(number), problem.time(number)));
        let planned =
            planned.take_while(|&(_, position, _)| stops.is_none_or(|stops| position < stops - frame.step.margin));
        let last = stops.map(|position| (problem.steps(), position, problem.time.at(self.label(frame.step, position))));
        for (number, position, time) in
            planned.filter(|&(number, ..)| stops.is_none() || number < problem.steps()).chain(last)
        {
            match &mut self.between {
                _ if !self.sink.wants(number) => {}
                Some(between) => self.sink.write(number, time, between.at(&mesh, frame, position)?)?,
                None => self.sink.write(number, time, &self.nodes.values)?,
            }
        }
        Ok(())
    }

    /// Takes the readings of the newest frame, or of that at which the run `stops` on the way to it.
    fn read(&mut self, frame: Frame, stops: Option<f64>) -> Result<()> {
        let (Some(readout), step) = (&mut self.readout, frame.step) else { return Ok(()) };
        if readout.records {
            let flows = readout.flows_in(&self.mesh, step, &self.nodes.values, stops.unwrap_or(step.end))?;
            let reading = match stops.zip(self.between.as_mut()) {
                Some((end, between)) => {
                    let part = Step { end, scheme: Scheme { step: end - step.start, ..step.scheme }, ..step };
                    readout.reading(part, between.at(&self.mesh, frame, end)?, flows)?
                }
                None => readout.reading(step, &self.nodes.values, flows)?,
            };
            self.sink.record(&reading)?;
        }
        let is_last = stops.is_none() && step.end >= self.problem.time.span();
        if is_last { readout.finish(step, &self.nodes.values) } else { Ok(()) }
    }

    /// The steps that are done after this one, and the position then. The one step to a steady state does not count.
    fn reached(&self, step: Step) -> (usize, f64) {
        if self.problem.is_steady() { (0, 0.0) } else { (step.index + 1, step.end) }
    }
}

impl Observer for Output<'_> {
    fn start(&mut self, initial: &[f64]) -> Result<()> {
        if self.sink.wants(0) || self.readout.is_some() {
            self.nodes.set_initial(initial)?;
        }
        let (time, values) = (self.problem.time(0), &self.nodes.values);
        if self.sink.wants(0) {
            self.sink.write(0, time, values)?;
        }
        if let Some(between) = &mut self.between {
            let shifted: Vec<f64> = initial.iter().map(|value| value - self.offset).collect();
            between.frames.keep(0, 1.0, &shifted);
        }
        let Some(readout) = &mut self.readout else { return Ok(()) };
        let (reading, has_stopped) = readout.start(values)?;
        if readout.records {
            self.sink.record(&reading)?;
        }
        self.stopped = has_stopped.then_some((0, 0.0));
        let last = self.problem.steps();
        if has_stopped && self.sink.wants(0) {
            // A sink may serve several files, of which some want only the last frame.
            self.sink.write_last(last, time, values);
        } else if has_stopped && self.sink.wants(last) {
            self.sink.write(last, time, values)?;
        }
        Ok(())
    }

    fn window(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        self.mesh = window.window.mesh();
        self.first_frames.drain(..self.first_frames.len() - 1);
        self.first_frames.extend(self.mesh.window.iter().map(|step| self.problem.frames_up_to(step.end + step.margin)));
        if let Some(readout) = &mut self.readout {
            readout.open(window);
            if let Frames::Reconstructed(source) = &mut window.frames
                && window.is_first_of_engine
                && readout.reads_every_step()
            {
                self.excerpts = Some(Excerpts::choose(self.volumes, &readout.functionals, *source)?);
            }
        }
        let is_needed = if self.between.is_some() { self.needed_slots(&window.frames) } else { Vec::new() };
        let Some(between) = &mut self.between else { return Ok(()) };
        // With a `stop`, all frames have been kept, unless excerpts have served.
        let has_all = self.problem.stop.is_some() && self.excerpts.is_none();
        for slot in (0..EARLIER).filter(|&slot| is_needed[slot] && !has_all) {
            let steps = steps_at(self.mesh.window, slot);
            if between.frames.get(steps).is_none() {
                between.frames.keep(steps, window.unit, &window.earlier_frame(slot)?);
            }
        }
        between.is_needed = is_needed;
        Ok(())
    }

    fn wants(&self, step: Step) -> bool {
        let is_written = match &self.between {
            Some(between) => between.is_needed[Mesh::slot(step.index - self.mesh.window.first)],
            None => self.frames_in(step).any(|number| self.sink.wants(number)),
        };
        let is_read =
            |readout: &Readout| readout.is_among_last(step) || readout.reads_every_step() && self.excerpts.is_none();
        is_written || self.readout.as_ref().is_some_and(is_read)
    }

    fn wants_excerpts(&self) -> bool {
        self.excerpts.is_some()
    }

    /// No frame is written in such a step, and only a trial stops in one.
    fn excerpt(&mut self, step: Step, values: &[f64]) -> Result<()> {
        let (Some(readout), Some(excerpts)) = (&mut self.readout, &self.excerpts) else { return Ok(()) };
        self.newest = None;
        std::mem::swap(&mut readout.before, &mut self.nodes.values);
        self.nodes.set_excerpt(step, excerpts, values, self.offset)?;
        let now = &self.nodes.values;
        let stops = readout.find_stop(&self.mesh, step, now)?;
        if readout.records {
            let flows = readout.flows_in(&self.mesh, step, now, step.end)?;
            let content = excerpts.content(values, self.offset, now);
            self.sink.record(&readout.functionals.reading_with(Some(step), now, flows, content))?;
        }
        self.stopped = stops.map(|position| (step.index + 1, self.label(step, position)));
        Ok(())
    }

    fn frame(&mut self, frame: Frame) -> Result<()> {
        self.newest = None;
        if let Some(readout) = &mut self.readout {
            std::mem::swap(&mut readout.before, &mut self.nodes.values);
        }
        self.nodes.set(frame)?;
        self.newest = Some(frame.step);
        if let Some(between) = &mut self.between
            && between.is_needed[Mesh::slot(frame.step.index - self.mesh.window.first)]
        {
            between.frames.keep(frame.step.index + 1, frame.unit, frame.values);
        }
        let find_stop = |readout: &mut Readout| readout.find_stop(&self.mesh, frame.step, &self.nodes.values);
        let stops = self.readout.as_mut().map_or(Ok(None), find_stop)?;
        let written = self.write(frame, stops);
        // If that failed, this frame ends the run, and the history must end with it too.
        written.and(self.read(frame, stops))?;
        self.stopped = stops.map(|position| (frame.step.index + 1, self.label(frame.step, position)));
        Ok(())
    }

    fn has_stopped(&self) -> bool {
        self.stopped.is_some()
    }

    fn stop(&mut self, last: Option<Frame>) {
        if let Some(frame) = last
            && self.nodes.set(frame).is_ok()
        {
            self.newest = Some(frame.step);
        }
        if let Some(step) = self.newest {
            // Between two frames, it has the number of the later.
            let (position, passed) = (self.reached(step).1, self.problem.frames_up_to(step.end + step.margin) - 1);
            let is_at_frame = self.problem.frame_position(passed) >= position - step.margin;
            let number = passed + usize::from(!is_at_frame);
            self.sink.write_last(number, self.problem.time.at(position), &self.nodes.values);
        }
    }

    fn report(&mut self, report: &mut Report) -> Result<()> {
        let last = if report.converged { Some(self.mesh.window.last_step()) } else { self.newest };
        let (steps, position) = self.stopped.or(last.map(|step| self.reached(step))).unwrap_or_default();
        report.steps_taken = steps;
        report.end_time = self.problem.time.at(position);
        report.stopped = self.stopped.is_some();
        if let Some(readout) = &mut self.readout {
            readout.report(report);
        }
        Ok(())
    }
}
