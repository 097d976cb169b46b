//! The observers of a run, and the delivery of windows and frames to them.

mod caveats;
mod delivery;
mod exact_error;
mod growth;
mod nodal_values;
mod observer;
mod output;
mod readout;
mod recent;
mod ringing;
mod time_error;
mod verification;

use self::caveats::CaveatWatch;
pub(super) use self::delivery::Delivery;
use self::exact_error::ExactError;
use self::growth::Growth;
use self::observer::Observer;
use self::output::Output;
use self::ringing::Ringing;
use self::time_error::TimeError;
use self::verification::Verification;
use super::progress::Monitor;
use super::stepper::Stepper;
use crate::discretize::Volumes;
use crate::plan::Engine;
use crate::{FrameSink, Result};

/// Those that this rank needs. `reference` is the engine that verifies the stepper's.
pub(super) fn delivery<'a>(
    volumes: &'a Volumes,
    stepper: &Stepper,
    sink: &'a mut dyn FrameSink,
    reference: Option<&'a mut Engine>,
    monitor: &'a Monitor,
) -> Result<Delivery<'a>> {
    let (problem, options) = (volumes.problem, &stepper.configuration().options);
    let mut observers: Vec<Box<dyn Observer>> = Vec::new();
    if let Some(exact) = &problem.fields.exact {
        observers.push(Box::new(ExactError::new(volumes, exact, stepper.offset(), &options.ranks)?));
    }
    if let Some(engine) = reference {
        observers.push(Box::new(Verification::new(volumes, engine, monitor)?));
    }
    if options.ranks.is_first() {
        observers.push(Box::new(Output::new(volumes, sink, options.readings, stepper.offset())?));
        observers.push(Box::new(TimeError::new(problem)));
    }
    // After the output, which reports where the run has stopped.
    observers.push(Box::new(CaveatWatch::new(volumes, &options.ranks)));
    observers.push(Box::new(Growth::new(problem.time)));
    observers.push(Box::new(Ringing::new(problem.time, &options.ranks)));
    Ok(Delivery::new(observers, problem))
}
