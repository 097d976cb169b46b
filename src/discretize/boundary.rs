//! What all surfaces together give the right-hand side.

use super::dirichlet::{Dirichlet, Link};
use super::inflow::Inflow;
use super::{System, Volumes};
use crate::Result;
use crate::problem::Problem;
use crate::time::Step;

pub(super) struct Boundary {
    pub dirichlet: Dirichlet,
    links: Vec<Link>,
    inflows: Vec<Inflow>,
}

impl Boundary {
    /// Whether it gives nothing. It then holds a face at zero, or has no transfer, so an offset changes nothing.
    pub fn is_silent(problem: &Problem) -> bool {
        problem.surfaces().all(|surface| problem.fixed_law(surface).data().iter().all(|datum| datum.field.is_zero()))
    }

    pub fn moves(problem: &Problem) -> bool {
        let dimension = problem.axes.len();
        problem
            .surfaces()
            .any(|surface| problem.fixed_law(surface).data().iter().any(|datum| datum.field.depends_on_time(dimension)))
    }

    pub fn new(volumes: &Volumes) -> Result<Self> {
        let mut dirichlet = Dirichlet::new(volumes);
        dirichlet.sample(0.0)?;
        let links = if Self::is_silent(volumes.problem) { Vec::new() } else { dirichlet.links(volumes)? };
        Ok(Self { dirichlet, links, inflows: Inflow::all(volumes) })
    }

    /// Adds its share of a step's right-hand side, for the unknown u − `offset`.
    pub fn add_load(&mut self, system: &System, step: Step, offset: f64, frame: &mut [f64]) -> Result<()> {
        let (theta, gain) = (step.scheme.theta, system.source_gain);
        let [start, end] = step.sampled_ends();
        let both_ends = [(start, 1.0 - theta), (end, theta)];
        let ends: &[_] = if self.dirichlet.moves() { &both_ends } else { &[(0.0, 1.0)] };
        for &(position, weight) in ends {
            self.dirichlet.sample(position)?;
            self.dirichlet.add_load(&self.links, gain * weight, offset, frame);
        }
        for inflow in &mut self.inflows {
            let loads = inflow.loads(step.sample_time(), offset)?;
            inflow.add_to(frame, gain, &loads);
        }
        Ok(())
    }
}
