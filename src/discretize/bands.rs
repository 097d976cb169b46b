//! The links of a stencil as diagonals of its matrix, which need no indices.

use rayon::prelude::*;

use super::{Ends, System};
use crate::simd::cast_all;

/// Link i joins the entries i and i + `offset`.
pub(crate) struct Band {
    pub offset: usize,
    pub links: Vec<f32>,
}

/// There is a band for each axis, and one more to close each periodic axis. No link leads to padding.
pub(crate) struct Bands {
    pub nodes: usize,
    pub bands: Vec<Band>,
}

impl Bands {
    pub fn new(system: &System) -> Self {
        let long_axes = (0..system.stencil.edges.len()).into_par_iter().filter(|&axis| system.layout.shape[axis] > 1);
        let bands = long_axes.flat_map_iter(|axis| bands_of_axis(system, axis)).collect();
        Self { nodes: system.layout.len, bands }
    }

    /// Gives `visit` each neighbour of a node, with the conductance that leads to it.
    #[inline(always)]
    pub fn visit(&self, node: usize, mut visit: impl FnMut(usize, f32)) {
        for Band { offset, links } in &self.bands {
            let below = node.wrapping_sub(*offset);
            if let Some(&conductance) = links.get(below)
                && conductance != 0.0
            {
                visit(below, conductance);
            }
            if let Some(&conductance) = links.get(node)
                && conductance != 0.0
            {
                visit(node + offset, conductance);
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.bands.iter().map(|band| size_of_val(&band.links[..])).sum()
    }
}

fn bands_of_axis(System { layout, stencil, .. }: &System, axis: usize) -> Vec<Band> {
    let (stride, last) = (layout.strides[axis], layout.shape[axis] - 1);
    let mut links: Vec<f32> = cast_all(&stencil.edges[axis]);
    layout.clear_padding(0, &mut links);
    let seam = (layout.ends[axis] == Ends::Periodic).then(|| {
        let offset = last * stride;
        let mut closing = vec![0.0; layout.len - offset];
        for first in layout.slice(axis, 0) {
            closing[first] = links[first + offset];
        }
        Band { offset, links: closing }
    });
    let before_padding = layout.padding(axis).and_then(|padding| padding.checked_sub(1));
    for entry in before_padding.into_iter().chain([last]).flat_map(|position| layout.slice(axis, position)) {
        links[entry] = 0.0;
    }
    links.truncate(layout.len - stride);
    [Band { offset: stride, links }].into_iter().chain(seam).collect()
}
