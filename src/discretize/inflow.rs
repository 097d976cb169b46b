//! The surfaces through which a flux or a transfer enters.

use super::factors::{Terms, factors_of};
use super::sampler::Sampler;
use super::volumes::{Member, Patch, Quadrature, Volumes};
use crate::Result;
use crate::problem::{Law, Surface};
use crate::simd::update;

/// Of one patch.
pub(super) struct Inflow {
    pub surface: Surface,
    quadrature: Quadrature,
    flux: Sampler,
    transfer: Sampler,
    /// Once a load has needed them.
    transfer_samples: Vec<f64>,
    ambient: Sampler,
    pub members: Vec<Member>,
    /// The entry of each, unless it is held.
    entries: Vec<Option<usize>>,
}

impl Inflow {
    /// For all such surfaces that are not insulated.
    pub fn all(volumes: &Volumes) -> Vec<Self> {
        volumes.problem.surfaces().flat_map(|surface| Self::of(volumes, surface)).collect()
    }

    pub fn of(volumes: &Volumes, surface: Surface) -> Vec<Self> {
        let law = volumes.problem.fixed_law(surface);
        let (Law::Inflow { flux, transfer, ambient }, false) = (&law, law.is_insulated()) else { return Vec::new() };
        let of_patch = |patch: Patch| {
            let areas = patch.areas();
            let members = volumes.members(patch.block, |member| areas[member.index] > 0.0);
            Self {
                surface,
                flux: patch.sampler(volumes, flux),
                transfer: patch.sampler(volumes, transfer),
                transfer_samples: Vec::new(),
                ambient: patch.sampler(volumes, ambient),
                entries: members.iter().map(|member| volumes.layout.entry(volumes.position(member.node))).collect(),
                quadrature: patch.quadrature,
                members,
            }
        };
        volumes.patches(surface).into_iter().map(of_patch).filter(|inflow| !inflow.members.is_empty()).collect()
    }

    /// Each member's share of these samples.
    fn shared_out(&self, samples: Vec<f64>) -> Vec<f64> {
        let shares = self.quadrature.apply(samples);
        self.members.iter().map(|member| shares[member.index]).collect()
    }

    /// What each member loses for each unit of u.
    pub fn transfers(&mut self) -> Result<Vec<f64>> {
        let transfer = self.transfer.non_negative_values()?;
        Ok(self.shared_out(transfer))
    }

    /// What would enter each member at a position in time, if u were `level` there.
    pub fn loads(&mut self, position: f64, level: f64) -> Result<Vec<f64>> {
        if self.transfer_samples.is_empty() {
            self.transfer_samples = self.transfer.values()?;
        }
        let mut inflow = self.flux.values_at(position)?;
        let ambients = self.ambient.values_at(position)?;
        for ((inflow, transfer), ambient) in inflow.iter_mut().zip(&self.transfer_samples).zip(ambients) {
            *inflow += transfer * (ambient - level);
        }
        Ok(self.shared_out(inflow))
    }

    /// Adds its [`loads`](Self::loads) at all times, if its data have factors.
    pub fn add_terms(&mut self, level: f64, terms: &mut Terms) -> Result<()> {
        for (time_factor, mut flux) in factors_of(&self.flux).unwrap_or_default() {
            self.add_to(terms.frame_for(time_factor), 1.0, &self.shared_out(flux.values()?));
        }
        let transfer = self.transfer.values()?;
        for (time_factor, mut ambient) in factors_of(&self.ambient).unwrap_or_default() {
            let mut inflow = ambient.values()?;
            update(&mut inflow, &transfer, |ambient, transfer| transfer * ambient);
            self.add_to(terms.frame_for(time_factor), 1.0, &self.shared_out(inflow));
        }
        self.add_to(&mut terms.steady, -level, &self.shared_out(transfer));
        Ok(())
    }

    /// Adds `weight` times a value for each member to a frame.
    pub fn add_to(&self, frame: &mut [f64], weight: f64, values: &[f64]) {
        for (entry, value) in self.entries.iter().zip(values) {
            entry.iter().for_each(|&entry| frame[entry] += weight * value);
        }
    }
}
