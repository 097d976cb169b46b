//! The semi-discrete equations, as plain f64 data.

use std::sync::Arc;

use rayon::prelude::*;

use super::inflow::Inflow;
use super::null_space::NullSpace;
use super::volumes::{Block, Volumes};
use super::{Layout, riesz};
use crate::Result;
use crate::extremes::Extremes;
use crate::problem::{Face, Law, Operator, Surface};
use crate::simd::add_scaled;

/// Enough of a frame to repay a task.
pub(super) const ENTRIES_PER_TASK: usize = 1 << 15;

/// The local part of an operator: differences of fluxes along edges, and a diagonal.
#[derive(Clone, Default)]
pub(crate) struct Stencil<T> {
    /// Empty, or for each axis a frame with the conductance of the edge that leads up from each entry. That of a line's
    /// last entry leads to its first.
    pub edges: Vec<Vec<T>>,
    pub diagonal: Option<Vec<T>>,
}

impl Stencil<f64> {
    /// Leaves the layout's excluded entries no terms. An edge to one of them joins its other end's diagonal.
    fn detach_excluded(&mut self, layout: &Layout) {
        let Some(excluded) = &layout.excluded else { return };
        let diagonal = self.diagonal.get_or_insert_with(|| vec![0.0; layout.len]);
        for entry in (0..layout.len).filter(|&entry| excluded[entry]) {
            let position = layout.position(entry);
            for (axis, edges) in self.edges.iter_mut().enumerate() {
                let [(below, _), (above, _)] = layout.neighbours(entry, axis, position[axis]);
                diagonal[below] += std::mem::take(&mut edges[below]);
                diagonal[above] += std::mem::take(&mut edges[entry]);
            }
        }
        layout.keep_unknowns(diagonal);
    }
}

/// What the volumes give the unknowns, term by term.
#[derive(Clone)]
pub(super) struct Coefficients {
    /// A frame, unless the problem is steady.
    pub masses: Option<Vec<f64>>,
    /// As in [`Stencil`].
    pub edges: Vec<Vec<f64>>,
    pub decay: Option<Vec<f64>>,
    /// For each face that has a transfer, its slice of a frame.
    pub transfers: Vec<(Face, Vec<f64>)>,
}

impl Coefficients {
    pub fn new(volumes: &Volumes) -> Result<Self> {
        let problem = volumes.problem;
        let axes = if problem.is_riesz() { 0 } else { problem.axes.len() };
        let edges: Vec<_> = (0..axes).into_par_iter().map(|axis| volumes.conductances(Block::FRAME, axis)).collect();
        let edges = edges.into_iter().collect::<Result<_>>()?;
        let mut transfers = Vec::new();
        for face in problem.faces().filter(|&face| problem.fixed_law(face).has_transfer()) {
            let Law::Inflow { transfer, .. } = problem.fixed_law(face) else { continue };
            let patch = volumes.face_patch(face, true);
            transfers.push((face, patch.quadrature.apply(patch.sampler(volumes, &transfer).non_negative_values()?)));
        }
        let masses = (!problem.is_steady()).then(|| volumes.masses(Block::FRAME)).transpose()?;
        Ok(Self { masses, edges, decay: volumes.decay(Block::FRAME)?, transfers })
    }
}

/// The system mass · M u′ + K u = f. M is diagonal, and K is the stencil plus the Toeplitz matrices.
///
/// It serves steps of any length. Time has the unit that [`crate::time`] counts in, so `mass` suits f32.
pub(crate) struct System {
    pub layout: Layout,
    pub is_steady: bool,
    /// Zero in a steady state.
    pub mass: f64,
    /// M as a frame whose largest entry is 1, unless it is the identity.
    pub masses: Option<Vec<f64>>,
    /// Turns what the volumes give into its share of f.
    pub source_gain: f64,
    pub stencil: Stencil<f64>,
    /// Empty, or for each axis the first column of K's symmetric Toeplitz part.
    pub toeplitz: Vec<Vec<f64>>,
    pub null_space: Option<Arc<NullSpace>>,
}

impl System {
    pub(super) fn new(
        volumes: &Volumes,
        Coefficients { masses, edges, decay, transfers }: Coefficients,
    ) -> Result<Self> {
        let (problem, layout) = (volumes.problem, volumes.layout.clone());
        let mut diagonal = decay;
        for (face, transfer) in transfers {
            let diagonal = diagonal.get_or_insert_with(|| vec![0.0; layout.len]);
            let entries = layout.slice(face.axis, face.node(layout.cells[face.axis]));
            entries.zip(transfer).for_each(|(entry, transfer)| diagonal[entry] += transfer);
        }
        for mut inflow in Inflow::of(volumes, Surface::Void) {
            let transfers = inflow.transfers()?;
            inflow.add_to(diagonal.get_or_insert_with(|| vec![0.0; layout.len]), 1.0, &transfers);
        }
        let mut stencil = Stencil { edges, diagonal };
        stencil.detach_excluded(&layout);
        let mut toeplitz = Vec::new();
        if let Operator::Riesz { alpha, coefficient, scheme } = &problem.operator {
            for ((axis, &alpha), coefficient) in problem.axes.iter().zip(alpha).zip(coefficient) {
                let mut column = vec![0.0; axis.cells - 1];
                let gain = coefficient / axis.spacing().powf(alpha);
                add_scaled(&mut column, gain, &riesz::column(*scheme, alpha, axis.cells - 1));
                toeplitz.push(column);
            }
        }
        let mut mass = 0.0;
        let masses = masses.and_then(|masses| {
            let Extremes { low, high } = Extremes::of(layout.unknown_values(&masses));
            mass = high.max(0.0) / problem.time.tau();
            (low < high).then(|| masses.iter().map(|mass| mass / high).collect())
        });
        let system = Self {
            layout,
            is_steady: problem.is_steady(),
            mass,
            masses,
            source_gain: 1.0,
            stencil,
            toeplitz,
            null_space: None,
        };
        // With terms, the mean of a piece no longer follows from the loads alone.
        if problem.has_terms() {
            return Ok(system);
        }
        Ok(Self { null_space: NullSpace::find(volumes, &system)?.map(Arc::new), ..system })
    }

    /// Gives `visit` each unknown that an edge joins to this entry, with the edge's conductance. Returns the sum of the
    /// stencil's row, which is the entry's conductance to what is no unknown.
    #[inline]
    pub(super) fn visit_links(&self, entry: usize, mut visit: impl FnMut(usize, f64)) -> f64 {
        let (layout, position) = (&self.layout, self.layout.position(entry));
        if (0..layout.dimension()).any(|axis| layout.padding(axis) == Some(position[axis])) {
            return 0.0;
        }
        let mut row_sum = self.stencil.diagonal.as_ref().map_or(0.0, |diagonal| diagonal[entry]);
        for (axis, edges) in self.stencil.edges.iter().enumerate() {
            let [below, above] = layout.neighbours(entry, axis, position[axis]);
            for ((neighbour, position), conductance) in [(below, edges[below.0]), (above, edges[entry])] {
                if layout.padding(axis) == Some(position) {
                    row_sum += conductance;
                } else if conductance > 0.0 {
                    visit(neighbour, conductance);
                }
            }
        }
        row_sum
    }

    /// The sum of each row of the stencil, as [`visit_links`](Self::visit_links) returns it.
    pub fn row_sums(&self) -> Vec<f64> {
        let layout = &self.layout;
        let mut sums = self.stencil.diagonal.clone().unwrap_or_else(|| vec![0.0; layout.len]);
        for (axis, edges) in self.stencil.edges.iter().enumerate() {
            let Some(padding) = layout.padding(axis) else { continue };
            for entry in layout.slice(axis, padding) {
                let [(below, _), (above, _)] = layout.neighbours(entry, axis, padding);
                sums[below] += edges[below];
                sums[above] += edges[entry];
            }
        }
        layout.clear_padding(0, &mut sums);
        sums
    }

    /// Of K.
    pub fn diagonal(&self) -> Vec<f64> {
        let of_toeplitz: f64 = self.toeplitz.iter().filter_map(|column| column.first()).sum();
        let of_entry = |entry| {
            let mut conduction = of_toeplitz;
            let row_sum = self.visit_links(entry, |_, conductance| conduction += conductance);
            row_sum + conduction
        };
        (0..self.layout.len).map(of_entry).collect()
    }

    /// The diagonal of mass · M at one entry.
    pub fn mass_at(&self, entry: usize) -> f64 {
        self.masses.as_ref().map_or(self.mass, |masses| self.mass * masses[entry])
    }

    /// The same for all entries.
    pub fn mass_frame(&self) -> Vec<f64> {
        match &self.masses {
            Some(masses) => masses.iter().map(|share| self.mass * share).collect(),
            // The zeros of a steady state then take no memory.
            None => vec![self.mass; self.layout.len],
        }
    }

    /// Multiplies the equation by `gain`.
    pub fn scale(&mut self, gain: f64) {
        let arrays = self.stencil.edges.iter_mut().chain(&mut self.stencil.diagonal).chain(&mut self.toeplitz);
        let parts: Vec<&mut [f64]> = arrays.flat_map(|array| array.chunks_mut(ENTRIES_PER_TASK)).collect();
        parts.into_par_iter().for_each(|part| part.iter_mut().for_each(|value| *value *= gain));
        self.mass *= gain;
        self.source_gain *= gain;
    }
}
