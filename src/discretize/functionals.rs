//! Reads probes, flows and the content from frames of all nodes.

use super::flows::Flows;
use super::terms::TermFunctionals;
use super::volumes::{Block, Volumes};
use crate::problem::Time;
use crate::time::Step;
use crate::{Probe, Reading, Result};

pub(crate) struct Functionals {
    time: Time,
    /// For each probe, the nodes round it with their weights.
    probes: Vec<Vec<(usize, f64)>>,
    flows: Option<Flows>,
    flow_count: usize,
    /// In the problem's units. Empty unless the content is wanted.
    masses: Vec<f64>,
    /// What the terms that vary add to both.
    of_terms: Option<TermFunctionals>,
}

/// A probe on the surface of a void may lie in it by this share of a cell, as rounding.
const ON_THE_SURFACE: f64 = 1e-9;

/// Whether no cell at a probe has a material. In a gap of one cell, the nodes round it all have values nonetheless.
pub(super) fn lies_in_void(volumes: &Volumes, probe: &Probe) -> bool {
    let cells = volumes.axes.iter().zip(&probe.point).fold(vec![0], |cells: Vec<usize>, (axis, &coordinate)| {
        let (cell, share) = axis.ruler.locate(coordinate);
        let first = cell.saturating_sub(usize::from(share <= ON_THE_SURFACE));
        let last = (cell + usize::from(share >= 1.0 - ON_THE_SURFACE)).min(axis.cells - 1);
        cells.iter().flat_map(|outer| (first..=last).map(move |cell| outer * axis.cells + cell)).collect()
    });
    volumes.shape.has_voids() && cells.into_iter().all(|cell| volumes.shape.owner(cell).is_none())
}

/// The nodes round a probe, with their weights. These make a probe in a void NaN.
fn corners(volumes: &Volumes, probe: &Probe) -> Vec<(usize, f64)> {
    if lies_in_void(volumes, probe) {
        return vec![(0, f64::NAN)];
    }
    let axes = volumes.axes.iter().zip(volumes.layout.node_strides()).zip(&probe.point);
    let mut corners = axes.fold(vec![(0, 1.0)], |corners, ((axis, stride), &coordinate)| {
        let (cell, share) = axis.ruler.locate(coordinate);
        let both = |&(node, weight): &(usize, f64)| {
            [(node + cell * stride, weight * (1.0 - share)), (node + (cell + 1) * stride, weight * share)]
        };
        corners.iter().flat_map(both).collect()
    });
    corners.retain(|&(node, weight)| weight > ON_THE_SURFACE || !volumes.shape.is_void(node));
    corners
}

impl Functionals {
    pub fn new(volumes: &Volumes, reads_content: bool, offset: f64) -> Result<Self> {
        let problem = volumes.problem;
        let mut masses = if reads_content { volumes.masses(Block::NODES)? } else { Vec::new() };
        let unit = volumes.unit();
        masses.iter_mut().for_each(|mass| *mass *= unit);
        Ok(Self {
            time: problem.time,
            probes: problem.probes.iter().map(|probe| corners(volumes, probe)).collect(),
            flows: (!problem.is_riesz()).then(|| Flows::new(volumes)).transpose()?,
            flow_count: problem.flow_names().len(),
            masses,
            of_terms: problem.has_terms().then(|| TermFunctionals::new(volumes, reads_content, offset)),
        })
    }

    /// Of the frame `now`, after a step from the frame before it, or else at the start.
    pub fn read(&mut self, step: Option<(Step, &[f64])>, now: &[f64]) -> Result<Reading> {
        let mut flows = match (&mut self.flows, step) {
            (Some(flows), Some((step, before))) => flows.in_step(step, before, now)?,
            _ => vec![0.0; self.flow_count],
        };
        let probe = |corners: &Vec<(usize, f64)>| corners.iter().map(|&(node, weight)| weight * now[node]).sum();
        let mut content: f64 =
            self.masses.iter().zip(now).filter(|(mass, _)| **mass > 0.0).map(|(mass, value)| mass * value).sum();
        if let Some(of_terms) = &mut self.of_terms {
            content += of_terms.read(step, now, &mut flows)?;
        }
        // A steady state is called step 0.
        let stepped = step.filter(|_| !self.time.is_steady);
        let (step, position) = stepped.map_or((0, 0.0), |(step, _)| (step.index + 1, step.end));
        Ok(Reading {
            step,
            time: self.time.at(position),
            probes: self.probes.iter().map(probe).collect(),
            flows,
            content,
        })
    }
}
