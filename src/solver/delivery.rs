//! Passes solved frames and their readings to the sink, and compares them with the exact solution and the reference
//! solve.

use std::ops::Range;

use super::failure::Remedies;
use super::march::March;
use crate::discretize::{Dirichlet, Frames, Functionals, Series, Volumes, doubt_flows};
use crate::extremes::Extremes;
use crate::iteration::Tick;
use crate::problem::Datum;
use crate::simd::{distance, max_norm};
use crate::{FrameSink, Reading, Readings};
use crate::{Problem, Result};

pub(super) struct Delivery<'a> {
    problem: &'a Problem,
    volumes: &'a Volumes<'a>,
    sink: &'a mut dyn FrameSink,
    dirichlet: Dirichlet,
    nodes: Vec<f64>,
    exact: Option<Exact>,
    gauge: Option<Gauge>,
    /// The reference solve, which keeps in step, and the largest difference from it.
    reference: Option<(March<'a>, f64)>,
    /// What u has more than the frames of a march.
    offset: f64,
    /// Of u, where there is a reference.
    extremes: Extremes,
    pending: Pending,
    /// An earlier attempt has given the sink all that it wants before this step.
    pub next_step: usize,
}

/// What goes with a frame of a march.
#[derive(Clone, Copy)]
struct Label {
    step: usize,
    unit: f64,
    compares_exact: bool,
}

/// Frames that are fetched from a GPU, and delivered while it works on the next window.
#[derive(Default)]
struct Pending {
    labels: Vec<Label>,
    frames: Vec<f64>,
}

struct Gauge {
    functionals: Functionals,
    reads_every_step: bool,
    initial: Vec<f64>,
    /// The frame before that in `nodes`.
    before: Vec<f64>,
    last: Option<Reading>,
}

struct Exact {
    series: Series,
    frame: Vec<f64>,
    error: f64,
}

impl<'a> Delivery<'a> {
    /// A rank that delivers nothing takes no `readings`.
    pub fn new(
        volumes: &'a Volumes,
        sink: &'a mut dyn FrameSink,
        readings: Option<Readings>,
        reference: Option<March<'a>>,
        offset: f64,
        next_step: usize,
    ) -> Result<Self> {
        let (problem, layout) = (volumes.problem, &volumes.layout);
        let nodes = vec![0.0; problem.frame_shape().iter().product()];
        let exact = problem.fields.exact.as_ref().map(|field| {
            let mut series = Series::new(layout, vec![volumes.pointwise(&Datum::new("equation.exact", field))])?;
            if offset != 0.0 {
                series.add_steady(layout, layout.constant(-offset));
            }
            Ok(Exact { series, frame: vec![0.0; layout.len], error: 0.0 })
        });
        let reads_every_step = readings == Some(Readings::EveryStep);
        let gauge = readings.filter(|&readings| readings != Readings::Auto || problem.asks_for_readings()).map(|_| {
            Ok(Gauge {
                functionals: Functionals::new(volumes, reads_every_step, offset)?,
                reads_every_step,
                initial: Vec::new(),
                before: nodes.clone(),
                last: None,
            })
        });
        Ok(Self {
            problem,
            sink,
            dirichlet: Dirichlet::new(volumes),
            nodes,
            exact: exact.transpose()?,
            gauge: gauge.transpose()?,
            reference: reference.map(|march| (march, 0.0)),
            offset,
            extremes: Extremes::default(),
            pending: Pending::default(),
            next_step,
            volumes,
        })
    }

    /// Of the last step, if any are taken.
    pub fn last_reading(&self) -> Option<&Reading> {
        self.gauge.as_ref()?.last.as_ref()
    }

    /// Once all is delivered.
    pub fn flow_warning(&self) -> Result<Option<String>> {
        let Some(Gauge { initial, before, last: Some(reading), .. }) = &self.gauge else { return Ok(None) };
        // Of a problem that says nothing of bodies, the flows are only a by-product.
        if !self.problem.asks_for_readings() {
            return Ok(None);
        }
        doubt_flows(self.volumes, Frames { initial, before, now: &self.nodes }, &reading.flows)
    }

    pub fn reference_remedies(&self) -> Remedies {
        self.reference.as_ref().map(|(march, _)| march.remedies).unwrap_or_default()
    }

    pub fn max_error(&self) -> Option<f64> {
        self.exact.as_ref().map(|exact| exact.error)
    }

    /// Relative to the smaller of max |u| and the range of u.
    pub fn verify_difference(&self) -> Option<f64> {
        // Frames are delivered in f64, so a smaller range than its rounding does not count.
        let range = self.extremes.range().max(f64::EPSILON * self.extremes.max_norm());
        self.reference.as_ref().map(|(_, gap)| gap / range.min(self.extremes.max_norm()).max(f64::MIN_POSITIVE))
    }

    /// What the user calls a step of the march. The one step to a steady state is step 0.
    fn public_step(&self, step: usize) -> usize {
        step.min(self.problem.steps())
    }

    fn sink_wants(&self, step: usize) -> bool {
        step >= self.next_step && self.sink.wants(self.public_step(step))
    }

    /// The flows of a step need the frame before it too, and their check the first.
    fn gauge_wants(&self, step: usize) -> bool {
        self.gauge
            .as_ref()
            .is_some_and(|gauge| gauge.reads_every_step || step == 0 || step + 1 >= self.problem.time.steps)
    }

    /// Delivers the frames of the window that `march` last solved, or leaves them pending while it solves the next.
    pub fn deliver(&mut self, march: &mut March, compares_exact: bool, tick: &mut Tick) -> Result<()> {
        let Range { start: mut done, end } = march.solved();
        // The reference keeps in step on the same threads, and reports to the same callback.
        let defers = march.engine.backend.runs_ahead() && end < self.problem.time.steps && self.reference.is_none();
        let mut wanted_until = done;
        while done < end {
            let compares = compares_exact || self.reference.is_some();
            let is_wanted = |done: &usize| compares || self.sink_wants(done + 1) || self.gauge_wants(done + 1);
            if done == wanted_until {
                let Some(next) = (done..end).find(is_wanted) else { break };
                (done, wanted_until) = (next, (next..end).find(|done| !is_wanted(done)).unwrap_or(end));
            }
            let (frames, unit) = march.frames(done..wanted_until)?;
            for frame in frames.chunks_exact(self.volumes.layout.len) {
                done += 1;
                let label = Label { step: done, unit, compares_exact };
                if defers {
                    self.pending.labels.push(label);
                    self.pending.frames.extend_from_slice(frame);
                } else {
                    self.compare_reference(label, frame, tick)?;
                    self.pass_on(label, frame)?;
                }
            }
        }
        Ok(())
    }

    pub fn has_pending(&self) -> bool {
        !self.pending.labels.is_empty()
    }

    pub fn deliver_pending(&mut self) -> Result<()> {
        let Pending { mut labels, mut frames } = std::mem::take(&mut self.pending);
        let mut labelled = labels.drain(..).zip(frames.chunks_exact(self.volumes.layout.len));
        let outcome = labelled.try_for_each(|(label, frame)| self.pass_on(label, frame));
        drop(labelled);
        frames.clear();
        self.pending = Pending { labels, frames };
        outcome
    }

    /// Compares the window with the exact solution on a GPU, or each slab on its rank. Returns whether that is left to
    /// do.
    pub fn compare_in_place(&mut self, march: &mut March) -> Result<bool> {
        if self.exact.is_none() || self.take_error(march)? {
            return Ok(false);
        } else if !march.engine.options.ranks.is_shared() {
            return Ok(true);
        }
        let mut steps = march.local_steps();
        while !steps.is_empty() {
            let (frames, unit) = march.frames(steps.clone())?;
            for frame in frames.chunks_exact(self.volumes.layout.len) {
                steps.start += 1;
                self.compare_exact(steps.start, frame, unit)?;
            }
        }
        Ok(false)
    }

    /// Has the backend compare the window with the exact solution. Returns whether it did.
    fn take_error(&mut self, march: &mut March) -> Result<bool> {
        let Some(Exact { series, error, .. }) = &mut self.exact else { return Ok(false) };
        if series.is_dense() || march.engine.gpu.is_none() {
            return Ok(false);
        } else if march.solved().start == 0 {
            march.offer_exact(&series.spatial_factors)?;
        }
        let mut weights = Vec::new();
        march.local_steps().try_for_each(|done| series.push_weights((done + 1) as f64, 1.0, &mut weights))?;
        Ok(march.error(&weights)?.map(|found| *error = max_norm(&[*error, found])).is_some())
    }

    fn pass_on(&mut self, Label { step, unit, compares_exact }: Label, frame: &[f64]) -> Result<()> {
        if compares_exact {
            self.compare_exact(step, frame, unit)?;
        }
        self.write(step, frame, unit, self.offset)
    }

    fn compare_exact(&mut self, step: usize, frame: &[f64], unit: f64) -> Result<()> {
        if let Some(Exact { series, frame: exact, error }) = &mut self.exact {
            let (shape, weight) = series.frame_at(&self.volumes.layout, step as f64, exact)?;
            *error = max_norm(&[*error, distance(frame, unit, shape, weight)]);
        }
        Ok(())
    }

    fn compare_reference(&mut self, Label { step, unit, .. }: Label, frame: &[f64], tick: &mut Tick) -> Result<()> {
        if let Some((reference, gap)) = &mut self.reference {
            if reference.solved().end < step {
                reference.advance(tick).map_err(|error| error.within("in the f64 solve for --verify"))?;
            }
            let (expected, expected_unit) = reference.frames(step - 1..step)?;
            *gap = max_norm(&[*gap, distance(frame, unit, expected, expected_unit)]);
        }
        Ok(())
    }

    /// Gives the sink the initial frame, which a steady state lacks.
    pub fn start(&mut self, initial: &[f64]) -> Result<()> {
        if self.problem.is_steady() { Ok(()) } else { self.write(0, initial, 1.0, 0.0) }
    }

    /// Gives the sink `unit` times a frame plus `offset`, with the held values round it.
    fn write(&mut self, step: usize, frame: &[f64], unit: f64, offset: f64) -> Result<()> {
        let is_wanted = self.sink_wants(step);
        if !is_wanted && !self.gauge_wants(step) && self.reference.is_none() {
            return Ok(());
        }
        if let Some(gauge) = &mut self.gauge {
            std::mem::swap(&mut gauge.before, &mut self.nodes);
        }
        self.volumes.layout.copy_to_nodes(frame, unit, offset, &mut self.nodes);
        self.volumes.shape.blank_voids(&mut self.nodes);
        self.dirichlet.sample(step)?;
        self.dirichlet.copy_to_nodes(&mut self.nodes);
        if let Some(gauge) = self.gauge.as_mut().filter(|_| step == 0 && self.problem.asks_for_readings()) {
            gauge.initial = self.nodes.clone();
        }
        if self.reference.is_some() {
            self.extremes = self.extremes.with(Extremes::of(&self.nodes));
        }
        let public_step = self.public_step(step);
        let time = self.problem.time(public_step);
        if is_wanted {
            self.sink.write(public_step, time, &self.nodes)?;
        }
        if let Some(gauge) =
            self.gauge.as_mut().filter(|gauge| gauge.reads_every_step || step == self.problem.time.steps)
        {
            let reading = gauge.last.insert(Reading {
                step: public_step,
                time,
                ..gauge.functionals.read(step, &gauge.before, &self.nodes)?
            });
            if gauge.reads_every_step && step >= self.next_step {
                self.sink.record(reading)?;
            }
        }
        self.next_step = self.next_step.max(step + 1);
        Ok(())
    }
}
