//! Chooses each axis's line: equal cells, the grid's own, or those of the layers that materials form.

use super::line::Line;
use super::tensor::Tensor;
use crate::discretize::system::Coefficients;
use crate::discretize::volumes::{Geometry, Volumes};
use crate::extremes::Extremes;
use crate::problem::{Face, Problem};

/// A dense basis of more cells than this takes too much memory, so a longer axis is approximated by equal cells.
pub(crate) const LONGEST_DENSE: usize = 4096;
/// Waves miss a transfer only at the ends, which costs a few iterations. Past this, a dense basis costs more.
pub(super) const LONGEST_FOR_TRANSFER: usize = 1024;
/// A dense basis of this many cells doubles the cost of an iteration.
const DENSE_BREAK_EVEN: f64 = 128.0;
/// Iterations for each unit by which the square root of the contrast exceeds 1, over those without contrast.
const CONTRAST_COST: f64 = 3.0;

/// The cells of the axes that can get a dense basis. It is known before anything is sampled.
pub(crate) fn dense_axes(problem: &Problem) -> Vec<usize> {
    let may_be_dense = |&axis: &usize| {
        let has_transfer = Face::both(axis).iter().any(|&face| problem.law(face).has_transfer());
        has_transfer || !problem.materials().is_empty() || !Geometry::new(problem, axis).is_plain()
    };
    let cells = (0..problem.axes.len()).filter(may_be_dense).map(|axis| problem.axes[axis].cells);
    cells.filter(|&cells| cells <= LONGEST_DENSE).collect()
}

/// A line for each axis. Their conductances still lack a factor each.
pub(crate) struct Lines {
    pub(super) lines: Vec<Line>,
    /// About the work of a solve with them, over that of one with waves and no contrast.
    pub cost: f64,
}

impl Lines {
    /// An axis of up to `longest_layered` cells may follow the layers.
    pub(in crate::discretize) fn choose(
        volumes: &Volumes,
        coefficients: &Coefficients,
        longest_layered: usize,
    ) -> Self {
        let of_grid =
            |(geometry, &ends): (&Geometry, _)| match geometry.cells > LONGEST_DENSE || geometry.is_nearly_plain() {
                true => Line::even(geometry, ends),
                false => Line::exact(geometry, ends),
            };
        let costed = |lines: Vec<Line>| Self { cost: cost_of(&lines, coefficients), lines };
        let mut best = costed(volumes.axes.iter().zip(&volumes.layout.ends).map(of_grid).collect());
        for axis in (0..best.lines.len()).filter(|&axis| volumes.axes[axis].cells <= longest_layered.min(LONGEST_DENSE))
        {
            let mut layered = best.lines.clone();
            layered[axis] = with_layers(&best.lines, coefficients, axis);
            best = std::cmp::min_by(best, costed(layered), |a, b| a.cost.total_cmp(&b.cost));
        }
        best
    }
}

fn cost_of(lines: &[Line], coefficients: &Coefficients) -> f64 {
    let of_edges = coefficients.edges.iter().enumerate().map(|(axis, edges)| Tensor::edges(lines, axis).ratios(edges));
    let of_masses = coefficients.masses.iter().map(|masses| Tensor::masses(lines).ratios(masses));
    let contrast = of_edges.chain(of_masses).map(Extremes::contrast).fold(1.0, f64::max);
    let has_transfer = |axis| coefficients.transfers.iter().any(|(face, _)| face.axis == axis);
    let is_dense =
        |&(axis, line): &(usize, &Line)| !line.is_even || has_transfer(axis) && line.cells <= LONGEST_FOR_TRANSFER;
    let dense_cells: usize = lines.iter().enumerate().filter(is_dense).map(|(_, line)| line.cells).sum();
    (1.0 + CONTRAST_COST * (contrast.sqrt() - 1.0)) * (1.0 + dense_cells as f64 / DENSE_BREAK_EVEN)
}

/// The line of `axis`, made to follow the coefficients from slice to slice.
///
/// Its masses stand for the capacity, and also for the conductivity along the other axes. Where those are not in
/// proportion, each is missed by the same factor.
fn with_layers(lines: &[Line], coefficients: &Coefficients, axis: usize) -> Line {
    let of_edges = |along: usize| Tensor::edges(lines, along).profile(&coefficients.edges[along], axis);
    let sideways = geometric_mean((0..lines.len()).filter(|&other| other != axis).map(of_edges));
    let capacity = coefficients.masses.as_ref().map(|masses| Tensor::masses(lines).profile(masses, axis));
    let mut line = Line { is_even: false, ..lines[axis].clone() };
    line.edges.iter_mut().zip(of_edges(axis)).for_each(|(edge, ratio)| *edge *= ratio);
    if let Some(profile) = geometric_mean(sideways.into_iter().chain(capacity)) {
        line.masses.iter_mut().zip(profile).for_each(|(mass, ratio)| *mass *= ratio);
        let mean = line.total_mass() / line.cells as f64;
        line.masses.iter_mut().for_each(|mass| *mass /= mean);
    }
    line
}

/// Of at most two profiles.
fn geometric_mean(profiles: impl Iterator<Item = Vec<f64>>) -> Option<Vec<f64>> {
    profiles.reduce(|first, second| first.iter().zip(second).map(|(a, b)| a.sqrt() * b.sqrt()).collect())
}
