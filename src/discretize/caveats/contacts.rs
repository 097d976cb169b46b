//! Cells that share only an edge or a corner share its nodes too, and so conduct as if they shared a face.

use super::body::Body;
use super::wording::place;
use crate::problem::{Material, Property};

/// A material that conducts this many times worse than its neighbour parts it as a void does.
const BARRIER_CONTRAST: f64 = 10.0;
/// Any rough surface has a few such nodes. Below this share of its nodes, they are lost among its other errors.
const NOTABLE_SHARE: f64 = 2e-3;

pub(super) fn through_corners(body: &Body, u: f64) -> Option<String> {
    let dimension = body.dimension();
    let conductivities = body.typical(Property::Conductivity(0), u);
    let known = || conductivities.iter().flatten().copied();
    let has_barriers = BARRIER_CONTRAST * known().fold(f64::INFINITY, f64::min) <= known().fold(0.0, f64::max);
    if dimension == 1 || !(body.has_voids() || has_barriers) {
        return None;
    }
    let corners: Vec<usize> =
        (0..1 << dimension).map(|corner| body.index([0, 1, 2].map(|axis| corner >> axis & 1))).collect();
    let [along_x, along_y, along_z] = body.cells.map(|cells| 0..(cells - 1).max(1));
    let mut on_surfaces = 0;
    let mut count = 0;
    let mut first = None;
    for (i, j) in along_x.flat_map(|i| along_y.clone().map(move |j| (i, j))) {
        for k in along_z.clone() {
            let lowest = body.index([i, j, k]);
            let owner = |corner: usize| body.volumes.shape.owner(lowest + corners[corner]);
            if (1..corners.len()).all(|corner| owner(corner) == owner(0)) {
                continue;
            }
            let conductivity = |corner| owner(corner).map_or(Some(0.0), |material| conductivities[material]);
            let best = (0..corners.len()).filter_map(conductivity).fold(0.0, f64::max);
            let conducts = |&corner: &usize| conductivity(corner).is_none_or(|own| BARRIER_CONTRAST * own > best);
            let conducting = (0..corners.len()).filter(conducts).fold(0, |set: u8, corner| set | 1 << corner);
            on_surfaces += usize::from((conducting.count_ones() as usize) < corners.len());
            let node = body.node([i + 1, j + 1, k + 1]);
            if !is_connected(conducting) && body.volumes.holders(node).next().is_none() {
                count += 1;
                first = first.or(owner(conducting.trailing_zeros() as usize).map(|material| (node, material)));
            }
        }
    }
    let (node, material) = first.filter(|_| f64::from(count) >= NOTABLE_SHARE * on_surfaces as f64)?;
    let point = place(&body.coordinates_of_node(node)[..dimension]);
    Some(format!(
        "at {point}{}, cells of `{}` meet only at {}, but conduct about as if they shared a face, so heat crosses what \
         lies between them; make a gap or a barrier at least two cells wide, with more cells or another `where`, or \
         fill the corners if the cells are meant to join",
        if count > 1 { format!(" and {} more nodes", count - 1) } else { String::new() },
        Material::key(material),
        if dimension == 2 { "a corner" } else { "an edge or a corner" },
    ))
}

/// Whether faces join all of a set of the cells round a node. Bit i stands for the cell whose offsets are i's bits.
fn is_connected(set: u8) -> bool {
    /// For each axis, the cells on its lower side.
    const LOWER: [u8; 3] = [0b0101_0101, 0b0011_0011, 0b0000_1111];
    let mut reached = set & set.wrapping_neg();
    loop {
        let mirrored = |axis: usize| (reached & LOWER[axis]) << (1 << axis) | (reached & !LOWER[axis]) >> (1 << axis);
        let grown = (reached | mirrored(0) | mirrored(1) | mirrored(2)) & set;
        if grown == reached {
            return reached == set;
        }
        reached = grown;
    }
}
