//! All steps in a small basis, for a linear problem whose load has a few spatial factors.
//!
//! The unknown is u₀ + V y(t), where V is a rational Krylov basis. Galerkin's method gives y a small system, which its
//! Ritz vectors turn into one scalar equation for each mode. So a step costs nothing in proportion to the grid.
//!
//! Each round solves (K + σ M) w = r for a few shifts σ and a few true residuals r of the last solution, and adds the
//! results to V. What that changes in a frame is the last solution's error there, but for a far smaller rest.

mod basis;
mod certificate;
mod dense;
mod modes;

pub(crate) use self::basis::{Basis, Projection, Residual, Subspace};
pub(crate) use self::certificate::Certificate;
pub(crate) use self::dense::{LinearMap, combination};
pub(crate) use self::modes::Modes;
