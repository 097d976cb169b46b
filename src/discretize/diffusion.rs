//! The diffusivity on the edges of the grid.

use super::lattice::{Lattice, Span};
use super::sampler::{Sampler, fill_each};
use crate::Result;
use crate::problem::array::Array;
use crate::problem::grid::strides;
use crate::problem::{Field, FieldKind, Problem};

/// The diffusivity on the edges along `axis`, as [`Lattice::edges`] orders them.
pub(super) fn edge_diffusivity(problem: &Problem, field: &Field, axis: usize) -> Result<Vec<f64>> {
    let lattice = Lattice::edges(&problem.axes, axis);
    let mut sampler = Sampler::new(problem, "diffusivity", field, lattice.clone());
    let values = match &field.0 {
        FieldKind::Array(array) => from_array(problem, field, array, &lattice, axis)?,
        _ => sampler.values()?,
    };
    require_positive(&sampler, &values).map(|()| values)
}

fn require_positive(sampler: &Sampler, values: &[f64]) -> Result<()> {
    sampler.require(0.0, values, |value| value > 0.0 && value.is_finite(), "positive and finite")
}

fn from_array(problem: &Problem, field: &Field, array: &Array, edges: &Lattice, axis: usize) -> Result<Vec<f64>> {
    let on_nodes = array.shape == problem.frame_shape();
    // A mean would hide a bad entry, so the entries themselves are checked.
    let spans = problem.axes.iter().enumerate().map(|(other, &line)| match (on_nodes, other == axis) {
        (false, _) => Span::midpoints(line),
        (true, true) => Span::nodes(line, 0, line.cells + 1),
        (true, false) => Span::nodes(line, 1, line.cells - 1),
    });
    let entries = Sampler::new(problem, "diffusivity", field, Lattice::new(spans));
    let (a, strides) = (&array.values, strides(&array.shape));
    let entry = entries.lattice().index_in(strides.clone());
    require_positive(&entries, &(0..entries.lattice().len()).map(|index| a[entry(index)]).collect::<Vec<_>>())?;

    let mut touching = vec![0];
    for other in (0..strides.len()).filter(|&other| other != axis) {
        touching = touching.iter().flat_map(|&back| [back, back + strides[other]]).collect();
    }
    let lower_end = edges.index_in(strides.clone());
    let mut values = vec![0.0; edges.len()];
    fill_each(&mut values, |index| match lower_end(index) {
        node if on_nodes => 2.0 / (1.0 / a[node] + 1.0 / a[node + strides[axis]]),
        cell => touching.iter().map(|back| a[cell - back]).sum::<f64>() / touching.len() as f64,
    });
    Ok(values)
}
