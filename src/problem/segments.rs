//! An axis as it is stated, in segments that may be stretched, and where that puts its nodes.

use std::fmt;
use std::sync::Arc;

use super::formula::{Formula, STRETCHED, Scope, TIME, UNKNOWN, VARIABLES};
use super::grid::Axis;
use super::{Origins, Ruler};
use crate::{Error, Result, memory};

/// A stretch may miss its ends by this much, as `sin(pi*s/2)` or a typed constant may.
const STRETCH_ROUNDING: f64 = 1e-9;
/// More nodes than this on a graded axis are first checked against the free memory.
const MANY_NODES: usize = 1 << 20;

/// Where a node lies in its segment: a function that rises from 0 to 1 as its argument does.
#[derive(Clone, Default)]
pub struct Stretch(Option<Arc<dyn Fn(f64) -> f64 + Send + Sync>>);

impl Stretch {
    /// Equal intervals, as by default.
    pub fn none() -> Self {
        Self(None)
    }

    /// A formula in `s`, such as `s^2`.
    pub fn formula(text: &str) -> Result<Self> {
        let formula = Scope::default().parse(text).map_err(|error| Error::input(error.message))?;
        Self::from_formula(formula).map_err(Error::input)
    }

    /// A closure of s.
    pub fn function(closure: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(closure)))
    }

    pub(super) fn from_formula(formula: Formula) -> Result<Self, &'static str> {
        let variables = formula.variables();
        if variables.has_space() || variables.has(TIME) || variables.has(UNKNOWN) || !variables.has(STRETCHED) {
            return Err("must be a formula in `s` alone, such as `s^2`, and `s` must not be a name under [define]");
        }
        Ok(if formula.is_variable() { Self::none() } else { Self::function(formula.of_one_variable()) })
    }
}

impl fmt::Debug for Stretch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.0.is_some() { "Stretch(function)" } else { "Stretch(none)" })
    }
}

/// An axis as it was stated.
#[derive(Clone, Debug)]
pub(crate) struct Segments {
    pub ends: Vec<f64>,
    /// For each segment.
    pub cells: Vec<usize>,
    pub stretch: Stretch,
}

impl Segments {
    pub fn axis(&self) -> Axis {
        let cells = self.cells.iter().fold(0, |sum: usize, &cells| sum.saturating_add(cells));
        Axis { start: self.ends[0], end: self.ends[self.ends.len() - 1], cells }
    }

    /// Checks the axis, which is number `index`, and places its nodes.
    pub fn ruler(&self, index: usize, origins: &Origins) -> Result<Ruler> {
        let (axis, name) = (self.axis(), VARIABLES[index]);
        origins.require("grid.cells", axis.cells as f64, axis.cells >= 2, "at least 2")?;
        origins.require("grid.cells", axis.cells as f64, axis.cells < usize::MAX / 2, "far smaller")?;
        origins.require("grid.cells", 0.0, !self.cells.contains(&0), "at least 1 in each segment")?;
        for (&[start, end], &cells) in self.ends.array_windows().zip(&self.cells) {
            if !(((end - start) / cells as f64).is_normal() && end > start) {
                let cause = format!("{name} runs from {start} to {end}; give finite ends, the lower one first");
                return Err(origins.error("grid.domain", cause));
            }
        }
        if self.cells.len() == 1 && self.stretch.0.is_none() {
            return Ok(Ruler::new(axis.start, axis.end, axis.cells));
        }
        if axis.cells > MANY_NODES {
            memory::require(16.0 * axis.cells as f64, "a graded axis", "use fewer --cells")?;
        }
        self.graded_nodes(name).map(Ruler::through).map_err(|cause| origins.error("grid.stretch", cause))
    }

    fn graded_nodes(&self, name: &str) -> Result<Vec<f64>, String> {
        if let Some(stretch) = &self.stretch.0 {
            let [low, high] = [0.0, 1.0].map(&**stretch);
            if !(low.abs() <= STRETCH_ROUNDING && (high - 1.0).abs() <= STRETCH_ROUNDING) {
                return Err(format!("must rise from 0 to 1 as s does, but along {name} it runs from {low} to {high}"));
            }
        }
        let mut nodes = vec![self.ends[0]];
        for (&[start, end], &cells) in self.ends.array_windows().zip(&self.cells) {
            let equal = Ruler::new(start, end, cells);
            nodes.extend((1..cells).map(|node| match &self.stretch.0 {
                Some(stretch) => start + (end - start) * stretch(node as f64 / cells as f64),
                None => equal.at(node as f64),
            }));
            nodes.push(end);
        }
        match nodes.array_windows().find(|&&[low, high]| !(high > low && (high - low).is_normal())) {
            Some([low, high]) => Err(format!(
                "the nodes must rise, but {name} = {low} is followed by {high}; use a stretch that rises everywhere, \
                 and gently enough for this many cells"
            )),
            None => Ok(nodes),
        }
    }
}
