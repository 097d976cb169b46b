//! Words the failure of a window, with the cures that apply to it and no others.

use super::control::Impasse;
use super::policy;
use super::rejection::{Cause, Rejection};
use crate::iteration::ConvergenceReason;
use crate::plan::Configuration;
use crate::problem::Time;
use crate::{Error, ErrorKind, Precision};

/// From so many windows on, their shares of the promised error are what makes a tolerance hard to meet.
const MANY_WINDOWS: f64 = 10.0;
/// A looser tolerance promises less than two digits, and so is no cure.
const LOOSEST_ADVISED: f64 = 1e-4;

const NO_STEADY_STATE: &str = "there may be no steady state, or none near the first guess";
const NEARER_GUESS: &str = "give an `initial` nearer to the solution";
pub(super) const UNSTABLE: &str = "this steady state may be unstable: from the first guess, u does not settle but runs \
    away, so a real body would not stay in it; solve in time to see what happens, or give another `initial`";

struct Failure<'a> {
    time: &'a Time,
    rejection: &'a Rejection,
    configuration: &'a Configuration,
}

pub(super) fn error(time: &Time, rejection: &Rejection, configuration: &Configuration) -> Error {
    let failure = Failure { time, rejection, configuration };
    let (steps, reached, outcome) = (failure.steps(), failure.residual(), &rejection.outcome);
    let (message, cures) = match policy::cause(rejection, configuration) {
        Cause::Newton { has_run_away } => {
            let (cause, cures) = failure.of_newton(has_run_away);
            (format!("Newton's method failed in {steps}: {cause}"), cures)
        }
        Cause::Overflow if configuration.gpu.is_some() => {
            let cure = "use --backend cpu --precision double, and test the GPU with `parasine devices --check`";
            return Error::new(ErrorKind::Device, format!("a NaN or an infinity arose on the GPU in {steps}; {cure}"));
        }
        Cause::Overflow => (format!("the iteration overflowed in {steps}"), failure.cures_for_contrast()),
        Cause::SlowConvergence if outcome.reason == ConvergenceReason::Stalled => {
            (format!("the solve of {steps} stalled: {reached}"), failure.cures_for_contrast())
        }
        Cause::SlowConvergence => {
            let iterations = outcome.iterations();
            (format!("{steps} did not converge in {iterations} iterations: {reached}"), failure.cures_for_slowness())
        }
        cause @ (Cause::RoundingOfProducts | Cause::RoundingOfResidual) => {
            // An iterate that runs away ends where the coefficients are too extreme to go on.
            let may_have_run_away = time.is_steady && configuration.equations.has_terms();
            let doubt = if may_have_run_away { format!(", and {NO_STEADY_STATE}") } else { String::new() };
            (format!("rounding stalled the solve of {steps}: {reached}{doubt}"), failure.cures_for_rounding(cause))
        }
    };
    Error::new(ErrorKind::NotConverged, format!("{message}; {}", cures.join(", or ")))
}

/// For chosen steps that have become as short as they can be, at this position.
pub(super) fn of_impasse(time: &Time, impasse: Impasse, position: f64) -> Error {
    let reached = time.at(position);
    match impasse {
        Impasse::BlowUp => Error::blow_up(format!(
            "u blows up at about t = {}: it grows faster than any step can follow; end the run before that, with `end` \
             or `stop`",
            reached as f32
        )),
        Impasse::TooAbrupt => {
            let cure = "smooth the data there, count time from nearer by, or ask for less `accuracy`";
            Error::new(
                ErrorKind::NotConverged,
                format!("at t = {reached}, u changes faster than any step can follow; {cure}"),
            )
        }
    }
}

impl Failure<'_> {
    fn steps(&self) -> String {
        let window = self.rejection.window;
        if self.time.is_steady {
            "the steady state".into()
        } else if self.time.has_chosen_steps() {
            format!("the steps after t = {}", self.time.at(window.start))
        } else if self.configuration.equations.has_terms() {
            format!("step {}, after reaching t = {}", window.first + 1, self.time.at(window.start))
        } else {
            format!("steps {} to {}", window.first + 1, window.indices().end)
        }
    }

    fn residual(&self) -> String {
        let (residual, tolerance) = (self.rejection.outcome.residual(), self.rejection.outcome.tolerance);
        if residual <= tolerance {
            format!("the residual is {residual:.1e}, but too large at some nodes to bound the error")
        } else {
            format!("the residual is {residual:.1e}, above the tolerance of {tolerance:.1e}")
        }
    }

    fn of_newton(&self, has_run_away: bool) -> (String, Vec<String>) {
        let outcome = &self.rejection.outcome;
        // An iterate that has lost its way to a steady state may have strayed anywhere.
        let has_strayed = self.time.is_steady && outcome.reason != ConvergenceReason::DomainViolation;
        let (cause, cure) = match &outcome.violation {
            Some(violation) if has_strayed => {
                return (
                    format!("{NO_STEADY_STATE}; on the way, {violation}"),
                    vec!["solve in time".into(), NEARER_GUESS.into()],
                );
            }
            Some(violation) => (violation.as_str(), "keep its argument in range with `max`, `min` or `if`"),
            None if self.is_beyond_the_device(has_run_away) => {
                ("the GPU could not evaluate a formula", "use --host-residual")
            }
            None if self.time.is_steady => (NO_STEADY_STATE, "solve in time"),
            None if has_run_away => {
                ("u grows faster than a step can follow, and may blow up", "end the run before that")
            }
            None => ("the coefficients change too abruptly", "smooth their jumps in u"),
        };
        let nearer = if self.time.is_steady { NEARER_GUESS } else { "use more --steps" };
        let nearer = (!self.time.has_chosen_steps()).then_some(nearer);
        let longer = (outcome.reason == ConvergenceReason::OutOfIterations).then_some("raise --max-iterations");
        (cause.into(), [cure].into_iter().chain(nearer).chain(longer).map(String::from).collect())
    }

    fn is_beyond_the_device(&self, has_run_away: bool) -> bool {
        let has_no_value = self.rejection.outcome.diagnostics.violation.is_infinite();
        self.configuration.has_residual_on_device() && has_no_value && !has_run_away && !self.time.is_steady
    }

    fn cures_for_slowness(&self) -> Vec<String> {
        let outcome = &self.rejection.outcome;
        let speed_ups = self.configuration.speed_ups(outcome.iterations(), outcome.restart);
        let ways = self.configuration.way_to_multigrid().into_iter().chain(speed_ups);
        ["raise --max-iterations".into()].into_iter().chain(ways.map(|way| format!("use {way}"))).collect()
    }

    fn cures_for_contrast(&self) -> Vec<String> {
        let mut cures = vec![self.configuration.cure_for_contrast()];
        if self.configuration.options.precision != Precision::Double {
            cures.push(self.double_precision());
        }
        cures
    }

    fn double_precision(&self) -> String {
        format!("use {}--precision double", if self.configuration.gpu.is_some() { "--backend cpu " } else { "" })
    }

    fn cures_for_rounding(&self, cause: Cause) -> Vec<String> {
        let configuration = self.configuration;
        let reachable = policy::reachable_tolerance(&self.rejection.outcome);
        let mut cures = Vec::from_iter(configuration.shorter_axis());
        if cause == Cause::RoundingOfProducts {
            cures.push(self.double_precision());
        }
        if self.time.has_chosen_steps() {
            cures.push("ask for less `accuracy`".into());
        } else if reachable <= LOOSEST_ADVISED {
            cures.push(format!("use --tol {reachable:.0e}"));
        }
        if policy::windows_felt(self.time, configuration) > MANY_WINDOWS {
            cures.push("use a longer --window".into());
        }
        // On the CPU, mixed precision has the same f64 residual as double precision.
        if configuration.options.precision == Precision::Single {
            cures.push("use --precision mixed".into());
        } else if configuration.has_residual_on_device() {
            cures.push("use --host-residual, which keeps seven more bits".into());
        }
        if cures.is_empty() { self.cures_for_contrast() } else { cures }
    }
}
