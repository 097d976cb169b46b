//! What approximates the system, and how far the error can exceed the residual that it preconditions.
//!
//! The preconditioner is separable. Each axis has a line of masses mₐ and a stiffness kₐ. Its M̂ is the product of the
//! mₐ, and its K̂ is the sum over the axes of kₐ times the others' masses, plus a decay times M̂. So a basis for each
//! axis makes VᵀM̂V = I and VᵀK̂V = Λ.

mod eigen;
mod fit;
mod layers;
mod line;
mod tensor;

pub(crate) use self::layers::{LONGEST_DENSE, Lines, dense_axes};
use self::line::Line;
pub(crate) use self::line::LineBasis;
use self::tensor::Tensor;
use super::{Bounds, Layout, Mode, Stencil, System};
use crate::extremes::Extremes;
use crate::time::Scheme;

/// Up to this roughness, the plain norm of the residual bounds the error as well as the energy norm does.
const SMOOTH: f64 = 2.0;

/// Stands for the eigenvalue 0 of a floating body. So the preconditioner leaves its mean alone.
const FLOATING_EIGENVALUE: f64 = 1e20;

/// The largest value of a coefficient over its smallest, as far as the preconditioner does not follow it.
#[derive(Clone, Copy)]
pub(crate) struct Contrast {
    pub field: &'static str,
    pub ratio: f64,
}

pub(crate) struct SeparableOperator {
    layout: Layout,
    is_steady: bool,
    lines: Vec<Line>,
    /// As in the system, where it multiplies M̂.
    pub mass: f64,
    decay: f64,
    /// For each axis.
    pub bases: Vec<LineBasis>,
    /// For each axis, its share of the eigenvalue of each entry.
    spectra: Vec<Vec<f64>>,
    pub contrasts: Vec<Contrast>,
    /// As in [`Lines`].
    pub cost: f64,
    /// An axis that is too long for the preconditioner to follow its grading or its curvature.
    pub long_axis: Option<usize>,
    /// An estimate of the factor by which the error can exceed the preconditioned residual.
    pub amplification: f64,
    /// The total variation of min a / a along the roughest grid line. One inclusion has less than 2.
    roughness: f64,
    /// About the largest eigenvalue of the system.
    fastest_rate: f64,
    has_exact_masses: bool,
}

/// What the system has more than the preconditioner. Its smaller coefficients round less than the system's.
pub(crate) struct Remainder {
    /// With Toeplitz matrices, which have no stencil for a preconditioner, this is the system's whole stencil.
    pub stencil: Stencil<f64>,
    /// mass · M less the preconditioner's, unless they are the same.
    pub masses: Option<Vec<f64>>,
}

impl SeparableOperator {
    /// Multiplies the equation by `gain`.
    pub fn scale(&mut self, gain: f64) {
        let of_lines = self.lines.iter_mut().flat_map(|line| line.edges.iter_mut().chain(&mut line.transfers));
        let values = of_lines.chain(self.spectra.iter_mut().flatten());
        values.chain([&mut self.mass, &mut self.decay, &mut self.fastest_rate]).for_each(|value| *value *= gain);
    }

    /// The cells of the longest line that is not even.
    pub fn longest_uneven(&self) -> usize {
        self.lines.iter().filter(|line| !line.is_even).map(|line| line.cells).max().unwrap_or(0)
    }

    pub fn largest_contrast(&self) -> f64 {
        self.contrasts.iter().map(|contrast| contrast.ratio).fold(1.0, f64::max)
    }

    /// Whether it is a steady state whose level nothing fixes, to which any constant may be added.
    fn is_floating(&self) -> bool {
        self.is_steady && self.least_eigenvalue() == 0.0 && !self.layout.has_dirichlet_face()
    }

    fn least_eigenvalue(&self) -> f64 {
        self.spectra.iter().fold(self.decay, |sum, spectrum| sum + Extremes::of(spectrum).low)
    }

    /// The smallest and the largest eigenvalue. The zero of a floating body does not count.
    pub fn eigenvalue_range(&self) -> (f64, f64) {
        let high = self.spectra.iter().fold(self.decay, |sum, spectrum| sum + Extremes::of(spectrum).high);
        let least_positive = || Extremes::of(self.spectra.iter().flat_map(|spectrum| &spectrum[1..])).low;
        (if self.is_floating() { least_positive() } else { self.least_eigenvalue() }, high)
    }

    /// The eigenvalue of each mode, as a frame.
    pub fn eigenvalues(&self) -> Vec<f64> {
        let mut eigenvalues = self.spectra.iter().fold(vec![self.decay], |sums, spectrum| {
            sums.iter().flat_map(|sum| spectrum.iter().map(move |share| sum + share)).collect()
        });
        if self.is_floating() {
            eigenvalues[0] = FLOATING_EIGENVALUE * self.eigenvalue_range().0;
        }
        eigenvalues
    }

    /// The most that a value on the nodes can be, for modes whose 2-norm is 1.
    fn largest_max_norm(&self) -> f64 {
        self.lines.iter().map(|line| Extremes::of(line.unknown_masses()).low.sqrt().recip()).product()
    }

    /// The weight of each mode in the norm that GMRES minimises, as a frame, or `None` for the plain norm.
    ///
    /// A rough diffusivity turns a small, rough residual into a large, smooth error. The gain from a mode is at most
    /// its weight in the energy norm, √(1 / window length + μ) over that of the slowest mode, and at most the
    /// roughness.
    pub fn mode_weights(&self, scheme: Scheme, window: usize) -> Option<Vec<f64>> {
        let window_rate = self.mass * scheme.rate() / (window as f64).powf(scheme.derivative.order);
        let slowest = window_rate + self.eigenvalue_range().0;
        let weight = |mu: f64| ((window_rate + mu) / slowest).sqrt().min(self.roughness);
        (weight(self.eigenvalue_range().1) > SMOOTH).then(|| self.eigenvalues().into_iter().map(weight).collect())
    }

    pub fn remainder(&self, system: &System) -> Remainder {
        let mut stencil = system.stencil.clone();
        for (axis, edges) in stencil.edges.iter_mut().enumerate() {
            Tensor::edges(&self.lines, axis).subtract_from(1.0, edges);
        }
        if let Some(diagonal) = stencil.diagonal.as_mut().filter(|_| system.toeplitz.is_empty()) {
            Tensor::masses(&self.lines).subtract_from(self.decay, diagonal);
            for (axis, line) in self.lines.iter().enumerate().filter(|(_, line)| line.transfers != [0.0; 2]) {
                Tensor::masses(&self.lines)
                    .along(axis, &line.diagonal(), self.layout.unknown(axis))
                    .subtract_from(1.0, diagonal);
            }
        }
        let masses = (!self.has_exact_masses).then(|| {
            let mut masses = system.masses.clone().unwrap_or_else(|| vec![1.0; self.layout.len]);
            masses.iter_mut().for_each(|mass| *mass *= system.mass);
            Tensor::masses(&self.lines).subtract_from(self.mass, &mut masses);
            masses
        });
        Remainder { stencil, masses }
    }

    pub fn bounds(&self) -> Bounds {
        let (least, greatest) = self.eigenvalue_range();
        Bounds {
            amplification: self.amplification,
            largest_max_norm: self.largest_max_norm(),
            stiffness: greatest.max(1.0),
            is_doubtful: false,
            is_singular: false,
            extreme_modes: [least / self.amplification, self.fastest_rate]
                .map(|stiffness| Mode { mass: self.mass, stiffness }),
        }
    }
}
