//! The right-hand side b of each step.

use std::ops::Range;
use std::sync::Arc;

use super::boundary::Boundary;
use super::series::{Extent, Series, normalize};
use super::terms::{InputSampler, Terms};
use super::volumes::{Block, SortedFields, Volumes};
use super::{NullSpace, System, steady};
use crate::Result;
use crate::extremes::Extremes;
use crate::problem::{Datum, Problem, Varying};
use crate::simd::{add_scaled, max_norm, update};
use crate::time::Window;

/// The right-hand side of some steps.
#[derive(Default)]
pub(crate) struct Loads {
    /// For each step, the weight of each of the forcing's spatial factors.
    pub weights: Vec<f64>,
    /// Empty, or a frame for each step to add to the weighted spatial factors.
    pub dense: Vec<f64>,
    /// For each step, the net load on each floating piece. The other loads leave it out.
    pub net_loads: Vec<f64>,
    /// For each layer of the terms, the inputs that change from step to step.
    pub step_inputs: Vec<Vec<f64>>,
    /// Of u at the start of the run, and of the values on the boundary in these steps.
    pub extremes: Extremes,
    /// Those up to each step, if the values move.
    pub extremes_so_far: Vec<Extremes>,
}

impl Loads {
    /// About the largest magnitude.
    pub fn max_norm(&self) -> f64 {
        max_norm(&self.weights).max(max_norm(&self.dense))
    }
}

/// Gathers the sources, the faces and the initial value's share of a Caputo derivative. It samples any steps, in any
/// order.
///
/// The unknown is u less a constant from its own range. So the tolerance is spent on how u varies, and
/// not on its distance from zero, as in kelvin.
pub(crate) struct Forcing {
    /// That constant.
    pub offset: f64,
    /// If so, the offset lies among them.
    pub has_held_values: bool,
    /// Of u in the first frame.
    pub extremes: Extremes,
    /// Until a backend has taken them.
    pub spatial_factors: Vec<Vec<f64>>,
    pub terms: Option<Arc<Terms>>,
    input_sampler: Option<InputSampler>,
    source: Series,
    /// The weight of the spatial factor that steady faces make.
    steady_boundary: Option<f64>,
    moving_boundary: Option<Boundary>,
    /// The magnitude of the initial value, where it is a spatial factor.
    remembered_initial: Option<f64>,
    /// For each spatial factor, its net load on each floating piece.
    net_loads: Vec<Vec<f64>>,
}

/// The initial value as a frame.
pub(crate) fn initial_frame(volumes: &Volumes) -> Result<Vec<f64>> {
    if volumes.problem.needs_first_guess() {
        return Ok(volumes.layout.constant(steady::first_guess(volumes)?));
    }
    if volumes.problem.fields.initial.is_zero() {
        return Ok(vec![0.0; volumes.layout.len]);
    }
    let mut frame = volumes.pointwise(&Datum::new("equation.initial", &volumes.problem.fields.initial)).at(0.0)?;
    volumes.layout.keep_unknowns(&mut frame);
    Ok(frame)
}

/// A frame of u, as the unknown holds it.
pub(crate) fn as_unknown(system: &System, frame: &[f64], offset: f64) -> Vec<f64> {
    let mut shifted = system.layout.constant(-offset);
    update(&mut shifted, frame, |shift, value| value + shift);
    if let Some(null_space) = &system.null_space {
        null_space.set_means(&mut shifted, |_| 0.0);
    }
    shifted
}

impl Forcing {
    /// What the sources of `problem` hold.
    pub fn source_extent(problem: &Problem) -> Extent {
        let SortedFields { apart, steady, unsteady } = SortedFields::new(problem, problem.fixed_sources());
        let extent = Extent::of(problem, apart.iter().chain(&steady).map(|source| &source.datum.field));
        Extent { dense: extent.dense + usize::from(!unsteady.is_empty()), ..extent }
    }

    /// The sources that have no short form as factors of time and of space. There are none if the host must sample
    /// those of many materials anyway.
    pub fn moving_sources(problem: &Problem) -> Vec<Varying> {
        let moves = |source: &Varying| Extent::of(problem, [&source.datum.field]).dense > 0;
        let SortedFields { apart, unsteady, .. } = SortedFields::new(problem, problem.fixed_sources());
        if unsteady.is_empty() { apart.into_iter().filter(moves).collect() } else { Vec::new() }
    }

    /// The most spatial factors that the forcing of `problem` has.
    pub fn spatial_factor_count(problem: &Problem) -> usize {
        let extra = [!Boundary::is_silent(problem), !problem.fixed_decays().is_empty(), problem.time.is_fractional()];
        Self::source_extent(problem).spatial_factors + extra.into_iter().filter(|&is_there| is_there).count()
    }

    /// Whether windows need a dense part.
    pub fn is_dense(problem: &Problem) -> bool {
        Self::source_extent(problem).dense > 0 || Boundary::moves(problem)
    }

    /// Moving sources are sampled here, or else become terms.
    pub fn new(volumes: &Volumes, system: &System, initial: &[f64], samples_sources: bool) -> Result<Self> {
        let problem = volumes.problem;
        let mut boundary = Boundary::new(volumes)?;
        let mut source = Series::new(&system.layout, volumes.sources(Block::FRAME))?;
        let extremes = Extremes::of(system.layout.unknown_values(initial)).with(boundary.dirichlet.extremes());
        let offset = match problem.is_steady() {
            true => steady::offset(volumes, system, &mut boundary, initial)?,
            false => extremes.nearest_zero(),
        };
        let mut varying = problem.terms();
        if !samples_sources {
            source = source.without_dense();
            varying.extend(Self::moving_sources(problem));
        }
        let terms = (!varying.is_empty()).then(|| Terms::of_unknowns(volumes, &varying, offset));
        let (terms, input_sampler) = terms.map(|(terms, input_sampler)| (Arc::new(terms), input_sampler)).unzip();
        if offset != 0.0
            && let Some(mut loss) = volumes.decay(Block::FRAME)?
        {
            loss.iter_mut().for_each(|loss| *loss *= -offset);
            source.add_steady(&system.layout, loss);
        }
        let mut spatial_factors = std::mem::take(&mut source.spatial_factors);
        let mut add_factor = |mut spatial_factor: Vec<f64>| {
            let magnitude = normalize(&mut spatial_factor);
            spatial_factors.push(spatial_factor);
            magnitude
        };
        let mut steady_boundary = None;
        if !Boundary::moves(problem) && !Boundary::is_silent(problem) {
            let mut load = vec![0.0; system.layout.len];
            boundary.add_load(system, problem.time.equal_step(0), offset, &mut load)?;
            steady_boundary = Some(add_factor(load));
        }
        let has_held_values = boundary.dirichlet.extremes().range() >= 0.0;
        let moving_boundary = Boundary::moves(problem).then_some(boundary);
        let is_l1 = problem.time.is_fractional() && !problem.time.has_chosen_steps();
        let remembered_initial = (is_l1 && !problem.fields.initial.is_zero()).then(|| {
            let mut content = as_unknown(system, initial, offset);
            if let Some(masses) = &system.masses {
                update(&mut content, masses, |value, mass| value * mass);
            }
            add_factor(content)
        });
        let net_loads = match &system.null_space {
            Some(null_space) => spatial_factors.iter_mut().map(|factor| null_space.take_net_loads(factor)).collect(),
            None => Vec::new(),
        };
        Ok(Self {
            offset,
            has_held_values,
            extremes,
            spatial_factors,
            terms,
            input_sampler,
            source,
            steady_boundary,
            moving_boundary,
            remembered_initial,
            net_loads,
        })
    }

    /// Before the terms are shared.
    pub fn add_pseudo_time(&mut self, volumes: &Volumes) {
        if let Some((terms, sampler)) = self.terms.as_mut().and_then(Arc::get_mut).zip(self.input_sampler.as_mut()) {
            terms.add_pseudo_time(volumes, sampler);
        }
    }

    /// Fills `loads` for some of a window's steps, which count from its first. Their storage is reused.
    pub fn sample(&mut self, system: &System, window: Window, offsets: Range<usize>, loads: &mut Loads) -> Result<()> {
        let (part, len) = (window.part(offsets), system.layout.len);
        loads.weights.clear();
        for step in part.iter() {
            self.source.push_weights(step.sample_time(), system.source_gain, &mut loads.weights)?;
            loads.weights.extend(self.steady_boundary);
            if let Some(magnitude) = self.remembered_initial {
                // For later windows, the history has it.
                let share = if window.first == 0 { step.scheme.derivative.l1_weight(step.index) } else { 0.0 };
                loads.weights.push(magnitude * system.mass * step.scheme.rate() * share);
            }
        }
        loads.extremes = self.extremes;
        loads.extremes_so_far.clear();
        let is_dense = self.source.is_dense() || self.moving_boundary.is_some();
        loads.dense.resize(if is_dense { part.steps * len } else { 0 }, 0.0);
        for (step, frame) in part.iter().zip(loads.dense.chunks_exact_mut(len)) {
            self.source.fill_dense(&system.layout, step.sample_time(), frame)?;
            frame.iter_mut().for_each(|value| *value *= system.source_gain);
            if let Some(boundary) = &mut self.moving_boundary {
                boundary.add_load(system, step, self.offset, frame)?;
                loads.extremes = loads.extremes.with(boundary.dirichlet.extremes());
                loads.extremes_so_far.push(loads.extremes);
            }
        }
        if let Some(input_sampler) = &mut self.input_sampler {
            loads.step_inputs = input_sampler.sample(part)?;
        }
        if let Some(null_space) = &system.null_space {
            self.take_net_loads(null_space, part.steps, loads);
        }
        Ok(())
    }

    fn take_net_loads(&self, null_space: &NullSpace, steps: usize, loads: &mut Loads) {
        let Loads { weights, dense, net_loads, .. } = loads;
        *net_loads = vec![0.0; steps * null_space.count()];
        let mut dense_frames = dense.chunks_exact_mut(null_space.shares.len());
        for (step, nets) in net_loads.chunks_mut(null_space.count()).enumerate() {
            if let Some(frame) = dense_frames.next() {
                nets.copy_from_slice(&null_space.take_net_loads(frame));
            }
            for (of_factor, &weight) in self.net_loads.iter().zip(&weights[step * self.net_loads.len()..]) {
                add_scaled(nets, weight, of_factor);
            }
        }
    }
}
