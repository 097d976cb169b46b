//! Conditions, materials, holds and probes that apply nowhere.

use super::body::Body;
use super::wording::keys;
use crate::discretize::functionals::lies_in_void;
use crate::problem::formula::Bounds;
use crate::problem::{Face, Faces, Field, Hold, Law, Material, Problem, Property, Surface};

/// `is_explained` tells whether another warning has named a key already.
pub(super) fn warnings(body: &Body, is_explained: impl Fn(&str) -> bool) -> Vec<String> {
    let mut warnings = conditions(body);
    warnings.extend(hidden_materials(body.problem()).or_else(|| materials(body, is_explained)));
    warnings.extend(holds(body));
    warnings.extend(probes(body));
    warnings
}

/// By a factor of zero, and so on purpose.
fn is_switched_off(region: &Field) -> bool {
    region
        .as_formula()
        .is_some_and(|formula| formula.graph.program(formula.root).bounds(|_| Bounds::ALL) == Bounds::ZERO)
}

fn conditions(body: &Body) -> Vec<String> {
    let problem = body.problem();
    let named = |name: Option<Faces>| problem.faces().filter(move |&face| problem.stated_name(face) == name);
    let mut warnings = Vec::new();
    for (faces, law) in problem.conditions() {
        if faces == Faces::Void && !body.has_voids() {
            let cause = "a cell is void if no material's `where` claims it";
            warnings.push(format!("no cell is void, so [boundary.void] has no effect; {cause}"));
        } else if faces != Faces::Void && !law.is_insulated() && !matches!(law, Law::Periodic) {
            warnings.extend(condition(body, &faces.key(), named(Some(faces))));
        }
    }
    if !problem.fields.boundary.is_zero() {
        warnings.extend(condition(body, "equation.boundary", named(None)));
    }
    warnings
}

/// Of the condition under `key`, which no other takes these faces from.
fn condition(body: &Body, key: &str, faces: impl Iterator<Item = Face>) -> Option<String> {
    let faces: Vec<Face> = faces.filter(|&face| !body.problem().has_no_area(face)).collect();
    let is_under_hold = |&node: &usize| matches!(body.volumes.holders(node).next(), Some(Surface::Hold(_)));
    let mut touches = false;
    for &face in &faces {
        let nodes = body.nodes_on(face.into());
        if !nodes.iter().all(is_under_hold) {
            return None;
        }
        touches |= !nodes.is_empty();
    }
    let (cause, cure) = if touches {
        ("lies wholly under holds", "narrow their `where`, or leave it out")
    } else if faces.is_empty() && !body.has_voids() {
        ("is left no face by the other conditions", "leave it out")
    } else {
        let cause = if faces.is_empty() { "is left no face by the other conditions" } else { "touches no material" };
        (cause, "state it under [boundary.void] if it is meant for the surface towards the void, or leave it out")
    };
    Some(format!("`{key}` {cause}, so it has no effect; {cure}"))
}

/// Later materials win, so one that is everywhere hides all before it.
fn hidden_materials(problem: &Problem) -> Option<String> {
    let last = problem.materials().iter().rposition(Material::is_everywhere)?;
    let hides = problem.materials()[..last].iter().any(|material| !is_switched_off(&material.region));
    hides.then(|| {
        format!(
            "`{}` claims every cell, so the materials before it have no effect; put it first, since later ones win",
            Material::key(last)
        )
    })
}

fn materials(body: &Body, is_explained: impl Fn(&str) -> bool) -> Option<String> {
    let regions = body.problem().property(Property::Region);
    let is_idle = |&index: &usize| {
        body.first_cells[index].is_none()
            && !is_switched_off(&regions[index].field)
            && !is_explained(&regions[index].key)
    };
    let idle: Vec<String> = (0..regions.len()).filter(is_idle).map(Material::key).collect();
    (!idle.is_empty()).then(|| {
        format!(
            "no cell is left to {}, so that has no effect; make `where` at least a cell wide, and check that it lies in \
             the box and under no later material",
            keys(idle)
        )
    })
}

fn holds(body: &Body) -> Option<String> {
    let regions = body.problem().hold_regions();
    let mut has_node = vec![false; regions.len()];
    body.volumes.shape.holds_of_nodes().for_each(|hold| has_node[hold] = true);
    let is_idle = |&index: &usize| !has_node[index] && !is_switched_off(&regions[index].field);
    let idle: Vec<String> = (0..regions.len()).filter(is_idle).map(Hold::key).collect();
    (!idle.is_empty()).then(|| {
        format!(
            "no node is held by {}, so that has no effect; make `where` at least a cell wide, and check that it lies in \
             the body and under no later hold",
            keys(idle)
        )
    })
}

fn probes(body: &Body) -> Option<String> {
    let in_void = body.problem().probes.iter().filter(|probe| lies_in_void(body.volumes, probe));
    match &in_void.map(|probe| &probe.name).collect::<Vec<_>>()[..] {
        [] => None,
        [name] => Some(format!("the probe `{name}` lies in a void, so it has no value; move it into the body")),
        names => {
            Some(format!("the probes {} lie in voids, so they have no values; move them into the body", keys(names)))
        }
    }
}
