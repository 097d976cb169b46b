//! A right-hand side that is a few fixed frames, each times a function of time.

use std::collections::BTreeSet;

use super::boundary::Boundary;
use super::dirichlet::Dirichlet;
use super::factors::{Terms, pairs};
use super::inflow::Inflow;
use super::series::Series;
use super::volumes::{Block, SortedFields, Volumes};
use super::{System, as_unknown, initial_frame};
use crate::Result;
use crate::extremes::Extremes;
use crate::problem::{Datum, Field, Problem};
use crate::simd::add_scaled;
use crate::time::Step;

/// Each term takes a frame. More than these would take as much as the basis that they need.
const MOST_TERMS: usize = 32;

/// The load and the start of the unknown, which is u less `offset`, as in a [`Forcing`](super::Forcing).
pub(crate) struct FactoredLoad {
    pub offset: f64,
    /// Of u in the first frame.
    pub extremes: Extremes,
    /// u at the start.
    pub initial: Vec<f64>,
    /// What a step samples once, and the held values, which it takes from both its ends.
    sources: Series,
    held: Series,
    gain: f64,
    /// For each factor, its net load on each floating piece. The factors leave that out.
    pub net_loads: Vec<Vec<f64>>,
}

/// The sources and the data of surfaces that change with time. There are none if too many materials have such a source.
fn moving_data(problem: &Problem) -> Option<Vec<Datum>> {
    let SortedFields { apart, unsteady, .. } = SortedFields::new(problem, problem.fixed_sources());
    let mut data: Vec<Datum> = apart.into_iter().map(|source| source.datum).collect();
    for surface in problem.surfaces() {
        data.extend(problem.fixed_law(surface).data().into_iter().cloned());
    }
    data.retain(|datum| datum.field.depends_on_time(problem.axes.len()));
    unsteady.is_empty().then_some(data)
}

impl FactoredLoad {
    /// The most terms of a problem's load that change with time, or else why it has no such form.
    pub fn moving_terms(problem: &Problem) -> std::result::Result<usize, String> {
        let too_many = || format!("the data have more than {MOST_TERMS} terms that change with t");
        let mut count = 0;
        for datum in moving_data(problem).ok_or("the sources of too many materials change with t")? {
            let cause = || {
                format!("`{}` is not a short sum of products of t and space, such as `(t < 5) * (x < 1)`", datum.key)
            };
            count += pairs(&datum.field, true).ok_or_else(cause)?.len();
        }
        if count > MOST_TERMS { Err(too_many()) } else { Ok(count) }
    }

    /// About how many of its signals are independent.
    pub fn signals(problem: &Problem) -> usize {
        let moving = moving_data(problem).unwrap_or_default();
        let factors = moving.iter().filter_map(|datum| pairs(&datum.field, true)).flatten();
        // Two signals that agree at a few times that are no round numbers are taken to be the same.
        let times = [0.1237, 0.5413, 0.8779].map(|share| problem.time.at(share * problem.time.span()));
        let samples =
            |(time, _): (Field, Field)| Some(times.map(time.as_formula()?.of_one_variable()).map(f64::to_bits));
        let mut signals: BTreeSet<_> = factors.filter_map(samples).collect();
        let is_steady = |datum: &Datum| !datum.field.is_zero() && !datum.field.depends_on_time(problem.axes.len());
        let has_steady_load = problem.fixed_sources().iter().any(|source| is_steady(&source.datum))
            || problem.surfaces().any(|surface| problem.fixed_law(surface).data().into_iter().any(is_steady));
        if has_steady_load || !problem.fields.initial.is_zero() {
            signals.insert([1f64.to_bits(); 3]);
        }
        signals.len().max(1)
    }

    /// For a problem that has [`moving_terms`](Self::moving_terms).
    pub fn new(volumes: &Volumes, system: &System) -> Result<Self> {
        let layout = &system.layout;
        let initial = initial_frame(volumes)?;
        let mut dirichlet = Dirichlet::new(volumes);
        dirichlet.sample(0.0)?;
        let extremes = Extremes::of(layout.unknown_values(&initial)).with(dirichlet.extremes());
        let offset = extremes.nearest_zero();

        let mut terms = Terms { steady: vec![0.0; layout.len], moving: Vec::new() };
        if !Boundary::is_silent(volumes.problem) {
            dirichlet.add_terms(&dirichlet.links(volumes)?, offset, &mut terms)?;
        }
        let mut held = Series::default();
        for (factor, frame) in std::mem::take(&mut terms.moving) {
            held.push_term(layout, Some(factor), frame);
        }
        for mut inflow in Inflow::all(volumes) {
            inflow.add_terms(offset, &mut terms)?;
        }
        if let Some(losses) = volumes.decay(Block::FRAME)? {
            add_scaled(&mut terms.steady, -offset, &losses);
        }
        let mut sources = Series::separated(layout, volumes.sources(Block::FRAME), true)?;
        for (factor, frame) in terms.moving {
            sources.push_term(layout, Some(factor), frame);
        }
        sources.push_term(layout, None, terms.steady);

        let factors = sources.spatial_factors.iter_mut().chain(&mut held.spatial_factors);
        let net_loads = match &system.null_space {
            Some(null_space) => factors.map(|factor| null_space.take_net_loads(factor)).collect(),
            None => Vec::new(),
        };
        Ok(Self { offset, extremes, initial, sources, held, gain: system.source_gain, net_loads })
    }

    /// The unknown at the start, without the means of floating pieces.
    pub fn start(&self, system: &System) -> Vec<f64> {
        as_unknown(system, &self.initial, self.offset)
    }

    /// They can be taken once. None has a magnitude much above 1.
    pub fn take_factors(&mut self) -> Vec<Vec<f64>> {
        let mut factors = std::mem::take(&mut self.sources.spatial_factors);
        factors.append(&mut self.held.spatial_factors);
        factors
    }

    /// Appends the weight of each factor in a step.
    pub fn push_weights(&mut self, step: Step, weights: &mut Vec<f64>) -> Result<()> {
        self.sources.push_weights(step.sample_time(), self.gain, weights)?;
        let ([start, end], theta, first) = (step.sampled_ends(), step.scheme.theta, weights.len());
        self.held.push_weights(end, theta * self.gain, weights)?;
        if theta < 1.0 {
            let mut before = Vec::new();
            self.held.push_weights(start, (1.0 - theta) * self.gain, &mut before)?;
            add_scaled(&mut weights[first..], 1.0, &before);
        }
        Ok(())
    }
}
