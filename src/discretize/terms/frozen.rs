//! Freezes the terms at one state into linear coefficients, from which a preconditioner is built.
//!
//! A preconditioner must be symmetric and positive. So it has the conductances but not their derivatives, and no
//! growth.

use super::response::Violation;
use super::{Layer, Partner, Response, StepFrames, Terms, add_to_rows};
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
/// A node that leaves a peak of the capacity keeps that mass in the preconditioner, which then hides the node's error
/// by the peak's height. So peaks are cut to this height, which the stopping test can make up for.
const HIGHEST_PEAK: f64 = 1e3;
/// A loss of up to this share of what a step stores leaves the preconditioner near the system, even if the loss goes.
const GENTLE_LOSS: f64 = 0.25;

pub(in crate::discretize) struct FrozenTerms {
    pub coefficients: Coefficients,
    /// As in the bounds.
    pub is_doubtful: bool,
    pub is_singular: bool,
    /// The fastest rate at which a source grows with u, times the length of a step.
    pub growth: f64,
    /// The most by which they can exceed the Jacobian at a node, and so hide its error: once it has left a peak of the
    /// capacity, or in a steady state where it hardly conducts.
    pub amplification: f64,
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
        Some(Violation { distance, message, .. }) if distance > extremes.max_norm() => {
            Err(Error::input(format!("{message}; change it, or start from another `initial`")))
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
        let mut of_sites = |index: usize, part: fn(f64, f64) -> f64| {
            let mut values = Vec::new();
            terms.respond(index, 0..terms.layers[index].rows.len(), state, &mut response, |_, response| {
                let derivatives = response.own_derivatives.iter().zip(&response.other_derivatives);
                values.extend(derivatives.map(|(&own, &other)| part(own, other)));
            });
            values
        };
        let mut is_doubtful = time.is_steady;
        let (mut growth, mut amplification): (f64, f64) = (0.0, 1.0);
        // Of the Jacobian's conduction.
        let conducts = terms.sparsity.is_some_and(|sparsity| sparsity.axes > 0);
        let mut true_diagonal = (time.is_steady && conducts).then(|| fixed.diagonal_of_edges(layout));
        // The masses come first, since the others are measured against them.
        let mut layers: Vec<(usize, &Layer)> = terms.layers.iter().enumerate().collect();
        layers.sort_by_key(|(_, layer)| !matches!(layer.role, Role::Capacity(_)));
        for (index, layer) in layers {
            let rows = layer.rows.iter().map(|&row| row as usize);
            match (layer.role, &mut frozen.masses) {
                (Role::Capacity(_), Some(masses)) => {
                    let rates = of_sites(index, |own, _| own);
                    let capacities: Vec<_> =
                        rates.iter().zip(&layer.weights).map(|(rate, weight)| rate / weight).collect();
                    let Extremes { low, high } = Extremes::of(capacities.iter().filter(|&&capacity| capacity > 0.0));
                    let highest = high.min(HIGHEST_PEAK * low);
                    for ((row, capacity), weight) in rows.zip(capacities).zip(&layer.weights) {
                        masses[row] += tau
                            * weight
                            * if layer.coefficient.depends_on_u { capacity.min(highest) } else { capacity };
                    }
                    if layer.coefficient.depends_on_u {
                        amplification = amplification.max(highest / low);
                    }
                    is_doubtful = true;
                }
                (Role::Conduction { axis, .. }, _) => {
                    // The Jacobian has the conductance of each end in that end's column. It is similar to a symmetric
                    // matrix with their geometric mean.
                    let conductances = match layer.partner {
                        Partner::Neighbours(_) => {
                            of_sites(index, |excess, link| (excess + link).max(0.0).sqrt() * link.sqrt())
                        }
                        _ => of_sites(index, |own, _| own),
                    };
                    if let Some(true_diagonal) = &mut true_diagonal {
                        let own = match layer.partner {
                            Partner::Neighbours(_) => of_sites(index, |excess, link| excess + link),
                            _ => conductances.clone(),
                        };
                        add_to_rows(true_diagonal, 0, &layer.rows, 1.0, &own);
                    }
                    let conductivities: Vec<_> = conductances
                        .iter()
                        .zip(&layer.weights)
                        .map(|(conductance, weight)| conductance / weight)
                        .collect();
                    frozen.add_edges(layout, tau, layer, axis, &conductivities);
                    is_doubtful = true;
                }
                (_, masses) => {
                    let mut losses = Vec::new();
                    for (row, derivative) in rows.zip(of_sites(index, |own, _| own)) {
                        // In a steady state, growth too fixes the level of u.
                        losses.push(if time.is_steady { derivative.abs() } else { derivative.max(0.0) });
                        let loss = masses.as_ref().map_or(0.0, |masses| derivative * tau / masses[row]);
                        is_doubtful |= loss > GENTLE_LOSS;
                        growth =
                            growth.max(if matches!(layer.role, Role::Source(_) | Role::Decay) { -loss } else { 0.0 });
                    }
                    frozen.add_losses(layout, layer, &losses);
                }
            }
        }
        if let Some(true_diagonal) = true_diagonal {
            let (own, losses) = (frozen.diagonal_of_edges(layout), frozen.losses(layout));
            let excess = |entry: usize| (own[entry] + losses[entry]) / (true_diagonal[entry] + losses[entry]);
            let rows = terms.layers.iter().flat_map(|layer| &layer.rows);
            amplification = rows.map(|&row| excess(row as usize)).fold(amplification, f64::max);
        }
        let is_singular = time.is_steady && frozen.fix_the_level(volumes, terms);
        Self { coefficients: frozen, is_doubtful, is_singular, growth, amplification }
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

    fn diagonal_of_edges(&self, layout: &Layout) -> Vec<f64> {
        let of_entry = |entry: usize| {
            let position = layout.position(entry);
            let of_axis = |(axis, edges): (usize, &Vec<f64>)| {
                let [(below, _), _] = layout.neighbours(entry, axis, position[axis]);
                edges[below] + edges[entry]
            };
            self.edges.iter().enumerate().map(of_axis).sum()
        };
        (0..layout.len).map(of_entry).collect()
    }

    /// Of each entry, for each unit of u.
    fn losses(&self, layout: &Layout) -> Vec<f64> {
        let mut losses = self.decay.clone().unwrap_or_else(|| vec![0.0; layout.len]);
        for (face, transfers) in &self.transfers {
            let entries = layout.slice(face.axis, face.node(layout.cells[face.axis]));
            entries.zip(transfers).for_each(|(entry, transfer)| losses[entry] += transfer);
        }
        losses
    }

    /// A loss that changes with u may be flat at this state, as radiation is at 0 K. If nothing else fixes the level of
    /// u, it gets a slight slope, so that there is a preconditioner to start from. Returns whether the Jacobian is
    /// known to be singular, which it is not in a body that may have holds.
    fn fix_the_level(&mut self, volumes: &Volumes, terms: &Terms) -> bool {
        let layout = &volumes.layout;
        if layout.has_dirichlet_face() && layout.is_box() || max_norm(&self.losses(layout)) > 0.0 {
            return false;
        }
        let largest = self.edges.iter().map(|edges| max_norm(edges)).fold(0.0, f64::max);
        for layer in terms.layers.iter().filter(|layer| layer.has_free_growth) {
            let per_weight = LEAST_STEADY_CONDUCTION * largest / max_norm(&layer.weights);
            self.add_losses(layout, layer, &layer.weights.iter().map(|weight| per_weight * weight).collect::<Vec<_>>());
        }
        layout.is_box()
    }

    /// `losses` has one for each site.
    fn add_losses(&mut self, layout: &Layout, layer: &Layer, losses: &[f64]) {
        if max_norm(losses) == 0.0 {
            return;
        }
        let (Role::Flux(Surface::Face(face)) | Role::Transfer(Surface::Face(face))) = layer.role else {
            return add_to_rows(self.decay.get_or_insert_with(|| vec![0.0; layout.len]), 0, &layer.rows, 1.0, losses);
        };
        let mut frame = vec![0.0; layout.len];
        add_to_rows(&mut frame, 0, &layer.rows, 1.0, losses);
        let slice: Vec<f64> =
            layout.slice(face.axis, face.node(layout.cells[face.axis])).map(|entry| frame[entry]).collect();
        match self.transfers.iter_mut().find(|(known, _)| *known == face) {
            Some((_, transfers)) => add_scaled(transfers, 1.0, &slice),
            None => self.transfers.push((face, slice)),
        }
    }
}
