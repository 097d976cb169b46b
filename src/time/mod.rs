//! The time schemes.

pub(crate) mod exponentials;
mod scheme;

pub(crate) use self::scheme::{divide_by_mean, mean_weight, step_factor};
