//! The change between nodes and the preconditioner's weighted modes.

use super::weigh::weigh;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::threads::Threads;
use crate::backend::cpu::transform::basis::BasisChange;
use crate::backend::cpu::transform::lines::Input;
use crate::backend::waves::{Direction, Waves};
use crate::discretize::{Layout, LineBasis, SeparableOperator, System};
use crate::simd::cast_all;

pub(super) struct Modes<T> {
    layout: Layout,
    /// For each axis.
    forward: Vec<BasisChange<T>>,
    backward: Vec<BasisChange<T>>,
    /// The modes' weights and their reciprocals, where the norm is not the plain one.
    weights: Option<[Vec<T>; 2]>,
}

impl<T: Scalar> Modes<T> {
    pub fn new(system: &System, separable: &SeparableOperator, setup: &Setup) -> Self {
        let changes = |direction| {
            let axes = setup.axes(&system.layout).into_iter().zip(&separable.bases).enumerate();
            let changes = axes.map(|(axis, ((lines, engine), basis))| match basis {
                LineBasis::Waves => BasisChange::of_waves(Waves::along(&system.layout, axis, direction), lines, engine),
                LineBasis::Dense(vectors) => BasisChange::dense(vectors, direction, lines),
            });
            changes.collect()
        };
        let with_reciprocals =
            |weights: Vec<f64>| [cast_all(&weights), weights.iter().map(|weight| T::of(weight.recip())).collect()];
        let weights = separable.mode_weights(setup.scheme, setup.window).map(with_reciprocals);
        Self {
            layout: system.layout.clone(),
            forward: changes(Direction::ToModes),
            backward: changes(Direction::ToNodes),
            weights,
        }
    }

    pub fn to_modes(&self, frames: &mut [T], threads: Threads) {
        self.transform(&self.forward, Input::InPlace, frames, threads);
        if let Some([weights, _]) = &self.weights {
            weigh(weights, Input::InPlace, frames, threads);
        }
    }

    pub fn to_nodes(&self, mut input: Input<T>, target: &mut [T], threads: Threads) {
        if let Some([_, reciprocals]) = &self.weights {
            weigh(reciprocals, std::mem::replace(&mut input, Input::InPlace), target, threads);
        }
        self.to_nodes_as_weighted(input, target, threads);
    }

    /// Without taking the weights off.
    pub fn to_nodes_as_weighted(&self, input: Input<T>, target: &mut [T], threads: Threads) {
        self.transform(&self.backward, input, target, threads);
    }

    fn transform(&self, axes: &[BasisChange<T>], mut input: Input<T>, target: &mut [T], threads: Threads) {
        for axis in axes {
            axis.apply(std::mem::replace(&mut input, Input::InPlace), target, threads);
        }
        // Two lines share each complex FFT, so rounding leaks from one into a line of padding.
        self.layout.clear_padding(0, target);
    }
}
