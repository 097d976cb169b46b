//! Time schemes as weights, and windows of steps. Nothing here knows a grid.
//!
//! A time is given as a position, which counts from the start of the run in a fixed unit: one of the problem's equal
//! intervals. So equal steps end at whole numbers, and a step of length 0.5 is half as long.

mod combination;
mod derivative;
pub(crate) mod exponentials;
mod mesh;
mod polynomial;
mod scheme;
mod window;

pub(crate) use self::combination::Combination;
pub(crate) use self::derivative::{Derivative, HIGHEST_DEGREE};
pub(crate) use self::mesh::{EARLIER, EarlierSteps, Mesh};
pub(crate) use self::scheme::{Scheme, mean_weight, step_factor};
pub(crate) use self::window::{Step, Window};
