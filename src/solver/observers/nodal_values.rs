//! Turns frames of the unknown into u on all nodes, with the Dirichlet values round it and NaN in voids.

use super::excerpts::Excerpts;
use crate::Result;
use crate::discretize::{Dirichlet, Volumes};
use crate::solver::accepted::Frame;
use crate::time::Step;

pub(super) struct NodalValues<'a> {
    volumes: &'a Volumes<'a>,
    dirichlet: Dirichlet,
    pub values: Vec<f64>,
}

impl<'a> NodalValues<'a> {
    pub fn new(volumes: &'a Volumes) -> Self {
        let values = vec![0.0; volumes.problem.frame_shape().iter().product()];
        Self { volumes, dirichlet: Dirichlet::new(volumes), values }
    }

    pub fn set_initial(&mut self, initial: &[f64]) -> Result<()> {
        self.fill(0.0, initial, 1.0, 0.0)
    }

    pub fn set(&mut self, frame: Frame) -> Result<()> {
        self.fill(frame.step.sampled_ends()[1], frame.values, frame.unit, frame.offset)
    }

    /// Only the nodes of an excerpt and the held ones are then right.
    pub fn set_excerpt(&mut self, step: Step, excerpts: &Excerpts, values: &[f64], offset: f64) -> Result<()> {
        self.dirichlet.sample(step.sampled_ends()[1])?;
        excerpts.copy_to_nodes(values, offset, &mut self.values);
        self.dirichlet.copy_to_nodes(&mut self.values);
        Ok(())
    }

    /// If this fails, the values stay as they were.
    pub fn fill(&mut self, position: f64, frame: &[f64], unit: f64, offset: f64) -> Result<()> {
        self.dirichlet.sample(position)?;
        self.volumes.layout.copy_to_nodes(frame, unit, offset, &mut self.values);
        self.volumes.shape.blank_voids(&mut self.values);
        self.dirichlet.copy_to_nodes(&mut self.values);
        Ok(())
    }
}
