//! One solve, from the initial value to the end or to the first failure.

use std::time::Instant;

use super::accepted::Frame;
use super::integrator::TimeIntegrator;
use super::observers::{self, Delivery};
use super::progress::Monitor;

use crate::discretize::Volumes;
use crate::plan::Engine;
use crate::problem::Time;
use crate::time::Step;
use crate::{ErrorKind, FrameSink, Ranks, Report, Result};

pub(super) struct Run<'a, 'm> {
    time: Time,
    integrator: Box<dyn TimeIntegrator + 'a>,
    delivery: Delivery<'a>,
    monitor: &'a Monitor<'m>,
    /// Only the time in which nothing was being solved.
    output_seconds: f64,
}

impl<'a, 'm> Run<'a, 'm> {
    pub fn new(
        volumes: &'a Volumes,
        integrator: Box<dyn TimeIntegrator + 'a>,
        reference: Option<&'a mut Engine>,
        sink: &'a mut dyn FrameSink,
        monitor: &'a Monitor<'m>,
    ) -> Result<Self> {
        let delivery = observers::delivery(volumes, &*integrator, sink, reference, monitor)?;
        Ok(Self { time: volumes.problem.time, integrator, delivery, monitor, output_seconds: 0.0 })
    }

    /// Returns the report of the work and the observers, with the error if there was one. All ranks get the same error.
    pub fn complete(mut self, ranks: &Ranks) -> (Report, Result<()>) {
        let outcome = ranks.agree(self.integrate(ranks)).and_then(|()| self.look_past_the_end(ranks));
        if outcome.is_err() {
            self.keep_what_is_solved();
        }
        let mut report = Report { converged: outcome.is_ok(), ..self.integrator.take_report() };
        report.seconds.output = self.output_seconds;
        let reported = ranks.agree(self.delivery.report(&mut report));
        (report, outcome.and(reported))
    }

    /// The main loop.
    fn integrate(&mut self, ranks: &Ranks) -> Result<()> {
        let Self { time, integrator, delivery, monitor, output_seconds } = self;
        if !time.is_steady {
            delivery.start(integrator.initial())?;
        }
        while !integrator.has_ended() && !delivery.has_stopped(ranks) {
            // While a GPU solves this window, the host writes the frames of the last.
            delivery.alongside(|| integrator.advance(&|iterations| monitor.tick(iterations)))?;
            let delivered_before = delivery.position();

            let start = Instant::now();
            if let Some(mut window) = integrator.accepted() {
                delivery.deliver(&mut window)?;
            }
            *output_seconds += start.elapsed().as_secs_f64();

            monitor.reach(delivered_before)?;
            monitor.reach(delivery.position())?;
        }
        Ok(())
    }

    /// A run that is too short to tell whether it rings goes on for a few steps, which are not delivered.
    fn look_past_the_end(&mut self, ranks: &Ranks) -> Result<()> {
        let last = if self.integrator.has_ended() { self.delivery.steps_needed() } else { 0 };
        for index in self.time.steps..last {
            match ranks.agree(self.take_extra_step(self.time.equal_step(index))) {
                Ok(true) => {}
                // The data need not be finite at the very end, and the run itself has succeeded.
                Ok(false) => break,
                Err(error) if error.kind() == ErrorKind::Input => break,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Returns whether it was accepted.
    fn take_extra_step(&mut self, step: Step) -> Result<bool> {
        let is_accepted = self.integrator.take_extra_step(step, &|iterations| self.monitor.tick(iterations))?;
        if let Some(mut window) = self.integrator.accepted() {
            self.delivery.show_extra(&mut window)?;
        }
        Ok(is_accepted)
    }

    fn keep_what_is_solved(&mut self) {
        let (last, offset) = (self.integrator.last_frame(), self.integrator.offset());
        self.delivery.stop(last.as_ref().map(|(step, values)| Frame { step: *step, values, unit: 1.0, offset }));
    }
}
