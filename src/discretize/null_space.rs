//! The null space of K: a constant on each floating piece, which is a part of the body whose level nothing fixes.
//!
//! With very long steps, rounding in the conduction would outweigh all that sets the mean of such a piece. But
//! conduction does not change it, so it follows from the loads alone. The solver is given the rest, whose mean is zero.

use super::partition::{Partition, Sets};
use super::volumes::{Block, Volumes};
use super::{Layout, System};
use crate::Result;
use crate::problem::Problem;
use crate::simd::Real;
use crate::time::Scheme;
use crate::time::exponentials::{FINEST, FadingMemory};

/// Where conduction exceeds what a step stores by more than this, f32 starts to blur the mean.
const STIFF: f64 = 1e5;

pub(crate) struct NullSpace {
    pub(super) pieces: Sets,
    /// Each entry's share of the capacity of its piece.
    pub(super) shares: Vec<f64>,
    /// Of each piece.
    capacities: Vec<f64>,
}

/// The connected pieces without a held neighbour or a loss.
pub(super) fn floating_pieces(system: &System) -> Option<Sets> {
    let layout = &system.layout;
    let has_loss = system.stencil.diagonal.iter().flatten().any(|&loss| loss > 0.0);
    if layout.is_box() {
        let labels = || vec![0; layout.len];
        return (!layout.has_dirichlet_face() && !has_loss).then(|| Sets { labels: labels(), count: 1 });
    }
    let mut partition = Partition::new(layout.len);
    let mut is_grounded = vec![false; layout.len];
    let mut is_linked = vec![false; layout.len];
    for entry in 0..layout.len {
        let row_sum = system.visit_links(entry, |neighbour, _| {
            partition.join(entry, neighbour);
            is_linked[entry] = true;
        });
        is_grounded[entry] = row_sum > 0.0;
    }
    let pieces = partition.sets(|entry| is_linked[entry]);
    let mut floats = vec![true; pieces.count];
    pieces.members().for_each(|(entry, piece)| floats[piece] &= !is_grounded[entry]);
    floats.contains(&true).then(|| pieces.only(&floats))
}

impl NullSpace {
    pub(super) fn find(volumes: &Volumes, system: &System) -> Result<Option<Self>> {
        // The error of chosen steps is estimated from the backend's frames, which must then have the means.
        let Some(pieces) = floating_pieces(system).filter(|_| !volumes.problem.time.has_chosen_steps()) else {
            return Ok(None);
        };
        let mut shares = volumes.masses(Block::FRAME)?;
        let mut conduction = vec![0.0; pieces.count];
        let mut capacities = vec![0.0; pieces.count];
        for (entry, piece) in pieces.members() {
            conduction[piece] += system.stencil.edges.iter().map(|edges| edges[entry]).sum::<f64>();
            capacities[piece] += shares[entry];
        }
        let is_stiff = |(conduction, capacity): (&f64, &f64)| {
            system.is_steady || conduction * volumes.problem.time.tau() > STIFF * capacity
        };
        let is_stiff: Vec<bool> = conduction.iter().zip(&capacities).map(is_stiff).collect();
        pieces.members().for_each(|(entry, piece)| shares[entry] /= capacities[piece]);
        let capacities = capacities.into_iter().zip(&is_stiff).filter_map(|(capacity, kept)| kept.then_some(capacity));
        Ok(is_stiff.contains(&true).then(|| Self {
            pieces: pieces.only(&is_stiff),
            shares,
            capacities: capacities.collect(),
        }))
    }

    /// The floating piece that has an entry, if any has.
    pub fn piece_of(&self, entry: usize) -> Option<usize> {
        Some(self.pieces.labels[entry] as usize).filter(|&piece| piece < self.pieces.count)
    }

    pub fn count(&self) -> usize {
        self.pieces.count
    }

    /// The sum over each piece.
    pub fn totals(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut totals = vec![0.0; self.pieces.count];
        self.pieces.members().for_each(|(entry, piece)| totals[piece] += value(entry));
        totals
    }

    pub fn means<T: Real>(&self, frame: &[T]) -> Vec<f64> {
        self.totals(|entry| self.shares[entry] * frame[entry].wide())
    }

    /// Shifts each piece of a frame so that its mean is `mean_of` it.
    pub fn set_means<T: Real>(&self, frame: &mut [T], mean_of: impl Fn(usize) -> f64) {
        let means = self.means(frame);
        self.pieces.members().for_each(|(entry, piece)| frame[entry] += T::of(mean_of(piece) - means[piece]));
    }

    /// Takes off a frame of loads what only moves the means. Returns that for each piece.
    pub(super) fn take_net_loads(&self, loads: &mut [f64]) -> Vec<f64> {
        let mut take = || {
            let nets = self.totals(|entry| loads[entry]);
            self.pieces.members().for_each(|(entry, piece)| loads[entry] -= self.shares[entry] * nets[piece]);
            nets
        };
        // What a uniform load leaves is rounding, and that must balance too.
        take().into_iter().zip(take()).map(|(net, rest)| net + rest).collect()
    }

    /// The position of some node of a piece.
    pub(super) fn place_of(&self, layout: &Layout, piece: usize) -> [usize; 3] {
        layout.position(self.pieces.members().find(|member| member.1 == piece).map_or(0, |member| member.0))
    }
}

/// The means of the floating pieces, step after step.
#[derive(Clone)]
pub(crate) struct Means {
    pieces: Vec<Mean>,
}

#[derive(Clone)]
struct Mean {
    initial: f64,
    /// How far a net load of 1 moves it in a first step of unit length.
    gain: f64,
    rise: f64,
    memory: FadingMemory,
}

impl Means {
    /// From their values at the start.
    pub fn new(problem: &Problem, null_space: &NullSpace, initial: Vec<f64>) -> Self {
        let (time, memory) = (problem.time, FadingMemory::new(problem.exponentials(FINEST)));
        let mean = |(initial, capacity): (f64, &f64)| Mean {
            initial,
            gain: if time.is_steady { 0.0 } else { time.tau() / capacity },
            rise: 0.0,
            memory: memory.clone(),
        };
        Self { pieces: initial.into_iter().zip(&null_space.capacities).map(mean).collect() }
    }

    /// Takes a step for each row of net loads, which have the system's gain. Returns the means after each.
    pub fn advance(&mut self, system: &System, scheme: Scheme, net_loads: &[f64]) -> Vec<f64> {
        let scale = system.source_gain * scheme.rate();
        let mut means = Vec::new();
        for of_step in net_loads.chunks(self.pieces.len()) {
            for (mean, net) in self.pieces.iter_mut().zip(of_step) {
                let increment = mean.gain * (net / scale) - mean.memory.recall(scheme.step) / scheme.rate();
                mean.memory.push(increment);
                mean.rise += increment;
                means.push(mean.initial + mean.rise);
            }
        }
        means
    }
}
