//! Chooses the hardware, the preconditioner and the window, and builds the backend.

mod assembly;
mod choice;
mod conditioning;
mod configuration;
mod engine;
mod formulas;
mod method;
mod planner;
mod reduction;
mod workload;

pub(crate) use self::choice::{MOST_E_FOLDS, patience};
pub(crate) use self::configuration::{Configuration, NOTABLE_CONTRAST};
pub(crate) use self::engine::{Change, Engine};
pub(crate) use self::formulas::takes_moving_sources;
pub(crate) use self::planner::Resources;
