//! Sums up how the windows oscillated from step to step, and warns if that shows.

use super::observer::Observer;
use crate::backend::STEPS_TO_RING;
use crate::extremes::Extremes;
use crate::problem::Time;
use crate::solver::accepted::AcceptedWindow;
use crate::{Ranks, Report, Result};

/// An oscillation of this share of the solution's range shows in a plot.
const VISIBLE: f64 = 0.02;
/// Ringing from the start only fades, so an amplitude this many times the early one has a later cause.
const LATER_CAUSE: f64 = 1.5;

/// So many smoothing steps damp any rough start, so more are not advised.
const MOST_SMOOTHING_STEPS: usize = 4;

pub(super) struct Ringing {
    time: Time,
    ranks: Ranks,
    may_ring: bool,
    amplitude: f64,
    early_amplitude: f64,
    /// Of u, up to the end of the run.
    extremes: Extremes,
}

impl Ringing {
    pub fn new(time: Time, ranks: &Ranks) -> Self {
        Self {
            time,
            ranks: ranks.clone(),
            may_ring: false,
            amplitude: 0.0,
            early_amplitude: 0.0,
            extremes: Extremes::default(),
        }
    }

    fn warning(&self, share: f64, has_later_cause: bool) -> String {
        let (cause, cure) = if has_later_cause {
            ("the data change abruptly for this time step", "`theta = 1` under [time]".into())
        } else if self.time.smoothing_steps >= MOST_SMOOTHING_STEPS {
            ("the smoothing steps have not ended its cause", "`theta = 1` under [time]".into())
        } else {
            let cure = format!("`smoothing_steps = {}` under [time], or `theta = 1`", self.time.smoothing_steps + 2);
            ("the data at the start are rough for this time step", cure)
        };
        let scheme = if self.time.theta == 0.5 { "Crank–Nicolson" } else { "the θ-method" };
        format!(
            "{scheme} is ringing: {cause}, so the solution swings from step to step by about {:.0}% of its range; \
             set {cure}",
            100.0 * share.min(1.0)
        )
    }
}

impl Observer for Ringing {
    fn window(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        let AcceptedWindow { window, configuration, oscillation, unit, offset, ref means, .. } = *window;
        self.may_ring |= configuration.equations.bounds.may_ring(window.scheme());
        self.amplitude = self.amplitude.max(oscillation.amplitude * unit);
        self.early_amplitude = self.early_amplitude.max(oscillation.early_amplitude * unit);
        if window.whole.first < self.time.steps {
            let of_unknown =
                oscillation.extremes.mapped(unit, offset).with(Extremes::of(&means[..]).mapped(1.0, offset));
            self.extremes = self.extremes.with(of_unknown).with(window.loads.extremes);
        }
        Ok(())
    }

    fn steps_needed(&self) -> usize {
        if self.may_ring { self.time.smoothing_steps + STEPS_TO_RING } else { 0 }
    }

    fn report(&mut self, report: &mut Report) -> Result<()> {
        let range = self.ranks.max(self.extremes.high) - self.ranks.min(self.extremes.low);
        let [amplitude, early_amplitude] = self.ranks.largest([self.amplitude, self.early_amplitude]);
        let share = 2.0 * amplitude / range;
        if self.may_ring && share > VISIBLE && range > 0.0 {
            report.warnings.push(self.warning(share, amplitude > LATER_CAUSE * early_amplitude));
        }
        Ok(())
    }
}
