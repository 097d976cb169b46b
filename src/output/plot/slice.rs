//! The part of a frame that a panel shows: all of it in 1D and 2D, and a mid-plane in 3D.

use super::scale::number;
use crate::output::AXES;
use crate::{Coordinates, Problem};

/// An axis of a panel.
#[derive(Clone)]
pub struct Side {
    pub name: &'static str,
    /// Of the nodes that are kept.
    pub coordinates: Vec<f64>,
    /// How far into a frame each of them leads.
    offsets: Vec<usize>,
}

#[derive(Clone)]
pub struct Slice {
    /// Across, then up. A line has only the first.
    pub sides: Vec<Side>,
    /// Names the plane, as in "z = 0.5".
    pub plane: Option<String>,
    /// The name of each probe that lies in it, and its coordinate on each side.
    pub probes: Vec<(String, Vec<f64>)>,
    offset: usize,
}

impl Side {
    pub fn range(&self) -> [f64; 2] {
        [self.coordinates[0], self.coordinates[self.coordinates.len() - 1]]
    }

    /// The value at a fraction of the way along, by linear interpolation between those of the nodes.
    pub fn interpolate(&self, fraction: f64, value: impl Fn(usize) -> f64) -> f64 {
        let [start, end] = self.range();
        let coordinate = start + fraction * (end - start);
        let high = self.coordinates.partition_point(|&node| node <= coordinate).clamp(1, self.coordinates.len() - 1);
        let share = (coordinate - self.coordinates[high - 1]) / (self.coordinates[high] - self.coordinates[high - 1]);
        (1.0 - share) * value(high - 1) + share * value(high)
    }
}

/// The last node that is not above the middle of its axis, but for rounding.
fn middle(nodes: &[f64]) -> usize {
    let middle = nodes[0] + (0.5 + 1e-9) * (nodes[nodes.len() - 1] - nodes[0]);
    (nodes.partition_point(|&node| node <= middle) - 1).clamp(1, nodes.len() - 2)
}

impl Slice {
    /// A finer grid is thinned to `most_nodes` on each side, or to four times that for a line.
    pub fn all(problem: &Problem, most_nodes: usize) -> Vec<Self> {
        let nodes = problem.nodes();
        let stride = |axis: usize| nodes[axis + 1..].iter().map(Vec::len).product::<usize>();
        let most = if nodes.len() == 1 { 4 * most_nodes } else { most_nodes };
        let side = |&axis: &usize| {
            let (cells, intervals) = (nodes[axis].len() - 1, most.min(nodes[axis].len()) - 1);
            let kept = (0..=intervals).map(|point| (point * cells + intervals / 2) / intervals);
            Side {
                name: if axis == 0 && problem.coordinates() != Coordinates::Cartesian {
                    "radius x"
                } else {
                    AXES[axis]
                },
                coordinates: kept.clone().map(|node| nodes[axis][node]).collect(),
                offsets: kept.map(|node| node * stride(axis)).collect(),
            }
        };
        let without = |normal: Option<usize>| {
            let axes: Vec<usize> = (0..nodes.len()).filter(|&axis| Some(axis) != normal).collect();
            let is_in_plane = |point: &[f64], axis: usize| {
                let [below, at, above] = [0, 1, 2].map(|step| nodes[axis][middle(&nodes[axis]) + step - 1]);
                (below.midpoint(at)..=at.midpoint(above)).contains(&point[axis])
            };
            let probes =
                problem.probes().iter().filter(|probe| normal.is_none_or(|axis| is_in_plane(&probe.point, axis)));
            Self {
                sides: axes.iter().map(side).collect(),
                plane: normal.map(|axis| format!("{} = {}", AXES[axis], number(nodes[axis][middle(&nodes[axis])]))),
                probes: probes
                    .map(|probe| (probe.name.clone(), axes.iter().map(|&axis| probe.point[axis]).collect()))
                    .collect(),
                offset: normal.map_or(0, |axis| middle(&nodes[axis]) * stride(axis)),
            }
        };
        if nodes.len() == 3 { [2, 1, 0].map(Some).map(without).into() } else { vec![without(None)] }
    }

    /// The slice's values, in C order.
    pub fn cut(&self, frame: &[f64]) -> Vec<f64> {
        let indices = self.sides.iter().fold(vec![self.offset], |starts, side| {
            starts.iter().flat_map(|start| side.offsets.iter().map(move |offset| start + offset)).collect()
        });
        indices.iter().map(|&index| frame[index]).collect()
    }
}
