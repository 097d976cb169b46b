//! The axes of the box, and the numbering of its nodes.

use super::Ruler;

/// One axis of the box: `cells` intervals from `start` to `end`.
///
/// They are equal unless the problem has segments or a stretch. [`Problem::nodes`](crate::Problem::nodes) is right
/// in either case.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// The lower end.
    pub start: f64,
    /// The upper end.
    pub end: f64,
    /// The number of intervals. There is one more node than this.
    pub cells: usize,
}

impl Axis {
    /// The mean distance between nodes.
    pub fn spacing(&self) -> f64 {
        (self.end - self.start) / self.cells as f64
    }

    /// The coordinates of all nodes if the intervals are equal, both ends included.
    ///
    /// Between decimal ends each is the f64 nearest to its exact value, so on [0, 1] node i is `i / cells`.
    pub fn nodes(&self) -> Vec<f64> {
        Ruler::new(self.start, self.end, self.cells).nodes()
    }
}

/// What the axes mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coordinates {
    /// Straight axes.
    #[default]
    Cartesian,
    /// A body of revolution: x is the radius, and y, if there is one, runs along the axis.
    Cylindrical,
    /// A ball or a shell: x is the radius, and the only axis.
    Spherical,
}

/// The distance in memory between neighbours along each axis of a C-ordered array.
pub(crate) fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product()).collect()
}

/// The position along each axis of entry `index` of a C-ordered array with at most `N` axes.
pub(crate) fn unravel<const N: usize>(mut index: usize, shape: &[usize]) -> [usize; N] {
    let mut position = [0; N];
    for (axis, &size) in shape.iter().enumerate().rev() {
        (position[axis], index) = (index % size, index / size);
    }
    position
}
