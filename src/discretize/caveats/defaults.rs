//! Defaults that suit a bare box in plain numbers, and seldom a real body.

use super::body::Body;
use super::wording::{about, keys, percent};
use crate::problem::{Face, Material, Property, Surface};

/// A capacity this many times above or below 1 is in real units.
const REAL_CAPACITY: f64 = 100.0;

/// The box round a shape is a mere frame, so it is easily forgotten where the two touch.
pub(super) fn unmentioned_faces(body: &Body) -> Option<String> {
    let (volumes, problem) = (body.volumes, body.problem());
    if !body.has_voids() || problem.fields.is_boundary_stated {
        return None;
    }
    let held = |face: Face| {
        let nodes = body.nodes_on(face.into());
        nodes.into_iter().filter(|&node| volumes.is_held_by(Surface::Face(face), node)).count()
    };
    let unmentioned = problem.faces().filter(|&face| problem.stated_name(face).is_none());
    let touched: Vec<(Face, usize)> =
        unmentioned.map(|face| (face, held(face))).filter(|&(_, held)| held > 0).collect();
    let nodes: usize = problem.frame_shape().iter().product();
    let on_faces: usize = touched.iter().map(|(face, _)| nodes / (body.cells[face.axis] + 1)).sum();
    let held: usize = touched.iter().map(|(_, held)| held).sum();
    (held > 0).then(|| {
        format!(
            "the body touches {} of {}, where no condition is given, so u is held at 0 there; `boundary.void` does not \
             cover the faces of the box, so give one under [boundary.rest], such as `flux = 0`, or `value = 0` if that \
             is meant",
            percent(held as f64 / on_faces as f64),
            keys(touched.iter().map(|(face, _)| face.name()))
        )
    })
}

pub(super) fn missing_capacity(body: &Body, u: f64) -> Option<String> {
    let materials = body.problem().materials();
    let lacks = |&index: &usize| !materials[index].is_capacity_stated && body.first_cells[index].is_some();
    let lacking: Vec<String> = (0..materials.len()).filter(lacks).map(Material::key).collect();
    if lacking.is_empty() || body.problem().is_steady() {
        return None;
    }
    let capacities = body.typical(Property::Capacity, u).into_iter().enumerate();
    let known = capacities.filter_map(|(index, capacity)| Some((index, capacity?)));
    let (other, capacity) = known.max_by(|a, b| a.1.ln().abs().total_cmp(&b.1.ln().abs()))?;
    (capacity.max(capacity.recip()) >= REAL_CAPACITY).then(|| {
        format!(
            "no `capacity` is given for {}, so it is 1 there, beside {} in `{}`; give the density times the specific \
             heat, or `capacity = 1` if that is meant",
            keys(lacking),
            about(capacity),
            Material::key(other)
        )
    })
}
