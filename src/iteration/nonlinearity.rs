//! The host's view of the terms that vary, at the frames which a backend holds.

use crate::Result;
use crate::backend::{Frames, SampledWindow};
use crate::discretize::terms::StepFrames;
use crate::discretize::{SampledCoefficients, Terms, Volumes};
use crate::time::Scheme;

#[derive(Clone, Copy)]
pub(crate) struct Nonlinearity<'a> {
    pub volumes: &'a Volumes<'a>,
    pub terms: &'a Terms,
    /// That of the backend's solution.
    pub unit: f64,
}

impl<'a> Nonlinearity<'a> {
    /// What a message says of the worst domain violation in the window's first step.
    pub(super) fn violation(self, backend: &mut dyn Frames, window: &SampledWindow) -> Result<Option<String>> {
        let before = backend.start()?;
        let frames = self.step([&before, backend.frames(0..1)?], window.scheme(), &window.loads.step_inputs);
        let violation = self.terms.violation(self.volumes, &frames, window.whole.step(0).sample_time());
        Ok(violation.filter(|violation| !violation.is_overflow).map(|violation| violation.message))
    }

    /// The coefficients with the terms frozen at the middle of the window, if they are valid there.
    pub(super) fn frozen(
        self,
        backend: &mut dyn Frames,
        window: &SampledWindow,
        scheme: Scheme,
        gain: f64,
    ) -> Result<Option<SampledCoefficients<'a>>> {
        let (slab, middle, len) = (&window.slab, window.whole.steps / 2, self.volumes.layout.len);
        let frame = slab.broadcast_from(middle, |step| Ok(backend.frames(step..step + 1)?[..len].to_vec()))?;
        let of_middle = |inputs: &Vec<f64>| {
            let count = inputs.len() / window.steps();
            slab.broadcast_from(middle, |step| Ok(inputs[step * count..][..count].to_vec()))
        };
        let inputs = window.loads.step_inputs.iter().map(of_middle).collect::<Result<Vec<_>>>()?;
        let standing = self.step([&frame, &frame], Scheme { theta: 1.0, ..scheme }, &inputs);
        Ok(SampledCoefficients::at_state(self.volumes, self.terms, &standing, gain).ok())
    }

    fn step<'s>(self, [before, now]: [&'s [f64]; 2], scheme: Scheme, step_inputs: &'s [Vec<f64>]) -> StepFrames<'s> {
        StepFrames { before, now, unit: self.unit, level: self.terms.offset, scheme, step_inputs, step: 0 }
    }
}
