//! Cuts Newton's correction at each node where the linearisation of a term does not reach that far.
//! `shaders/terms/limit.wgsl` and `turn.wgsl` are the twins of this file.

use super::integrals::Integrals;
use super::response::Sites;
use super::{Law, Layer, Partner, StepFrames, Terms};
use crate::problem::formula::Registers;
use crate::simd::{Real, max_norm};

/// A correction is cut if a node would take up this many times what Newton's method expects.
pub(crate) const EXCESS_UPTAKE: f64 = 1.5;
/// It is also cut if conduction would take up less than this share. A step to where a conductivity vanishes costs the
/// residual nothing, and there is no way back. This share lets an exponential fall by a factor of 9.
pub(crate) const LEAST_UPTAKE: f64 = 0.4;
/// The share to which it is cut is found by bisecting the bits of an f32, from this least share up to 1. So a tiny
/// share gets as many digits as a large one.
pub(crate) const LEAST_SHARE: f32 = 1.0 / (1u128 << 64) as f32;
pub(crate) const HALVINGS: usize = 29;
/// What a change below this share of the solution takes up is mostly rounding, also on a GPU. So it is never cut.
pub(crate) const LEAST_TELLING_CHANGE: f64 = 1e-12;
/// Conduction seldom cuts changes that are all below this share of the unknown, and the line search covers the rest. So
/// the host saves itself the test in the last iterations.
const SLIGHT_CHANGE: f64 = 1e-3;
/// A turning point is looked for at so many shares of a correction, from so many octaves below 1. Their logarithms go
/// as squares, so that they lie at most a tenth of the correction apart, and at most a factor of 1.7.
pub(crate) const SCANNED_SHARES: usize = 32;
pub(crate) const SCANNED_OCTAVES: f32 = 12.0;
/// It is then narrowed down by so many halvings, since only its side matters.
pub(crate) const HALVINGS_OF_A_TURN: usize = 8;
/// A load grows if its derivative would raise it by this share over the correction. Less may be rounding.
pub(crate) const LEAST_GROWTH: f64 = 1e-3;

fn between(low: f32, high: f32) -> f32 {
    f32::from_bits(low.to_bits().midpoint(high.to_bits()))
}

/// Of the unknown at some sites.
#[derive(Default)]
struct Corrections {
    sites: Vec<usize>,
    from: Vec<f64>,
    changes: Vec<f64>,
}

impl Corrections {
    fn only(&self, indices: impl Iterator<Item = usize> + Clone) -> Self {
        Self {
            sites: indices.clone().map(|index| self.sites[index]).collect(),
            from: indices.clone().map(|index| self.from[index]).collect(),
            changes: indices.map(|index| self.changes[index]).collect(),
        }
    }

    fn reached(&self, share: impl Fn(usize) -> f32) -> Vec<f64> {
        (0..self.sites.len()).map(|index| self.from[index] + f64::from(share(index)) * self.changes[index]).collect()
    }
}

/// What a node takes up as it moves, for each unit of a layer's weight: the layer's integral, and all else in
/// proportion.
struct Uptake {
    index: usize,
    per_change: f64,
    expected: f64,
    /// For each unit of change.
    least: f64,
    /// The shares between which it takes up what is expected, and the integral up to the lower.
    low: f32,
    high: f32,
    integral: f64,
}

/// How a load changes with u.
#[derive(Clone, Copy, PartialEq)]
enum Trend {
    Grows,
    Falls,
    /// It is zero, and stays so.
    Idle,
    /// It has no value.
    Unknown,
}

impl Trend {
    fn turns_into(self, later: Self) -> bool {
        let is_known = self != Self::Unknown && later != Self::Unknown;
        // A load that sets in and falls holds u back, as Newton's method will see from there.
        is_known && self != later && (self, later) != (Self::Idle, Self::Falls)
    }
}

/// The shares of a correction between which a load's trend turns.
struct Turn {
    index: usize,
    from: Trend,
    into: Trend,
    low: f32,
    high: f32,
    /// Whether the node is there already.
    is_reached: bool,
}

impl Sites<'_> {
    /// The shares of the corrections that take up just what Newton's method expects, where the whole takes far more.
    ///
    /// That makes it Newton's method in each node's own variable, its enthalpy or its Kirchhoff transform, which
    /// neither cycles across a peak of the capacity nor overshoots where the conductivity rises.
    ///
    /// `linear` gives the Jacobian's diagonal for each unit of weight, and the length of the uncut correction.
    fn cuts(
        &self,
        corrections: &Corrections,
        linear: impl Fn(usize) -> [f64; 2],
        integrals: &mut Integrals,
    ) -> Vec<(usize, f32)> {
        let domain =
            self.layer.coefficient.table().filter(|_| self.layer.law() == Law::Storage).map(|table| table.domain());
        let valid =
            |integral: f64, x: f64| if domain.is_none_or(|domain| domain.contains(x)) { integral } else { f64::NAN };
        let is_telling = |way: f64| way > LEAST_TELLING_CHANGE * self.size;
        let ends = corrections.reached(|_| 1.0);
        self.integrate(&corrections.sites, [&corrections.from, &ends], integrals);
        let mut uptakes = Vec::new();
        for (index, &site) in corrections.sites.iter().enumerate() {
            let ([diagonal, length], own) = (linear(site), integrals.at_start[index]);
            // A node stops in a peak of its capacity, however well it conducts, and may leave one freely.
            let [per_change, least] = match self.layer.law() {
                Law::Storage => [0.0; 2],
                _ => [(diagonal - own).max(0.0), LEAST_UPTAKE * diagonal.max(own)],
            };
            let expected = (per_change + own) * length;
            let way = (ends[index] - corrections.from[index]).abs();
            let taken = per_change * way + valid(integrals.totals[index], ends[index]).abs();
            if taken.is_nan() || is_telling(way) && (taken > EXCESS_UPTAKE * expected || taken < least * way) {
                uptakes.push(Uptake { index, per_change, expected, least, low: LEAST_SHARE, high: 1.0, integral: 0.0 });
            }
        }
        let cut = corrections.only(uptakes.iter().map(|uptake| uptake.index));
        let mut starts = cut.from.clone();
        for _ in (0..HALVINGS).filter(|_| !cut.sites.is_empty()) {
            let ends = cut.reached(|index| between(uptakes[index].low, uptakes[index].high));
            self.integrate(&cut.sites, [&starts, &ends], integrals);
            for (index, uptake) in uptakes.iter_mut().enumerate() {
                let middle = between(uptake.low, uptake.high);
                let integral = uptake.integral + valid(integrals.totals[index], ends[index]);
                let way = (ends[index] - cut.from[index]).abs();
                let taken = uptake.per_change * way + integral.abs();
                if (uptake.least * way..=uptake.expected).contains(&taken) || taken.is_finite() && !is_telling(way) {
                    (uptake.low, uptake.integral, starts[index]) = (middle, integral, ends[index]);
                } else {
                    uptake.high = middle;
                }
            }
        }
        uptakes.iter().map(|uptake| (corrections.sites[uptake.index], uptake.high)).collect()
    }

    /// Of each load, at these shares of the corrections.
    fn trends(&self, corrections: &Corrections, share: impl Fn(usize) -> f32) -> Vec<Trend> {
        let Self { layer, step_inputs, offset, size } = *self;
        let reached = corrections.reached(share);
        let u: Vec<f64> = reached.iter().map(|x| offset + x).collect();
        let (mut values, mut derivatives) = (u.clone(), u.clone());
        let fill_input = |input: usize, block: &mut [f64]| self.gather_input(input, &corrections.sites, block);
        layer.coefficient.evaluate(&u, &fill_input, size, &mut Registers::default(), [&mut values, &mut derivatives]);
        let trend = |(index, &site): (usize, &usize)| {
            let [mut load, mut slope] = [values[index], derivatives[index]];
            if let Partner::Given(partner) = layer.partner {
                let gap = layer.value(partner, step_inputs, site) - reached[index];
                [load, slope] = [load * gap, slope * gap - load];
            }
            if !(load + slope).is_finite() {
                Trend::Unknown
            } else if slope * corrections.changes[index].abs() > LEAST_GROWTH * load.abs() {
                Trend::Grows
            } else if load == 0.0 && slope == 0.0 {
                Trend::Idle
            } else {
                Trend::Falls
            }
        };
        corrections.sites.iter().enumerate().map(trend).collect()
    }

    /// The shares of the corrections that just pass the first point at which a load's trend turns. A root beyond such
    /// a point, as on the far side of a boiling curve, may be one that u would never reach.
    ///
    /// Where a load is idle, any u may be a root. So a correction first stops just short of that.
    fn turns(&self, corrections: &Corrections) -> Vec<(usize, f32)> {
        const POINTS: usize = SCANNED_SHARES + 1;
        let octaves = |point: usize| SCANNED_OCTAVES * (1.0 - point as f32 / SCANNED_SHARES as f32).powi(2);
        let shares: [f32; POINTS] =
            std::array::from_fn(|point| if point == 0 { 0.0 } else { (-octaves(point)).exp2() });
        let share = |point: usize| shares[point];
        let repeated = corrections.only((0..POINTS * corrections.sites.len()).map(|index| index / POINTS));
        let scans = self.trends(&repeated, |index| share(index % POINTS));
        let first_turn = |(index, scan): (usize, &[Trend])| {
            let point = scan.iter().position(|&later| scan[0].turns_into(later))?;
            let (low, high) = (share(point - 1), share(point));
            Some(Turn { index, from: scan[0], into: scan[point], low, high, is_reached: point == 1 })
        };
        let mut turns: Vec<_> = scans.chunks(POINTS).enumerate().filter_map(first_turn).collect();
        let cut = corrections.only(turns.iter().map(|turn| turn.index));
        for _ in (0..HALVINGS_OF_A_TURN).filter(|_| !cut.sites.is_empty()) {
            let middles: Vec<_> = turns.iter().map(|turn| turn.low.midpoint(turn.high)).collect();
            for ((turn, &middle), trend) in
                turns.iter_mut().zip(&middles).zip(self.trends(&cut, |index| middles[index]))
            {
                if turn.from.turns_into(trend) {
                    (turn.high, turn.into) = (middle, trend);
                } else {
                    turn.low = middle;
                }
            }
        }
        let share_of = |turn: &Turn| if turn.into == Trend::Idle && !turn.is_reached { turn.low } else { turn.high };
        turns.iter().map(|turn| (corrections.sites[turn.index], share_of(turn))).collect()
    }
}

impl Terms {
    /// Cuts the changes to the entries of the frame now from `first` on. `diagonal` is the Jacobian's, for those.
    pub fn limit<X: Real>(&self, frames: &StepFrames<X>, first: usize, diagonal: &[f64], changes: &mut [f64]) {
        let Some(sparsity) = self.sparsity else { return };
        let uncut = changes.to_vec();
        let is_slight = max_norm(changes) < SLIGHT_CHANGE * max_norm(&frames.now[first..][..changes.len()]);
        let may_cut = |layer: &Layer| layer.is_limited() && !(is_slight && layer.law() == Law::Conduction);
        let (mut integrals, mut corrections) = (Integrals::default(), Corrections::default());
        for (index, layer) in self.layers.iter().enumerate().filter(|(_, layer)| may_cut(layer)) {
            let (own, all) = (self.sites(index, frames), layer.sites_of(first..first + changes.len()));
            let entry = |site: usize| layer.rows[site] as usize - first;
            let gain = sparsity.gain_of_uptake(layer.law(), frames.scheme);
            let linear =
                |site| [diagonal[entry(site)] / (gain * layer.weights[site]), frames.unit * uncut[entry(site)].abs()];
            for start in all.clone().step_by(layer.coefficient.block()) {
                let Corrections { sites, from, changes: own_changes } = &mut corrections;
                sites.clear();
                sites.extend(start..all.end.min(start + layer.coefficient.block()));
                from.clear();
                from.extend(sites.iter().map(|&site| frames.unit * frames.now[first + entry(site)].wide()));
                own_changes.clear();
                own_changes.extend(sites.iter().map(|&site| frames.unit * changes[entry(site)]));
                let shares = match layer.has_free_growth {
                    true => own.turns(&corrections),
                    false => own.cuts(&corrections, linear, &mut integrals),
                };
                shares.into_iter().for_each(|(site, share)| changes[entry(site)] *= f64::from(share));
            }
        }
    }
}
