//! What chosen steps ask of a backend: a memory of the last frames, and the means to estimate errors.
//!
//! The backend keeps three sequences over the slots of a [`Mesh`]: the frames, the increments of *heat*, and the errors
//! of heat. A node's heat is mass · M u plus what the terms store. The derivative acts on heat, and so conserves it
//! however the capacity varies. The host finds all weights, and the backend only applies them.

use super::{Frames, SampledWindow};
use crate::Result;
use crate::extremes::Extremes;
use crate::time::{Combination, EARLIER, Mesh};

/// Each list has a combination for each step of the whole window.
pub(crate) struct Weights {
    pub mesh: Mesh,
    /// Of the increments of heat. It takes the place of rate · mass · M T u in the residual.
    pub derivatives: Vec<Combination>,
    /// Of the earlier frames.
    pub guesses: Vec<Combination>,
}

/// The right-hand side b of the equation J e = b, in which J is the window's Jacobian and e the error of its frames.
pub(crate) struct ErrorLoad {
    /// For each step of the whole window, what the scheme misses of the derivative, from the increments of heat.
    pub defects: Vec<Combination>,
    /// The same for what the earlier errors of heat pass on.
    pub carried: Vec<Combination>,
    /// Empty, or a frame to add for each step of the slab, in the problem's units.
    pub dense: Vec<f64>,
}

impl ErrorLoad {
    pub fn new(Weights { mesh, derivatives, .. }: &Weights) -> Self {
        let carried = |derivative: &Combination| {
            let mut carried = Combination::default();
            carried.add(-1.0, &derivative.of_values().before(EARLIER));
            carried
        };
        Self {
            defects: mesh.defects(derivatives),
            carried: derivatives.iter().map(carried).collect(),
            dense: Vec::new(),
        }
    }
}

/// The earlier slots of the three sequences, in the problem's units. Of heat, a rank has only its band of the nodes.
#[derive(Clone, Default)]
pub(crate) struct Past {
    pub frames: Vec<Vec<f64>>,
    pub increments: Vec<Vec<f64>>,
    pub errors: Vec<Vec<f64>>,
}

impl Past {
    /// At the start of a run, for a band of so many nodes.
    pub fn at_rest(frame: &[f64], band: usize) -> Self {
        let zeros = vec![vec![0.0; band]; EARLIER];
        Self { frames: vec![frame.to_vec(); EARLIER], increments: zeros.clone(), errors: zeros }
    }

    pub(super) fn scale(&mut self, factor: f64) {
        self.frames.iter_mut().flatten().for_each(|value| *value *= factor);
        self.scale_heat(factor);
    }

    /// Heat has the gain of the equations, which differs from engine to engine.
    pub fn scale_heat(&mut self, factor: f64) {
        self.increments.iter_mut().chain(&mut self.errors).flatten().for_each(|value| *value *= factor);
    }
}

/// Only a backend whose setup `is_multistep` is called. All ranks make each call together, but for `earlier_frame`.
///
/// A window that is opened takes the past to its unit, in which results are, and starts from its `guesses`.
pub(crate) trait Multistep: Frames {
    fn set_past(&mut self, past: Past) -> Result<()>;
    fn past(&mut self) -> Result<Past>;
    fn earlier_frame(&mut self, slot: usize) -> Result<Vec<f64>>;
    /// Over all entries of a frame, for each of some combinations of the frames. There are at most two
    /// for each step and 2 · `EARLIER` more, and each has at most `EARLIER` + 1 weights.
    fn extremes(&mut self, window: &SampledWindow, combinations: &[Combination]) -> Result<Vec<Extremes>>;
    /// As `Iteration::residual`, for the error equation of the solved window and a guess of zero.
    fn error_residual(&mut self, window: &SampledWindow, load: &ErrorLoad, gain: f64) -> Result<()>;
    /// Takes the finished cycle's correction, over `gain`, as the errors. Returns the max norm of each step's.
    fn take_errors(&mut self, window: &SampledWindow, gain: f64) -> Result<Vec<f64>>;
    /// Those of all steps of the slab.
    fn errors(&mut self) -> Result<Vec<f64>>;
    /// Makes the open window, whose errors are taken, the newest part of the past.
    fn remember(&mut self, window: &SampledWindow) -> Result<()>;
}
