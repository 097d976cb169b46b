//! Turns a problem into plain f64 data: the operator, its model, the time scheme and the right-hand side.

mod balance;
mod boundary;
mod caveats;
mod difference;
mod equations;
mod evaluate;
pub(crate) mod exponentials;
mod floating;
mod flows;
mod forcing;
mod held;
mod inflow;
mod lattice;
mod layout;
mod meter;
pub(crate) mod multigrid;
mod partition;
mod resolution;
mod riesz;
mod sampler;
pub(crate) mod separable;
mod series;
mod steady;
mod system;
pub(crate) mod terms;
#[cfg(test)]
mod tests;
pub(crate) mod time;
mod volumes;

pub(crate) use balance::{Frames, doubt_flows};
pub(crate) use caveats::caveats;
pub(crate) use equations::{Bounds, Draft, Equations, Model};
pub(crate) use floating::Floating;
pub(crate) use forcing::{Forcing, STEPS_TO_RING, Window, as_unknown, initial_frame};
pub(crate) use held::Held;
pub(crate) use layout::{Ends, Layout};
pub(crate) use meter::Meter;
pub(crate) use separable::{LineBasis, SeparableModel};
pub(crate) use series::{Extent, Series};
pub(crate) use system::{Stencil, System};
pub(crate) use terms::Terms;
pub(crate) use volumes::Volumes;

/// A quarter of the second difference's eigenvalue, for a mode with so many half waves.
fn sine_squared(half_waves: f64, cells: usize) -> f64 {
    (std::f64::consts::FRAC_PI_2 * half_waves / cells as f64).sin().powi(2)
}
