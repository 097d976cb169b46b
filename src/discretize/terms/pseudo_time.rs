//! The derivative in pseudo-time: a term rate · volume · (p − u), which draws each node towards its last value p.

use super::input_sampler::InputSampler;
use super::{Input, Layer, Partner, Terms};
use crate::discretize::Volumes;
use crate::problem::formula::{Formula, TIME};
use crate::problem::{Datum, Role, Varying};

impl Terms {
    /// Its rate is zero until it is set.
    pub(in crate::discretize) fn add_pseudo_time(&mut self, volumes: &Volumes, sampler: &mut InputSampler) {
        // A decay with the field t has the volumes as its weights, and one number of each step as its coefficient.
        let datum = Datum::new("the pseudo-time step", &Formula::variable(TIME).into_field());
        let (decay, _) = Self::of_unknowns(volumes, &[Varying { role: Role::Decay, datum }], self.offset);
        self.pseudo_layers = decay.layers.len();
        for layer in decay.layers {
            let layer =
                Layer { partner: Partner::Given(Input::StepColumn(0)), step_numbers: 1, step_columns: 1, ..layer };
            sampler.add_layer_of_zeros(layer.inputs_per_step());
            self.layers.push(layer);
        }
    }

    /// The layers that the problem states, and those of the pseudo-time.
    pub(super) fn own_and_pseudo_layers(&self) -> (&[Layer], &[Layer]) {
        self.layers.split_at(self.layers.len() - self.pseudo_layers)
    }

    /// Of all unknowns.
    pub fn pseudo_mass(&self) -> f64 {
        self.own_and_pseudo_layers().1.iter().flat_map(|layer| &layer.weights).sum()
    }

    /// For a window of one step. `last` is a frame of the unknown.
    pub fn set_pseudo_step(&self, step_inputs: &mut [Vec<f64>], rate: f64, last: &[f64]) {
        let (own, pseudo) = self.own_and_pseudo_layers();
        for (layer, inputs) in pseudo.iter().zip(&mut step_inputs[own.len()..]) {
            *inputs = [rate].into_iter().chain(layer.rows.iter().map(|&row| last[row as usize])).collect();
        }
    }
}
