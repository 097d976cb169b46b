//! Words the failure of a window, with the cures that apply to it and no others.

use std::ops::Range;

use super::advice;
use crate::backend::Diagnostics;
use crate::discretize::terms::KEPT_MASS;
use crate::iteration::Verdict;
use crate::plan::engine::Engine;
use crate::{Error, ErrorKind, Precision, Report};

/// A solve that stalls above this residual is not cured by any useful tolerance.
const FAR_FROM_SOLVED: f64 = 1e-3;
/// From so many windows on, their shares of the promised error are what makes a tolerance hard to meet.
const MANY_WINDOWS: f64 = 10.0;
/// A stall at a coarser tolerance than this comes from the f32 products, and not from the residual.
const BEYOND_F64_ROUNDING: f64 = 1e-8;
/// After so many rounds it is Newton's method that has used up the iterations, and not a slow cycle.
const MANY_ROUNDS: usize = 30;
/// An iterate that has grown by this factor within a window is running away.
const RUNAWAY: f64 = 1e3;
/// Later windows may stall a little higher than this one.
const TOLERANCE_MARGIN: f64 = 10.0;

/// What may succeed where a window failed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Remedies {
    pub multigrid: bool,
    pub shorter_window: bool,
    pub double_precision: bool,
}

pub(crate) struct Failure<'a> {
    pub engine: &'a Engine,
    pub report: &'a Report,
    /// Counted from 0.
    pub steps: Range<usize>,
    pub verdict: Verdict,
    /// The factor by which the residual is still too large.
    pub shortfall: f64,
    pub windows_felt: f64,
    pub rounds: usize,
    pub diagnostics: Diagnostics,
    /// The size of the last iterate over that of the frames before, if a source has made u grow.
    pub surge: f64,
    /// What a message says of a coefficient that is not valid.
    pub violation: Option<String>,
}

impl Failure<'_> {
    pub fn remedies(&self) -> Remedies {
        if self.is_of_newton() {
            return Remedies { shorter_window: true, ..Remedies::default() };
        }
        Remedies {
            multigrid: self.engine.may_change_over
                && (self.is_slow() || self.is_stalled_by_f32() || self.verdict == Verdict::NotFinite),
            shorter_window: self.is_slow(),
            double_precision: self.is_stalled_by_f32(),
        }
    }

    /// Whether it is the terms that failed, and not a linear solve.
    fn is_of_newton(&self) -> bool {
        let is_lost = matches!(self.verdict, Verdict::Diverged | Verdict::Trespassed | Verdict::NotFinite);
        let has_wandered =
            self.verdict == Verdict::OutOfIterations && !self.engine.may_change_over && self.rounds > MANY_ROUNDS;
        let has_run_away = self.verdict == Verdict::Stalled && self.surge > RUNAWAY;
        self.engine.equations.has_terms() && (is_lost || has_wandered || has_run_away || self.violation.is_some())
    }

    fn cause_and_cures_of_newton(&self, steps: &str) -> (String, Vec<String>) {
        let time = self.engine.equations.system.time;
        let is_on_device = self.engine.gpu.is_some() && !self.engine.plan.setup.residual_on_host;
        let (cause, cure) = match &self.violation {
            Some(violation) => (violation.as_str(), "keep its argument in range with `max`, `min` or `if`"),
            None if is_on_device && self.diagnostics.violation.is_infinite() => {
                ("the GPU could not evaluate a formula", "use --host-residual")
            }
            None if time.is_steady => ("there may be no steady state, or none near the first guess", "solve in time"),
            None if self.surge > RUNAWAY || self.diagnostics.growth * time.theta > 1.0 - KEPT_MASS => {
                ("u grows faster than a step can follow, and may blow up", "end the run before that")
            }
            None => ("the coefficients change too abruptly", "smooth their jumps in u"),
        };
        let nearer = if time.is_steady { "give an `initial` nearer to the solution" } else { "use more --steps" };
        let longer = (self.verdict == Verdict::OutOfIterations).then_some("raise --max-iterations");
        let cures = [cure, nearer].into_iter().chain(longer).map(String::from);
        (format!("Newton's method failed in {steps}: {cause}"), cures.collect())
    }

    /// On a very fine or stiff grid, the rounding of an f32 product can outweigh what a cycle gains.
    fn is_stalled_by_f32(&self) -> bool {
        let is_mixed = self.engine.options.precision == Precision::Mixed;
        is_mixed && self.verdict == Verdict::Stalled && self.reachable_tolerance() > BEYOND_F64_ROUNDING
    }

    fn reachable_tolerance(&self) -> f64 {
        TOLERANCE_MARGIN * self.shortfall * self.engine.options.tolerance()
    }

    /// Whether it is the iteration that failed, which a shorter window eases, and not the arithmetic.
    fn is_slow(&self) -> bool {
        self.verdict == Verdict::OutOfIterations
            || self.verdict == Verdict::Stalled && self.report.residual > FAR_FROM_SOLVED
    }

    pub fn error(&self) -> Error {
        let Report { residual, iterations, .. } = self.report;
        let tolerance = self.engine.options.tolerance();
        let time = self.engine.equations.system.time;
        let steps = match time.is_steady {
            true => "the steady state".into(),
            false if self.engine.equations.has_terms() => {
                format!("step {}, after reaching t = {}", self.steps.start + 1, time.at(self.steps.start as f64))
            }
            false => format!("steps {} to {}", self.steps.start + 1, self.steps.end),
        };
        let reached = match *residual <= tolerance {
            true => format!("the residual is {residual:.1e}, but too large at some nodes to bound the error"),
            false => format!("the residual is {residual:.1e}, above the tolerance of {tolerance:.1e}"),
        };
        let (cause, cures) = match self.verdict {
            _ if self.is_of_newton() => self.cause_and_cures_of_newton(&steps),
            Verdict::NotFinite if self.engine.gpu.is_some() => {
                let cure = "use --backend cpu --precision double, and test the GPU with `parasine devices --check`";
                return Error::new(
                    ErrorKind::Device,
                    format!("a NaN or an infinity arose on the GPU in {steps}; {cure}"),
                );
            }
            Verdict::NotFinite => (format!("the iteration overflowed in {steps}"), self.cures_for_contrast()),
            Verdict::Stalled if self.is_slow() => {
                (format!("the solve of {steps} stalled: {reached}"), self.cures_for_contrast())
            }
            Verdict::Stalled => {
                (format!("rounding stalled the solve of {steps}: {reached}"), self.cures_for_rounding())
            }
            _ => {
                let mut cures = vec!["raise --max-iterations".into()];
                cures.extend(self.engine.way_to_multigrid().map(|way| format!("use {way}")));
                cures.extend(self.engine.speed_ups(self.report).iter().map(|cure| format!("use {cure}")));
                (format!("{steps} did not converge in {iterations} iterations: {reached}"), cures)
            }
        };
        Error::new(ErrorKind::NotConverged, format!("{cause}; {}", cures.join(", or ")))
    }

    fn cures_for_contrast(&self) -> Vec<String> {
        let mut cures = vec![advice::cure_for_contrast(self.engine)];
        cures.extend((self.engine.options.precision != Precision::Double).then(|| self.double_precision()));
        cures
    }

    fn double_precision(&self) -> String {
        format!("use {}--precision double", if self.engine.gpu.is_some() { "--backend cpu " } else { "" })
    }

    fn cures_for_rounding(&self) -> Vec<String> {
        let reachable = self.reachable_tolerance();
        let mut cures = Vec::from_iter(advice::shorter_axis(self.engine));
        if self.is_stalled_by_f32() {
            cures.push(self.double_precision());
        }
        if reachable < 1.0 {
            cures.push(format!("use --tol {reachable:.0e}"));
        }
        if self.windows_felt > MANY_WINDOWS {
            cures.push("use a longer --window".into());
        }
        // On the CPU, mixed precision has the same f64 residual as double precision.
        if self.engine.options.precision == Precision::Single {
            cures.push("use --precision mixed".into());
        } else if self.engine.gpu.is_some() && !self.engine.plan.setup.residual_on_host {
            cures.push("use --host-residual, which keeps seven more bits".into());
        }
        if cures.is_empty() { self.cures_for_contrast() } else { cures }
    }
}
