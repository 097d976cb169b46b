//! Gives the sink its frames and readings.

use super::nodal_values::NodalValues;
use super::observer::Observer;
use crate::discretize::{Frames, Functionals, Volumes, doubt_flows};
use crate::solver::accepted::Frame;
use crate::time::Step;
use crate::{FrameSink, Problem, Reading, Readings, Report, Result};

pub(super) struct Output<'a> {
    problem: &'a Problem,
    volumes: &'a Volumes<'a>,
    sink: &'a mut dyn FrameSink,
    nodes: NodalValues<'a>,
    /// The step after which `nodes` hold u, unless they hold the start or nothing.
    newest: Option<Step>,
    readout: Option<Readout>,
}

/// Of the probes, the flows and the content.
struct Readout {
    functionals: Functionals,
    reads_every_step: bool,
    /// On all nodes: the start, and the frame before the newest.
    initial: Vec<f64>,
    before: Vec<f64>,
    /// At the end of the run.
    last: Option<Reading>,
}

impl<'a> Output<'a> {
    /// `offset` is what u has more than the unknown.
    pub fn new(volumes: &'a Volumes, sink: &'a mut dyn FrameSink, readings: Readings, offset: f64) -> Result<Self> {
        let (problem, nodes) = (volumes.problem, NodalValues::new(volumes));
        let mut readout = None;
        if readings != Readings::Auto || problem.asks_for_readings() {
            let reads_every_step = readings == Readings::EveryStep;
            let functionals = Functionals::new(volumes, reads_every_step, offset)?;
            readout = Some(Readout {
                functionals,
                reads_every_step,
                initial: Vec::new(),
                before: nodes.values.clone(),
                last: None,
            });
        }
        Ok(Self { problem, volumes, sink, nodes, newest: None, readout })
    }

    /// The steps that are done after this one, and the time then. The one step to a steady state is step 0.
    fn label(&self, step: Step) -> (usize, f64) {
        if self.problem.is_steady() {
            (0, self.problem.time(0))
        } else {
            (step.index + 1, self.problem.time.at(step.end))
        }
    }

    /// Takes the readings of the newest frame, if they are due.
    fn read(&mut self, step: Step) -> Result<()> {
        let is_last = step.index + 1 == self.problem.time.steps;
        if let Some(readout) = self.readout.as_mut().filter(|readout| readout.reads_every_step || is_last) {
            let reading = readout.functionals.read(Some((step, &readout.before)), &self.nodes.values)?;
            if readout.reads_every_step {
                self.sink.record(&reading)?;
            }
            readout.last = is_last.then_some(reading);
        }
        Ok(())
    }

    fn flow_warning(&self) -> Result<Option<String>> {
        match (&self.readout, self.newest) {
            // Of a problem that says nothing of bodies, the flows are only a by-product.
            (Some(Readout { initial, before, last: Some(reading), .. }), Some(step))
                if self.problem.asks_for_readings() =>
            {
                doubt_flows(self.volumes, Frames { initial, before, now: &self.nodes.values }, step, &reading.flows)
            }
            _ => Ok(None),
        }
    }
}

impl Observer for Output<'_> {
    fn start(&mut self, initial: &[f64]) -> Result<()> {
        if self.sink.wants(0) || self.readout.is_some() {
            self.nodes.set_initial(initial)?;
        }
        if self.sink.wants(0) {
            self.sink.write(0, self.problem.time(0), &self.nodes.values)?;
        }
        let Some(readout) = &mut self.readout else { return Ok(()) };
        if self.problem.asks_for_readings() {
            readout.initial = self.nodes.values.clone();
        }
        if readout.reads_every_step {
            self.sink.record(&readout.functionals.read(None, &self.nodes.values)?)?;
        }
        Ok(())
    }

    fn wants(&self, step: Step) -> bool {
        // The flows of the last step need the frame before it too.
        let is_read = |readout: &Readout| readout.reads_every_step || step.index + 2 >= self.problem.time.steps;
        self.sink.wants(self.label(step).0) || self.readout.as_ref().is_some_and(is_read)
    }

    fn frame(&mut self, frame: Frame) -> Result<()> {
        self.newest = None;
        if let Some(readout) = &mut self.readout {
            std::mem::swap(&mut readout.before, &mut self.nodes.values);
        }
        self.nodes.set(frame)?;
        self.newest = Some(frame.step);
        let (step, time) = self.label(frame.step);
        let written = if self.sink.wants(step) { self.sink.write(step, time, &self.nodes.values) } else { Ok(()) };
        // If that failed, this frame ends the run, and the history must end with it too.
        written.and(self.read(frame.step))
    }

    fn stop(&mut self, last: Option<Frame>) {
        if let Some(frame) = last
            && self.nodes.set(frame).is_ok()
        {
            self.newest = Some(frame.step);
        }
        if let Some((step, time)) = self.newest.map(|step| self.label(step)) {
            self.sink.write_last(step, time, &self.nodes.values);
        }
    }

    fn report(&mut self, report: &mut Report) -> Result<()> {
        let last = self.problem.time.equal_step(self.problem.time.steps - 1);
        let reached = if report.converged { Some(last) } else { self.newest };
        (report.steps_taken, report.end_time) = reached.map_or((0, self.problem.time(0)), |step| self.label(step));
        if let Some(Readout { last: Some(reading), .. }) = &self.readout {
            let probes = self.problem.probes.iter().map(|probe| probe.name.clone());
            report.probes = probes.zip(reading.probes.iter().copied()).collect();
            report.flows =
                self.problem.flow_names().into_iter().map(String::from).zip(reading.flows.iter().copied()).collect();
        }
        report.warnings.extend(self.flow_warning()?);
        Ok(())
    }
}
