//! The observers of a run, and the delivery of windows and frames to them.

mod caveats;
mod delivery;
mod exact_error;
mod excerpts;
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
use super::integrator::TimeIntegrator;
use super::progress::Monitor;

use crate::discretize::Volumes;
use crate::plan::Engine;
use crate::{FrameSink, Readings, Result};

/// Those that this rank needs. `reference` is the engine that verifies the integrator's.
pub(super) fn delivery<'a>(
    volumes: &'a Volumes,
    integrator: &dyn TimeIntegrator,
    sink: &'a mut dyn FrameSink,
    reference: Option<&'a mut Engine>,
    monitor: &'a Monitor,
) -> Result<Delivery<'a>> {
    let (problem, options) = (volumes.problem, &integrator.configuration().options);
    let mut observers: Vec<Box<dyn Observer>> = Vec::new();
    if let Some(exact) = &problem.fields.exact {
        observers.push(Box::new(ExactError::new(volumes, exact, integrator.offset(), &options.ranks)?));
    }
    if let Some(engine) = reference {
        observers.push(Box::new(Verification::new(volumes, engine, monitor)?));
    }
    if options.ranks.is_first() {
        observers.push(Box::new(Output::new(volumes, sink, options.readings, integrator.offset())?));
        observers.push(Box::new(TimeError::new(problem)));
    }
    // After the output, which reports where the run has stopped.
    observers.push(Box::new(CaveatWatch::new(volumes, &options.ranks)));
    observers.push(Box::new(Growth::new(problem.time)));
    observers.push(Box::new(Ringing::new(problem.time, &options.ranks)));
    Ok(Delivery::new(observers, problem))
}

/// Only what finds the problem's `stop`, if it has one. `offset` is what u has more than the unknown.
pub(super) fn stop_watch<'a>(volumes: &'a Volumes, sink: &'a mut (), offset: f64) -> Result<Delivery<'a>> {
    let mut observers: Vec<Box<dyn Observer>> = Vec::new();
    if volumes.problem.stop.is_some() {
        observers.push(Box::new(Output::new(volumes, sink, Readings::AtEnd, offset)?));
    }
    Ok(Delivery::new(observers, volumes.problem))
}
