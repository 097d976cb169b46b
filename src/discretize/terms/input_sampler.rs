//! Samples the inputs of the terms that change from step to step.

use crate::Result;
use crate::discretize::sampler::Sampler;
use crate::discretize::{Dirichlet, Volumes};
use crate::time::Window;

pub(super) enum InputSource {
    /// One number, less `shift`.
    Uniform { sampler: Sampler, shift: f64 },
    /// One for each site, from these samples.
    Sampled { sampler: Sampler, samples: Vec<usize>, shift: f64 },
    /// The θ-mean of the held values at these nodes, less the offset.
    Dirichlet(Vec<usize>),
    /// So many.
    Zeros(usize),
}

pub(crate) struct InputSampler {
    offset: f64,
    /// For each layer, in the order of its inputs.
    layers: Vec<Vec<InputSource>>,
    /// If a layer needs them: the held values, and two arrays of all nodes for them.
    dirichlet: Option<(Dirichlet, [Vec<f64>; 2])>,
}

impl InputSampler {
    pub(super) fn new(volumes: &Volumes, layers: Vec<Vec<InputSource>>, offset: f64) -> Self {
        let nodes = || vec![0.0; volumes.problem.frame_shape().iter().product()];
        let has_dirichlet = layers.iter().flatten().any(|source| matches!(source, InputSource::Dirichlet(_)));
        let dirichlet = has_dirichlet.then(|| (Dirichlet::new(volumes), [nodes(), nodes()]));
        Self { offset, layers, dirichlet }
    }

    pub(super) fn add_layer_of_zeros(&mut self, inputs_per_step: usize) {
        self.layers.push(vec![InputSource::Zeros(inputs_per_step)]);
    }

    /// For each layer, the inputs of these steps.
    pub fn sample(&mut self, window: Window) -> Result<Vec<Vec<f64>>> {
        let mut step_inputs = vec![Vec::new(); self.layers.len()];
        for step in window.iter() {
            if let Some((dirichlet, frames)) = &mut self.dirichlet {
                for (position, nodes) in step.sampled_ends().into_iter().zip(frames) {
                    dirichlet.sample(position)?;
                    dirichlet.copy_to_nodes(nodes);
                }
            }
            let (theta, sample_time) = (step.scheme.theta, step.sample_time());
            for (step_inputs, input_sources) in step_inputs.iter_mut().zip(&mut self.layers) {
                for source in input_sources {
                    match (source, &self.dirichlet) {
                        (InputSource::Uniform { sampler, shift }, _) => {
                            step_inputs.push(sampler.unchecked_values_at(sample_time)[0] - *shift);
                        }
                        (InputSource::Sampled { sampler, samples, shift }, _) => {
                            let values = sampler.unchecked_values_at(sample_time);
                            step_inputs.extend(samples.iter().map(|&sample| values[sample] - *shift));
                        }
                        (InputSource::Dirichlet(nodes), Some((_, [before, now]))) => {
                            let mean =
                                |&node: &usize| now[node] - self.offset + (1.0 - theta) * (before[node] - now[node]);
                            step_inputs.extend(nodes.iter().map(mean));
                        }
                        (InputSource::Dirichlet(_), None) => {}
                        (InputSource::Zeros(count), _) => step_inputs.resize(step_inputs.len() + *count, 0.0),
                    }
                }
            }
        }
        Ok(step_inputs)
    }
}
