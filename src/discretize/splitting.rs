//! Jacobi's splitting of a step's matrix into its diagonal and its links, on which explicit steps iterate.

use super::{Bands, System};
use crate::simd::cast_all;

pub(crate) struct Splitting {
    pub links: Bands,
    /// The diagonals of mass · M and of K.
    pub masses: Vec<f32>,
    pub diagonal: Vec<f32>,
    /// The largest ratio of a node's links to its mass. Forward Euler is stable for steps up to its reciprocal.
    pub stiffness: f64,
}

impl Splitting {
    pub fn new(system: &System) -> Self {
        let (links, masses) = (Bands::new(system), system.mass_frame());
        let mut diagonal = system.row_sums();
        let mut stiffness = 0.0;
        for (node, diagonal) in diagonal.iter_mut().enumerate() {
            let mut conduction = 0.0;
            links.visit(node, |_, conductance| conduction += f64::from(conductance));
            *diagonal += conduction;
            stiffness = f64::max(stiffness, conduction / masses[node]);
        }
        Self { links, masses: cast_all(&masses), diagonal: cast_all(&diagonal), stiffness }
    }

    /// A bound on the spectral radius of Jacobi's iteration, for a step whose masses count with this rate.
    pub fn radius(&self, rate: f64) -> f64 {
        self.stiffness / (self.stiffness + rate)
    }
}
