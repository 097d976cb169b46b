//! Discretises a problem in space, as plain f64 data: the system, its right-hand side and its preconditioner.

mod bands;
mod boundary;
mod breakpoints;
mod caveats;
mod dirichlet;
mod equations;
mod evaluate;
mod factored;
mod factors;
mod flows;
mod forcing;
mod functionals;
mod index_box;
mod inflow;
mod lattice;
mod layout;
pub(crate) mod multigrid;
mod null_space;
mod partition;
mod parts;
mod riesz;
mod sampler;
pub(crate) mod separable;
mod series;
mod splitting;
mod steady;
mod subset;
mod system;
pub(crate) mod terms;
#[cfg(test)]
mod tests;
mod volumes;

pub(crate) use bands::{Band, Bands};
pub(crate) use breakpoints::{Breakpoint, Breakpoints};
pub(crate) use caveats::{Caveats, Frames, doubt_flows};
pub(crate) use dirichlet::Dirichlet;
pub(crate) use equations::{Bounds, Equations, Mode, Preconditioning, SampledCoefficients};
pub(crate) use factored::FactoredLoad;
pub(crate) use forcing::{Forcing, Loads, as_unknown, initial_frame};
pub(crate) use functionals::Functionals;
pub(crate) use layout::{Ends, Layout};
pub(crate) use null_space::{Means, NullSpace};
pub(crate) use parts::bytes_of_parts;
pub(crate) use separable::{LineBasis, SeparableOperator};
pub(crate) use series::{Extent, Series};
pub(crate) use splitting::Splitting;
pub(crate) use system::{Stencil, System};
pub(crate) use terms::Terms;
pub(crate) use volumes::Volumes;

/// A quarter of the second difference's eigenvalue, for a mode with so many half waves.
fn sine_squared(half_waves: f64, cells: usize) -> f64 {
    (std::f64::consts::FRAC_PI_2 * half_waves / cells as f64).sin().powi(2)
}
