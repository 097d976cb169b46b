//! The operator and its sine-transform model, scaled to suit f32.

use super::lattice::Lattice;
use super::sampler::Sampler;
use super::time::divide_by_mean;
use super::{Layout, diffusion, riesz, sine_squared};
use crate::problem::{Operator, Problem, Time};
use crate::{Error, Result};

/// The local part of an operator: differences of fluxes along edges, and a diagonal.
#[derive(Clone, Default)]
pub(crate) struct Stencil<T> {
    /// Empty, or for each axis a frame with the coefficient of the edge that leads up from each node.
    pub edges: Vec<Vec<T>>,
    pub diagonal: Option<Vec<T>>,
}

/// The system (mass · T + Ĝ H) u = b, and the model P̂ of Ĝ that the sine transform diagonalises.
///
/// The equation is divided so that `mass` and the smallest eigenvalue of P̂ add up to 1. Units then play no part.
pub(crate) struct System {
    pub layout: Layout,
    pub time: Time,
    pub mass: f64,
    /// Turns the source f into its share of b.
    pub source_gain: f64,
    pub stencil: Stencil<f64>,
    /// Empty, or for each axis the first column of Ĝ's symmetric Toeplitz part.
    pub toeplitz: Vec<Vec<f64>>,
    /// For each axis, its share of P̂'s eigenvalue for each mode.
    model_lines: Vec<Vec<f64>>,
    /// For each axis, P̂'s constant edge coefficient.
    model_edges: Vec<f64>,
    model_decay: f64,
    /// The largest diffusivity over the smallest.
    pub contrast: f64,
    /// The same for the decay, as the slowest mode feels it.
    pub decay_contrast: f64,
    /// An estimate of the factor by which the error can exceed the preconditioned residual.
    pub amplification: f64,
}

fn extremes<'a>(values: impl IntoIterator<Item = &'a f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, 0.0), |(low, high), &value| (low.min(value), high.max(value)))
}

impl System {
    pub fn new(problem: &Problem, omega: Option<f64>) -> Result<Self> {
        let mut system = Self {
            layout: Layout::new(&problem.cells()),
            time: problem.time,
            mass: problem.time.tau().recip(),
            source_gain: 1.0,
            stencil: Stencil::default(),
            toeplitz: Vec::new(),
            model_lines: Vec::new(),
            model_edges: Vec::new(),
            model_decay: 0.0,
            contrast: 1.0,
            decay_contrast: 1.0,
            amplification: 1.0,
        };
        system.add_operator(problem, omega)?;
        system.add_decay(problem)?;
        system.normalize()?;
        Ok(system)
    }

    fn add_operator(&mut self, problem: &Problem, omega: Option<f64>) -> Result<()> {
        match &problem.operator {
            Operator::Diffusion(field) => {
                let edges = (0..problem.axes.len()).map(|axis| diffusion::edge_diffusivity(problem, field, axis));
                self.stencil.edges = edges.collect::<Result<_>>()?;
                let (low, high) = extremes(self.stencil.edges.iter().flatten());
                let omega = omega.unwrap_or(low * (high / low).sqrt());
                (self.contrast, self.amplification) = (high / low, (omega / low).max(1.0));
                for (axis, edges) in problem.axes.iter().zip(&mut self.stencil.edges) {
                    let per_area = |a: f64| a / axis.spacing() / axis.spacing();
                    edges.iter_mut().for_each(|a| *a = per_area(*a));
                    self.model_edges.push(per_area(omega));
                    let eigenvalue = |mode| 4.0 * per_area(omega) * sine_squared(mode, axis.cells);
                    self.model_lines.push((0..axis.cells).map(eigenvalue).collect());
                }
            }
            Operator::Riesz { alpha, coefficient, scheme } => {
                let omega = omega.unwrap_or(1.0);
                // The τ matrix is known to exceed the Toeplitz matrix by a factor of at most 2.
                self.amplification = (2.0 * omega).max(1.0);
                for ((axis, &alpha), coefficient) in problem.axes.iter().zip(alpha).zip(coefficient) {
                    let gain = coefficient / axis.spacing().powf(alpha);
                    let scaled = |values: Vec<f64>, gain: f64| values.iter().map(|value| value * gain).collect();
                    self.toeplitz.push(scaled(riesz::column(*scheme, alpha, axis.cells - 1), gain));
                    self.model_lines.push(scaled(riesz::model_eigenvalues(*scheme, alpha, axis.cells), omega * gain));
                }
            }
        }
        Ok(())
    }

    fn add_decay(&mut self, problem: &Problem) -> Result<()> {
        if problem.fields.decay.is_zero() {
            return Ok(());
        }
        let mut sampler = Sampler::new(problem, "decay", &problem.fields.decay, Lattice::frame(&problem.axes));
        let decay = sampler.values()?;
        sampler.require(0.0, &decay, |rate| rate >= 0.0, "at least 0")?;
        // The constant that misses the slowest mode by the same factor at both extremes.
        let (low, high) = extremes(&decay);
        let slowest = self.eigenvalue_range().0 + self.mass / self.time.steps as f64;
        self.decay_contrast = (slowest + high) / (slowest + low);
        let spread = self.decay_contrast.sqrt();
        self.model_decay = low + (slowest + low) * (spread - 1.0);
        self.amplification *= spread;
        self.stencil.diagonal = Some(decay);
        Ok(())
    }

    fn normalize(&mut self) -> Result<()> {
        let gain = (self.mass + self.eigenvalue_range().0).recip();
        let arrays = self.stencil.edges.iter_mut().chain(&mut self.stencil.diagonal).chain(&mut self.toeplitz);
        let values = arrays.chain(&mut self.model_lines).flatten().chain(&mut self.model_edges);
        values.chain([&mut self.mass, &mut self.source_gain, &mut self.model_decay]).for_each(|value| *value *= gain);
        if gain.is_normal() && (self.eigenvalue_range().1 * self.contrast).is_finite() {
            return Ok(());
        }
        Err(Error::input("the coefficients, spacing and time step together leave the range of f64; change units"))
    }

    /// The smallest and largest eigenvalue of P̂.
    pub fn eigenvalue_range(&self) -> (f64, f64) {
        let lines = self.model_lines.iter().map(|line| extremes(&line[1..]));
        lines.fold((self.model_decay, self.model_decay), |sum, line| (sum.0 + line.0, sum.1 + line.1))
    }

    /// P̂'s eigenvalue for each mode, as a frame. The padding repeats a real mode, so that nothing is singular.
    pub fn eigenvalues(&self) -> Vec<f64> {
        self.model_lines.iter().fold(vec![self.model_decay], |sums, line| {
            sums.iter().flat_map(|sum| (0..line.len()).map(move |mode| sum + line[mode.max(1)])).collect()
        })
    }

    /// The stencil of Ĝ − P̂, where P̂ is a stencil. Its smaller coefficients round less than those of Ĝ.
    pub fn stencil_minus_model(&self) -> Option<Stencil<f64>> {
        let minus = |values: &Vec<f64>, model: &f64| values.iter().map(|value| value - model).collect();
        self.toeplitz.is_empty().then(|| Stencil {
            edges: self.stencil.edges.iter().zip(&self.model_edges).map(|(edges, model)| minus(edges, model)).collect(),
            diagonal: self.stencil.diagonal.as_ref().map(|decay| minus(decay, &self.model_decay)),
        })
    }

    /// The first columns of H⁻¹ and of Q = mass · H⁻¹ T, which plain GMRES needs.
    pub fn plain_columns(&self, theta: f64, len: usize) -> [Vec<f64>; 2] {
        let identity = (0..len).map(|lag| f64::from(lag == 0));
        [divide_by_mean(theta, identity), divide_by_mean(theta, self.time.derivative_column(self.mass, len))]
    }

    /// The factor by which a θ step multiplies a mode with the eigenvalue μ.
    pub fn step_factor(&self, mu: f64) -> f64 {
        (self.mass - (1.0 - self.time.theta) * mu) / (self.mass + self.time.theta * mu)
    }

    /// That factor for the slowest and the fastest mode that Ĝ can have.
    pub fn step_factors(&self) -> [f64; 2] {
        let (low, high) = self.eigenvalue_range();
        [low / self.amplification, high * self.contrast.sqrt()].map(|mu| self.step_factor(mu))
    }
}
