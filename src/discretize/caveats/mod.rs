//! Where the discrete equations answer another question than the one that was meant.

mod balance;
mod probe;
mod resolution;
mod sampling;

pub(crate) use self::balance::{Frames, doubt_flows};
use self::resolution::unresolved_features;
use super::Volumes;
use super::functionals::corners;
use crate::problem::{FieldKind, Hold, Material, Probe, Problem, Surface};

/// The warnings that follow from the problem alone, however well it is solved.
pub(crate) fn caveats(volumes: &Volumes) -> Vec<String> {
    let problem = volumes.problem;
    let mut warnings = unresolved_features(problem);
    warnings.extend(problem.doubtful_files());
    warnings.extend(lost_memory(problem).into_iter().chain(hidden_material(problem)));
    warnings.extend(problem.surfaces().filter_map(|surface| missing_surface(volumes, surface)));
    warnings.extend(problem.probes.iter().filter_map(|probe| probe_in_void(volumes, probe)));
    warnings
}

fn missing_surface(volumes: &Volumes, surface: Surface) -> Option<String> {
    match surface {
        Surface::Face(_) => None,
        _ if volumes.shape.has(surface) => None,
        Surface::Void => Some("no cell is void, so [boundary.void] has no effect; a cell is void if no material's `where` claims it".into()),
        // One that is switched off loses nothing.
        Surface::Hold(index) => (!volumes.problem.hold_regions()[index].field.is_zero()).then(|| {
            format!(
                "`{}` holds no node, so it has no effect; make its `where` at least a cell wide, and check that it lies in \
                 the body and under no later hold",
                Hold::key(index)
            )
        }),
    }
}

fn probe_in_void(volumes: &Volumes, probe: &Probe) -> Option<String> {
    let is_in_void = corners(volumes, probe).iter().any(|&(node, _)| volumes.shape.is_void(node));
    is_in_void.then(|| format!("the probe `{}` lies in a void, so it has no value; move it into the body", probe.name))
}

/// A Caputo derivative weighs the whole past, which one frame does not hold.
fn lost_memory(problem: &Problem) -> Option<String> {
    let starts_from_saved_frame = matches!(
        &problem.fields.initial.0,
        FieldKind::Array(array) if array.file.is_some() && array.given_shape == [&[1], &array.shape[..]].concat()
    );
    let carries_on = problem.time.start > 0.0 || starts_from_saved_frame;
    (problem.time.is_fractional() && carries_on).then(|| {
        format!(
            "with `order` below 1 the derivative remembers the whole past, and the memory of all before t = {} is \
             lost; to carry on from an earlier run, solve again from that run's start to the later end",
            problem.time.start
        )
    })
}

/// Later materials win, so one that is everywhere hides all before it.
fn hidden_material(problem: &Problem) -> Option<String> {
    let last = problem.materials().iter().rposition(Material::is_everywhere)?;
    // Earlier ones that are switched off lose nothing.
    let hides = problem.materials()[..last].iter().any(|material| !material.region.is_zero());
    hides.then(|| {
        format!(
            "`{}` claims every cell, so the materials before it have no effect; put it first, since later ones win",
            Material::key(last)
        )
    })
}
