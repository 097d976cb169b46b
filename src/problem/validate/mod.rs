//! The checks that need no sampling.

mod faces;
mod fields;

use super::formula::VARIABLES;
use super::{Coordinates, Hold, Operator, Probe, Problem, Time};
use crate::Result;

const MAX_STEPS: usize = 1_000_000_000;
/// Estimates of the error hold only while it is small.
const COARSEST_ACCURACY: f64 = 0.1;
/// The error of a step is a small share of the accuracy, and its estimate must stand out from the rounding.
pub(crate) const FINEST_ACCURACY: f64 = 1e-9;
/// A probe may lie outside by this share of the domain, as after a sum that rounds up.
const PROBE_ROUNDING: f64 = 1e-12;

impl Problem {
    pub(super) fn validate(&self) -> Result<()> {
        self.validate_coordinates()?;
        self.validate_time_span()?;
        self.validate_time_scheme()?;
        self.validate_step_choice()?;
        self.validate_faces()?;
        self.validate_riesz()?;
        self.validate_fields()?;
        self.probes.iter().try_for_each(|probe| self.validate_probe(probe))
    }

    fn validate_coordinates(&self) -> Result<()> {
        let (most_axes, meaning) = match self.coordinates {
            Coordinates::Cartesian => return Ok(()),
            Coordinates::Cylindrical => (2, "cylindrical coordinates have only the radius x and the axis y"),
            Coordinates::Spherical => (1, "spherical coordinates have only the radius x"),
        };
        if self.axes.len() > most_axes {
            let cause = format!("{meaning}, but the domain is {}D; leave out the others", self.axes.len());
            return Err(self.origins.error("grid.domain", cause));
        } else if self.axes[0].start < 0.0 {
            let cause = format!(
                "x is a radius and cannot be negative, but starts at {}; start at 0 or above",
                self.axes[0].start
            );
            return Err(self.origins.error("grid.domain", cause));
        }
        Ok(())
    }

    fn validate_riesz(&self) -> Result<()> {
        let Operator::Riesz { alpha, coefficient, .. } = &self.operator else { return Ok(()) };
        for (&alpha, &coefficient) in alpha.iter().zip(coefficient) {
            self.origins.require(
                "equation.riesz.alpha",
                alpha,
                alpha > 1.0 && alpha <= 2.0,
                "above 1 and at most 2",
            )?;
            self.origins.require("equation.riesz.coefficient", coefficient, coefficient > 0.0, "positive")?;
        }
        let outside = "`riesz`, which takes u as zero outside the box";
        if !self.fields.boundary.is_zero() {
            return Err(self.origins.error("equation.boundary", format!("must be 0 with {outside}")));
        } else if let Some(faces) = self.conditions.keys().next() {
            return Err(self.origins.error(&faces.key(), format!("must be left out with {outside}")));
        } else if !self.holds.is_empty() {
            return Err(self.origins.error(&Hold::key(0), "must be left out with `riesz`, which needs a whole box"));
        } else if self.coordinates != Coordinates::Cartesian {
            return Err(self.origins.error("grid.coordinates", "must be cartesian with `riesz`"));
        } else if self.is_graded() {
            let has_segments = self.segments.iter().any(|segments| segments.cells.len() > 1);
            let key = if has_segments { "grid.domain" } else { "grid.stretch" };
            return Err(self.origins.error(key, "`riesz` needs equal intervals; leave out segments and `stretch`"));
        }
        Ok(())
    }

    fn validate_probe(&self, Probe { name, point }: &Probe) -> Result<()> {
        let refusal = |cause: String| Err(self.origins.error(&format!("probes.{name}"), cause));
        if ["t", "content", ""].contains(&name.as_str()) || name.starts_with("flow_") {
            return refusal(
                "the history needs `t`, `content` and `flow_…` for its own columns; choose another name".into(),
            );
        } else if point.len() != self.axes.len() {
            let (given, dimension) = (point.len(), self.axes.len());
            return refusal(format!("give one coordinate for each axis of the {dimension}D domain, not {given}"));
        }
        for ((axis, coordinate), variable) in self.axes.iter().zip(point).zip(VARIABLES) {
            let slack = PROBE_ROUNDING * (axis.end - axis.start);
            if !(axis.start - slack..=axis.end + slack).contains(coordinate) {
                let (start, end) = (axis.start, axis.end);
                return refusal(format!(
                    "{variable} = {coordinate} lies outside the body; move it to between {start} and {end}"
                ));
            }
        }
        Ok(())
    }

    pub(super) fn validate_time_span(&self) -> Result<()> {
        let time = self.time;
        let rule = format!("from 1 to {MAX_STEPS}");
        self.origins.require("time.steps", time.steps as f64, (1..=MAX_STEPS).contains(&time.steps), &rule)?;
        self.origins.require("time.start", time.start, true, "finite")?;
        if time.start == 0.0 {
            return self.origins.require("time.end", time.end, time.end > 0.0, "positive");
        }
        let rule = format!("later than `start` = {} (it is the final time, not the duration)", time.start);
        self.origins.require("time.end", time.end, time.end > time.start && time.step().is_finite(), &rule)?;
        if time.step() < f64::EPSILON * time.start.abs().max(time.end.abs()) {
            let cause = format!("steps of {:e} are lost in the rounding of t; count time from nearer by", time.step());
            return Err(self.origins.error("time.start", cause));
        }
        Ok(())
    }

    fn validate_step_choice(&self) -> Result<()> {
        let Time { start, end, max_step, .. } = self.time;
        let Some(accuracy) = self.time.accuracy else {
            let cause = "limits chosen steps, but `steps` alone makes them equal; add `accuracy`, or leave this out";
            return if self.schedule.max_step.is_some() {
                Err(self.origins.error("time.max_step", cause))
            } else {
                Ok(())
            };
        };
        let rule =
            format!("from {FINEST_ACCURACY:e} to {COARSEST_ACCURACY} (it is a share of the range of u, such as 1e-3)");
        self.origins.require("time.accuracy", accuracy, accuracy > 0.0 && accuracy <= COARSEST_ACCURACY, &rule)?;
        let shortest = (end - start) / MAX_STEPS as f64;
        if max_step >= shortest {
            return Ok(());
        }
        let rule = format!("at least {shortest:e}, or the run needs more than {MAX_STEPS:e} steps");
        Err(self.origins.error("time.max_step", format!("must be {rule}, but is {max_step:e}")))
    }

    fn validate_time_scheme(&self) -> Result<()> {
        let time = self.time;
        self.origins.require(
            "time.order",
            time.order,
            time.order > 0.0 && time.order <= 1.0,
            "above 0 and at most 1",
        )?;
        self.origins.require("time.theta", time.theta, (0.5..=1.0).contains(&time.theta), "from 0.5 to 1")?;
        if time.is_fractional() {
            let rule = |value| format!("{value} or left out when `order` is below 1 (the L1 scheme is implicit)");
            self.origins.require("time.theta", time.theta, time.theta == 1.0, &rule(1))?;
            self.origins.require(
                "time.smoothing_steps",
                time.smoothing_steps as f64,
                time.smoothing_steps == 0,
                &rule(0),
            )?;
        }
        Ok(())
    }
}
