//! Reads the probes, the flows and the content, and finds where the problem's `stop` first holds.

use super::recent::Recent;
use crate::discretize::{Frames, Functionals, Volumes, doubt_flows};
use crate::problem::Stop;
use crate::solver::accepted::AcceptedWindow;
use crate::time::{Combination, Mesh, Step};
use crate::{Problem, Reading, Readings, Report, Result};

/// The condition is tested at so many times in each step, since it may hold only between the step's ends.
const TESTS_IN_A_STEP: usize = 8;

pub(super) struct Readout<'a> {
    problem: &'a Problem,
    volumes: &'a Volumes<'a>,
    pub functionals: Functionals,
    /// Whether each step has a reading for the sink.
    pub records: bool,
    /// On all nodes: the start, and the frame before the newest.
    initial: Vec<f64>,
    pub before: Vec<f64>,
    /// For each step of the window, if flows are to be integrated with them.
    derivatives: Vec<Combination>,
    /// What has entered through each surface in the last steps.
    entered: Recent,
    /// The probes and then the flows at the ends of the last steps, for the `stop`.
    instants: Recent,
    /// For each step of the window, whether it is too inaccurate to stop in. The `stop` then waits for the first that is not.
    is_settling: Vec<bool>,
    waiting_since: Option<f64>,
    /// As an instant, at the end of the run.
    last: Option<Vec<f64>>,
    warning: Option<String>,
}

/// The least position from `start` to `end` at which a condition holds.
fn first_true(start: f64, end: f64, holds_at: impl Fn(f64) -> bool) -> Option<f64> {
    let tested = |test: usize| end - (end - start) * (TESTS_IN_A_STEP - test) as f64 / TESTS_IN_A_STEP as f64;
    let test = (1..=TESTS_IN_A_STEP).find(|&test| holds_at(tested(test)))?;
    let (mut low, mut high) = (tested(test - 1).max(start), tested(test));
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        if middle > low && holds_at(middle) { high = middle } else { low = middle }
    }
    Some(high)
}

impl<'a> Readout<'a> {
    /// Unless nothing is read. `offset` is what u has more than the unknown.
    pub fn new(volumes: &'a Volumes, readings: Readings, offset: f64) -> Result<Option<Self>> {
        let (problem, records) = (volumes.problem, readings == Readings::EveryStep);
        if readings == Readings::Auto && !problem.asks_for_readings() {
            return Ok(None);
        }
        Ok(Some(Self {
            problem,
            volumes,
            functionals: Functionals::new(volumes, records, offset)?,
            records,
            initial: Vec::new(),
            before: vec![0.0; problem.frame_shape().iter().product()],
            derivatives: Vec::new(),
            entered: Recent::for_derivatives(),
            instants: Recent::default(),
            is_settling: Vec::new(),
            waiting_since: None,
            last: None,
            warning: None,
        }))
    }

    /// Returns the reading of the start, and whether the `stop` holds there.
    pub fn start(&mut self, now: &[f64]) -> Result<(Reading, bool)> {
        if self.problem.asks_for_readings() && !self.problem.is_steady() {
            self.initial = now.to_vec();
        }
        let (time, flows) = (self.problem.time, self.problem.flow_names().len());
        let mut has_stopped = false;
        if let Some(stop) = &self.problem.stop {
            // The data need not be finite at the very start.
            let at_start = self.functionals.flows_at(Step { start: -1.0, end: 0.0, ..time.equal_step(0) }, now);
            let instant = [self.functionals.probes(now), at_start.unwrap_or(vec![f64::NAN; flows])].concat();
            self.instants.keep(0, 1.0, &instant);
            has_stopped = self.holds(stop, 0.0, &instant);
            self.last = has_stopped.then_some(instant);
        }
        Ok((self.functionals.reading(None, now, vec![0.0; flows])?, has_stopped))
    }

    pub fn open(&mut self, AcceptedWindow { window, errors, .. }: &AcceptedWindow) {
        self.is_settling = errors.iter().map(|step| step.is_settling).collect();
        self.functionals.note_window(window.whole);
        let weights = window.weights.as_ref().filter(|_| self.records && !self.problem.time.is_fractional());
        self.derivatives = weights.map(|weights| weights.derivatives.clone()).unwrap_or_default();
    }

    pub fn reads_every_step(&self) -> bool {
        self.records || self.problem.stop.is_some()
    }

    /// Whether what the report says of the end needs this frame.
    pub fn is_among_last(&self, step: Step) -> bool {
        let time = &self.problem.time;
        // The flows of the last of equal steps need the frame before it too.
        step.end >= if time.has_chosen_steps() { time.span() } else { time.span() - 1.0 }
    }

    fn holds(&self, stop: &Stop, position: f64, instant: &[f64]) -> bool {
        let (probes, flows) = instant.split_at(self.problem.probes.len());
        stop.holds(self.problem.time.at(position), probes, flows)
    }

    /// The position in a step at which the run stops, if it does.
    pub fn find_stop(&mut self, mesh: &Mesh, step: Step, now: &[f64]) -> Result<Option<f64>> {
        let Some(stop) = &self.problem.stop else { return Ok(None) };
        let offset = step.index - mesh.window.first;
        // A probe beside a held value jumps with it, and so do flows.
        let first = step.start + step.margin;
        if offset == 0 && mesh.earlier.is_empty() && self.problem.time.has_chosen_steps() {
            let after_jump = self.functionals.with_held_values(first, &self.before)?.into_owned();
            let instant = self.instant(Step { end: first, margin: 0.0, ..step }, &after_jump)?;
            self.instants.keep(step.index, 1.0, &instant);
            if self.holds(stop, first, &instant) {
                self.last = Some(instant);
                return Ok(Some(first));
            }
        }
        let instant = self.instant(step, now)?;
        self.instants.keep(step.index + 1, 1.0, &instant);
        let at = |position| self.instants.combined(mesh.window, &mesh.interpolation(offset, position), instant.len());
        let found = first_true(first, step.end, |position| {
            self.waiting_since.is_some() || self.holds(stop, position, &at(position))
        });
        self.waiting_since = self.waiting_since.or(found);
        let found = found.filter(|_| self.is_settling.get(offset) != Some(&true));
        self.last = found.map(at);
        self.warning = self.waiting_since.zip(found).and_then(|(first, stop)| self.lateness(first, stop));
        Ok(found)
    }

    /// The warning, if the wait for an accurate step has been more than the accuracy of the time.
    fn lateness(&self, first: f64, stop: f64) -> Option<String> {
        let time = &self.problem.time;
        (stop - first > time.accuracy? * stop).then(|| {
            format!(
                "`stop` may have held as early as t = {:e}, but no step can follow u so soon after the start; bring `end` \
                 nearer, or ask for an early frame with `times`",
                time.at(first) as f32
            )
        })
    }

    /// The probes, and then the flows at the end of a step.
    fn instant(&mut self, step: Step, now: &[f64]) -> Result<Vec<f64>> {
        Ok([self.functionals.probes(now), self.functionals.flows_at(step, now)?].concat())
    }

    /// The mean flows in a step, up to the position `until`. `now` is the frame at the step's end.
    pub fn flows_in(&mut self, mesh: &Mesh, step: Step, now: &[f64], until: f64) -> Result<Vec<f64>> {
        let (offset, window) = (step.index - mesh.window.first, mesh.window);
        let Some(derivative) = self.derivatives.get(offset) else {
            return self.functionals.flows(step, &self.before, now);
        };
        // A multistep scheme sets the derivative of the heat, so what enters follows from the flows in the same way.
        // Only what the held nodes store is known as an increment.
        let conducted = self.functionals.flows(step, now, now)?;
        let with_stored = self.functionals.flows(step, &self.before, now)?;
        let (slot, count) = (Mesh::slot(offset), conducted.len());
        let earlier = self.entered.combined(window, &derivative.clone().before(slot), count);
        let entered: Vec<f64> = conducted.iter().zip(earlier).map(|(flow, earlier)| flow - earlier).collect();
        self.entered.keep(step.index + 1, derivative.weight(slot).recip(), &entered);
        let (weights, length) = match until < step.end {
            true => (mesh.interpolation(offset, until).of_increments(slot - 1), until - step.start),
            false => (Combination::of(slot), step.scheme.step),
        };
        let stored = with_stored.iter().zip(&conducted).map(|(all, conducted)| all - conducted);
        let entered = self.entered.combined(window, &weights, count);
        Ok(entered.iter().zip(stored).map(|(entered, stored)| entered / length + stored).collect())
    }

    pub fn reading(&mut self, step: Step, now: &[f64], flows: Vec<f64>) -> Result<Reading> {
        self.functionals.reading(Some((step, &self.before)), now, flows)
    }

    /// Takes what the report says, from the last step of a run that has reached its end.
    pub fn finish(&mut self, step: Step, now: &[f64]) -> Result<()> {
        let (flows, before) = match self.problem.time.has_chosen_steps() {
            true => (self.functionals.flows_at(step, now)?, now),
            false => (self.functionals.flows(step, &self.before, now)?, &self.before[..]),
        };
        // Of a problem that says nothing of bodies, the flows are only a by-product.
        if self.problem.asks_for_readings() {
            self.warning = doubt_flows(self.volumes, Frames { initial: &self.initial, before, now }, step, &flows)?;
        }
        self.last = Some([self.functionals.probes(now), flows].concat());
        Ok(())
    }

    pub fn report(&mut self, report: &mut Report) {
        if let Some(last) = &self.last {
            let (probes, flows) = last.split_at(self.problem.probes.len());
            report.probes = self.problem.probes.iter().map(|probe| probe.name.clone()).zip(probes.to_vec()).collect();
            report.flows = self.problem.flow_names().into_iter().map(String::from).zip(flows.to_vec()).collect();
        }
        report.warnings.extend(self.warning.take());
    }
}
