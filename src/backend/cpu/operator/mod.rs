//! The preconditioned operator that GMRES sees. Each preconditioner is one implementation of [`Operator`].

pub(super) mod bands;
pub(super) mod blocks;
pub(super) mod derivative;
mod inverses;
pub(super) mod jacobian;
mod mass_operator;
mod modes;
pub(super) mod multigrid;
mod plain;
mod recurrence;
mod separable;
mod stencil;
pub(super) mod stiffness;
pub(super) mod weigh;

use std::sync::Arc;

use super::lane::Scalar;
use super::threads::Threads;
use crate::backend::Setup;
use crate::discretize::{Equations, Preconditioning};
use crate::ranks::Slab;
use crate::time::Scheme;
use crate::{Preconditioner, Result};

/// P⁻¹A, on vectors in a basis of its own choice.
pub(super) trait Operator<T>: Send + Sync {
    /// Must come before each window.
    fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()>;
    /// Starts to precondition a residual, on a few of its frames that are in cache.
    fn precondition_frames(&self, frames: &mut [T], threads: Threads);
    /// Completes that, on a whole vector that starts with the window's frames.
    fn precondition_window(&mut self, residual: &mut [T]);
    /// Writes `gain` times Arnoldi's product, which leaves out [`Preconditioner::identity_share`].
    fn product(&mut self, vector: &[T], gain: f64, product: &mut [T]);
    /// Where a vector does not hold one frame after another: lets `fill` write a correction, and returns its frames.
    fn regrouped(&mut self, _fill: &dyn Fn(&mut [T])) -> Option<&[T]> {
        None
    }
    /// Turns frames of a correction into values on the nodes.
    fn to_nodes(&self, frames: &mut [T], threads: Threads);
    /// The largest magnitude on the nodes of these frames of a preconditioned residual.
    fn max_norm(&self, frames: &[T], threads: Threads) -> f64;
    /// The largest shift that a grain needs to balance the last residual, where the max norm alone bounds no error.
    fn imbalance(&self) -> f64 {
        0.0
    }
}

/// The entries that each node has in a vector, for a window of so many steps.
pub(super) fn entries_per_node<T: Scalar>(setup: &Setup, steps: usize) -> usize {
    if setup.preconditioner == Preconditioner::Multigrid { multigrid::Series::new::<T>(steps).stride } else { steps }
}

pub(super) fn create<T: Scalar>(equations: &Arc<Equations>, setup: Setup) -> Result<Box<dyn Operator<T>>> {
    let mut operator: Box<dyn Operator<T>> = match &equations.preconditioning {
        Preconditioning::Separable(separable) if setup.preconditioner == Preconditioner::Sine => {
            Box::new(separable::Separable::new(&equations.system, separable, setup)?)
        }
        Preconditioning::Multigrid(hierarchy) => Box::new(multigrid::Multigrid::new(hierarchy, setup)?),
        _ => Box::new(plain::Plain::new(equations, setup)),
    };
    operator.open(&Slab::alone(setup.local_steps()), setup.scheme)?;
    Ok(operator)
}
