//! The length, the degree and the number of the next steps, from the local errors of the last.

use crate::plan::Configuration;
use crate::simd::max_norm;
use crate::solver::stepper::LocalErrors;
use crate::time::{Combination, HIGHEST_DEGREE, Mesh, Window};

/// Steps aim a little below the error that they may make.
const SAFETY: f64 = 0.9;
/// Another degree must promise steps that are longer by this factor.
const RELUCTANCE: f64 = 1.1;
/// A step that could grow by less than this factor stays, with all that was prepared for it.
const DEAD_BAND: f64 = 1.15;
/// The scheme extrapolates the earlier frames back over `degree` new steps. That is safe up to about this many times
/// the last window's length.
const REACH: f64 = 1.5;
/// A window is made longer where the step has changed by less than the first factor, and shorter beyond the second.
const STEADY: f64 = 1.3;
const UNSTEADY: f64 = 1.8;
/// The fewest steps that a window is given: on a CPU with `sine`, and where its steps fill vectors or a GPU.
const FEWEST: usize = 4;
const FEWEST_IN_PARALLEL: usize = 8;
/// Each node that melts or freezes costs a window or two, which on a CPU had better be short.
const FEWEST_FOR_HEAT: usize = 2;
/// Differences of u do not show how a varying capacity bends the heat, and so cannot vouch for a lower degree.
const LOWEST_FOR_HEAT: usize = 3;
/// The range of the factor by which a rejection cuts the step. Just after a jump, it may be off by decades.
const CUTS: [f64; 2] = [0.1, 0.7];
const DEEPEST_FIRST_CUT: f64 = 0.01;
/// So many sound steps of a rejected window are worth repeating as they were, up to where the trouble starts.
const FEWEST_SOUND: usize = 2;

/// Across a kink of u, a frame between two steps errs by about a third of their backward difference. So that may be
/// this many times the allowed error.
const LARGEST_DIFFERENCE: f64 = 1.4;

/// The largest local error that a step of this degree may have, over the allowed error.
pub(super) fn largest_error(degree: usize) -> f64 {
    LARGEST_DIFFERENCE / (degree + 1) as f64
}

/// Why a window must be repeated.
#[derive(Clone, Copy)]
pub(in crate::solver) struct Objection {
    /// So many of its first steps are not at fault.
    pub(super) sound_steps: usize,
    /// That by which the others should shrink.
    pub(super) factor: f64,
}

impl Objection {
    /// For local errors that should fall by this factor.
    pub(super) fn new(sound_steps: usize, reduction: f64, degree: usize) -> Self {
        Self { sound_steps, factor: reduction.powf(1.0 / (degree + 1) as f64) }
    }
}

#[derive(Default)]
pub(super) struct Pace {
    pub step: f64,
    pub degree: usize,
    /// The steps of a window, before the configuration has its say.
    steps: usize,
    /// Since a window was last accepted.
    rejections: u32,
    /// If the next window only repeats the sound steps of a rejected one: their number, and the step to follow them.
    approach: Option<(usize, f64)>,
    /// The steps that served after the last jump, and after the last kink.
    after_jump: Option<f64>,
    after_kink: Option<f64>,
    /// As in [`LocalErrors`], for steps of the last length.
    differences: Vec<f64>,
    last_step: f64,
}

impl Pace {
    /// After a jump. `step` is tried if no earlier one has shown better.
    pub fn restart(&mut self, step: f64) {
        *self =
            Self { step: self.after_jump.unwrap_or(step), degree: 1, after_kink: self.after_kink, ..Self::default() };
    }

    /// For a kink that lies so far back. One kink is often like the last, and the error that it leaves is known only if
    /// the steps stay as they are while their polynomials span it.
    pub fn mind_kink(&mut self, since: f64) {
        if since == 0.0 {
            self.step = self.step.min(self.after_kink.unwrap_or(f64::INFINITY));
        } else if since < (self.degree + 1) as f64 * self.last_step {
            self.step = self.step.min(self.last_step);
        }
    }

    pub fn steps(&mut self, configuration: &Configuration) -> usize {
        let setup = &configuration.plan.setup;
        let fewest = match configuration.gpu {
            None if configuration.has_varying_capacity() => FEWEST_FOR_HEAT,
            None if configuration.equations.hierarchy().is_none() => FEWEST,
            _ => FEWEST_IN_PARALLEL,
        };
        self.steps = self.steps.max(fewest).max(setup.place.count).min(configuration.longest_window());
        self.approach.map_or(self.steps, |(steps, _)| steps)
    }

    /// For steps of a degree, the factor by which they can grow if their local errors are to have this share of
    /// `allowed`.
    fn growth(&self, degree: usize, share: f64, allowed: f64) -> f64 {
        let error = self.differences.get(degree).unwrap_or(&self.differences[0]) / (degree + 1) as f64;
        let target = share.min(largest_error(degree) / 2.0) * allowed;
        let bias = if degree == self.degree { SAFETY } else { SAFETY / RELUCTANCE };
        bias * (target / error.max(f64::MIN_POSITIVE)).powf(1.0 / (degree + 1) as f64)
    }

    /// After an accepted window. The local errors of the next should have this share of `allowed`.
    pub fn follow(
        &mut self,
        mesh: &Mesh,
        local: &LocalErrors,
        share: f64,
        allowed: f64,
        configuration: &Configuration,
    ) {
        let Window { steps, scheme, .. } = mesh.window;
        self.differences.clone_from(&local.differences);
        self.last_step = scheme.step;
        self.note_start(mesh, local, share * allowed);
        if let Some((_, step)) = self.approach.take() {
            self.step = step;
            return;
        }
        let lowest = if configuration.has_varying_capacity() { LOWEST_FOR_HEAT } else { 1 };
        let highest = HIGHEST_DEGREE.min(self.degree + 2).min(self.differences.len() - 1).max(1);
        let growths = (lowest.max(self.degree - 1).clamp(1, highest)..=highest)
            .rev()
            .map(|degree| (degree, self.growth(degree, share, allowed / local.unrest())));
        let (degree, best) = growths.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((1, 1.0));
        let was_rejected = std::mem::take(&mut self.rejections) > 0;
        // After a rejection, the trouble may still be ahead.
        let largest = if was_rejected { 1.0 } else { 1.0 + REACH * steps as f64 / degree as f64 };
        let factor = if (1.0..DEAD_BAND).contains(&best) { 1.0 } else { best.min(largest).max(CUTS[0]) };
        self.degree = degree;
        self.step = factor * scheme.step;
        match best.max(best.recip()) {
            ..STEADY if !was_rejected => self.steps *= 2,
            UNSTEADY.. => self.steps /= 2,
            _ => {}
        }
    }

    /// Keeps the step with which a window that began at a jump or a kink would have had this largest local error.
    fn note_start(&mut self, mesh: &Mesh, local: &LocalErrors, target: f64) {
        let degree = mesh.window.scheme.derivative.degree;
        let growth = (target / max_norm(&local.of_steps)).powf(1.0 / (degree + 1) as f64);
        let step = |least: f64| Some(mesh.window.scheme.step * growth.clamp(least, UNSTEADY));
        if mesh.earlier.is_empty() {
            // The first steps after a jump are allowed more than the target, so only a rejection shortens them.
            self.after_jump = step(1.0);
        } else if mesh.kinks & 1 == 1 {
            self.after_kink = step(UNSTEADY.recip());
        }
    }

    /// Rejections in a row show that u is not smooth here, so they cut deeper and lower the degree.
    pub fn shorten(&mut self, window: Window, objection: Objection, is_after_jump: bool) {
        let deepest = if is_after_jump { DEEPEST_FIRST_CUT } else { CUTS[0] };
        let mildest = CUTS[1] / f64::from(1 + self.rejections);
        let shorter = window.scheme.step * (SAFETY * objection.factor).min(mildest).max(deepest);
        self.approach = (objection.sound_steps >= FEWEST_SOUND).then_some((objection.sound_steps, shorter));
        self.step = if self.approach.is_some() { window.scheme.step } else { shorter };
        self.steps /= 2;
        if self.rejections > 0 && self.approach.is_none() {
            self.degree = (self.degree - 1).max(1);
        }
        self.rejections += 1;
    }

    /// Each step's guess extrapolates with the degree that is expected to miss it least.
    pub fn guesses(&self, mesh: &Mesh, holds_still: bool) -> Vec<Combination> {
        let of_step = |steps: usize| {
            let mut reach = 1.0;
            let misses = self.differences.iter().enumerate().map(|(degree, difference)| {
                reach *= (steps + degree) as f64 / (degree + 1) as f64 * mesh.window.scheme.step / self.last_step;
                (degree, reach * difference)
            });
            let best = misses.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| !holds_still);
            mesh.extrapolation(steps as f64, best.map_or(0, |(degree, _)| degree))
        };
        (1..=mesh.window.steps).map(of_step).collect()
    }
}
