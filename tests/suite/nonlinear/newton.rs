//! Newton's method step by step, with differences for its matrix and elimination to solve it. It shares no code with the crate.

use std::sync::Arc;

use crate::bodies::reference::{Assembly, Body, Face};
use crate::direct::Scheme;
use crate::support::{peak, positions};

/// Of a point, t and u.
pub type Function = Arc<dyn Fn(&[f64], f64, f64) -> f64 + Send + Sync>;

/// They multiply the body's conductivity, and replace its other fields.
pub struct Laws {
    /// The antiderivatives of the conductivity and of the capacity.
    pub kirchhoff: Function,
    pub content: Function,
    pub source: Function,
    pub material_source: Function,
    pub decay: Function,
    /// What enters a unit of area, on each surface without values.
    pub inflow: Function,
}

/// What leaves a node, as a function of the new u there and at another node.
struct Outflow<'a> {
    nodes: [usize; 2],
    face: Option<usize>,
    rate: Box<dyn Fn(f64, f64) -> f64 + 'a>,
}

fn eliminate(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    for pivot in 0..right.len() {
        let (done, rest) = matrix.split_at_mut(pivot + 1);
        let entries: Vec<usize> = (pivot..right.len()).filter(|&column| done[pivot][column] != 0.0).collect();
        for (row, values) in (pivot + 1..).zip(rest).filter(|(_, values)| values[pivot] != 0.0) {
            let factor = values[pivot] / done[pivot][pivot];
            entries.iter().for_each(|&column| values[column] -= factor * done[pivot][column]);
            right[row] -= factor * right[pivot];
        }
    }
    for row in (0..right.len()).rev() {
        let known: f64 = (row + 1..right.len()).map(|column| matrix[row][column] * right[column]).sum();
        right[row] = (right[row] - known) / matrix[row][row];
    }
    right
}

fn residual(outflows: &[Outflow], u: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; u.len()];
    outflows.iter().for_each(|Outflow { nodes: [a, b], rate, .. }| sums[*a] += rate(u[*a], u[*b]));
    sums
}

fn settle(outflows: &[Outflow], is_held: &[bool], u: &mut Vec<f64>) -> Option<()> {
    const STEP: f64 = 1e-6;
    let of_free = |u: &[f64]| -> Vec<f64> {
        residual(outflows, u).iter().zip(is_held).map(|(sum, &held)| sum * f64::from(!held)).collect()
    };
    let size = |u: &[f64]| of_free(u).iter().map(|sum| sum * sum).sum::<f64>();
    for _ in 0..200 {
        let mut matrix = vec![vec![0.0; u.len()]; u.len()];
        (0..u.len()).for_each(|node| matrix[node][node] = f64::from(is_held[node]));
        for Outflow { nodes: [a, b], rate, .. } in outflows.iter().filter(|outflow| !is_held[outflow.nodes[0]]) {
            matrix[*a][*a] += (rate(u[*a] + STEP, u[*b]) - rate(u[*a] - STEP, u[*b])) / (2.0 * STEP);
            matrix[*a][*b] += (rate(u[*a], u[*b] + STEP) - rate(u[*a], u[*b] - STEP)) / (2.0 * STEP);
        }
        let change = eliminate(matrix, of_free(u));
        let moved = |share: f64| -> Vec<f64> { u.iter().zip(&change).map(|(u, change)| u - share * change).collect() };
        if peak(change.clone()) < 1e-10 {
            *u = moved(1.0);
            return Some(());
        }
        let before = size(u);
        *u = (0..12).map(|halvings| moved(0.5f64.powi(halvings))).find(|u| size(u) < before).unwrap_or(moved(1.0));
    }
    None
}

/// The frames, and the flows of the last step.
pub fn solve(body: &Body, laws: &Laws) -> Option<(Vec<Vec<f64>>, Vec<f64>)> {
    let Scheme { dt, steps, smoothing_steps, order, .. } = body.scheme;
    let holders = body.holders();
    let Assembly { network, link_points, volumes, surfaces } = body.assemble(&holders);
    let all: Vec<Vec<usize>> = positions(&body.shape()).collect();
    let with_held = |frame: &[f64], step: usize| -> Vec<f64> {
        let held = |node: usize| body.held_value(&holders[node], &all[node], step as f64);
        (0..frame.len()).map(|node| if network.is_held[node] { held(node) } else { frame[node] }).collect()
    };
    let per_step = f64::from(!body.is_steady) / (dt.powf(order) * libm::tgamma(2.0 - order));
    let mut frames = vec![with_held(&body.initial_frame(), 0)];
    let mut flows = Vec::new();
    for step in 1..=steps {
        let theta = if step <= smoothing_steps { 1.0 } else { body.scheme.theta };
        let (t, before) = ((step as f64 - 1.0 + theta) * dt, &frames[step - 1]);
        let mean = move |node: usize, now: f64| theta * now + (1.0 - theta) * before[node];
        let mut outflows = Vec::new();
        for (&(a, b, factor), point) in network.links.iter().zip(&link_points) {
            for [a, b] in [[a, b], [b, a]] {
                let rate = move |own, other| {
                    let (own, other) = (mean(a, own), mean(b, other));
                    factor * ((laws.kirchhoff)(point, t, own) - (laws.kirchhoff)(point, t, other))
                };
                outflows.push(Outflow { nodes: [a, b], face: None, rate: Box::new(rate) });
            }
        }
        for (part, point) in &volumes {
            let (node, content) = (part.node, move |u| (laws.content)(&part.centre, t, u));
            let weight = |lag: usize| ((lag + 1) as f64).powf(1.0 - order) - (lag as f64).powf(1.0 - order);
            let rise = |lag: usize| content(frames[step - lag][node]) - content(frames[step - lag - 1][node]);
            let remembered: f64 = (1..step).filter(|_| order < 1.0).map(|lag| weight(lag) * rise(lag)).sum();
            let rate = move |now, _| {
                let u = mean(node, now);
                let gained = (laws.source)(point, t, u) + (laws.material_source)(&part.centre, t, u)
                    - (laws.decay)(point, t, u) * u;
                part.measure * (per_step * (content(now) - content(before[node]) + remembered) - gained)
            };
            outflows.push(Outflow { nodes: [node; 2], face: None, rate: Box::new(rate) });
        }
        for (face, parts) in
            surfaces.iter().enumerate().filter(|&(face, _)| matches!(body.faces[face], Face::Inflow { .. }))
        {
            for part in parts {
                let rate = move |now, _| -part.measure * (laws.inflow)(&part.centre, t, mean(part.node, now));
                outflows.push(Outflow { nodes: [part.node; 2], face: Some(face), rate: Box::new(rate) });
            }
        }
        let mut u = with_held(before, step);
        settle(&outflows, &network.is_held, &mut u)?;

        flows = vec![0.0; body.faces.len() + body.holds.len().min(1)];
        for Outflow { nodes: [node, _], face, rate } in &outflows {
            face.iter().for_each(|&face| flows[face] -= rate(u[*node], 0.0));
        }
        for (holders, lacking) in holders.iter().zip(residual(&outflows, &u)) {
            let holders = holders.as_deref().unwrap_or_default();
            holders.iter().for_each(|&holder| flows[holder.min(body.faces.len())] += lacking / holders.len() as f64);
        }
        drop(outflows);
        frames.push(u);
    }
    Some((body.unfolded(&holders, &frames), flows))
}
