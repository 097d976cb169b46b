//! The scalar equations z′ + rate · z = load of some modes, solved window by window with any scheme.
//!
//! In a window each is the paper's block T + rate · H, which forward substitution inverts for all modes side by side.

use super::basis::Projection;
use super::dense::LinearMap;
use crate::backend::{CaputoHistory, SampledWindow, Setup};
use crate::simd::{add_scaled, update};
use crate::time::{Combination, EARLIER, Mesh, Scheme};
use crate::{Problem, Result};

/// A row of numbers for each slot of a [`Mesh`], with the history that a Caputo derivative has of them.
struct Sequence {
    width: usize,
    values: Vec<f64>,
    history: Option<CaputoHistory>,
}

impl Sequence {
    fn row(&self, slot: usize) -> &[f64] {
        &self.values[slot * self.width..][..self.width]
    }

    fn add_combination(&self, combination: &Combination, factor: f64, sums: &mut [f64]) {
        for (slot, weight) in combination.terms() {
            add_scaled(sums, factor * weight, self.row(slot));
        }
    }

    /// `derivatives` has one of the rows for each step, and `loads` a row for each.
    fn solve(&mut self, window: &SampledWindow, derivatives: &[Combination], rates: &[f64], mut loads: Vec<f64>) {
        let (width, theta) = (self.width, window.scheme().theta);
        self.values.resize(Mesh::slot(window.steps()) * width, 0.0);
        if let Some(history) = &mut self.history {
            history.add_to_modes(window.whole, &mut loads);
        }
        for (offset, derivative) in derivatives.iter().enumerate() {
            let (slot, load) = (Mesh::slot(offset), &mut loads[offset * width..][..width]);
            for (earlier, weight) in derivative.terms().take_while(|&(earlier, _)| earlier < slot) {
                add_scaled(load, -weight, self.row(earlier));
            }
            if theta < 1.0 {
                for ((load, rate), before) in load.iter_mut().zip(rates).zip(self.row(slot - 1)) {
                    *load -= (1.0 - theta) * rate * before;
                }
            }
            let leading = derivative.weight(slot);
            update(load, rates, |load, rate| without_subnormal(load / (leading + theta * rate)));
            self.values[slot * width..][..width].copy_from_slice(load);
        }
    }

    /// Makes the window's last rows the earlier ones.
    fn remember(&mut self, window: &SampledWindow) -> Result<()> {
        if let Some(history) = &mut self.history {
            history.store(window, 0, &self.values[EARLIER * self.width..], 1.0)?;
        }
        self.values.drain(..window.steps() * self.width);
        Ok(())
    }
}

/// Subnormal numbers are slow.
#[inline(always)]
fn without_subnormal(value: f64) -> f64 {
    if value.abs() < f64::MIN_POSITIVE { 0.0 } else { value }
}

/// They start from zero.
pub(crate) struct Modes {
    rates: Vec<f64>,
    /// From the signals to the loads.
    loads: LinearMap,
    values: Sequence,
    /// With chosen steps, those in time.
    errors: Sequence,
    /// Of the values, for each step of the window, and the scheme for which they are if that has equal steps.
    derivatives: Vec<Combination>,
    equal_steps: Option<Scheme>,
}

impl Modes {
    /// Those of some projections, one after another. A Caputo derivative's history keeps to the `tolerance`.
    pub fn new(problem: &Problem, setup: &Setup, projections: &[&Projection], tolerance: f64) -> Result<Self> {
        let rates: Vec<f64> = projections.iter().flat_map(|projection| projection.rates.clone()).collect();
        let loads: Vec<Vec<f64>> = projections.iter().flat_map(|projection| projection.loads.clone()).collect();
        let width = rates.len();
        let sequence = |tolerance: Option<f64>| -> Result<Sequence> {
            let tolerance = tolerance.filter(|_| problem.time.is_fractional() && width > 0);
            let history = tolerance.map(|tolerance| CaputoHistory::new(problem, tolerance, setup, &vec![0.0; width]));
            Ok(Sequence { width, values: vec![0.0; EARLIER * width], history: history.transpose()? })
        };
        Ok(Self {
            loads: LinearMap::new(&loads),
            values: sequence(Some(tolerance))?,
            // An estimate of the errors needs only a few digits of their history.
            errors: sequence(setup.is_multistep.then_some(1.0))?,
            rates,
            derivatives: Vec::new(),
            equal_steps: None,
        })
    }

    pub fn count(&self) -> usize {
        self.rates.len()
    }

    /// The window's weights are its signals. It may be solved again in another way, until it is remembered.
    pub fn solve(&mut self, window: &SampledWindow) {
        let (scheme, steps) = (window.scheme(), window.steps());
        if let Some(weights) = &window.weights {
            self.derivatives = weights.derivatives.iter().map(Combination::of_values).collect();
        } else if self.equal_steps.replace(scheme) != Some(scheme) || self.derivatives.len() != steps {
            self.derivatives = derivatives_of_equal_steps(scheme, steps);
        }
        let loads = self.loads.apply(&window.loads.weights, steps);
        self.values.solve(window, &self.derivatives, &self.rates, loads);
    }

    pub fn row(&self, slot: usize) -> &[f64] {
        self.values.row(slot)
    }

    /// A row for each step of the solved window.
    pub fn window(&self) -> &[f64] {
        &self.values.values[EARLIER * self.count()..]
    }

    /// Of the rows in any slots.
    pub fn combination(&self, combination: &Combination) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        self.values.add_combination(combination, 1.0, &mut sums);
        sums
    }

    /// Solves the error equation of a window of chosen steps, and returns a row for each step.
    pub fn errors(&mut self, window: &SampledWindow) -> &[f64] {
        let width = self.count();
        let mut loads = vec![0.0; window.steps() * width];
        let defects = window.weights.iter().flat_map(|weights| weights.mesh.defects(&weights.derivatives));
        for (offset, defect) in defects.enumerate() {
            self.values.add_combination(&defect.of_values(), 1.0, &mut loads[offset * width..][..width]);
        }
        self.errors.solve(window, &self.derivatives, &self.rates, loads);
        &self.errors.values[EARLIER * width..]
    }

    /// Once the window is accepted, and before the next is solved.
    pub fn remember(&mut self, window: &SampledWindow) -> Result<()> {
        if window.weights.is_some() {
            self.errors.remember(window)?;
        }
        self.values.remember(window)
    }
}

/// Of a Caputo derivative, the history has the share of the frames before the window.
fn derivatives_of_equal_steps(scheme: Scheme, steps: usize) -> Vec<Combination> {
    let column = scheme.derivative_column(1.0, steps + 1);
    let of_step = |offset: usize| {
        let lags = if scheme.derivative.is_fractional() { offset } else { 1 };
        Combination { first: Mesh::slot(offset) - lags, weights: column[..=lags].iter().rev().copied().collect() }
    };
    (0..steps).map(of_step).collect()
}
