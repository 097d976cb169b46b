//! Sets of points at which a field is sampled.

use std::ops::Range;

use super::Layout;
use super::index_box::IndexBox;
use crate::problem::array::Array;
use crate::problem::formula::VARIABLES;
use crate::problem::grid::{strides, unravel};
use crate::problem::{Problem, Ruler};

/// Where values lie along an axis.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Site {
    Nodes,
    Cells,
}

/// For each axis, whether a point between two entries of an array takes the upper one.
pub(crate) type Corner = [bool; 3];
pub(crate) const LOWEST: Corner = [false; 3];

/// Positions along one axis, counted in cells.
#[derive(Clone)]
pub(crate) struct Span {
    pub count: usize,
    ruler: Ruler,
    first: f64,
    /// Other entries repeat the nearest of these, so that padding samples a point that is needed anyway.
    needed: Range<usize>,
    /// The entries before its own, if it is a part of a longer span.
    skipped: usize,
}

impl Span {
    pub fn nodes(ruler: &Ruler, nodes: Range<usize>) -> Self {
        Self { ruler: ruler.clone(), count: nodes.len(), first: nodes.start as f64, needed: 0..nodes.len(), skipped: 0 }
    }

    pub fn midpoints(ruler: &Ruler, cells: Range<usize>) -> Self {
        Self { first: cells.start as f64 + 0.5, ..Self::nodes(ruler, cells) }
    }

    /// The unknown nodes of an axis, as a frame holds them.
    pub fn frame(problem: &Problem, layout: &Layout, axis: usize) -> Self {
        Self { needed: layout.unknown(axis), ..Self::nodes(&problem.rulers[axis], 0..layout.shape[axis]) }
    }

    /// With its last point repeated, up to `count` entries.
    pub fn padded_to(self, count: usize) -> Self {
        Self { count, ..self }
    }

    pub fn position(&self, index: usize) -> f64 {
        self.first + (self.skipped + index).clamp(self.needed.start, self.needed.end - 1) as f64
    }

    pub fn site(&self) -> Site {
        if self.first.fract() == 0.0 { Site::Nodes } else { Site::Cells }
    }

    /// The entry at a point of an array on `site`. Between two entries, it is the lower or the upper one.
    fn entry(&self, index: usize, site: Site, is_upper: bool) -> usize {
        let position = self.position(index);
        match site {
            Site::Nodes => (position + if is_upper { 0.5 } else { 0.0 }) as usize,
            Site::Cells => (position - if is_upper { 0.0 } else { 0.5 }).min(self.ruler.intervals() - 1.0) as usize,
        }
    }

    pub fn coordinate(&self, index: usize) -> f64 {
        self.ruler.at(self.position(index))
    }

    /// Of the whole axis.
    pub fn mean_spacing(&self) -> f64 {
        (self.ruler.at(self.ruler.intervals()) - self.ruler.at(0.0)) / self.ruler.intervals()
    }
}

/// The product of one span for each axis, in C order.
#[derive(Clone)]
pub(crate) struct Lattice {
    pub spans: Vec<Span>,
    pub shape: Vec<usize>,
}

impl Lattice {
    pub fn new(spans: impl IntoIterator<Item = Span>) -> Self {
        let spans: Vec<Span> = spans.into_iter().collect();
        Self { shape: spans.iter().map(|span| span.count).collect(), spans }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The points in a box.
    pub fn part(&self, bounds: IndexBox) -> Self {
        Self::new(self.spans.iter().enumerate().map(|(axis, span)| {
            let entries = bounds.range(axis);
            Span { count: entries.len(), skipped: span.skipped + entries.start, ..span.clone() }
        }))
    }

    pub fn point(&self, index: usize) -> [f64; 3] {
        let position = unravel::<3>(index, &self.shape);
        std::array::from_fn(|axis| self.spans.get(axis).map_or(0.0, |span| span.coordinate(position[axis])))
    }

    /// For each axis, the coordinate of each point.
    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        let of_axis = |(span, stride): (&Span, usize)| {
            let slab = (0..span.count).flat_map(|index| std::iter::repeat_n(span.coordinate(index), stride));
            slab.collect::<Vec<_>>().repeat(self.len() / (span.count * stride).max(1))
        };
        self.spans.iter().zip(strides(&self.shape)).map(of_axis).collect()
    }

    /// Where an array of the grid has its values.
    pub fn site_of(&self, array: &Array) -> Site {
        let cells: Vec<usize> = self.spans.iter().map(|span| span.ruler.intervals() as usize).collect();
        if array.is_on_cells(&cells) { Site::Cells } else { Site::Nodes }
    }

    /// Fills `out` with `value` of each point's index in an array on `site`, whose axes have these strides.
    pub fn gather<T>(&self, site: Site, strides: &[usize], corner: Corner, out: &mut [T], value: impl Fn(usize) -> T) {
        let offsets = |axis: usize| {
            (0..self.shape[axis]).map(move |index| self.spans[axis].entry(index, site, corner[axis]) * strides[axis])
        };
        let last = self.spans.len() - 1;
        let row_starts = (0..last).fold(vec![0], |starts, axis| {
            starts.iter().flat_map(|start| offsets(axis).map(move |offset| start + offset)).collect()
        });
        let within_row: Vec<usize> = offsets(last).collect();
        for (row, start) in out.chunks_exact_mut(within_row.len()).zip(row_starts) {
            row.iter_mut().zip(&within_row).for_each(|(out, offset)| *out = value(start + offset));
        }
    }

    /// The same for an array with all of the grid's nodes or cells, in C order.
    pub fn gathered<T: Clone + Default>(&self, site: Site, corner: Corner, value: impl Fn(usize) -> T) -> Vec<T> {
        let size = |span: &Span| span.ruler.intervals() as usize + usize::from(site == Site::Nodes);
        let mut out = vec![T::default(); self.len()];
        self.gather(site, &strides(&self.spans.iter().map(size).collect::<Vec<_>>()), corner, &mut out, value);
        out
    }

    pub fn describe(&self, index: usize) -> String {
        let coordinates = VARIABLES.iter().zip(self.point(index)).take(self.spans.len());
        coordinates.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
    }
}
