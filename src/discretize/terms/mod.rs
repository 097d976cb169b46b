//! The terms of the equation that vary with u or t, as plain data for both backends.
//!
//! A term is a coefficient, a law that turns it into a load, and the sites at which that happens. Each site loads one
//! node. So an edge is two sites, one for each end, and no two threads ever add to the same node. A term's sites are
//! dealt into layers, in each of which a node occurs once.
//!
//! The loads join the residual. Their derivatives, in [`Sparsity`], join the fixed system to make the Jacobian.

mod antiderivative;
mod build;
mod chebyshev;
mod coefficient;
mod curve;
mod frozen;
mod functionals;
mod input_sampler;
mod integrals;
mod limiter;
mod needs;
mod pseudo_time;
mod response;
mod rows;
mod sampled;
mod size;

use std::sync::{Arc, OnceLock};

pub(crate) use self::antiderivative::{Antiderivative, PANEL_NUMBERS};
pub(crate) use self::coefficient::{Coefficient, Compiled, Form, is_on_devices};
pub(super) use self::frozen::{FrozenTerms, freeze_at_start};
pub(super) use self::functionals::TermFunctionals;
pub(super) use self::input_sampler::InputSampler;
pub(crate) use self::limiter::{
    EXCESS_UPTAKE, HALVINGS, HALVINGS_OF_A_TURN, LEAST_GROWTH, LEAST_SHARE, LEAST_TELLING_CHANGE, LEAST_UPTAKE,
    SCANNED_OCTAVES, SCANNED_SHARES,
};
pub(crate) use self::needs::{Needs, Sparsity};
pub(crate) use self::response::{Response, StepFrames};
pub(crate) use self::rows::add_to_rows;
pub(crate) use self::sampled::RELATIVE_STEP;
use crate::problem::Role;

/// The Jacobian keeps at least this share of a node's mass, however fast a source grows. So the iteration moves as
/// the solution does, away from the roots that are unstable, and finds the one that continues the last frame.
pub(crate) const KEPT_MASS: f64 = 0.1;

pub(crate) struct Terms {
    pub layers: Vec<Layer>,
    /// Unless the terms are only sources without u.
    pub sparsity: Option<Sparsity>,
    /// What u has more than the unknown.
    pub offset: f64,
    /// The entries that rows count in.
    frame: usize,
    /// Of the layers that are the same in every step.
    steady_load: OnceLock<f64>,
    /// The last so many layers are the derivative in pseudo-time.
    pseudo_layers: usize,
}

impl Terms {
    pub fn has_closure(&self) -> bool {
        self.layers.iter().any(|layer| matches!(layer.coefficient.form, Form::Closure(_)))
    }
}

/// How a coefficient c loads a site of weight w. ū is the θ-mean of the step, and p is the site's partner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Law {
    /// w c(ū)
    Source,
    /// w c(ū) (p − ū)
    Exchange,
    /// w ∫ c du from ū to p. It falls as ū rises and rises with p, whatever c is, so no front stalls.
    Conduction,
    /// −w ∫ c du over the step
    Storage,
}

/// Where a layer keeps a value that the host has sampled.
#[derive(Clone, Copy)]
pub(crate) enum Input {
    /// In this one of its columns.
    Column(usize),
    /// At this index of each step's inputs.
    StepNumber(usize),
    /// In this column of each step's inputs, after those single numbers.
    StepColumn(usize),
}

pub(crate) enum Partner {
    None,
    /// The θ-mean of the unknown at these rows.
    Neighbours(Vec<u32>),
    /// An ambient or a held value, less the offset.
    Given(Input),
}

pub(crate) struct Layer {
    pub role: Role,
    pub coefficient: Arc<Coefficient>,
    /// The entry that each site loads, in rising order.
    pub rows: Vec<u32>,
    pub weights: Vec<f64>,
    /// With a value for each site.
    pub columns: Vec<Vec<f64>>,
    /// Those of the coefficient.
    pub inputs: Vec<Input>,
    pub partner: Partner,
    /// For an edge, whether the partner lies above.
    pub looks_up: bool,
    /// Whether its load may grow with u where no mass outweighs that: on a surface, or in a steady state.
    pub has_free_growth: bool,
    /// Whether that growth may begin or end on the way to the solution.
    pub may_turn: bool,
    /// The single numbers and the columns among a step's inputs.
    pub step_numbers: usize,
    pub step_columns: usize,
}

impl Layer {
    pub fn law(&self) -> Law {
        match self.role {
            Role::Source(_) | Role::Flux(_) => Law::Source,
            Role::Decay | Role::Transfer(_) => Law::Exchange,
            Role::Conduction { .. } => Law::Conduction,
            Role::Capacity(_) => Law::Storage,
        }
    }

    /// Whether it may cut a correction of Newton's method.
    pub fn is_limited(&self) -> bool {
        self.may_turn || self.coefficient.depends_on_u && matches!(self.law(), Law::Conduction | Law::Storage)
    }

    pub fn inputs_per_step(&self) -> usize {
        self.step_numbers + self.step_columns * self.rows.len()
    }

    /// An input's value for each site, or its one value for all. `inputs` are those of one step.
    fn values<'a>(&'a self, input: Input, step_inputs: &'a [f64]) -> &'a [f64] {
        match input {
            Input::Column(column) => &self.columns[column],
            Input::StepNumber(index) => &step_inputs[index..=index],
            Input::StepColumn(column) => {
                &step_inputs[self.step_numbers + column * self.rows.len()..][..self.rows.len()]
            }
        }
    }

    fn value(&self, input: Input, step_inputs: &[f64], site: usize) -> f64 {
        let values = self.values(input, step_inputs);
        values[site.min(values.len() - 1)]
    }

    fn fill(&self, input: Input, step_inputs: &[f64], first_site: usize, block: &mut [f64]) {
        match self.values(input, step_inputs) {
            &[uniform] => block.fill(uniform),
            values => block.copy_from_slice(&values[first_site..][..block.len()]),
        }
    }

    /// The sites that load these entries.
    pub fn sites_of(&self, entries: std::ops::Range<usize>) -> std::ops::Range<usize> {
        let first_from = |entry: usize| self.rows.partition_point(|&row| (row as usize) < entry);
        first_from(entries.start)..first_from(entries.end)
    }
}
