//! Guesses the next frames from the last few, by linear prediction.
//!
//! A least-squares fit on a few probe nodes finds how each increment follows from those before it. Unlike a
//! polynomial, the fit takes in Crank–Nicolson's alternating modes, and it backs off where the frames are noisy.

use std::collections::VecDeque;

use crate::simd::{Real, add_scaled, dot};

/// Increments from which the next is predicted.
const ORDER: usize = 4;
/// Frames that a guess combines.
pub(crate) const FRAMES: usize = ORDER + 1;
/// Successive increments that the fit explains. One alone cannot tell a polynomial from an exponential.
const SHIFTS: usize = 4;
/// Frames whose probes are kept.
pub(crate) const PROBED_FRAMES: usize = FRAMES + SHIFTS;
pub(crate) const PROBES: usize = 48;
/// Larger weights would amplify the earlier frames' errors past any gain.
const LARGEST_WEIGHT: f64 = 300.0;

pub(crate) struct Predictor {
    nodes: Vec<usize>,
    /// The probes of the last frames, newest first.
    history: VecDeque<Vec<f64>>,
    noise: f64,
}

impl Predictor {
    /// `noise` is the relative error of the frames.
    pub fn new(frame_len: usize, noise: f64) -> Self {
        // Multiples of the golden ratio spread over a frame without lining up with its axes.
        let spread = |probe| ((probe as f64 * 0.618_033_988_749_895).fract() * frame_len as f64) as usize;
        let nodes = if frame_len <= PROBES { (0..frame_len).collect() } else { (0..PROBES).map(spread).collect() };
        Self { nodes, history: VecDeque::new(), noise }
    }

    pub fn nodes(&self) -> &[usize] {
        &self.nodes
    }

    pub fn clear(&mut self) {
        self.history.clear();
    }

    pub fn probe<T: Real>(&self, frame: &[T]) -> Vec<f64> {
        self.nodes.iter().map(|&node| frame[node].wide()).collect()
    }

    pub fn record<T: Real>(&mut self, frame: &[T]) {
        self.record_probes(self.probe(frame));
    }

    /// Takes a frame's values at the `nodes`.
    pub fn record_probes(&mut self, probes: Vec<f64>) {
        self.history.push_front(probes);
        self.history.truncate(PROBED_FRAMES);
    }

    pub fn rescale(&mut self, factor: f64) {
        self.history.iter_mut().flatten().for_each(|value| *value *= factor);
    }

    /// For each of the next `steps` frames, the weights of the last frames, newest first.
    pub fn weights(&self, steps: usize) -> Vec<[f64; FRAMES]> {
        let coefficients = self.fit();
        let unit = |index| std::array::from_fn(|other| f64::from(other == index));
        let mut frames: VecDeque<[f64; FRAMES]> = (0..FRAMES).map(unit).collect();
        let mut trusted = true;
        for _ in 0..steps {
            let next: [f64; FRAMES] = std::array::from_fn(|earlier| {
                let increments = (0..coefficients.len()).map(|lag| frames[lag][earlier] - frames[lag + 1][earlier]);
                frames[0][earlier] + increments.zip(&coefficients).map(|(increment, c)| increment * c).sum::<f64>()
            });
            trusted &= next.iter().all(|weight| weight.abs() <= LARGEST_WEIGHT);
            frames.push_front(if trusted { next } else { frames[0] });
        }
        frames.into_iter().take(steps).rev().collect()
    }

    /// Ridge regression by modified Gram–Schmidt, with the noise as the ridge.
    fn fit(&self) -> Vec<f64> {
        let increments = self.history.len().saturating_sub(1);
        let order = ORDER.min(increments.div_ceil(2)).min(increments.saturating_sub(1));
        if order == 0 {
            return Vec::new();
        }
        let ridge = (self.noise * dot(&self.history[0], &self.history[0]).sqrt()).max(1e-100);
        let increment = |lag: usize| -> Vec<f64> {
            let shifts = (lag..lag + increments - order).map(|newer| (&self.history[newer], &self.history[newer + 1]));
            let probes = shifts.flat_map(|(newer, older)| newer.iter().zip(older).map(|(newer, older)| newer - older));
            probes.chain((1..=order).map(|row| if row == lag { ridge } else { 0.0 })).collect()
        };
        // The increment to explain goes last.
        let mut columns: Vec<Vec<f64>> = (1..=order).chain([0]).map(increment).collect();
        let mut shares = vec![vec![0.0; order + 1]; order];
        for pivot in 0..order {
            let (done, rest) = columns.split_at_mut(pivot + 1);
            let square = dot(&done[pivot], &done[pivot]);
            for (share, column) in shares[pivot][pivot + 1..].iter_mut().zip(rest) {
                *share = dot(&done[pivot], column) / square;
                add_scaled(column, -*share, &done[pivot]);
            }
        }
        let mut coefficients = vec![0.0; order];
        for pivot in (0..order).rev() {
            coefficients[pivot] =
                shares[pivot][order] - dot(&shares[pivot][pivot + 1..order], &coefficients[pivot + 1..]);
        }
        coefficients
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_polynomial_with_ringing_on_top() {
        let value = |step: i32, node: i32| {
            f64::from(step * step) / 100.0 * f64::from(node).sin() + (-0.99f64).powi(step) * f64::from(3 * node).cos()
        };
        let mut predictor = Predictor::new(20, 1e-12);
        (0..9).for_each(|step| predictor.record(&(0..20).map(|node| value(step, node)).collect::<Vec<_>>()));
        for (ahead, weights) in (9..).zip(predictor.weights(3)) {
            let guess: f64 = (0..).zip(weights).map(|(back, weight)| weight * value(8 - back, 5)).sum();
            assert!((guess - value(ahead, 5)).abs() < 1e-9);
        }
    }
}
