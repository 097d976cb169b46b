//! The integration tests, in one binary because each takes long to link.

mod accuracy;
mod bodies;
mod caputo;
mod cards;
mod caveats;
#[cfg(feature = "cli")]
mod command_line;
mod device;
mod direct;
#[cfg(feature = "cli")]
mod drivers;
mod faults;
mod frames;
mod gpu_multistep;
mod habits;
mod kernels;
mod library;
mod methods;
#[cfg(all(feature = "cli", feature = "mpi"))]
mod mpirun;
mod nonlinear;
#[cfg(feature = "cli")]
mod outputs;
#[cfg(feature = "cli")]
mod partial;
mod problem_files;
mod promise;
mod ranks;
mod recovery;
mod reference;
mod resolution;
#[cfg(feature = "cli")]
mod shell;
mod support;
mod survey;
mod sweeps;
