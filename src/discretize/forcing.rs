//! The right-hand side b of each step.

use std::ops::Range;
use std::sync::Arc;

use super::boundary::Boundary;
use super::null_space::Means;
use super::series::{Extent, Series, normalize};
use super::terms::{InputSampler, Terms};
use super::volumes::{Block, Volumes};
use super::{System, steady};
use crate::Result;
use crate::extremes::Extremes;
use crate::problem::{Datum, Problem, Varying};
use crate::ranks::Slab;
use crate::simd::{add_scaled, max_norm, update};

/// The steps of the θ-method that it takes to tell ringing from a sudden change.
pub(crate) const STEPS_TO_RING: usize = 5;

/// A run of steps that is solved at once, with its right-hand side. Where ranks share it, this is one rank's slab.
#[derive(Default)]
pub(crate) struct Window {
    pub slab: Slab,
    /// The steps before it.
    pub first: usize,
    pub steps: usize,
    pub theta: f64,
    /// How many of its steps are among those in which rough data at the start first ring.
    pub early_steps: usize,
    /// For each step, the weight of each of the forcing's spatial factors.
    pub weights: Vec<f64>,
    /// Empty, or a frame for each step to add to the weighted spatial factors.
    pub dense: Vec<f64>,
    /// For each step of all ranks, the mean of each floating piece after it. The right-hand side leaves those at zero.
    pub means: Vec<f64>,
    /// For each layer of the terms, the inputs that change from step to step.
    pub step_inputs: Vec<Vec<f64>>,
}

impl Window {
    /// The steps of all ranks, counted from 0.
    pub fn whole(&self) -> Range<usize> {
        let first = self.first - self.slab.own().start;
        first..first + self.slab.whole
    }

    /// About the largest magnitude of the right-hand side.
    pub fn max_norm(&self) -> f64 {
        max_norm(&self.weights).max(max_norm(&self.dense))
    }
}

/// Gathers the sources, the faces and the initial value's share of a Caputo derivative.
///
/// The unknown is u less a constant from its own range. So the tolerance is spent on how u varies, and
/// not on its distance from zero, as in kelvin.
pub(crate) struct Forcing {
    /// That constant.
    pub offset: f64,
    /// Of u in the first frame, and on the boundary as far as that has been sampled.
    pub extremes: Extremes,
    pub spatial_factors: Vec<Vec<f64>>,
    pub terms: Option<Arc<Terms>>,
    input_sampler: Option<InputSampler>,
    source: Series,
    /// The weight of the spatial factor that steady faces make.
    steady_boundary: Option<f64>,
    moving_boundary: Option<Boundary>,
    /// The magnitude of the initial value, where it is a spatial factor.
    remembered_initial: Option<f64>,
    drift: Option<Drift>,
}

/// What the forcing does to the floating pieces.
struct Drift {
    means: Means,
    /// For each spatial factor, its net load on each piece.
    nets: Vec<Vec<f64>>,
}

/// The initial value as a frame.
pub(crate) fn initial_frame(volumes: &Volumes) -> Result<Vec<f64>> {
    if volumes.problem.needs_first_guess() {
        return Ok(volumes.layout.constant(steady::first_guess(volumes)?));
    }
    let mut frame = volumes.pointwise(&Datum::new("equation.initial", &volumes.problem.fields.initial)).at(0.0)?;
    volumes.layout.keep_unknowns(&mut frame);
    Ok(frame)
}

/// A frame of u, as the unknown holds it.
pub(crate) fn as_unknown(system: &System, frame: &[f64], offset: f64) -> Vec<f64> {
    let mut shifted = system.layout.constant(-offset);
    update(&mut shifted, frame, |shift, value| value + shift);
    system.null_space.iter().for_each(|null_space| null_space.set_means(&mut shifted, |_| 0.0));
    shifted
}

impl Forcing {
    /// What the sources of `problem` hold.
    pub fn source_extent(problem: &Problem) -> Extent {
        Extent::of(problem, problem.fixed_sources().iter().map(|source| &source.datum.field))
    }

    /// The sources that have no short form as factors of time and of space.
    pub fn moving_sources(problem: &Problem) -> Vec<Varying> {
        let moves = |source: &Varying| Extent::of(problem, [&source.datum.field]).dense > 0;
        problem.fixed_sources().into_iter().filter(moves).collect()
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
            boundary.add_load(system, 0, offset, &mut load)?;
            steady_boundary = Some(add_factor(load));
        }
        let moving_boundary = Boundary::moves(problem).then_some(boundary);
        let remembered_initial = (problem.time.is_fractional() && !problem.fields.initial.is_zero()).then(|| {
            let mut content = as_unknown(system, initial, offset);
            system.masses.iter().for_each(|masses| update(&mut content, masses, |value, mass| value * mass));
            add_factor(content)
        });
        let drift = system.null_space.as_ref().map(|null_space| {
            let start = null_space.means(&initial.iter().map(|value| value - offset).collect::<Vec<_>>());
            let nets =
                spatial_factors.iter_mut().map(|spatial_factor| null_space.take_net_loads(spatial_factor)).collect();
            Drift { means: Means::new(system, null_space, start), nets }
        });
        Ok(Self {
            offset,
            extremes,
            spatial_factors,
            terms,
            input_sampler,
            source,
            steady_boundary,
            moving_boundary,
            remembered_initial,
            drift,
        })
    }

    /// Makes `window` this slab of the one that follows `before` steps. Its storage is reused.
    ///
    /// Past the last step, the data stay as they are at the end.
    pub fn sample(&mut self, system: &System, before: usize, slab: Slab, window: &mut Window) -> Result<()> {
        let (theta, len) = (system.time.theta_after(before), system.layout.len);
        let (first, steps) = (before + slab.own().start, slab.steps());
        (window.slab, window.first, window.steps, window.theta) = (slab, first, steps, theta);
        window.early_steps = system.time.smoothing_steps.saturating_add(STEPS_TO_RING).saturating_sub(first).min(steps);
        window.weights.clear();
        for done in first..first + steps {
            self.source.push_weights(system.time.within_step(done), system.source_gain, &mut window.weights)?;
            window.weights.extend(self.steady_boundary);
            // For later windows, the history has it.
            let share = if before == 0 { system.time.l1_weight(done) } else { 0.0 };
            let remembered = |magnitude| magnitude * system.mass * share;
            window.weights.extend(self.remembered_initial.map(remembered));
        }
        let is_dense = self.source.is_dense() || self.moving_boundary.is_some();
        window.dense.resize(if is_dense { steps * len } else { 0 }, 0.0);
        for (done, frame) in (first..).zip(window.dense.chunks_exact_mut(len)) {
            self.source.fill_dense(&system.layout, system.time.within_step(done), frame)?;
            frame.iter_mut().for_each(|value| *value *= system.source_gain);
            if let Some(boundary) = &mut self.moving_boundary {
                boundary.add_load(system, done, self.offset, frame)?;
                self.extremes = self.extremes.with(boundary.dirichlet.extremes());
            }
        }
        if let Some(input_sampler) = &mut self.input_sampler {
            window.step_inputs = input_sampler.sample(first..first + steps)?;
        }
        self.follow_means(system, window);
        Ok(())
    }

    fn follow_means(&mut self, system: &System, window: &mut Window) {
        let (Some(null_space), Some(drift)) = (&system.null_space, &mut self.drift) else { return };
        let (count, own) = (null_space.count(), window.slab.own());
        let mut all_nets = vec![0.0; window.slab.whole * count];
        let mut dense_frames = window.dense.chunks_exact_mut(system.layout.len);
        for (step, nets) in all_nets.chunks_mut(count).skip(own.start).take(own.len()).enumerate() {
            if let Some(frame) = dense_frames.next() {
                nets.copy_from_slice(&null_space.take_net_loads(frame));
            }
            for (of_factor, &weight) in drift.nets.iter().zip(&window.weights[step * drift.nets.len()..]) {
                add_scaled(nets, weight, of_factor);
            }
        }
        window.slab.combine(&mut all_nets, &mut []);
        window.means.clear();
        all_nets.chunks(count).for_each(|nets| drift.means.advance(nets, &mut window.means));
        self.extremes = self.extremes.with(Extremes::of(&window.means).mapped(1.0, self.offset));
    }
}
