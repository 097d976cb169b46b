//! A problem on the present basis.

use crate::Result;
use crate::backend::{SampledWindow, Weights};
use crate::discretize::{FactoredLoad, Loads, NullSpace, Volumes};
use crate::extremes::Extremes;
use crate::plan::Configuration;
use crate::ranks::Slab;
use crate::reduction::{Projection, Subspace};
use crate::simd::{add_scaled, max_norm};
use crate::time::Window;

/// Of the error that chosen steps are allowed, what the basis may add. A verification allows twice as much.
pub(super) const SHARE_OF_ACCURACY: f64 = 0.05;
/// The signals of equal steps are sampled only once, up to so many numbers.
const MOST_KEPT_SIGNALS: usize = 1 << 20;

/// All that lasts from one pass to the next.
pub(super) struct Model<'a> {
    pub volumes: &'a Volumes<'a>,
    pub configuration: &'a Configuration,
    pub load: FactoredLoad,
    /// The unknown, without the means of floating pieces.
    pub start: Vec<f64>,
    /// Of that.
    pub start_magnitude: f64,
    /// Of each factor.
    pub magnitudes: Vec<f64>,
    /// Of the first equal steps.
    pub signals: Vec<f64>,
    pub subspace: Box<dyn Subspace + 'a>,
    pub projection: Projection,
    /// On the basis without its last round.
    pub previous: Projection,
    /// The least shift of the last round.
    pub slowest: f64,
    /// The steps after which the last trial has met the `stop`.
    pub stops_after: Option<usize>,
}

impl<'a> Model<'a> {
    pub fn new(
        volumes: &'a Volumes,
        configuration: &'a Configuration,
        load: FactoredLoad,
        start: Vec<f64>,
        subspace: Box<dyn Subspace + 'a>,
        magnitudes: Vec<f64>,
    ) -> Self {
        Self {
            volumes,
            configuration,
            load,
            start_magnitude: max_norm(&start),
            start,
            magnitudes,
            signals: Vec::new(),
            projection: subspace.projection(1.0).unwrap_or_default(),
            previous: Projection::default(),
            subspace,
            slowest: 1.0,
            stops_after: None,
        }
    }

    pub fn null_space(&self) -> Option<&'a NullSpace> {
        self.configuration.equations.system.null_space.as_deref()
    }

    /// Relative to the size of u.
    pub fn allowed_error(&self) -> f64 {
        let options = &self.configuration.options;
        match self.volumes.problem.time.accuracy {
            Some(accuracy) if options.tolerance.is_none() => SHARE_OF_ACCURACY * accuracy,
            Some(accuracy) => options.promised_error().min(SHARE_OF_ACCURACY * accuracy),
            None => options.promised_error(),
        }
    }

    /// Its weights are the signals.
    pub fn sample(&mut self, window: Window, weights: Option<Weights>) -> Result<SampledWindow> {
        let factors = self.magnitudes.len();
        let kept = window.first * factors..window.indices().end * factors;
        let mut signals = self.signals.get(kept.clone()).unwrap_or_default().to_vec();
        if signals.is_empty() {
            for step in window.iter() {
                self.load.push_weights(step, &mut signals)?;
                signals.push(-self.start_magnitude);
            }
            if weights.is_none() && kept.start == self.signals.len() && kept.end <= MOST_KEPT_SIGNALS {
                self.signals.extend(&signals);
            }
        }
        let pieces = self.null_space().map_or(0, NullSpace::count);
        let mut net_loads = vec![0.0; window.steps * pieces];
        for (nets, signals) in net_loads.chunks_mut(pieces.max(1)).zip(signals.chunks(factors)) {
            self.load
                .net_loads
                .iter()
                .zip(signals)
                .for_each(|(of_factor, &signal)| add_scaled(nets, signal, of_factor));
        }
        let loads = Loads { weights: signals, net_loads, extremes: self.load.extremes, ..Loads::default() };
        Ok(SampledWindow { whole: window, slab: Slab::alone(window.steps), loads, weights })
    }

    /// The entries at which the start or some vector has an extreme. Sizes and errors are read there.
    pub fn landmarks(&self) -> Vec<usize> {
        let layout = &self.configuration.equations.system.layout;
        let Extremes { low, high } = Extremes::of(layout.unknown_values(&self.start));
        let is_unknown = |entry: usize| layout.entry(layout.position(entry)).is_some();
        let place = |value: f64| (0..layout.len).find(|&entry| self.start[entry] == value && is_unknown(entry));
        let mut entries: Vec<usize> = self.subspace.peaks().iter().map(|peak| peak.entry).collect();
        entries.extend([low, high].into_iter().filter_map(place));
        entries.sort_unstable();
        entries.dedup();
        entries
    }
}
