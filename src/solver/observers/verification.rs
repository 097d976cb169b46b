//! Compares each frame with that of a second solve, in f64 on the CPU, which keeps in step.

use super::nodal_values::NodalValues;
use super::observer::Observer;
use crate::discretize::Volumes;
use crate::extremes::Extremes;
use crate::plan::Engine;
use crate::simd::{add_scaled, distance, max_norm};
use crate::solver::accepted::{AcceptedWindow, Frame};
use crate::solver::integrator::{Integrator, TimeIntegrator};
use crate::solver::progress::Monitor;
use crate::time::Step;
use crate::{Error, Report, Result};

fn in_reference(error: Error) -> Error {
    error.within("in the f64 solve for --verify")
}

pub(super) struct Verification<'a, 'm> {
    volumes: &'a Volumes<'a>,
    reference: Integrator<'a>,
    monitor: &'a Monitor<'m>,
    nodes: NodalValues<'a>,
    /// Of u.
    extremes: Extremes,
    /// Once a frame has been compared.
    difference: Option<f64>,
}

impl<'a, 'm> Verification<'a, 'm> {
    pub fn new(volumes: &'a Volumes, engine: &'a mut Engine, monitor: &'a Monitor<'m>) -> Result<Self> {
        let reference = Integrator::new(volumes, engine)?;
        Ok(Self {
            volumes,
            reference,
            monitor,
            nodes: NodalValues::new(volumes),
            extremes: Extremes::default(),
            difference: None,
        })
    }
}

impl Observer for Verification<'_, '_> {
    fn start(&mut self, initial: &[f64]) -> Result<()> {
        self.nodes.set_initial(initial)?;
        self.extremes = Extremes::of(&self.nodes.values);
        Ok(())
    }

    fn window(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        let Some(weights) = &window.window.weights else { return Ok(()) };
        let range = self.extremes.range().max(f64::EPSILON * self.extremes.max_norm()).max(f64::MIN_POSITIVE);
        self.reference.follow(weights, range, &|iterations| self.monitor.tick(iterations)).map_err(in_reference)
    }

    fn wants(&self, _: Step) -> bool {
        true
    }

    fn frame(&mut self, frame: Frame) -> Result<()> {
        if self.reference.state.steps() <= frame.step.index {
            self.reference.advance(&|iterations| self.monitor.tick(iterations)).map_err(in_reference)?;
        }
        // Without a frame to compare with, the verification fails.
        let mut difference = f64::NAN;
        if let Some(mut window) = self.reference.accepted() {
            let offset = frame.step.index - window.window.whole.first;
            window.for_frames(offset..offset + 1, |expected| {
                // Each solve of a steady state may have found its own offset.
                let layout = &self.volumes.layout;
                let mut shifted = layout.constant(expected.offset - frame.offset);
                add_scaled(&mut shifted, expected.unit, expected.values);
                difference = distance(frame.values, frame.unit, &shifted, 1.0);
                Ok(())
            })?;
        }
        self.difference = Some(max_norm(&[self.difference.unwrap_or(0.0), difference]));
        self.nodes.set(frame)?;
        self.extremes = self.extremes.with(Extremes::of(&self.nodes.values));
        Ok(())
    }

    /// Relative to the smaller of max |u| and the range of u.
    fn report(&mut self, report: &mut Report) -> Result<()> {
        // Frames are delivered in f64, so a smaller range than its rounding does not count.
        let range = self.extremes.range().max(f64::EPSILON * self.extremes.max_norm());
        let size = range.min(self.extremes.max_norm()).max(f64::MIN_POSITIVE);
        report.verify_difference = self.difference.map(|difference| difference / size);
        Ok(())
    }
}
