//! Forms what observers ask for from the modes: whole frames, or only a few entries of each.

use std::ops::Range;

use super::model::Model;
use crate::Result;
use crate::discretize::NullSpace;
use crate::reduction::{LinearMap, Modes, combination};
use crate::simd::{add_scaled, dot};
use crate::solver::accepted::Reconstruction;
use crate::time::{EARLIER, Mesh};

/// So many frames share one reading of the basis,
const MOST_FRAMES: usize = 32;
/// as long as they have no more entries than this.
const MOST_ENTRIES: usize = 1 << 22;

/// Some linear functionals of the unknown, as functions of the modes.
pub(super) struct Functionals {
    of_modes: LinearMap,
    of_start: Vec<f64>,
    /// What each takes of the mean of a floating piece: the functional, the piece and the weight.
    of_means: Vec<(usize, usize, f64)>,
}

impl Functionals {
    /// The values at some entries, and then the product with `weights` unless that is empty.
    pub fn new(model: &mut Model, entries: &[usize], weights: &[f64]) -> Result<Self> {
        let mut of_vectors = model.subspace.gather(entries)?;
        let mut of_start: Vec<f64> = entries.iter().map(|&entry| model.start[entry]).collect();
        let null_space = model.null_space();
        let of_entry = |(index, &entry): (usize, &usize)| Some((index, null_space?.piece_of(entry)?, 1.0));
        let mut of_means: Vec<_> = entries.iter().enumerate().filter_map(of_entry).collect();
        if !weights.is_empty() {
            of_vectors.iter_mut().zip(model.subspace.weigh(weights)?).for_each(|(row, product)| row.push(product));
            of_start.push(dot(weights, &model.start));
            let totals = null_space.into_iter().flat_map(|null_space| null_space.totals(|entry| weights[entry]));
            of_means.extend(totals.enumerate().map(|(piece, total)| (entries.len(), piece, total)));
        }
        let of_modes: Vec<_> = model.projection.vectors.iter().map(|mode| combination(mode, &of_vectors)).collect();
        let row = |index: usize| of_modes.iter().map(|values| values[index]).collect();
        Ok(Self { of_modes: LinearMap::new(&(0..of_start.len()).map(row).collect::<Vec<_>>()), of_start, of_means })
    }

    pub fn count(&self) -> usize {
        self.of_start.len()
    }

    /// What they gain from each of so many rows of modes.
    pub fn changes(&self, modes: &[f64], rows: usize) -> Vec<f64> {
        self.of_modes.apply(modes, rows)
    }

    /// Their values, but for the means.
    pub fn values(&self, modes: &[f64], rows: usize) -> Vec<f64> {
        let mut values = self.changes(modes, rows);
        values.chunks_mut(self.count().max(1)).for_each(|row| add_scaled(row, 1.0, &self.of_start));
        values
    }

    pub fn add_means(&self, values: &mut [f64], means: &[f64]) {
        for &(index, piece, weight) in &self.of_means {
            values[index] += weight * means[piece];
        }
    }
}

/// The solution in the window that was solved last.
pub(super) struct Solution<'a> {
    pub model: Model<'a>,
    pub modes: Modes,
    /// Of each floating piece: at the window's start, and after each of its steps.
    pub means: Vec<f64>,
    /// What an observer has asked for, and its values in this window once they are found.
    excerpts: Option<Functionals>,
    excerpted: Vec<f64>,
    frames: Vec<f64>,
}

impl<'a> Solution<'a> {
    pub fn new(model: Model<'a>, modes: Modes, means: Vec<f64>) -> Self {
        Self { model, modes, means, excerpts: None, excerpted: Vec::new(), frames: Vec::new() }
    }

    fn pieces(&self) -> usize {
        self.model.null_space().map_or(0, NullSpace::count)
    }

    /// After so many steps of the window.
    pub fn means_after(&self, steps: usize) -> &[f64] {
        &self.means[steps * self.pieces()..][..self.pieces()]
    }

    /// After each of its steps.
    pub fn later_means(&self) -> &[f64] {
        &self.means[self.pieces()..]
    }

    /// Once the modes hold the next window, which has these means.
    pub fn move_on(&mut self, means: Vec<f64>) {
        self.means.drain(..self.means.len() - self.pieces());
        self.means.extend(means);
        self.excerpted.clear();
    }

    fn form(&mut self, slots: Range<usize>) -> Result<&[f64]> {
        let len = self.model.start.len();
        let weights = slots.clone().map(|slot| self.model.projection.weights(self.modes.row(slot))).collect();
        let mut frames = std::mem::take(&mut self.frames);
        frames.resize(slots.len() * len, 0.0);
        self.model.subspace.form(weights, &mut frames)?;
        if let Some(null_space) = self.model.null_space() {
            for (frame, slot) in frames.chunks_mut(len).zip(slots) {
                let means = self.means_after((slot + 1).saturating_sub(EARLIER));
                null_space.set_means(frame, |piece| means[piece]);
            }
        }
        self.frames = frames;
        Ok(&self.frames)
    }
}

impl Reconstruction for Solution<'_> {
    fn frames(&mut self, steps: Range<usize>) -> Result<&[f64]> {
        let count = steps.len().min(MOST_FRAMES).min(MOST_ENTRIES / self.model.start.len()).max(1);
        self.form(Mesh::slot(steps.start)..Mesh::slot(steps.start + count))
    }

    fn earlier_frame(&mut self, slot: usize) -> Result<Vec<f64>> {
        self.form(slot..slot + 1).map(<[f64]>::to_vec)
    }

    fn stops_after(&self) -> Option<usize> {
        self.model.stops_after
    }

    fn choose_excerpts(&mut self, entries: &[usize], weights: &[f64]) -> Result<()> {
        self.excerpts = Some(Functionals::new(&mut self.model, entries, weights)?);
        Ok(())
    }

    fn excerpt(&mut self, offset: usize, steps: usize) -> &[f64] {
        let Some(excerpts) = &self.excerpts else { return &[] };
        if self.excerpted.is_empty() {
            let mut values = excerpts.values(self.modes.window(), steps);
            for (step, row) in values.chunks_mut(excerpts.count().max(1)).enumerate() {
                excerpts.add_means(row, self.means_after(step + 1));
            }
            self.excerpted = values;
        }
        &self.excerpted[offset * excerpts.count()..][..excerpts.count()]
    }
}
