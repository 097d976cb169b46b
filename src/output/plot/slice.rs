//! The part of a frame that a panel shows: all of it in 1D and 2D, and a mid-plane in 3D.

use parasine::Axis;

use super::scale::number;
use crate::output::AXES;

/// An axis of a panel.
#[derive(Clone)]
pub struct Side {
    pub name: &'static str,
    pub range: [f64; 2],
    pub points: usize,
    cells: usize,
    stride: usize,
}

#[derive(Clone)]
pub struct Slice {
    /// Across, then up. A line has only the first.
    pub sides: Vec<Side>,
    /// Names the plane, as in "z = 0.5".
    pub plane: Option<String>,
    offset: usize,
}

/// The value at a fraction of the way along `points` values, by linear interpolation.
pub fn interpolate(points: usize, fraction: f64, value: impl Fn(usize) -> f64) -> f64 {
    let position = fraction * (points - 1) as f64;
    let low = (position as usize).min(points - 2);
    let share = position - low as f64;
    (1.0 - share) * value(low) + share * value(low + 1)
}

impl Slice {
    /// A finer grid is thinned to `most_nodes` on each side, or to four times that for a line.
    pub fn all(axes: &[Axis], most_nodes: usize) -> Vec<Self> {
        let stride = |axis: usize| axes[axis + 1..].iter().map(|later| later.cells + 1).product::<usize>();
        let most = if axes.len() == 1 { 4 * most_nodes } else { most_nodes };
        let side = |axis: usize| {
            let Axis { start, end, cells, .. } = axes[axis];
            Side { name: AXES[axis], range: [start, end], points: most.min(cells + 1), cells, stride: stride(axis) }
        };
        let without = |normal: Option<usize>| Self {
            sides: (0..axes.len()).filter(|&axis| Some(axis) != normal).map(side).collect(),
            plane: normal.map(|axis| format!("{} = {}", AXES[axis], number(axes[axis].nodes()[axes[axis].cells / 2]))),
            offset: normal.map_or(0, |axis| axes[axis].cells / 2 * stride(axis)),
        };
        if axes.len() == 3 { [2, 1, 0].map(Some).map(without).into() } else { vec![without(None)] }
    }

    /// The slice's values, in C order.
    pub fn cut(&self, frame: &[f64]) -> Vec<f64> {
        let indices = self.sides.iter().fold(vec![self.offset], |starts, side| {
            let node = |point: usize| (point * side.cells + (side.points - 1) / 2) / (side.points - 1);
            starts
                .iter()
                .flat_map(|start| (0..side.points).map(move |point| start + node(point) * side.stride))
                .collect()
        });
        indices.iter().map(|&index| frame[index]).collect()
    }
}
