//! Takes the end of a shared window to the next. A backend holds only its slab, so the host keeps those frames.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::Result;
use crate::backend::Backend;
use crate::backend::predictor::{FRAMES, PROBED_FRAMES, Predictor};
use crate::discretize::{Equations, System};
use crate::ranks::Slab;
use crate::simd::combine;

/// The increments in time that an oscillation needs from before a slab.
const SWING_STEPS: usize = FRAMES - 1;

fn increment(frame: &[f64], before: &[f64]) -> Vec<f32> {
    frame.iter().zip(before).map(|(now, before)| (now - before) as f32).collect()
}

pub(crate) struct Relay {
    /// The last frames before the window, newest first, in the backend's unit.
    earlier: VecDeque<Arc<Vec<f64>>>,
    predictor: Option<Predictor>,
    may_ring: bool,
}

impl Relay {
    /// `noise` is that of the frames, if guesses are to be extrapolated.
    pub fn new(equations: &Equations, noise: Option<f64>, initial: Vec<f64>) -> Self {
        let mut predictor = noise.map(|noise| Predictor::new(initial.len(), noise));
        predictor.iter_mut().for_each(|predictor| predictor.record(&initial));
        let may_ring = equations.bounds.may_ring();
        let kept = if may_ring || predictor.is_some() { FRAMES } else { 1 };
        Self { earlier: std::iter::repeat_n(Arc::new(initial), kept).collect(), predictor, may_ring }
    }

    fn own_frame(&self, backend: &mut dyn Backend, step: usize) -> Result<Vec<f64>> {
        Ok(backend.frames(step..step + 1)?[..self.start().len()].to_vec())
    }

    /// Gives every rank the end of the solved window.
    pub fn take_in(&mut self, backend: &mut dyn Backend, slab: &Slab) -> Result<()> {
        let first_kept = slab.whole.saturating_sub(self.earlier.len());
        if let Some(predictor) = &mut self.predictor {
            for step in slab.whole.saturating_sub(PROBED_FRAMES)..first_kept {
                let probe = |step| Ok(predictor.probe(backend.frames(step..step + 1)?));
                let probes = slab.broadcast_from(step, probe)?;
                predictor.record_probes(probes);
            }
        }
        for step in first_kept..slab.whole {
            let frame = slab.broadcast_from(step, |step| self.own_frame(backend, step))?;
            self.predictor.iter_mut().for_each(|predictor| predictor.record(&frame));
            self.earlier.pop_back();
            self.earlier.push_front(Arc::new(frame));
        }
        Ok(())
    }

    pub fn rescale(&mut self, factor: f64) {
        if factor != 1.0 {
            self.earlier
                .iter_mut()
                .flat_map(|frame| Arc::make_mut(frame).iter_mut())
                .for_each(|value| *value *= factor);
            self.predictor.iter_mut().for_each(|predictor| predictor.rescale(factor));
        }
    }

    /// The frame before the window.
    pub fn start(&self) -> &[f64] {
        &self.earlier[0]
    }

    /// The slab's share of the guess that one process would make, if that is more than the start.
    pub fn guess(&self, system: &System, slab: &Slab) -> Option<Vec<f64>> {
        let weights = self.predictor.as_ref()?.weights(slab.own().end);
        let sources: [&[f64]; FRAMES] = std::array::from_fn(|age| &self.earlier[age][..]);
        let mut frames = vec![0.0; slab.steps() * system.layout.len];
        for (frame, &weights) in frames.chunks_mut(system.layout.len).zip(&weights[slab.own().start..]) {
            combine(frame, weights, sources);
            // No correction changes the mean of a floating piece, so extrapolation would let its rounding grow.
            system.null_space.iter().for_each(|null_space| null_space.set_means(frame, |_| 0.0));
        }
        Some(frames)
    }

    /// Gives the backend the increments before its solved slab, so that it sees the oscillations that reach into it.
    pub fn prepare_oscillation(&self, backend: &mut dyn Backend, slab: &Slab) -> Result<()> {
        if !self.may_ring {
            return Ok(());
        }
        let own_increment = |step: usize| {
            let before = if step == 0 { backend.start()? } else { self.own_frame(backend, step - 1)? };
            Ok(increment(backend.frames(step..step + 1)?, &before))
        };
        let mut increments = slab.frames_before(SWING_STEPS, own_increment)?;
        let missing = 0..SWING_STEPS - increments.len();
        increments.extend(missing.map(|age| increment(&self.earlier[age], &self.earlier[age + 1])));
        let of_node = |node: usize| std::array::from_fn(|age| increments[age][node]);
        backend.set_increments(&(0..self.start().len()).map(of_node).collect::<Vec<_>>())
    }
}
