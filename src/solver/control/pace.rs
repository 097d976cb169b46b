//! The length, the degree and the number of the next steps, from the local errors of the last.

use crate::plan::Configuration;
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
/// The range of the factor by which a rejection cuts the step. Just after a jump, it may be off by decades.
const CUTS: [f64; 2] = [0.1, 0.7];
const DEEPEST_FIRST_CUT: f64 = 0.01;

#[derive(Default)]
pub(super) struct Pace {
    pub step: f64,
    pub degree: usize,
    /// The steps of a window, before the configuration has its say.
    steps: usize,
    /// Since a window was last accepted.
    rejections: u32,
    /// The step that was first accepted after the last jump.
    after_jump: Option<f64>,
    /// As in [`LocalErrors`], for steps of the last length.
    differences: Vec<f64>,
    last_step: f64,
}

impl Pace {
    /// After a jump. `step` is tried if no earlier one has shown better.
    pub fn restart(&mut self, step: f64) {
        let after_jump = self.after_jump.map(|known| known / SAFETY.powi(2));
        *self = Self { step: after_jump.unwrap_or(step), degree: 1, ..Self::default() };
    }

    pub fn steps(&mut self, configuration: &Configuration) -> usize {
        let setup = &configuration.plan.setup;
        let is_parallel = configuration.gpu.is_some() || configuration.equations.hierarchy().is_some();
        let fewest = if is_parallel { FEWEST_IN_PARALLEL } else { FEWEST };
        self.steps = self.steps.max(fewest).max(setup.place.count).min(setup.window);
        self.steps
    }

    /// After an accepted window. The local errors of the next should be about `target`.
    pub fn follow(&mut self, mesh: &Mesh, local: &LocalErrors, target: f64) {
        let Window { steps, scheme, .. } = mesh.window;
        let target = target / local.unrest();
        let factor_of = |degree: usize| {
            let error = local.differences.get(degree).unwrap_or(&local.differences[0]) / (degree + 1) as f64;
            let bias = if degree == scheme.derivative.degree { SAFETY } else { SAFETY / RELUCTANCE };
            bias * (target / error.max(f64::MIN_POSITIVE)).powf(1.0 / (degree + 1) as f64)
        };
        let highest = HIGHEST_DEGREE.min(scheme.derivative.degree + 2).min(local.differences.len() - 1);
        self.degree = (1..=highest).rev().max_by(|&a, &b| factor_of(a).total_cmp(&factor_of(b))).unwrap_or(1);
        let longest = if self.rejections > 0 { 1.0 } else { 1.0 + REACH * steps as f64 / self.degree as f64 };
        let best = factor_of(self.degree).max(CUTS[0]);
        let factor = if (1.0..DEAD_BAND).contains(&best) { 1.0 } else { best.min(longest) };
        self.step = factor * scheme.step;
        match best.max(best.recip()) {
            ..STEADY if self.rejections == 0 => self.steps *= 2,
            UNSTEADY.. => self.steps /= 2,
            _ => {}
        }
        if mesh.earlier.is_empty() {
            self.after_jump = Some(scheme.step * best.min(1.0 / SAFETY));
        }
        self.rejections = 0;
        self.differences.clone_from(&local.differences);
        self.last_step = scheme.step;
    }

    /// Rejections in a row show that u is not smooth here, so they cut deeper and lower the degree.
    pub fn shorten(&mut self, window: Window, factor: f64, is_after_jump: bool) {
        let deepest = if is_after_jump { DEEPEST_FIRST_CUT } else { CUTS[0] };
        let mildest = CUTS[1] / f64::from(1 + self.rejections);
        self.step = window.scheme.step * (SAFETY * factor).min(mildest).max(deepest);
        self.steps /= 2;
        if self.rejections > 0 {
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
