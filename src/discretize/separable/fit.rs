//! Fits the preconditioner's constants to the coefficients, and keeps account of how far it misses them.

use super::layers::{LONGEST_DENSE, LONGEST_FOR_TRANSFER, Lines};
use super::line::Line;
use super::tensor::Tensor;
use super::{Contrast, SeparableOperator};
use crate::discretize::riesz;
use crate::discretize::system::Coefficients;
use crate::discretize::volumes::Volumes;
use crate::extremes::Extremes;
use crate::problem::{Face, Operator};

/// A loss in patches acts at least like this share of its mean, once it is capped at what conduction spreads.
/// That follows from Poincaré's inequality.
const PATCH_SHARE: f64 = 1.0 / 3.0;

/// The constant that misses both extremes of a loss by the same factor, beside the loss `rest` that is there anyway.
struct Compromise {
    constant: f64,
    contrast: f64,
}

impl Compromise {
    fn new(Extremes { low, high }: Extremes, rest: f64) -> Self {
        let contrast = if low < high { (rest + high) / (rest + low) } else { 1.0 };
        Self { constant: low + (rest + low) * (contrast.sqrt() - 1.0), contrast }
    }
}

impl SeparableOperator {
    pub(in crate::discretize) fn new(
        volumes: &Volumes,
        coefficients: &Coefficients,
        lines: Lines,
        omega: Option<f64>,
    ) -> Self {
        let problem = volumes.problem;
        let mut separable = Self {
            layout: volumes.layout.clone(),
            is_steady: problem.is_steady(),
            cost: lines.cost,
            lines: lines.lines,
            mass: 0.0,
            decay: 0.0,
            bases: Vec::new(),
            spectra: Vec::new(),
            contrasts: Vec::new(),
            long_axis: volumes.axes.iter().position(|axis| axis.cells > LONGEST_DENSE && !axis.is_nearly_plain()),
            amplification: 1.0,
            roughness: 0.0,
            fastest_rate: 0.0,
            has_exact_masses: true,
        };
        let edge_shortfall = separable.fit_edges(volumes, coefficients, omega);
        let mass_excess =
            coefficients.masses.as_ref().map_or(1.0, |masses| separable.fit_masses(masses, problem.time.tau()));
        separable.amplification = separable.amplification.max(mass_excess);
        // The rate at which the masses hold the solution back over the whole run.
        let run_rate = separable.mass / problem.time.steps as f64;
        let transfer_rate = separable.fit_transfers(coefficients, run_rate);
        (separable.bases, separable.spectra) = separable.lines.iter().map(Line::diagonalize).unzip();
        let shortfall = separable.fit_riesz(volumes, omega).unwrap_or(edge_shortfall);
        separable.fastest_rate = separable.eigenvalue_range().1 * shortfall + transfer_rate;
        if let Some(decay) = &coefficients.decay {
            separable.fit_decay(decay, run_rate);
        }
        separable.fastest_rate *= mass_excess;
        separable
    }

    /// Returns the most by which the preconditioner's masses exceed the system's.
    fn fit_masses(&mut self, masses: &[f64], time_unit: f64) -> f64 {
        // A ratio this near to 1 is rounding, which refinement makes up for.
        const EXACT: f64 = 1.0 + 1e-9;
        let ratios = Tensor::masses(&self.lines).ratios(masses);
        self.mass = ratios.geometric_mean() / time_unit;
        self.has_exact_masses = ratios.contrast() < EXACT;
        self.contrasts.push(Contrast { field: "capacity", ratio: ratios.contrast() });
        ratios.contrast().sqrt()
    }

    /// Returns the most by which the system's conductances exceed the preconditioner's.
    fn fit_edges(&mut self, volumes: &Volumes, coefficients: &Coefficients, omega: Option<f64>) -> f64 {
        let edges = coefficients.edges.iter().enumerate();
        let mut ratios: Vec<Extremes> =
            edges.map(|(axis, edges)| Tensor::edges(&self.lines, axis).ratios(edges)).collect();
        let is_diffusivity = matches!(volumes.problem.operator, Operator::Diffusion(_));
        if is_diffusivity {
            // As in the paper, one ω serves all axes.
            let all = ratios.iter().copied().fold(Extremes::default(), Extremes::with);
            ratios.fill(all);
        }
        let mut shortfall: f64 = 0.0;
        for (axis, (ratios, edges)) in ratios.iter().zip(&coefficients.edges).enumerate() {
            let roughness = Tensor::edges(&self.lines, axis).roughness(&self.layout, edges, axis, ratios.low);
            let omega = omega.unwrap_or(ratios.geometric_mean());
            self.roughness = self.roughness.max(roughness);
            self.amplification = self.amplification.max(omega / ratios.low);
            self.lines[axis].edges.iter_mut().for_each(|edge| *edge *= omega);
            shortfall = shortfall.max(ratios.high / omega);
        }
        let ratio = ratios.into_iter().map(Extremes::contrast).fold(1.0, f64::max);
        let field = match volumes.problem.operator {
            Operator::Diffusion(_) => "diffusivity",
            Operator::Materials(_) => "conductivity",
            Operator::Riesz { .. } => "coefficient",
        };
        self.contrasts.push(Contrast { field, ratio });
        shortfall
    }

    /// Puts the τ matrices in the place of the lines. Returns what [`Self::fit_edges`] does.
    fn fit_riesz(&mut self, volumes: &Volumes, omega: Option<f64>) -> Option<f64> {
        let Operator::Riesz { alpha, coefficient, scheme } = &volumes.problem.operator else { return None };
        let omega = omega.unwrap_or(1.0);
        // The τ matrix is known to exceed the Toeplitz matrix by a factor of at most 2.
        self.amplification = (2.0 * omega).max(1.0);
        for (index, axis) in volumes.problem.axes.iter().enumerate() {
            let gain = omega * (coefficient[index] / axis.spacing().powf(alpha[index]));
            let eigenvalues = riesz::tau_eigenvalues(*scheme, alpha[index], axis.cells);
            self.spectra[index] = (0..axis.cells).map(|mode| gain * eigenvalues[mode.max(1)]).collect();
        }
        Some(omega.recip())
    }

    /// No mode but a constant one has a smaller eigenvalue of conduction than this.
    fn least_gap(&self) -> f64 {
        self.lines.iter().map(Line::least_gap).fold(f64::INFINITY, f64::min)
    }

    /// Returns the most that transfers add to an eigenvalue.
    fn fit_transfers(&mut self, coefficients: &Coefficients, run_rate: f64) -> f64 {
        let mut fastest_rate = 0.0;
        let mut excess: f64 = 1.0;
        let mut ratio: f64 = 1.0;
        for (face, transfers) in &coefficients.transfers {
            let (Face { axis, is_upper }, line) = (*face, &self.lines[face.axis]);
            let areas = Tensor::face(&self.lines, axis);
            let Extremes { low, high } = areas.ratios(transfers);
            let low = low.max(PATCH_SHARE * areas.capped_mean_ratio(transfers, self.least_gap() * line.total_mass()));
            let others = self
                .lines
                .iter()
                .enumerate()
                .filter(|(other, line)| *other != axis && line.ends.padding(line.cells).is_some());
            let rest = line.admittance(*face, run_rate + others.map(|(_, line)| line.least_gap()).sum::<f64>());
            let compromise = Compromise::new(Extremes { low, high }, rest);
            fastest_rate += high / line.masses[face.node(line.cells)];
            ratio = ratio.max(compromise.contrast);
            if !line.is_even || line.cells <= LONGEST_FOR_TRANSFER {
                self.lines[axis].transfers[usize::from(is_upper)] = compromise.constant;
                excess = excess.max(compromise.contrast.sqrt());
            } else {
                // The transfer in series with the whole line, spread over its masses, takes no more than the system
                // has.
                self.decay += (low.recip() + line.resistance()).recip() / line.total_mass();
                excess = excess.max(2.0);
            }
        }
        self.amplification *= excess;
        self.contrasts.push(Contrast { field: "transfer", ratio });
        fastest_rate
    }

    fn fit_decay(&mut self, decay: &[f64], run_rate: f64) {
        let masses = Tensor::masses(&self.lines);
        let Extremes { mut low, high } = masses.ratios(decay);
        if !self.layout.has_dirichlet_face() {
            low = low.max(PATCH_SHARE * masses.capped_mean_ratio(decay, self.least_gap()));
        }
        let compromise = Compromise::new(Extremes { low, high }, self.least_eigenvalue() + run_rate);
        self.decay += compromise.constant;
        self.amplification *= compromise.contrast.sqrt();
        self.fastest_rate += high;
        self.contrasts.push(Contrast { field: "decay", ratio: compromise.contrast });
    }
}
