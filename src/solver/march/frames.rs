//! The frames of the window last solved. Rank 0 asks the others for those that it wants, a few at a time.

use std::ops::Range;

use super::March;
use crate::Result;
use crate::discretize::System;
use crate::ranks::Topic;

impl March<'_> {
    /// At least the first of the frames that end the given solved steps, and their unit. They lack the offset.
    ///
    /// Only rank 0 may ask for another's steps, and only while the others [`serve`](Self::serve) it.
    pub fn frames(&mut self, steps: Range<usize>) -> Result<(&[f64], f64)> {
        let (slab, first) = (&self.window.slab, self.solved().start);
        let owner = slab.owner_of(steps.start - first);
        let steps = steps.start..steps.end.min(first + slab.steps_of(owner).end);
        if self.local_steps().contains(&steps.start) {
            return self.own_frames(steps);
        }
        slab.ranks.send(Topic::Request, owner, &[steps.start as u64, steps.end as u64]);
        self.copied_frames = slab.ranks.receive(Topic::Frames, owner, None);
        slab.ranks.check()?;
        Ok((&self.copied_frames, 1.0))
    }

    fn own_frames(&mut self, steps: Range<usize>) -> Result<(&[f64], f64)> {
        let in_window = steps.start - self.solved().start;
        let steps = steps.start - self.window.first..steps.end - self.window.first;
        let (frames, unit) = match self.past.as_ref().filter(|_| !self.window.slab.is_shared()) {
            Some(past) => (past.frames(steps), 1.0),
            None => (self.engine.backend.frames(steps)?, self.unit),
        };
        let System { null_space: Some(null_space), layout, .. } = &self.engine.equations.system else {
            return Ok((frames, unit));
        };
        self.copied_frames.clear();
        self.copied_frames.extend(frames.iter().map(|value| unit * value));
        let means = self.window.means.chunks(null_space.count()).skip(in_window);
        for (frame, means) in self.copied_frames.chunks_mut(layout.len).zip(means) {
            null_space.set_means(frame, |piece| means[piece]);
        }
        Ok((&self.copied_frames, 1.0))
    }

    /// Sends rank 0 the frames that it asks for, until it says [`dismiss`](Self::dismiss).
    pub fn serve(&mut self) -> Result<()> {
        let slab = self.window.slab.clone();
        while !slab.is_spare()
            && let [start, end] = slab.ranks.receive::<u64>(Topic::Request, 0, None)[..]
        {
            let (frames, unit) = self.own_frames(start as usize..end as usize)?;
            slab.ranks.send(Topic::Frames, 0, &frames.iter().map(|value| unit * value).collect::<Vec<_>>());
        }
        slab.ranks.check()
    }

    pub fn dismiss(&self) {
        let slab = &self.window.slab;
        (1..slab.busy()).for_each(|rank| slab.ranks.send::<u64>(Topic::Request, rank, &[]));
    }

    /// Gives the history of a Caputo derivative all frames of its band of nodes.
    pub(super) fn record_past(&mut self) -> Result<()> {
        let Some(past) = &mut self.past else { return Ok(()) };
        let (slab, len) = (&self.window.slab, self.engine.equations.system.layout.len);
        let (mut unrecorded, mut own) = (0..self.window.steps, Vec::new());
        while !unrecorded.is_empty() {
            let frames = self.engine.backend.frames(unrecorded.clone())?;
            if slab.is_shared() {
                own.extend_from_slice(frames)
            } else {
                past.record(unrecorded.start, frames, self.unit)
            }
            unrecorded.start += frames.len() / len;
        }
        if slab.is_shared() {
            past.record(0, &slab.to_columns(&own), self.unit);
        }
        Ok(())
    }
}
