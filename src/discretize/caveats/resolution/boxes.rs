//! Cuts the domain of a field into boxes that close in on its jumps.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::integrand::Integrand;
use crate::discretize::caveats::probe::Region;
use crate::problem::formula::{Bounds, TIME};

/// Enough to follow the rim of a disc to a few cells. Random points do the rest.
const MOST_BOXES: usize = 200;
/// A box is bounded without this share at each side, since a jump on its border belongs to neither neighbour.
const INSET: f64 = 1e-7;
/// A cut across a shorter side must leave less than this share of what one across the longest leaves in doubt.
const CLEARLY_BETTER: f64 = 0.95;
/// A box with less than this share of the doubt of the whole domain is not cut.
const SETTLED: f64 = 1e-9;

pub(super) struct Stratum {
    /// In positions.
    pub region: Region,
    /// In coordinates.
    pub volume: f64,
    /// By how much the field can vary in it, or among its samples.
    pub spread: f64,
}

impl Stratum {
    fn new(integrand: &Integrand, region: Region) -> Self {
        let lines = &integrand.samples().lines;
        let inner =
            region.map(|side| Bounds { low: side.low + INSET * side.width(), high: side.high - INSET * side.width() });
        let sampled = std::array::from_fn(|axis| match integrand.is_snapped(axis) {
            true => lines[axis].samples_for(inner[axis]),
            false => inner[axis],
        });
        let volume = lines.iter().zip(region).map(|(line, side)| line.length(side)).product();
        Self { region, volume, spread: integrand.bounds(&inner).width().max(integrand.bounds(&sampled).width()) }
    }

    fn doubt(&self) -> f64 {
        self.volume * self.spread
    }

    /// Along the axis on which that leaves least in doubt.
    fn halves(&self, integrand: &Integrand) -> Option<[Self; 2]> {
        let mut axes: Vec<usize> = (0..=TIME).filter(|&axis| integrand.varies_along(axis)).collect();
        axes.sort_by(|&a, &b| self.region[b].width().total_cmp(&self.region[a].width()));
        let cut = |axis: usize| {
            let (mut lower, mut upper) = (self.region, self.region);
            lower[axis].high = integrand.samples().lines[axis].cut(self.region[axis]);
            upper[axis].low = lower[axis].high;
            [lower, upper].map(|region| Self::new(integrand, region))
        };
        let doubt = |[lower, upper]: &[Self; 2]| lower.doubt() + upper.doubt();
        axes.into_iter()
            .map(cut)
            .reduce(|best, other| if doubt(&other) < CLEARLY_BETTER * doubt(&best) { other } else { best })
    }
}

impl Ord for Stratum {
    fn cmp(&self, other: &Self) -> Ordering {
        self.doubt().total_cmp(&other.doubt())
    }
}

impl PartialOrd for Stratum {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Stratum {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Stratum {}

/// It leaves half the budget for the points.
pub(super) fn stratify(integrand: &Integrand) -> Option<Vec<Stratum>> {
    let whole = Stratum::new(integrand, integrand.samples().lines.each_ref().map(|line| line.covered()));
    let settled = Some(SETTLED * whole.doubt()).filter(|doubt| doubt.is_finite())?;
    let mut strata = BinaryHeap::from([whole]);
    while strata.len() < MOST_BOXES && !integrand.budget().is_half_spent() {
        let worst = strata.peek().filter(|worst| worst.doubt() > settled);
        let Some(halves) = worst.and_then(|worst| worst.halves(integrand)) else { break };
        strata.pop();
        strata.extend(halves);
    }
    Some(strata.into_vec())
}
