//! What a series refines from level to level.

use crate::{Problem, Report, Result};

/// With chosen steps, the start of a Caputo run is compared over so many decades before its first frame.
const EARLY_DECADES: i32 = 4;
/// With equal ones, it is compared up to this step of the first level, which is a power of two.
const EARLY_STEPS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Refined {
    Space,
    Steps,
    Accuracy,
}

impl Refined {
    pub fn name(self) -> &'static str {
        if self == Self::Space { "space" } else { "time" }
    }

    pub fn level(self, first: &Problem, index: usize) -> Result<Problem> {
        match (self, first.accuracy()) {
            (Self::Space, _) => first.refined(1 << index, 1),
            (_, Some(accuracy)) => first.to_builder().accuracy(tightened(accuracy, index)).build(),
            (_, None) => first.refined(1, 1 << index),
        }
    }

    /// Under a Caputo derivative u starts like a power of t, so the error in time is often largest at once.
    pub fn early_times(self, first: &Problem, level: &Problem) -> Vec<f64> {
        let start = first.time(0);
        match self {
            Self::Steps if first.time.is_fractional() => {
                let last = (EARLY_STEPS * (level.time.steps / first.time.steps)).min(level.time.steps);
                (0..=last.ilog2()).map(|power| level.time.at((1usize << power) as f64)).collect()
            }
            Self::Accuracy if first.time.is_fractional() => {
                (0..=EARLY_DECADES).map(|decade| start + (first.time(1) - start) / 10f64.powi(decade)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether the solver found a feature of the data that is too narrow for what is being refined.
    pub fn is_unresolved(self, report: &Report) -> bool {
        let heading = if self == Self::Space { "the grid does not resolve" } else { "the steps do not resolve" };
        report.warnings.iter().any(|warning| warning.starts_with(heading))
    }
}

/// By so many decades, and to the decimal that one would type.
pub fn tightened(accuracy: f64, decades: usize) -> f64 {
    let tighter = accuracy / 10f64.powi(decades as i32);
    format!("{tighter:.11e}").parse().unwrap_or(tighter)
}
