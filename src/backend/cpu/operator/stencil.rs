//! The product with a stencil, as differences of fluxes.

use std::sync::Arc;

use bytemuck::cast_slice;

use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::threads::{CHUNK, Threads};
use crate::discretize::{Ends, Equations, Layout, Stencil, System};
use crate::simd::{cast_all, vectorized};

/// A line's last edge leads back to its first entry. Here it leads to the next line's first, so that neighbours lie at
/// a fixed distance. That is as good wherever the entry is padding or the edge is 0, and the seams make up the rest.
pub(in crate::backend::cpu) struct HostStencil<T> {
    layout: Layout,
    coefficients: Coefficients<T>,
    /// In the order of their entries.
    seams: Vec<Seam<T>>,
}

enum Coefficients<T> {
    Own(Stencil<T>),
    /// Those of the fixed system, where they serve as they are.
    Shared(Arc<Equations>),
}

/// One end of the edge that closes a periodic line.
struct Seam<T> {
    entry: usize,
    other: usize,
    conductance: T,
}

/// Along the first axis, the next line's first entry is the line's own.
fn axes_with_seams(layout: &Layout, stencil: &Stencil<f64>) -> Vec<usize> {
    (1..stencil.edges.len()).filter(|&axis| layout.ends[axis] == Ends::Periodic).collect()
}

impl<T: Scalar> HostStencil<T> {
    pub fn new(layout: &Layout, stencil: &Stencil<f64>) -> Self {
        let mut edges: Vec<Vec<T>> = stencil.edges.iter().map(|edges| cast_all(edges)).collect();
        let mut seams = Vec::new();
        for axis in axes_with_seams(layout, stencil) {
            for (first, last) in layout.slice(axis, 0).zip(layout.slice(axis, layout.shape[axis] - 1)) {
                let conductance = std::mem::take(&mut edges[axis][last]);
                seams.push(Seam { entry: first, other: last, conductance });
                seams.push(Seam { entry: last, other: first, conductance });
            }
        }
        seams.sort_by_key(|seam| seam.entry);
        let own = Stencil { edges, diagonal: stencil.diagonal.as_deref().map(cast_all) };
        Self { layout: layout.clone(), coefficients: Coefficients::Own(own), seams }
    }

    /// Of the fixed system. In f64 it is not copied.
    pub fn of_equations(equations: &Arc<Equations>) -> Self {
        let System { layout, stencil, .. } = equations.fixed();
        if size_of::<T>() < size_of::<f64>() || !axes_with_seams(layout, stencil).is_empty() {
            return Self::new(layout, stencil);
        }
        Self { layout: layout.clone(), coefficients: Coefficients::Shared(equations.clone()), seams: Vec::new() }
    }

    fn edges(&self, axis: usize) -> Option<&[T]> {
        match &self.coefficients {
            Coefficients::Own(stencil) => stencil.edges.get(axis).map(Vec::as_slice),
            Coefficients::Shared(equations) => equations.fixed().stencil.edges.get(axis).map(|edges| cast_slice(edges)),
        }
    }

    pub fn diagonal(&self) -> Option<&[T]> {
        match &self.coefficients {
            Coefficients::Own(stencil) => stencil.diagonal.as_deref(),
            Coefficients::Shared(equations) => equations.fixed().stencil.diagonal.as_deref().map(cast_slice),
        }
    }

    /// Multiplies whole frames.
    pub fn apply(&self, frames: &[T], target: &mut [T], threads: Threads) {
        threads.map_chunks(target, CHUNK, |offset, chunk| self.apply_to_chunk(frames, offset, chunk));
    }

    /// Writes the entries from `offset` on of the product with whole frames.
    pub fn apply_to_chunk(&self, frames: &[T], offset: usize, chunk: &mut [T]) {
        let layout = &self.layout;
        let mut done = 0;
        while done < chunk.len() {
            let node = (offset + done) % layout.len;
            // A run ends where a neighbour starts or stops wrapping round the frame.
            let ends = layout.strides.iter().flat_map(|&stride| [stride, layout.len - stride]);
            let end = ends.filter(|&end| end > node).min().unwrap_or(layout.len);
            let len = (end - node).min(chunk.len() - done);
            let (frame, run) = (&frames[offset + done - node..][..layout.len], &mut chunk[done..][..len]);
            match [0, 1, 2].map(|axis| self.edges(axis)) {
                [Some(x), Some(y), Some(z)] => self.multiply_run([x, y, z], frame, node, run),
                [Some(x), Some(y), None] => self.multiply_run([x, y], frame, node, run),
                [Some(x), ..] => self.multiply_run([x], frame, node, run),
                [None, ..] => self.multiply_run([], frame, node, run),
            }
            let seams = &self.seams[self.seams.partition_point(|seam| seam.entry < node)..];
            for &Seam { entry, other, conductance } in seams.iter().take_while(|seam| seam.entry < node + len) {
                run[entry - node] += conductance * (frame[entry] - frame[other]);
            }
            done += len;
        }
        layout.clear_padding(offset, chunk);
    }

    fn multiply_run<const AXES: usize>(&self, edges: [&[T]; AXES], frame: &[T], node: usize, run: &mut [T]) {
        vectorized(
            #[inline(always)]
            || {
                let len = run.len();
                let centre = &frame[node..][..len];
                let mut sides = [[centre; 4]; AXES];
                for ((side, edges), stride) in sides.iter_mut().zip(edges).zip(&self.layout.strides) {
                    let (above, below) = ((node + stride) % frame.len(), (node + frame.len() - stride) % frame.len());
                    *side =
                        [&edges[node..][..len], &frame[above..][..len], &edges[below..][..len], &frame[below..][..len]];
                }
                for at in 0..len {
                    let mut sum = T::zero();
                    for [upper_edge, above, lower_edge, below] in &sides {
                        sum += upper_edge[at] * (centre[at] - above[at]) + lower_edge[at] * (centre[at] - below[at]);
                    }
                    run[at] = sum;
                }
                if let Some(diagonal) = self.diagonal() {
                    let terms = diagonal[node..].iter().zip(centre);
                    run.iter_mut().zip(terms).for_each(|(sum, (&rate, &value))| *sum += rate * value);
                }
            },
        );
    }
}
