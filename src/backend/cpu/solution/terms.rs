//! The loads of the terms that vary, and their derivatives, over a whole window.

use std::sync::Arc;

use super::confinement::confine;
use crate::Result;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::{Buffer, with_scratch};
use crate::backend::cpu::threads::{Threads, runs};
use crate::backend::{Diagnostics, FreeGrowth, SampledWindow};
use crate::discretize::terms::{KEPT_MASS, Law, Layer, Response, Sparsity, StepFrames, add_to_rows};
use crate::discretize::{System, Terms};
use crate::extremes::Extremes;
use crate::simd::{add_scaled, join, max_norm, update};
use crate::time::Scheme;

/// The entries that one task takes through all layers.
const PIECE: usize = 8192;
/// An entry of a term costs about as much as this many of a plain vector.
const COST: usize = 4;

/// The arrays that [`Sparsity`] describes.
pub(crate) struct Diagonals {
    pub sparsity: Sparsity,
    pub values: Buffer<f32>,
}

impl Diagonals {
    pub fn diagonal(&self, index: usize) -> &[f32] {
        let len = self.values.len() / self.sparsity.count();
        &self.values[index * len..][..len]
    }

    /// The derivatives of what the terms store, with the frame now.
    pub fn storage(&self) -> Option<&[f32]> {
        self.sparsity.storage().map(|[of_now, _]| self.diagonal(of_now))
    }
}

pub(super) struct HostTerms {
    terms: Arc<Terms>,
    /// The system's gain for what the volumes give.
    gain: f64,
    /// The diagonal of the fixed mass · M, unless the problem is steady.
    masses: Option<Vec<f32>>,
    /// That of the fixed stiffness, if a correction may be cut.
    stiffness: Option<Vec<f32>>,
    frame: usize,
    /// In the solution's unit.
    pub loads: Buffer<f64>,
    pub diagonals: Diagonals,
    /// The last correction.
    pub changes: Buffer<f64>,
    pub diagnostics: Diagnostics,
}

/// A window's frames, after the frame before it.
pub(super) struct Frames<'a, X> {
    pub values: &'a [X],
    pub unit: f64,
    pub window: &'a SampledWindow,
}

impl<'a, X> Frames<'a, X> {
    fn state(&self, terms: &Terms, frame: usize, step: usize) -> StepFrames<'a, X> {
        let Self { values, unit, window } = *self;
        let (before, now) = values[step * frame..].split_at(frame);
        StepFrames {
            before,
            now,
            unit,
            level: terms.offset,
            scheme: window.scheme(),
            step_inputs: &window.loads.step_inputs,
            step,
        }
    }
}

impl HostTerms {
    pub fn new(terms: &Arc<Terms>, sparsity: Sparsity, system: &System, window: usize) -> Result<Self> {
        let entries = window * system.layout.len;
        Ok(Self {
            terms: terms.clone(),
            gain: system.source_gain,
            masses: (!system.is_steady).then(|| crate::simd::cast_all(&system.mass_frame())),
            stiffness: terms.layers.iter().any(Layer::is_limited).then(|| crate::simd::cast_all(&system.diagonal())),
            frame: system.layout.len,
            loads: Buffer::zeroed(entries)?,
            diagonals: Diagonals { sparsity, values: Buffer::zeroed(sparsity.count() * entries)? },
            changes: Buffer::zeroed(entries)?,
            diagnostics: Diagnostics::default(),
        })
    }

    /// If `increments` of heat are given, what the terms store is added to those and not to the loads.
    pub fn evaluate<X: Scalar>(&mut self, frames: &Frames<X>, free_growth: FreeGrowth, increments: Option<&mut [f64]>) {
        let Self { terms, gain, masses, frame, loads, diagonals: Diagonals { sparsity, values }, .. } = self;
        let len = frames.window.steps() * *frame;
        let mut of_diagonals: Vec<_> =
            values.chunks_mut(loads.len()).map(|diagonal| diagonal[..len].chunks_mut(PIECE)).collect();
        let mut of_increments = increments.into_iter().flat_map(|increments| increments.chunks_mut(PIECE));
        let piece = |(offset, loads)| Piece {
            offset,
            loads,
            increments: of_increments.next(),
            diagonals: of_diagonals.iter_mut().filter_map(Iterator::next).collect(),
        };
        let pieces = (0..).step_by(PIECE).zip(loads[..len].chunks_mut(PIECE)).map(piece).collect();
        let evaluation = Evaluation {
            terms,
            sparsity: *sparsity,
            gain: *gain,
            masses: masses.as_deref(),
            frame: *frame,
            frames,
            free_growth,
        };
        let found = Threads::for_entries(COST * len).map(pieces, |piece| evaluation.fill(piece));
        let none = Diagnostics { is_confined: self.diagnostics.is_confined, ..Diagnostics::default() };
        self.diagnostics = found.into_iter().fold(none, Diagnostics::worse);
    }

    /// Cuts the changes that go further than the linearisation holds, or than a closure should be asked.
    pub fn limit<X: Scalar>(&mut self, frames: &Frames<X>) {
        let Self { terms, gain, masses, stiffness, frame, changes, diagonals, diagnostics, .. } = self;
        let (changes, scheme) = (&mut changes[..frames.window.steps() * *frame], frames.window.scheme());
        if terms.has_closure() {
            let (start, iterate) = frames.values.split_at(*frame);
            let mut known: Extremes =
                frames.window.loads.extremes.mapped(frames.unit.recip(), -terms.offset / frames.unit);
            start.iter().for_each(|value| known.include(value.wide()));
            diagnostics.is_confined = confine(iterate, changes, known, terms.offset / frames.unit);
        }
        let Some(stiffness) = stiffness else { return };
        Threads::for_entries(COST * changes.len()).map_chunks(changes, PIECE, |offset, changes| {
            for (step, first, changes) in runs(*frame, offset, changes) {
                with_scratch(changes.len(), 0.0, |diagonal| {
                    update(diagonal, &stiffness[first..], |_, fixed| scheme.theta * f64::from(fixed) / *gain);
                    let mut add = |weight: f64, part: &[f32]| {
                        update(diagonal, part, |sum, part| sum + weight / *gain * f64::from(part));
                    };
                    if let Some(masses) = &*masses {
                        add(scheme.rate(), &masses[first..]);
                    }
                    for (index, weight) in diagonals.sparsity.own_weights(scheme.theta).enumerate() {
                        add(weight, &diagonals.diagonal(index)[step * *frame + first..]);
                    }
                    terms.limit(&frames.state(terms, *frame, step), first, diagonal, changes);
                });
            }
        });
    }
}

/// The entries from `offset` on, of all that an evaluation writes.
struct Piece<'a> {
    offset: usize,
    loads: &'a mut [f64],
    increments: Option<&'a mut [f64]>,
    diagonals: Vec<&'a mut [f32]>,
}

struct Evaluation<'a, X> {
    terms: &'a Terms,
    sparsity: Sparsity,
    gain: f64,
    masses: Option<&'a [f32]>,
    frame: usize,
    frames: &'a Frames<'a, X>,
    free_growth: FreeGrowth,
}

impl<X: Scalar> Evaluation<'_, X> {
    fn fill(&self, Piece { offset, loads, mut increments, mut diagonals }: Piece) -> Diagnostics {
        let Self { terms, sparsity, gain, frame, frames, .. } = *self;
        loads.fill(0.0);
        diagonals.iter_mut().for_each(|diagonal| diagonal.fill(0.0));
        let mut response = Response::default();
        let mut found = Diagnostics::default();
        let (per_unit, rate) = (gain / frames.unit, frames.window.scheme().rate());
        for (step, first, loads) in runs(frame, offset, loads) {
            let (state, start) = (frames.state(terms, frame, step), step * frame + first - offset);
            for (index, layer) in terms.layers.iter().enumerate() {
                let (own_diagonal, other_diagonal) = sparsity.of_layer(layer);
                let sites = layer.sites_of(first..first + loads.len());
                terms.respond(index, sites, &state, &mut response, |sites, response| {
                    let rows = &layer.rows[sites];
                    found.has_free_growth |= layer.has_free_growth && self.treat_growth(&mut response.own_derivatives);
                    match increments.as_mut().filter(|_| layer.law() == Law::Storage) {
                        Some(heat) => add_to_rows(&mut heat[start..], first, rows, -per_unit / rate, &response.loads),
                        None => add_to_rows(loads, first, rows, per_unit, &response.loads),
                    }
                    let others = other_diagonal.map(|diagonal| (diagonal, &response.other_derivatives));
                    for (diagonal, values) in others.into_iter().chain([(own_diagonal, &response.own_derivatives)]) {
                        add_to_rows(&mut diagonals[diagonal][start..], first, rows, gain, values);
                    }
                });
            }
            if let (Some(masses), [of_sources, others @ ..]) = (self.masses, &mut diagonals[..]) {
                let varying = sparsity.storage().map(|[now, _]| &others[now - 1][start..]);
                let of_sources = &mut of_sources[start..][..loads.len()];
                found.growth = curb_growth(of_sources, &masses[first..], varying, state.scheme).max(found.growth);
            }
        }
        Diagnostics { violation: response.violation.distance / frames.unit, ..found }
    }

    /// Returns whether any of these derivatives shows growth.
    fn treat_growth(&self, derivatives: &mut [f64]) -> bool {
        let grows = derivatives.iter().any(|&derivative| derivative < 0.0);
        if self.free_growth == FreeGrowth::Reflected {
            derivatives.iter_mut().for_each(|derivative| *derivative = derivative.abs());
        }
        grows
    }
}

/// Keeps the derivatives from outweighing the masses. Returns the largest growth that they had.
fn curb_growth(diagonals: &mut [f32], fixed: &[f32], varying: Option<&[f32]>, scheme: Scheme) -> f64 {
    let steepest = ((KEPT_MASS - 1.0) / scheme.theta) as f32;
    with_scratch(diagonals.len(), 0f32, |masses| {
        let rate = scheme.rate() as f32;
        update(masses, fixed, |_, mass| rate * mass);
        if let Some(varying) = varying {
            add_scaled(masses, 1.0, varying);
        }
        with_scratch(diagonals.len(), 0f32, |growths| {
            join(
                growths,
                diagonals,
                masses,
                |derivative, mass| if derivative < 0.0 { -derivative / mass } else { 0.0 },
            );
            update(
                diagonals,
                masses,
                |derivative, mass| if derivative < steepest * mass { steepest * mass } else { derivative },
            );
            max_norm(growths)
        })
    })
}
