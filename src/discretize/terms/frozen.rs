//! Freezes the terms at one state into linear coefficients, from which a preconditioner is built.
//!
//! A preconditioner must be symmetric and positive. So it has the conductances but not their derivatives, and no
//! growth.

use super::{Layer, Partner, Response, StepFrames, Terms};
use crate::discretize::system::Coefficients;
use crate::discretize::{Dirichlet, Layout, Volumes, initial_frame};
use crate::extremes::Extremes;
use crate::problem::{Role, Surface};
use crate::simd::{add_scaled, max_norm};
use crate::time::Scheme;
use crate::{Error, Result};

/// A preconditioner keeps at least this share of the largest conductivity, or conducts this share of what a step
/// stores.
const LEAST_CONDUCTION: f64 = 1e-3;
/// The first of those in a steady state, where nothing else hides the difference.
const LEAST_STEADY_CONDUCTION: f64 = 1e-6;
/// A loss of up to this share of what a step stores leaves the preconditioner near the system, even if the loss goes.
const GENTLE_LOSS: f64 = 0.25;

pub(in crate::discretize) struct FrozenTerms {
    pub coefficients: Coefficients,
    /// As in the bounds.
    pub is_doubtful: bool,
    /// The fastest rate at which a source grows with u, times the length of a step.
    pub growth: f64,
}

/// At the initial value, which must be one that every coefficient can take.
pub(in crate::discretize) fn freeze_at_start(
    volumes: &Volumes,
    fixed: &Coefficients,
    scheme: Scheme,
) -> Result<FrozenTerms> {
    let initial = initial_frame(volumes)?;
    let mut dirichlet = Dirichlet::new(volumes);
    dirichlet.sample(0.0)?;
    let extremes = Extremes::of(volumes.layout.unknown_values(&initial)).with(dirichlet.extremes());
    let (terms, mut input_sampler) = Terms::of_unknowns(volumes, &volumes.problem.terms(), extremes.nearest_zero());
    let first_step = volumes.problem.time.equal_step(0);
    let step_inputs = &input_sampler.sample(first_step.into())?;
    let state = StepFrames {
        before: &initial,
        now: &initial,
        unit: 1.0,
        level: 0.0,
        scheme: Scheme { theta: 1.0, ..scheme },
        step_inputs,
        step: 0,
    };
    match terms.violation(volumes, &state, first_step.sample_time()) {
        Some((distance, cause)) if distance > extremes.max_norm() => {
            Err(Error::input(format!("{cause}; change it, or start from another `initial`")))
        }
        _ => Ok(FrozenTerms::new(volumes, fixed, &terms, &state)),
    }
}

impl FrozenTerms {
    pub fn new(volumes: &Volumes, fixed: &Coefficients, terms: &Terms, state: &StepFrames) -> Self {
        let (layout, time) = (&volumes.layout, volumes.problem.time);
        // A step stores the masses over this.
        let tau = time.tau() / state.scheme.rate();
        let mut frozen = fixed.clone();
        let mut response = Response::default();
        let mut of_sites = |index: usize, part: fn(&Response) -> &[f64]| {
            let mut values = Vec::new();
            terms.respond(index, 0..terms.layers[index].rows.len(), state, &mut response, |sites, response| {
                values.extend(&part(response)[..sites.len()]);
            });
            values
        };
        let mut is_doubtful = time.is_steady;
        let mut growth: f64 = 0.0;
        // The masses come first, since the others are measured against them.
        let mut layers: Vec<(usize, &Layer)> = terms.layers.iter().enumerate().collect();
        layers.sort_by_key(|(_, layer)| !matches!(layer.role, Role::Capacity(_)));
        for (index, layer) in layers {
            let rows = layer.rows.iter().map(|&row| row as usize);
            match (layer.role, &mut frozen.masses) {
                (Role::Capacity(_), Some(masses)) => {
                    let rates = of_sites(index, |response| &response.own_derivatives);
                    rows.zip(rates).for_each(|(row, rate)| masses[row] += rate * tau);
                    is_doubtful = true;
                }
                (Role::Conduction { axis, .. }, _) => {
                    frozen.add_edges(layout, tau, layer, axis, &of_sites(index, |response| &response.values));
                    is_doubtful = true;
                }
                (_, masses) => {
                    let mut losses = vec![0.0; layout.len];
                    for (row, derivative) in rows.zip(of_sites(index, |response| &response.own_derivatives)) {
                        // In a steady state, growth too fixes the level of u.
                        losses[row] = if time.is_steady { derivative.abs() } else { derivative.max(0.0) };
                        let loss = masses.as_ref().map_or(0.0, |masses| derivative * tau / masses[row]);
                        is_doubtful |= loss > GENTLE_LOSS;
                        growth =
                            growth.max(if matches!(layer.role, Role::Source(_) | Role::Decay) { -loss } else { 0.0 });
                    }
                    frozen.add_losses(layout, layer.role, &losses);
                }
            }
        }
        Self { coefficients: frozen, is_doubtful, growth }
    }
}

impl Coefficients {
    fn add_edges(&mut self, layout: &Layout, tau: f64, layer: &Layer, axis: usize, conductivities: &[f64]) {
        // The other end of an edge between unknowns has the same conductance.
        if !layer.looks_up && matches!(layer.partner, Partner::Neighbours(_)) {
            return;
        }
        let largest = Some(max_norm(conductivities)).filter(|&largest| largest > 0.0);
        for ((&row, &weight), conductivity) in layer.rows.iter().zip(&layer.weights).zip(conductivities) {
            let row = row as usize;
            let least = match &self.masses {
                Some(masses) => {
                    let stored = masses[row] / tau;
                    LEAST_CONDUCTION * largest.map_or(stored, |largest| stored.min(weight * largest))
                }
                None => LEAST_STEADY_CONDUCTION * weight * largest.unwrap_or(1.0),
            };
            let [(below, _), _] = layout.neighbours(row, axis, layout.position(row)[axis]);
            self.edges[axis][if layer.looks_up { row } else { below }] += least.max(weight * conductivity);
        }
    }

    fn add_losses(&mut self, layout: &Layout, role: Role, losses: &[f64]) {
        if max_norm(losses) == 0.0 {
            return;
        }
        let (Role::Flux(Surface::Face(face)) | Role::Transfer(Surface::Face(face))) = role else {
            return add_scaled(self.decay.get_or_insert_with(|| vec![0.0; layout.len]), 1.0, losses);
        };
        let slice: Vec<f64> =
            layout.slice(face.axis, face.node(layout.cells[face.axis])).map(|entry| losses[entry]).collect();
        match self.transfers.iter_mut().find(|(known, _)| *known == face) {
            Some((_, transfers)) => add_scaled(transfers, 1.0, &slice),
            None => self.transfers.push((face, slice)),
        }
    }
}
