//! The level of a steady state, which no first frame tells.

use super::boundary::Boundary;
use super::volumes::{Block, Volumes};
use super::{Dirichlet, NullSpace, System};
use crate::extremes::Extremes;
use crate::problem::Law;
use crate::problem::formula::VARIABLES;
use crate::simd::update;
use crate::{Error, Result};

/// What enters a floating piece may miss what leaves by this share, as rounding.
const BALANCED: f64 = 1e-9;
/// A smaller imbalance than this may be the error of sampling data that balance exactly.
const NEARLY_BALANCED: f64 = 1e-2;
/// Natural convection has no transfer at the ambient itself, so a first guess lies this share above it.
const ABOVE_AMBIENT: f64 = 0.05;

/// What enters each node while u is zero.
struct Loads {
    net: Vec<f64>,
    /// With each term counted by its magnitude.
    gross: Vec<f64>,
}

impl Loads {
    fn new(volumes: &Volumes, system: &System, boundary: &mut Boundary) -> Result<Self> {
        let mut net = vec![0.0; system.layout.len];
        boundary.add_load(system, volumes.problem.time.equal_step(0), 0.0, &mut net)?;
        let mut gross: Vec<f64> = net.iter().map(|load| load.abs()).collect();
        for mut source in volumes.sources(Block::FRAME) {
            let loads = source.at(0.0)?;
            update(&mut net, &loads, |net, load| net + system.source_gain * load);
            update(&mut gross, &loads, |gross, load| gross + system.source_gain * load.abs());
        }
        Ok(Self { net, gross })
    }
}

/// For Newton's method: the middle of the held values, or else a little above that of the ambients.
pub(super) fn first_guess(volumes: &Volumes) -> Result<f64> {
    let mut dirichlet = Dirichlet::new(volumes);
    dirichlet.sample(0.0)?;
    if dirichlet.extremes().range() >= 0.0 {
        return Ok(dirichlet.extremes().low.midpoint(dirichlet.extremes().high));
    }
    let mut ambients = Extremes::default();
    for surface in volumes.problem.surfaces() {
        let Law::Inflow { ambient, .. } = volumes.problem.law(surface) else { continue };
        for patch in volumes.patches(surface) {
            ambients = ambients
                .with(Extremes::of(patch.sampler(volumes, &ambient).values()?.iter().filter(|value| **value != 0.0)));
        }
    }
    let middle = if ambients.range() >= 0.0 { ambients.low.midpoint(ambients.high) } else { 0.0 };
    Ok(middle + ABOVE_AMBIENT * middle.abs())
}

/// A number within the range of the steady state, or with terms of its first guess. Refuses a state that does not exist.
pub(super) fn offset(volumes: &Volumes, system: &System, boundary: &mut Boundary, initial: &[f64]) -> Result<f64> {
    if let Some(null_space) = &system.null_space {
        let loads = Loads::new(volumes, system, boundary)?;
        let (nets, gross) =
            (null_space.totals(|entry| loads.net[entry]), null_space.totals(|entry| loads.gross[entry]));
        if let Some(piece) = (0..nets.len()).find(|&piece| nets[piece].abs() > BALANCED * gross[piece]) {
            return Err(imbalance(volumes, system, null_space, piece, [nets[piece], gross[piece]]));
        }
    }
    let dirichlet = boundary.dirichlet.extremes();
    let losses: f64 = system.stencil.diagonal.iter().flatten().sum();
    match &system.null_space {
        _ if dirichlet.range() >= 0.0 => Ok(dirichlet.nearest_zero()),
        _ if volumes.problem.has_terms() => Ok(Extremes::of(system.layout.unknown_values(initial)).nearest_zero()),
        Some(null_space) if losses == 0.0 => Ok(null_space.means(initial)[0]),
        // The losses balance the loads, so this is the mean of u with the losses as weights.
        _ => Ok(Loads::new(volumes, system, boundary)?.net.iter().sum::<f64>() / losses),
    }
}

fn imbalance(
    volumes: &Volumes,
    system: &System,
    null_space: &NullSpace,
    piece: usize,
    [net, gross]: [f64; 2],
) -> Error {
    let share = net.abs() / gross;
    let direction = if net > 0.0 { "enters" } else { "leaves" };
    let net = net.abs() / system.source_gain * volumes.unit();
    let (place, cure) = if system.layout.is_box() {
        (String::new(), "give a face a `value` or a `transfer`")
    } else {
        let axes = VARIABLES.iter().zip(&volumes.axes).zip(null_space.place_of(&system.layout, piece));
        let point: Vec<_> =
            axes.map(|((name, axis), node)| format!("{name} = {}", axis.ruler.at(node as f64))).collect();
        (format!(" the separate piece at {}", point.join(", ")), "give [boundary.void] a `transfer`, hold the piece")
    };
    let hint = match share < NEARLY_BALANCED {
        true => format!(". That is only {share:.0e} of all that flows, so the grid's samples may be the cause"),
        false => String::new(),
    };
    let cause = format!(
        "there is no steady state: on balance {net:.4e} {direction}{place} in each unit of time, and nothing makes up \
         for it; {cure}, add a `decay`, or balance the fluxes and sources{hint}"
    );
    volumes.problem.origins.error("time.steady", cause)
}
