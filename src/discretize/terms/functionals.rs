//! What the terms add to the flows and the content, from frames of all nodes.

use super::build::Numbering;
use super::{InputSampler, Law, Response, StepFrames, Terms};
use crate::Result;
use crate::discretize::Volumes;
use crate::problem::{Role, Time};
use crate::time::Step;

/// A site whose load enters a flow.
struct Entry {
    site: usize,
    flow: usize,
    factor: f64,
}

pub(in crate::discretize) struct TermFunctionals {
    terms: Terms,
    input_sampler: InputSampler,
    time: Time,
    /// The volume that counts as 1.
    unit: f64,
    /// For each layer.
    entries: Vec<Vec<Entry>>,
    /// If it is wanted. It is then read after every step.
    content: Option<f64>,
}

impl TermFunctionals {
    pub fn new(volumes: &Volumes, reads_content: bool, offset: f64) -> Self {
        let problem = volumes.problem;
        let is_wanted = |node, role| match role {
            Role::Flux(_) | Role::Transfer(_) => true,
            Role::Capacity(_) if reads_content => true,
            _ => !problem.is_riesz() && volumes.holders(node).next().is_some(),
        };
        let numbering = Numbering { len: problem.frame_shape().iter().product(), row: &Some, is_wanted: &is_wanted };
        let (terms, input_sampler) = Terms::new(volumes, &problem.terms(), numbering, offset);
        let mut entries = Vec::new();
        for layer in &terms.layers {
            let mut own = Vec::new();
            let stores_nothing = problem.is_steady() && layer.law() == Law::Storage;
            for (site, node) in layer.rows.iter().map(|&node| node as usize).enumerate().filter(|_| !stores_nothing) {
                if let Role::Flux(surface) | Role::Transfer(surface) = layer.role {
                    own.push(Entry { site, flow: problem.flow_index(surface), factor: 1.0 });
                }
                // A surface with values makes up for whatever else its nodes gain.
                let of_holder =
                    |holder| Entry { site, flow: problem.flow_index(holder), factor: -volumes.share(holder, node) };
                own.extend(volumes.holders(node).map(of_holder));
            }
            entries.push(own);
        }
        Self {
            terms,
            input_sampler,
            time: problem.time,
            unit: volumes.unit(),
            entries,
            content: reads_content.then_some(0.0),
        }
    }

    /// The load of each site of a layer.
    fn loads(&self, layer: usize, frames: &StepFrames) -> Vec<f64> {
        let mut loads: Vec<f64> = Vec::new();
        let sites = 0..self.terms.layers[layer].rows.len();
        self.terms.respond(layer, sites, frames, &mut Response::default(), |sites, response| {
            loads.extend(&response.loads[..sites.len()]);
        });
        loads
    }

    pub fn add_flows(&mut self, step: Step, before: &[f64], now: &[f64], flows: &mut [f64]) -> Result<()> {
        let step_inputs = self.input_sampler.sample(step.into())?;
        let frames = frames(step, if self.time.is_steady { now } else { before }, now, &step_inputs);
        for (layer, entries) in self.entries.iter().enumerate().filter(|(_, entries)| !entries.is_empty()) {
            let loads = self.loads(layer, &frames);
            entries.iter().for_each(|entry| flows[entry.flow] += self.unit * entry.factor * loads[entry.site]);
        }
        Ok(())
    }

    /// After a step from the frame before it. Without one, `now` is the start.
    pub fn content(&mut self, step: Option<(Step, &[f64])>, now: &[f64]) -> Result<f64> {
        let Some(content) = self.content else { return Ok(0.0) };
        let stepped = step.filter(|_| !self.time.is_steady);
        let (step, before) = stepped.unwrap_or((self.time.equal_step(0), now));
        let step_inputs = self.input_sampler.sample(step.into())?;
        let frames = frames(step, before, now, &step_inputs);
        let stored = if stepped.is_some() {
            let stores = |&layer: &usize| self.terms.layers[layer].law() == Law::Storage;
            let loads = (0..self.terms.layers.len()).filter(stores).flat_map(|layer| self.loads(layer, &frames));
            -loads.sum::<f64>() / step.scheme.rate()
        } else {
            self.terms.content(&frames)
        };
        Ok(*self.content.insert(content + stored * self.time.tau() * self.unit))
    }
}

fn frames<'a>(step: Step, before: &'a [f64], now: &'a [f64], step_inputs: &'a [Vec<f64>]) -> StepFrames<'a> {
    StepFrames { before, now, unit: 1.0, level: 0.0, scheme: step.scheme, step_inputs, step: 0 }
}
