//! The halo exchange between windows, where ranks share them.
//!
//! A backend holds only its slab, but needs the end of the last window to start from and to guess. So the hosts of all
//! ranks keep those frames. In a single process, each call goes straight to the backend.

use std::collections::VecDeque;
use std::sync::Arc;

use super::predictor::{FRAMES, PROBED_FRAMES, Predictor};
use super::{Backend, Frames, Opening, Oscillation, SampledWindow, Setup, Start};
use crate::Result;
use crate::discretize::{Equations, System};
use crate::ranks::Slab;
use crate::simd::combine;

/// The increments in time that an oscillation needs from before a slab.
const HALO_STEPS: usize = FRAMES - 1;

fn increment(frame: &[f64], before: &[f64]) -> Vec<f32> {
    frame.iter().zip(before).map(|(now, before)| (now - before) as f32).collect()
}

pub(crate) struct HaloExchange(Option<Halo>);

struct Halo {
    /// The last frames before the window, newest first, in the backend's unit.
    earlier: VecDeque<Arc<Vec<f64>>>,
    predictor: Option<Predictor>,
    may_ring: bool,
    /// Of a closed window whose end has yet to be exchanged.
    closed: Option<Slab>,
}

impl HaloExchange {
    pub fn new(equations: &Equations, setup: &Setup) -> Self {
        Self(setup.place.is_shared().then(|| Halo {
            earlier: VecDeque::new(),
            predictor: setup.extrapolate.map(|noise| Predictor::new(equations.system.layout.len, noise)),
            may_ring: equations.bounds.may_ring(setup.scheme),
            closed: None,
        }))
    }

    pub fn open(
        &mut self,
        backend: &mut dyn Backend,
        system: &System,
        window: &SampledWindow,
        opening: Opening,
    ) -> Result<()> {
        self.exchange(backend)?;
        let Some(halo) = &mut self.0 else { return backend.open(window, opening) };
        match opening.start {
            Start::Given(frame) => {
                halo.restart(frame.iter().map(|value| value / opening.unit).collect());
                backend.open(window, opening)
            }
            Start::Rest => backend.open(window, opening),
            Start::Carried(rescale) => {
                halo.rescale(rescale);
                let start: Vec<f64> = halo.start().iter().map(|value| value * opening.unit).collect();
                backend.open(window, Opening { start: Start::Given(&start), ..opening })?;
                halo.guess(system, &window.slab).map_or(Ok(()), |guess| backend.set_guess(&guess))
            }
        }
    }

    /// The first `early_steps` of the whole window count as early.
    pub fn close(&mut self, backend: &mut dyn Frames, slab: &Slab, early_steps: usize) -> Result<Oscillation> {
        if let Some(halo) = &mut self.0 {
            halo.prepare_oscillation(backend, slab)?;
            halo.closed = Some(slab.clone());
        }
        backend.close(early_steps.saturating_sub(slab.own().start).min(slab.steps()))
    }

    /// Gives every rank the end of the closed window, unless they have it.
    pub fn exchange(&mut self, backend: &mut dyn Frames) -> Result<()> {
        if let Some(halo) = &mut self.0
            && let Some(slab) = halo.closed.take()
        {
            halo.take_in(backend, &slab)?;
        }
        Ok(())
    }

    /// Where ranks share the windows: the end of the last closed one, in the backend's unit, once it is exchanged.
    pub fn newest_frame(&self) -> Option<&[f64]> {
        self.0.as_ref().filter(|halo| halo.closed.is_none()).map(Halo::start)
    }
}

impl Halo {
    fn restart(&mut self, frame: Vec<f64>) {
        if let Some(predictor) = &mut self.predictor {
            predictor.clear();
            predictor.record(&frame);
        }
        let kept = if self.may_ring || self.predictor.is_some() { FRAMES } else { 1 };
        self.earlier = std::iter::repeat_n(Arc::new(frame), kept).collect();
    }

    fn own_frame(&self, backend: &mut dyn Frames, step: usize) -> Result<Vec<f64>> {
        Ok(backend.frames(step..step + 1)?[..self.start().len()].to_vec())
    }

    /// Gives every rank the end of the solved window.
    fn take_in(&mut self, backend: &mut dyn Frames, slab: &Slab) -> Result<()> {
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
            if let Some(predictor) = &mut self.predictor {
                predictor.record(&frame);
            }
            self.earlier.pop_back();
            self.earlier.push_front(Arc::new(frame));
        }
        Ok(())
    }

    fn rescale(&mut self, factor: f64) {
        if factor == 1.0 {
            return;
        }
        for frame in &mut self.earlier {
            Arc::make_mut(frame).iter_mut().for_each(|value| *value *= factor);
        }
        if let Some(predictor) = &mut self.predictor {
            predictor.rescale(factor);
        }
    }

    /// The frame before the window.
    fn start(&self) -> &[f64] {
        &self.earlier[0]
    }

    /// The slab's share of the guess that one process would make, if that is more than the start.
    fn guess(&self, system: &System, slab: &Slab) -> Option<Vec<f64>> {
        let weights = self.predictor.as_ref()?.weights(slab.own().end);
        let sources: [&[f64]; FRAMES] = std::array::from_fn(|age| &self.earlier[age][..]);
        let mut frames = vec![0.0; slab.steps() * system.layout.len];
        for (frame, &weights) in frames.chunks_mut(system.layout.len).zip(&weights[slab.own().start..]) {
            combine(frame, weights, sources);
            // No correction changes the mean of a floating piece, so extrapolation would let its rounding grow.
            if let Some(null_space) = &system.null_space {
                null_space.set_means(frame, |_| 0.0);
            }
        }
        Some(frames)
    }

    /// Gives the backend the increments before its solved slab, so that it sees the oscillations that reach into it.
    fn prepare_oscillation(&self, backend: &mut dyn Frames, slab: &Slab) -> Result<()> {
        if !self.may_ring {
            return Ok(());
        }
        let own_increment = |step: usize| {
            let before = if step == 0 { backend.start()? } else { self.own_frame(backend, step - 1)? };
            Ok(increment(backend.frames(step..step + 1)?, &before))
        };
        let mut increments = slab.frames_before(HALO_STEPS, own_increment)?;
        let missing = 0..HALO_STEPS - increments.len();
        increments.extend(missing.map(|age| increment(&self.earlier[age], &self.earlier[age + 1])));
        let of_node = |node: usize| std::array::from_fn(|age| increments[age][node]);
        backend.set_increments(&(0..self.start().len()).map(of_node).collect::<Vec<_>>())
    }
}
