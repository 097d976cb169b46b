//! A rank's run of a window's steps, and the exchanges along the time axis.
//!
//! Where a window has fewer steps than there are ranks, the spare ranks repeat the work of rank 0 and add nothing to
//! any sum. So no code meets an empty slab.

use std::ops::Range;

use bytemuck::Pod;

use super::{Place, Ranks, Topic};
use crate::Result;

/// Its steps are counted from the start of the window.
#[derive(Clone, Default)]
pub(crate) struct Slab {
    pub ranks: Ranks,
    /// The steps of the window.
    pub whole: usize,
}

impl Slab {
    pub fn alone(steps: usize) -> Self {
        Self { ranks: Ranks::default(), whole: steps }
    }

    pub fn is_shared(&self) -> bool {
        self.ranks.is_shared()
    }

    /// Whether both cut windows of one length among as many ranks, so that what was prepared for one serves the other.
    pub fn is_like(&self, other: &Self) -> bool {
        self.whole == other.whole && self.ranks.count() == other.ranks.count()
    }

    /// The ranks that have steps of their own.
    pub fn busy(&self) -> usize {
        self.ranks.count().min(self.whole).max(1)
    }

    pub fn is_spare(&self) -> bool {
        self.ranks.rank() >= self.busy()
    }

    pub fn steps_of(&self, rank: usize) -> Range<usize> {
        let (busy, rank) = (self.busy(), if rank < self.busy() { rank } else { 0 });
        rank * self.whole / busy..(rank + 1) * self.whole / busy
    }

    pub fn own(&self) -> Range<usize> {
        self.steps_of(self.ranks.rank())
    }

    pub fn steps(&self) -> usize {
        self.own().len()
    }

    pub fn owner_of(&self, step: usize) -> usize {
        ((step + 1) * self.busy() - 1) / self.whole
    }

    /// Takes sums and maxima over this slab to those over the window.
    pub fn combine(&self, sums: &mut [f64], maxima: &mut [f64]) {
        if self.is_spare() {
            sums.fill(0.0);
        }
        self.ranks.combine(Topic::Totals, sums, maxima);
    }

    /// From a row for each step of this slab, to one for each step of the window.
    pub fn gathered(&self, rows: &[f64]) -> Vec<f64> {
        let width = rows.len() / self.steps();
        let mut all = vec![0.0; self.whole * width];
        all[self.own().start * width..][..rows.len()].copy_from_slice(rows);
        self.combine(&mut all, &mut []);
        all
    }

    /// Lets rank 0 [`fetch`](Self::fetch) frames in `read`. Meanwhile the others serve it with their `own_frames`.
    pub fn read_on_first<S>(
        &self,
        source: &mut S,
        read: impl FnOnce(&mut S) -> Result<()>,
        own_frames: impl Fn(&mut S, Range<usize>) -> Result<Vec<f64>>,
    ) -> Result<()> {
        if self.ranks.is_first() {
            read(source)?;
            (1..self.busy()).for_each(|rank| self.ranks.send::<u64>(Topic::Request, rank, &[]));
            return Ok(());
        }
        while !self.is_spare()
            && let [start, end] = self.ranks.receive::<u64>(Topic::Request, 0, None)[..]
        {
            self.ranks.send(Topic::Frames, 0, &own_frames(source, start as usize..end as usize)?);
        }
        self.ranks.check()
    }

    /// At least the first of these frames, which another rank holds.
    pub fn fetch(&self, steps: Range<usize>) -> Result<Vec<f64>> {
        let owner = self.owner_of(steps.start);
        self.ranks.send(
            Topic::Request,
            owner,
            &[steps.start, steps.end.min(self.steps_of(owner).end)].map(|step| step as u64),
        );
        let frames = self.ranks.receive(Topic::Frames, owner, None);
        self.ranks.check().map(|()| frames)
    }

    pub fn sum(&self, own: f64) -> f64 {
        let mut sums = [own];
        self.combine(&mut sums, &mut []);
        sums[0]
    }

    /// Gives every rank what the owner of `step` finds for it. `find` takes the step's index in the owner's slab.
    pub fn broadcast_from(&self, step: usize, find: impl FnOnce(usize) -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        let owner = self.owner_of(step);
        let found = if owner == self.ranks.rank() { find(step - self.own().start)? } else { Vec::new() };
        let values = self.ranks.broadcast(owner, found);
        self.ranks.check().map(|()| values)
    }

    /// Sends a frame to the next slab, and returns that of the slab before, if there is one.
    pub fn hand_over<T: Pod>(&self, frame: &[T]) -> Option<Vec<T>> {
        let rank = self.ranks.rank();
        if rank + 1 < self.busy() {
            self.ranks.send(Topic::Handover, rank + 1, frame);
        }
        (1..self.busy()).contains(&rank).then(|| self.ranks.receive(Topic::Handover, rank - 1, Some(frame.len())))
    }

    /// Returns the sum of what all earlier slabs leave at their ends, as it reaches this one's start.
    ///
    /// `add` takes the sum so far, another rank's, and the round, whose span of steps that has to pass.
    pub fn scan<T: Pod>(&self, end: &[T], add: impl Fn(&mut [T], &[T], usize)) -> Option<Vec<T>> {
        let (rank, mut sum) = (self.ranks.rank(), self.hand_over(end)?);
        for (round, reach) in self.reaches().enumerate() {
            if rank + reach < self.busy() {
                self.ranks.send(Topic::Scan, rank + reach, &sum);
            }
            if rank > reach {
                let earlier = self.ranks.receive(Topic::Scan, rank - reach, Some(sum.len()));
                add(&mut sum, &earlier, round);
            }
        }
        Some(sum)
    }

    /// For each round of a scan in which this rank receives, the steps from the sender's start to its own.
    pub fn spans_of_scan(&self) -> impl Iterator<Item = usize> {
        let rank = if self.is_spare() { 0 } else { self.ranks.rank() };
        let senders = self.reaches().take_while(move |&reach| reach < rank).map(move |reach| rank - reach);
        senders.map(|sender| self.own().start - self.steps_of(sender).start)
    }

    fn reaches(&self) -> impl Iterator<Item = usize> {
        (0..self.busy().next_power_of_two().ilog2()).map(|round| 1 << round)
    }

    /// Up to `count` frames of the window before this slab, newest first. `own_frame` takes an index in this slab.
    pub fn frames_before<T: Pod>(
        &self,
        count: usize,
        mut own_frame: impl FnMut(usize) -> Result<Vec<T>>,
    ) -> Result<Vec<Vec<T>>> {
        let before = |rank| (self.steps_of(rank).start.saturating_sub(count)..self.steps_of(rank).start).rev();
        let (rank, own) = (self.ranks.rank(), self.own());
        for later in (rank + 1..self.busy()).take(count) {
            for step in before(later).filter(|step| own.contains(step)) {
                self.ranks.send(Topic::Earlier, later, &own_frame(step - own.start)?);
            }
        }
        let frames = before(rank).map(|step| self.ranks.receive(Topic::Earlier, self.owner_of(step), None)).collect();
        self.ranks.check().map(|()| frames)
    }

    /// Lets `work` change all steps of this rank's band of entries, and brings the changes back to the frames.
    pub fn along_time<T: Pod>(&self, frames: &mut [T], work: impl FnOnce(&mut [T])) {
        if !self.is_shared() {
            return work(frames);
        }
        let (frame, mut columns) = (frames.len() / self.steps(), self.to_columns(frames));
        work(&mut columns);
        let width = columns.len() / self.whole;
        let rows_of = |rank| &columns[self.steps_of(rank).start * width..self.steps_of(rank).end * width];
        self.in_turn().skip(1).for_each(|to| self.ranks.send(Topic::Rows, to, rows_of(to)));
        for from in self.in_turn() {
            let band = self.band_of(from, frame);
            let received = (from != self.ranks.rank())
                .then(|| self.ranks.receive(Topic::Rows, from, Some(self.steps() * band.len())));
            let rows = received.as_deref().unwrap_or_else(|| rows_of(from)).chunks(band.len());
            frames.chunks_mut(frame).zip(rows).for_each(|(frame, row)| frame[band.clone()].copy_from_slice(row));
        }
    }

    /// From this slab's frames, to a row of this rank's band for each step of the window.
    pub fn to_columns<T: Pod>(&self, frames: &[T]) -> Vec<T> {
        let (rank, frame) = (self.ranks.rank(), frames.len() / self.steps());
        let rows_for = |to| frames.chunks(frame).map(|own| &own[self.band_of(to, frame)]).collect::<Vec<_>>().concat();
        if !self.is_spare() {
            self.in_turn().skip(1).for_each(|to| self.ranks.send(Topic::Columns, to, &rows_for(to)));
        }
        let width = self.band_of(rank, frame).len();
        let mut columns = Vec::with_capacity(self.whole * width);
        for from in 0..self.busy() {
            let received = || self.ranks.receive(Topic::Columns, from, Some(self.steps_of(from).len() * width));
            columns.extend(if from == rank { rows_for(rank) } else { received() });
        }
        columns
    }

    fn band_of(&self, rank: usize, frame: usize) -> Range<usize> {
        Place { rank, count: self.ranks.count() }.band(frame)
    }

    /// All ranks from this one on, so that not all send to the same one first.
    fn in_turn(&self) -> impl Iterator<Item = usize> {
        (self.ranks.rank()..self.ranks.count()).chain(0..self.ranks.rank())
    }
}
