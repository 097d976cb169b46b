//! How a frame of unknowns lies in memory.

use std::ops::Range;
use std::sync::Arc;

use crate::problem::grid::{strides, unravel};
use crate::problem::{Face, Law, Problem};

/// How an axis closes. An end is held if its face has a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ends {
    Dirichlet,
    DirichletLow,
    DirichletHigh,
    Free,
    Periodic,
}

impl Ends {
    pub fn of(problem: &Problem, axis: usize) -> Self {
        match Face::both(axis).map(|face| problem.law(face)) {
            [Law::Periodic, _] => Self::Periodic,
            [Law::Value(_), Law::Value(_)] => Self::Dirichlet,
            [Law::Value(_), _] => Self::DirichletLow,
            [_, Law::Value(_)] => Self::DirichletHigh,
            _ => Self::Free,
        }
    }

    pub fn holds(self, is_upper: bool) -> bool {
        self == Self::Dirichlet || self == if is_upper { Self::DirichletHigh } else { Self::DirichletLow }
    }

    /// The entries along an axis of so many cells.
    pub fn entries(self, cells: usize) -> usize {
        if matches!(self, Self::Dirichlet | Self::Periodic) { cells } else { cells + 1 }
    }

    /// The entry that stands for the held nodes.
    pub fn padding(self, cells: usize) -> Option<usize> {
        match self {
            Self::Dirichlet | Self::DirichletLow => Some(0),
            Self::DirichletHigh => Some(cells),
            Self::Free | Self::Periodic => None,
        }
    }

    /// All other entries.
    pub fn unknown(self, cells: usize) -> Range<usize> {
        usize::from(self.holds(false))..if self == Self::DirichletHigh { cells } else { self.entries(cells) }
    }
}

/// A frame is in C order, and along each axis entry j is node j. A held node is padding, which is always zero.
///
/// Where both ends are held, or the axis is periodic, entry 0 stands for the last node too. So every line closes on
/// itself, the stencil needs no case for the ends, and a grid of 2ᵏ such cells has aligned lines of 2ᵏ entries.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub ends: Vec<Ends>,
    pub cells: Vec<usize>,
    /// The entries along each axis.
    pub shape: Vec<usize>,
    pub strides: Vec<usize>,
    pub len: usize,
    /// The further entries that are no unknowns, if voids or holds make any. They too are always zero.
    pub excluded: Option<Arc<[bool]>>,
}

impl Layout {
    pub fn new(problem: &Problem) -> Self {
        let shape = Self::shape_of(problem);
        let ends = (0..shape.len()).map(|axis| Ends::of(problem, axis)).collect();
        Self {
            ends,
            cells: problem.cells(),
            strides: strides(&shape),
            len: shape.iter().product(),
            shape,
            excluded: None,
        }
    }

    /// Unlike a whole layout, this cannot overflow.
    pub fn shape_of(problem: &Problem) -> Vec<usize> {
        problem.axes.iter().enumerate().map(|(index, axis)| Ends::of(problem, index).entries(axis.cells)).collect()
    }

    pub fn dimension(&self) -> usize {
        self.shape.len()
    }

    pub fn padding(&self, axis: usize) -> Option<usize> {
        self.ends[axis].padding(self.cells[axis])
    }

    pub fn unknown(&self, axis: usize) -> Range<usize> {
        self.ends[axis].unknown(self.cells[axis])
    }

    /// Whether the unknowns fill a box, as a separable operator needs.
    pub fn is_box(&self) -> bool {
        self.excluded.is_none()
    }

    fn is_excluded(&self, entry: usize) -> bool {
        self.excluded.as_ref().is_some_and(|excluded| excluded[entry])
    }

    pub fn unknowns(&self) -> usize {
        let in_box: usize = (0..self.dimension()).map(|axis| self.unknown(axis).len()).product();
        in_box - self.excluded.iter().flat_map(|excluded| excluded.iter()).filter(|&&is_excluded| is_excluded).count()
    }

    /// The entries below and above one that has this position along `axis`, each with its own position.
    #[inline]
    pub fn neighbours(&self, entry: usize, axis: usize, position: usize) -> [(usize, usize); 2] {
        let (len, stride) = (self.shape[axis], self.strides[axis]);
        let below = if position == 0 { len - 1 } else { position - 1 };
        let above = if position + 1 == len { 0 } else { position + 1 };
        [below, above].map(|other| (entry + other * stride - position * stride, other))
    }

    pub fn has_dirichlet_face(&self) -> bool {
        (0..self.dimension()).any(|axis| self.padding(axis).is_some())
    }

    pub fn position(&self, index: usize) -> [usize; 3] {
        unravel(index, &self.shape)
    }

    /// The entry of a node, if it is an unknown.
    pub fn entry(&self, node: [usize; 3]) -> Option<usize> {
        self.entry_in_box(node).filter(|&entry| !self.is_excluded(entry))
    }

    /// The entry of a node, unless it is padding.
    pub fn entry_in_box(&self, node: [usize; 3]) -> Option<usize> {
        let along =
            |axis: usize| Some(node[axis] % self.shape[axis]).filter(|&entry| Some(entry) != self.padding(axis));
        (0..self.dimension()).map(|axis| Some(along(axis)? * self.strides[axis])).sum()
    }

    /// The strides of an array of all nodes.
    pub fn node_strides(&self) -> Vec<usize> {
        strides(&self.cells.iter().map(|cells| cells + 1).collect::<Vec<_>>())
    }

    /// The entries whose position along `axis` is `position`, in C order.
    pub fn slice(&self, axis: usize, position: usize) -> impl Iterator<Item = usize> + use<> {
        let stride = self.strides[axis];
        (position * stride..self.len).step_by(self.shape[axis] * stride).flat_map(move |start| start..start + stride)
    }

    /// Zeroes all but the unknowns of a frame.
    pub fn keep_unknowns(&self, frame: &mut [f64]) {
        self.clear_padding(0, frame);
        if let Some(excluded) = &self.excluded {
            crate::simd::update(frame, excluded, |value, is_excluded| if is_excluded { 0.0 } else { value });
        }
    }

    /// Zeroes the padding in `values`, which start at entry `offset` of some frame.
    #[inline]
    pub fn clear_padding<T: Copy + Default>(&self, offset: usize, values: &mut [T]) {
        for axis in 0..self.dimension() {
            let Some(padding) = self.padding(axis) else { continue };
            let stride = self.strides[axis];
            let period = self.shape[axis] * stride;
            // Counted from the start of some padding, which then recurs at each multiple of the period.
            let first = offset + period - padding * stride;
            let end = first + values.len();
            if stride == 1 {
                let skipped = first.next_multiple_of(period) - first;
                values.iter_mut().skip(skipped).step_by(period).for_each(|value| *value = T::default());
                continue;
            }
            for start in (first / period * period..end).step_by(period).filter(|start| start + stride > first) {
                values[start.max(first) - first..(start + stride).min(end) - first].fill(T::default());
            }
        }
    }

    /// A frame with this value at every unknown.
    pub fn constant(&self, value: f64) -> Vec<f64> {
        let mut frame = vec![value; self.len];
        self.keep_unknowns(&mut frame);
        frame
    }

    /// The values of a frame's unknowns.
    pub fn unknown_values<'a>(&'a self, frame: &'a [f64]) -> impl Iterator<Item = &'a f64> {
        self.rows_in_box(frame).flat_map(move |(position, values)| {
            let entries = self.entry_in_box(position).unwrap_or(0)..;
            entries.zip(values).filter(|(entry, _)| !self.is_excluded(*entry)).map(|(_, value)| value)
        })
    }

    /// Each line along the last axis without its padding, and the position at which that starts.
    fn rows_in_box<'a>(&'a self, frame: &'a [f64]) -> impl Iterator<Item = ([usize; 3], &'a [f64])> {
        let last = self.dimension() - 1;
        frame.chunks_exact(self.shape[last]).enumerate().filter_map(move |(row, values)| {
            let position = self.position(row * values.len() + self.unknown(last).start);
            self.entry_in_box(position).map(|_| (position, &values[self.unknown(last)]))
        })
    }

    /// Copies `gain` times the unknowns of `frame`, plus `offset`, into an array of all nodes.
    pub fn copy_to_nodes(&self, frame: &[f64], gain: f64, offset: f64, nodes: &mut [f64]) {
        debug_assert!(
            (0..self.dimension())
                .filter_map(|axis| Some(self.slice(axis, self.padding(axis)?)))
                .all(|mut padding| padding.all(|entry| frame[entry].abs() <= 0.0 || frame[entry].is_nan()))
        );
        let node_strides = self.node_strides();
        for (position, values) in self.rows_in_box(frame) {
            let start: usize = position.iter().zip(&node_strides).map(|(index, stride)| index * stride).sum();
            crate::simd::update(&mut nodes[start..], values, |_, value| gain * value + offset);
        }
        for axis in (0..self.dimension()).filter(|&axis| self.ends[axis] == Ends::Periodic) {
            let (stride, cells) = (node_strides[axis], self.cells[axis]);
            nodes.chunks_exact_mut((cells + 1) * stride).for_each(|slab| slab.copy_within(..stride, cells * stride));
        }
    }
}
