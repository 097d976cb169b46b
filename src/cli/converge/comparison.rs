//! Solves a level, and keeps its values where all levels have some: on the first grid's nodes, at a few times.

use std::collections::BTreeMap;

use super::limit::cubic_weights;
use crate::cli::console;
use crate::extremes::Extremes;
use crate::{FrameSink, Options, Problem, Report, Result};

/// How many of the equal intervals' ends are compared.
const COMPARED_INTERVALS: usize = 8;
/// How many of the stated `times` are compared at most.
const COMPARED_TIMES: usize = 64;

/// Times of the problem's own frames, up to the time at which its run ends.
pub fn compared_times(problem: &Problem, end_time: f64) -> Vec<f64> {
    let frames = (1..=problem.steps()).take_while(|&frame| problem.time(frame) <= end_time).count();
    let count = if problem.has_frame_times() { COMPARED_TIMES } else { COMPARED_INTERVALS };
    let time = |part: usize| match frames {
        // The run stops before its first frame.
        0 => problem.time(0) + (end_time - problem.time(0)) * part as f64 / (count + 1) as f64,
        _ => problem.time((part * frames).div_ceil(count)),
    };
    (1..=count).map(time).collect()
}

pub struct Sample {
    pub report: Report,
    /// Of u in the frames, the start included.
    pub extremes: Extremes,
    /// At the end, by cubic interpolation.
    pub probes: BTreeMap<String, f64>,
    /// Each with its time.
    frames: Vec<(f64, Vec<f64>)>,
}

/// The largest difference between two levels, and its time.
#[derive(Clone, Copy)]
pub struct Difference {
    pub size: f64,
    pub time: f64,
}

impl Sample {
    /// `level` has a whole multiple of the cells of `first`. The times may come in any order.
    pub fn take(first: &Problem, level: &Problem, times: &[f64], options: &Options) -> Result<Self> {
        let mut restriction = Restriction::new(first, level);
        let report = console::watched_solver(&with_frames_at(level, times)?, options)?.solve_into(&mut restriction)?;
        let Restriction { mut frames, mut probes, .. } = restriction;
        let extremes = Extremes::of(frames.iter().flat_map(|(_, values)| values));
        frames.retain(|(time, _)| level.is_steady() || times.contains(time));
        // In or next to a void there is no cubic, and the probe's own value must serve.
        for (name, value) in &mut probes {
            if value.is_nan() || report.probes[name].is_nan() {
                *value = report.probes[name];
            }
        }
        Ok(Self { report, extremes, probes, frames })
    }

    /// Over the times that both have.
    pub fn difference(&self, other: &Self) -> Option<Difference> {
        let at_same_time = |(time, values): &(f64, Vec<f64>)| {
            let (_, others) = other.frames.iter().find(|(other, _)| other == time)?;
            let size = values.iter().zip(others).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            Some(Difference { size, time: *time })
        };
        self.frames.iter().filter_map(at_same_time).max_by(|a, b| a.size.total_cmp(&b.size))
    }
}

/// The end has a frame too, for the probes.
fn with_frames_at(problem: &Problem, times: &[f64]) -> Result<Problem> {
    if problem.is_steady() {
        return Ok(problem.clone());
    }
    let mut times = [times, &[problem.time.end]].concat();
    times.sort_by(f64::total_cmp);
    times.dedup();
    problem.to_builder().times(&times).build()
}

struct Restriction {
    nodes: Vec<usize>,
    frames: Vec<(f64, Vec<f64>)>,
    /// For each probe its name and its weights, and from them its value in the newest frame.
    stencils: Vec<(String, Vec<(usize, f64)>)>,
    probes: BTreeMap<String, f64>,
}

impl Restriction {
    fn new(first: &Problem, level: &Problem) -> Self {
        let nodes = first.cells().into_iter().zip(level.cells()).fold(vec![0], |starts, (coarse, fine)| {
            let along = |start: &usize| start * (fine + 1)..(start + 1) * (fine + 1);
            starts.iter().flat_map(|start| along(start).step_by(fine / coarse)).collect()
        });
        let level_nodes = level.nodes();
        let stencils =
            first.probes().iter().map(|probe| (probe.name.clone(), cubic_weights(&level_nodes, &probe.point)));
        Self { nodes, frames: Vec::new(), stencils: stencils.collect(), probes: BTreeMap::new() }
    }
}

impl FrameSink for Restriction {
    fn write(&mut self, _: usize, time: f64, values: &[f64]) -> Result<()> {
        self.frames.push((time, self.nodes.iter().map(|&node| values[node]).collect()));
        let value = |stencil: &[(usize, f64)]| stencil.iter().map(|&(node, weight)| weight * values[node]).sum();
        self.probes = self.stencils.iter().map(|(name, stencil)| (name.clone(), value(stencil))).collect();
        Ok(())
    }
}
