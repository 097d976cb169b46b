//! Reads probes, flows and the content from frames of all nodes.

use std::borrow::Cow;

use super::Dirichlet;
use super::flows::Flows;
use super::terms::TermFunctionals;
use super::volumes::{Block, Volumes};
use crate::problem::Time;
use crate::time::{Scheme, Step, Window};
use crate::{Probe, Reading, Result};

pub(crate) struct Functionals {
    time: Time,
    /// For each probe, the nodes round it with their weights.
    probes: Vec<Vec<(usize, f64)>>,
    flows: Option<Flows>,
    /// In the problem's units. Empty unless the content is wanted.
    masses: Vec<f64>,
    /// The held values, if they move.
    moving: Option<Dirichlet>,
    /// What the terms that vary add to both.
    of_terms: Option<TermFunctionals>,
}

/// How fast held values move is found over this share of a step.
const INSTANT: f64 = 1e-3;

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
            masses,
            moving: Some(Dirichlet::new(volumes)).filter(Dirichlet::moves),
            of_terms: problem.has_terms().then(|| TermFunctionals::new(volumes, reads_content, offset)),
        })
    }

    /// The nodes that the probes and the flows of a linear problem read, in order. The held ones are all among them.
    pub fn nodes(&self, volumes: &Volumes) -> Vec<usize> {
        let mut nodes: Vec<usize> = self.probes.iter().flatten().map(|&(node, _)| node).collect();
        nodes.extend(self.flows.iter().flat_map(Flows::nodes));
        let dirichlet = Dirichlet::new(volumes);
        nodes.extend(dirichlet.surfaces.iter().flat_map(|surface| &surface.members).map(|member| member.node));
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// What each node adds to the content for each unit of u. There are none unless the content is wanted.
    pub fn masses(&self) -> &[f64] {
        &self.masses
    }

    /// It must see every window, whichever steps are read.
    pub fn note_window(&mut self, window: Window) {
        if let Some(flows) = &mut self.flows {
            flows.note_window(window);
        }
    }

    pub fn probes(&self, now: &[f64]) -> Vec<f64> {
        let probe = |corners: &Vec<(usize, f64)>| corners.iter().map(|&(node, weight)| weight * now[node]).sum();
        self.probes.iter().map(probe).collect()
    }

    /// Those of a step of degree 1 between these frames.
    pub fn flows(&mut self, step: Step, before: &[f64], now: &[f64]) -> Result<Vec<f64>> {
        let step = Step { scheme: Scheme { derivative: self.time.derivative(), ..step.scheme }, ..step };
        let Some(flows) = &mut self.flows else { return Ok(Vec::new()) };
        let mut flows = flows.in_step(step, before, now)?;
        if let Some(of_terms) = &mut self.of_terms {
            of_terms.add_flows(step, before, now, &mut flows)?;
        }
        Ok(flows)
    }

    /// Those at the very end of a step.
    pub fn flows_at(&mut self, step: Step, now: &[f64]) -> Result<Vec<f64>> {
        let length = INSTANT * step.scheme.step;
        let instant =
            Step { start: step.end - length, scheme: Scheme { theta: 1.0, step: length, ..step.scheme }, ..step };
        let before = self.with_held_values(instant.sampled_ends()[0], now)?;
        self.flows(instant, &before, now)
    }

    /// A frame with the held values of another position.
    pub fn with_held_values<'f>(&mut self, position: f64, frame: &'f [f64]) -> Result<Cow<'f, [f64]>> {
        let mut frame = Cow::from(frame);
        if let Some(dirichlet) = &mut self.moving {
            dirichlet.sample(position)?;
            dirichlet.copy_to_nodes(frame.to_mut());
        }
        Ok(frame)
    }

    /// Of the frame `now`, after a step from the frame before it, or else at the start. Each step comes once.
    pub fn reading(&mut self, step: Option<(Step, &[f64])>, now: &[f64], flows: Vec<f64>) -> Result<Reading> {
        let mut content: f64 =
            self.masses.iter().zip(now).filter(|(mass, _)| **mass > 0.0).map(|(mass, value)| mass * value).sum();
        if let Some(of_terms) = &mut self.of_terms {
            content += of_terms.content(step, now)?;
        }
        Ok(self.reading_with(step.map(|(step, _)| step), now, flows, content))
    }

    /// The same with the content known.
    pub fn reading_with(&self, step: Option<Step>, now: &[f64], flows: Vec<f64>, content: f64) -> Reading {
        // A steady state is called step 0.
        let stepped = step.filter(|_| !self.time.is_steady);
        let (step, position) = stepped.map_or((0, 0.0), |step| (step.index + 1, step.end));
        Reading { step, time: self.time.at(position), probes: self.probes(now), flows, content }
    }
}
