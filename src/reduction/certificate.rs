//! What a pass through the steps shows of a basis: a bound on what its last round has changed, and the true residuals
//! with which the next round should start.

use super::basis::{Projection, Residual};
use super::dense::{Dice, LinearMap, Pivots};
use super::modes::Modes;
use crate::backend::SampledWindow;
use crate::backend::space::Peak;
use crate::simd::{add_scaled, join};
use crate::time::Mesh;

/// Signals count as dependent if they differ by less than this, which is a little above their rounding.
const RANK_TOLERANCE: f64 = 1e-13;
/// A random sum of the residuals of all steps is added to each picked one, at about this share of its size. A part of
/// the load that the sketch underrates, and that is idle in the picked steps, would otherwise never be seen.
const RANDOM_SHARE: f64 = 0.3;

pub(crate) struct Certificate {
    /// From the modes of a basis and then of the one before, to the most that each vector adds to their difference.
    differences: LinearMap,
    /// From the state of a step, which is its signals and then the θ-means of the modes, to a sketch of its residual.
    sketch: LinearMap,
    /// Of each factor.
    magnitudes: Vec<f64>,
    modes: usize,
    signals: Pivots<()>,
    /// The states with the largest and most different residuals.
    picked: Pivots<Vec<f64>>,
    /// Random sums of all states.
    sums: Vec<Vec<f64>>,
    steps: usize,
    dice: Dice,
}

impl Certificate {
    /// `previous` is the projection on the basis without its last round.
    pub fn new(projection: &Projection, previous: &Projection, peaks: &[Peak], magnitudes: &[f64]) -> Self {
        let of_vector = |(index, peak): (usize, &Peak)| {
            let weight = |weights: &Vec<f64>| weights.get(index).map_or(0.0, |weight| peak.magnitude * weight);
            projection
                .vectors
                .iter()
                .map(weight)
                .chain(previous.vectors.iter().map(|weights| -weight(weights)))
                .collect()
        };
        let (factors, modes) = (magnitudes.len(), projection.rates.len());
        Self {
            differences: LinearMap::new(&peaks.iter().enumerate().map(of_vector).collect::<Vec<_>>()),
            sketch: LinearMap::new(&projection.sketch),
            magnitudes: magnitudes.to_vec(),
            modes,
            signals: Pivots::new(factors, RANK_TOLERANCE),
            picked: Pivots::new(factors, 0.0),
            sums: vec![vec![0.0; factors + modes]; factors],
            steps: 0,
            dice: Dice::default(),
        }
    }

    /// Takes in a solved window, whose `modes` are those of both projections. Returns for each step a bound on the max
    /// norm of the difference between their frames.
    pub fn observe(&mut self, window: &SampledWindow, modes: &Modes) -> Vec<f64> {
        let (steps, theta, factors) = (window.steps(), window.scheme().theta, self.magnitudes.len());
        let mut states = vec![0.0; steps * (factors + self.modes)];
        let of_steps = states.chunks_mut(factors + self.modes).zip(window.loads.weights.chunks(factors));
        for (offset, (state, signals)) in of_steps.enumerate() {
            let (before, now) = (modes.row(Mesh::slot(offset) - 1), modes.row(Mesh::slot(offset)));
            state[..factors].copy_from_slice(signals);
            join(&mut state[factors..], now, before, |now, before| theta * now + (1.0 - theta) * before);
            self.signals.offer(signals.iter().zip(&self.magnitudes).map(|(signal, size)| signal * size).collect(), ());
            self.sums.iter_mut().for_each(|sum| add_scaled(sum, self.dice.next(), state));
        }
        let sketches = self.sketch.apply(&states, steps);
        for (sketch, state) in sketches.chunks(self.sketch.outputs).zip(states.chunks(factors + self.modes)) {
            self.picked.offer(sketch.to_vec(), state.to_vec());
        }
        self.steps += steps;
        let differences = self.differences.apply(modes.window(), steps);
        let bound = |step: usize| differences[step * self.modes..][..self.modes].iter().map(|part| part.abs()).sum();
        (0..steps).map(bound).collect()
    }

    /// As many as the load has had independent signals. But for rounding, they span the residuals of all steps.
    pub fn into_residuals(self, projection: &Projection) -> Vec<Residual> {
        let (rank, mut picked) = (self.signals.into_payloads().len(), self.picked.into_payloads().into_iter());
        let of_sum = |sum: &Vec<f64>| {
            let mut state = picked.next().unwrap_or_else(|| vec![0.0; sum.len()]);
            add_scaled(&mut state, RANDOM_SHARE / (self.steps as f64).sqrt(), sum);
            let (signals, modes) = state.split_at(self.magnitudes.len());
            projection.residual(signals, modes)
        };
        self.sums.iter().take(rank).map(of_sum).collect()
    }
}
