//! A parallel-in-time solver for heat flow and diffusion, capacity · u_t = L u − c u + f, in one to three dimensions.
//! L is ∇·(conductivity ∇) or the Riesz fractional operator, and the time derivative may be a Caputo derivative.
//! Coefficients, sources and fluxes may depend on u and t.
//!
//! It solves many time steps at once, by GMRES with the sine-transform preconditioner of Huang, Fung, Hon and Lin
//! ("An efficient preconditioner for evolutionary partial differential equations with θ-method in time
//! discretization"), or with multigrid for high contrasts and any shape. It runs on any GPU that wgpu reaches, or on
//! the CPU. Long linear runs are solved in a small basis, and mildly stiff ones by explicit steps: see [`Method`].
//!
//! ```
//! use parasine::{Field, Options, Problem, Solver};
//!
//! let problem = Problem::builder()
//!     .domain(&[[0.0, 1.0]])
//!     .cells(&[200])
//!     .end(0.1)
//!     .accuracy(1e-6)
//!     .diffusivity(1.0)
//!     .initial(Field::formula("sin(pi*x)")?)
//!     .build()?;
//! let solution = Solver::new(&problem, &Options::default())?.solve()?;
//!
//! let middle = solution.last_frame()[100];
//! assert!((middle - (-0.1 * std::f64::consts::PI.powi(2)).exp()).abs() < 1e-5);
//! # Ok::<(), parasine::Error>(())
//! ```
//!
//! - [`Problem`] states the equation, through a [`ProblemBuilder`] or a [`ProblemFile`].
//! - [`Material`], [`Condition`], [`Hold`], [`Coordinates`], [`Stretch`] and [`Table`] describe a real body.
//! - [`Solver`] plans once, and then solves into a [`Solution`] or streams to a [`FrameSink`]. A [`Reading`] has the
//!   probes and flows of a step.
//! - An [`Error`] from a solve that had begun says how far it came, and has the frames up to there.
//! - [`Device`] chooses the hardware, and [`Gpu::from_wgpu`] shares your own device.
//! - [`Ranks`] share a solve among processes, over MPI with the `mpi` feature.
//! - [`Kernel`] offers the batched transforms on their own.
//!
//! With either preconditioner, a solve that returns `Ok` is within 100 × the tolerance of the exact discrete
//! solution, relative to the smaller of max |u| and max u − min u. Unstable nonlinear dynamics may amplify
//! that. The library never prints. Build it with
//! `default-features = false` to leave out the command line.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod backend;
// The binary and the Python package share these two. They are not part of the library's API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod device;
mod difference;
mod discretize;
mod error;
mod extremes;
mod iteration;
mod kernel;
mod memory;
mod options;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod output;
mod plan;
mod problem;
mod ranks;
mod reduction;
mod report;
mod simd;
mod sink;
mod solution;
mod solver;
#[cfg(test)]
mod testing;
mod time;

pub use backend::gpu::{Adapter, AdapterInfo, Gpu};
pub use backend::{Basis, Precision, Preconditioner};
pub use device::Device;
pub use error::{Error, ErrorKind, Result};
pub use kernel::{Element, Kernel};
/// The version of the `mpi` crate whose communicator [`Ranks::over_mpi`] takes.
#[cfg(feature = "mpi")]
pub use mpi;
pub use options::{Method, Options, Readings, TimeSolve, WindowSize};
pub use problem::{
    Axis, Column, Condition, Coordinates, Faces, Field, Hold, Material, Points, Probe, Problem, ProblemBuilder,
    ProblemFile, RieszScheme, Stretch, Table, Value,
};
pub use ranks::{Communicator, Ranks};
pub use report::{GpuCounters, Report, Seconds};
pub use sink::FrameSink;
pub use solution::{Reading, Solution};
pub use solver::{Progress, Solver};
/// The version of wgpu whose device [`Gpu::from_wgpu`] takes.
pub use wgpu;
