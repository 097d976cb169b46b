//! Sums up how a run's windows swung from step to step, and words the warning.

use crate::Ranks;
use crate::backend::Oscillation;
use crate::extremes::Extremes;
use crate::problem::Time;

/// A oscillation of this share of the solution's range shows in a plot.
const VISIBLE: f64 = 0.02;
/// Ringing from the start only fades, so an oscillation this many times the early one has a later cause.
const LATER_CAUSE: f64 = 1.5;

/// In the problem's units.
#[derive(Default)]
pub(super) struct Ringing {
    amplitude: f64,
    early_amplitude: f64,
    /// Of u at the interior nodes.
    pub extremes: Extremes,
}

impl Ringing {
    /// Takes in a window whose unknown is (u − `offset`) / `unit`.
    pub fn record(&mut self, oscillation: Oscillation, unit: f64, offset: f64) {
        self.amplitude = self.amplitude.max(oscillation.amplitude * unit);
        self.early_amplitude = self.early_amplitude.max(oscillation.early_amplitude * unit);
        self.extremes = self.extremes.with(oscillation.extremes.mapped(unit, offset));
    }

    /// `extremes` are those of u over the whole run.
    pub fn warning(&self, time: &Time, ranks: &Ranks, extremes: Extremes) -> Option<String> {
        let [amplitude, early_amplitude] = ranks.largest([self.amplitude, self.early_amplitude]);
        let share = 2.0 * amplitude / extremes.range();
        let (cause, cure) = match amplitude > LATER_CAUSE * early_amplitude {
            true => ("the data change abruptly for this time step", "`theta = 1` under [time]".into()),
            false => (
                "the data at the start are rough for this time step",
                format!("`smoothing_steps = {}` under [time], or `theta = 1`", time.smoothing_steps + 2),
            ),
        };
        let scheme = if time.theta == 0.5 { "Crank–Nicolson" } else { "the θ-method" };
        (share > VISIBLE && extremes.range() > 0.0).then(|| {
            format!(
                "{scheme} is ringing: {cause}, so the solution swings from step to step by about {:.0}% of its range; \
                 set {cure}",
                100.0 * share.min(1.0)
            )
        })
    }
}
