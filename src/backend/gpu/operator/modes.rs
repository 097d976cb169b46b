//! The change between nodes and the preconditioner's weighted modes.

use super::weigh::Weights;
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::shader::Number;
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::gpu::transform::dense::Dense;
use crate::backend::gpu::transform::fft::Batch;
use crate::backend::gpu::transform::plan::Sideways;
use crate::backend::gpu::transform::waves::WaveTransform;
use crate::backend::waves::{Direction, Waves};
use crate::discretize::{Layout, LineBasis, SeparableOperator, System};

enum BasisChange {
    Waves(WaveTransform),
    Dense(Dense),
}

pub(super) struct Modes {
    layout: Layout,
    /// For each axis.
    forward: Vec<BasisChange>,
    backward: Vec<BasisChange>,
    /// The modes' weights and their reciprocals, where the norm is not the plain one.
    weights: Option<[Weights; 2]>,
}

impl Modes {
    pub fn new(stream: &mut Stream, system: &System, separable: &SeparableOperator, setup: &Setup) -> Result<Self> {
        let layout = system.layout.clone();
        let mut changes = |direction| -> Result<Vec<BasisChange>> {
            let changes = separable.bases.iter().enumerate().map(|(axis, basis)| match basis {
                LineBasis::Waves => {
                    WaveTransform::new(stream, Waves::along(&layout, axis, direction)).map(BasisChange::Waves)
                }
                LineBasis::Dense(vectors) => {
                    Dense::new(stream, vectors, layout.shape[axis], direction).map(BasisChange::Dense)
                }
            });
            changes.collect()
        };
        let (forward, backward) = (changes(Direction::ToModes)?, changes(Direction::ToNodes)?);
        let with_reciprocals = |weights: Vec<f64>| -> Result<[Weights; 2]> {
            let reciprocals: Vec<f64> = weights.iter().map(|weight| weight.recip()).collect();
            Ok([Weights::new(stream, &weights, Number::Single)?, Weights::new(stream, &reciprocals, Number::Single)?])
        };
        Ok(Self {
            layout,
            forward,
            backward,
            weights: separable.mode_weights(setup.scheme, setup.window).map(with_reciprocals).transpose()?,
        })
    }

    /// Of a change in either direction.
    pub fn links(&self) -> usize {
        self.forward.len() + usize::from(self.weights.is_some())
    }

    pub fn to_modes(&self, stream: &mut Stream, frames: usize, chain: &mut Chain) -> Result<()> {
        self.transform(&self.forward, stream, frames, chain)?;
        self.weights.iter().try_for_each(|[weights, _]| chain.then(|buffers| weights.prepare(stream, frames, buffers)))
    }

    pub fn to_nodes(&self, stream: &mut Stream, frames: usize, chain: &mut Chain) -> Result<()> {
        if let Some([_, reciprocals]) = &self.weights {
            chain.then(|buffers| reciprocals.prepare(stream, frames, buffers))?;
        }
        self.to_nodes_as_weighted(stream, frames, chain)
    }

    /// Without taking the weights off.
    pub fn to_nodes_as_weighted(&self, stream: &mut Stream, frames: usize, chain: &mut Chain) -> Result<()> {
        self.transform(&self.backward, stream, frames, chain)
    }

    fn transform(&self, axes: &[BasisChange], stream: &mut Stream, frames: usize, chain: &mut Chain) -> Result<()> {
        axes.iter().enumerate().try_for_each(|(axis, change)| {
            let batch = Batch::in_space(&self.layout, axis, frames);
            chain.then(|buffers| match change {
                BasisChange::Waves(waves) => {
                    waves.prepare(stream, batch, buffers, Sideways::across(&self.layout, axis))
                }
                BasisChange::Dense(matrix) => matrix.prepare(stream, batch, buffers),
            })
        })
    }
}
