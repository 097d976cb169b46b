//! Chooses the hardware, the preconditioner and the window, and builds the backend.

pub(crate) mod choice;
pub(crate) mod conditioning;
pub(crate) mod engine;
pub(crate) mod formulas;
pub(crate) mod planner;
mod workload;
