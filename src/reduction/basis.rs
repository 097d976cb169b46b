//! The basis V, which stays on its backend, and the system projected on it.

use super::dense::{Dice, cholesky, combination, eigenpairs};
use crate::Result;
use crate::backend::space::{Matrix, Peak, Shifted, Solve, Space};
use crate::simd::{add_scaled, dot, max_norm};

/// A new vector is dropped if the square of its new part is less than so many roundings of its own square.
const ROUNDINGS: f64 = 1e3;

/// A block that may be further from orthonormal than this takes a second pass.
const LARGEST_LOSS: f64 = 1e-12;

/// The residual F c − M V y′ − K V y of one step.
pub(crate) struct Residual {
    /// c
    signals: Vec<f64>,
    /// y′ and y
    slopes: Vec<f64>,
    values: Vec<f64>,
}

/// The system in the Ritz vectors of a basis: z′ + rate · z = load · c for each mode.
#[derive(Clone, Default)]
pub(crate) struct Projection {
    pub rates: Vec<f64>,
    /// For each mode, its weights of the basis vectors.
    pub vectors: Vec<Vec<f64>>,
    /// For each mode, its share of each factor of the load.
    pub loads: Vec<Vec<f64>>,
    /// For each test vector, its product with the residual that each signal makes, and then each mode.
    pub sketch: Vec<Vec<f64>>,
}

impl Projection {
    /// Of the basis vectors, for these values of the modes.
    pub fn weights(&self, modes: &[f64]) -> Vec<f64> {
        combination(modes, &self.vectors)
    }

    /// Of a step with these signals, in which the modes have these θ-means. Any scheme makes their derivatives follow.
    pub fn residual(&self, signals: &[f64], modes: &[f64]) -> Residual {
        let slope = |((loads, rate), mode): ((&Vec<f64>, &f64), &f64)| dot(loads, signals) - rate * mode;
        let slopes: Vec<f64> = self.loads.iter().zip(&self.rates).zip(modes).map(slope).collect();
        Residual { signals: signals.to_vec(), slopes: self.weights(&slopes), values: self.weights(modes) }
    }
}

/// A basis on any backend. The unknown is the start plus a combination of its vectors.
pub(crate) trait Subspace: Send {
    /// Of each vector.
    fn peaks(&self) -> &[Peak];

    /// Adds (K + σ M)⁻¹ r for each shift σ and each residual r, as far as that is new.
    fn expand(&mut self, residuals: &[Residual], shifts: &[f64], solve: &Solve) -> Result<()>;

    /// Adds a frame, as far as it is new.
    fn include(&mut self, frame: Vec<f64>) -> Result<()>;

    /// `slowest` is about the least rate that matters. There is none if rounding has spoilt the system.
    fn projection(&self, slowest: f64) -> Option<Projection>;

    /// For each vector, its values at these entries.
    fn gather(&mut self, entries: &[usize]) -> Result<Vec<Vec<f64>>>;

    /// For each vector, its inner product with a frame.
    fn weigh(&mut self, frame: &[f64]) -> Result<Vec<f64>>;

    /// Writes the frame of the unknown for each row of weights.
    fn form(&mut self, weights: Vec<Vec<f64>>, frames: &mut [f64]) -> Result<()>;
}

/// Its vectors are orthonormal in the inner product of mass · M.
pub(crate) struct Basis<S: Space> {
    space: S,
    /// The unknown at the start, over its magnitude.
    start: S::Vector,
    magnitude: f64,
    /// Of the load. The last is K times `start`.
    factors: Vec<S::Vector>,
    vectors: Vec<S::Vector>,
    peaks: Vec<Peak>,
    /// For each vector: its row of VᵀKV up to the diagonal, and its products with the factors.
    stiffness: Vec<Vec<f64>>,
    loads: Vec<Vec<f64>>,
    /// Random frames, whose products with a residual tell its size and direction.
    tests: Vec<S::Vector>,
    /// Their products with each factor, and with M and K times each vector.
    tested_factors: Vec<Vec<f64>>,
    tested_masses: Vec<Vec<f64>>,
    tested_stiffness: Vec<Vec<f64>>,
}

fn all<V>(vectors: &[V]) -> Vec<&V> {
    vectors.iter().collect()
}

/// A frame over its largest magnitude, and that.
fn normalized(frame: &[f64]) -> (Vec<f64>, f64) {
    let magnitude = max_norm(frame);
    (frame.iter().map(|value| if magnitude > 0.0 { value / magnitude } else { 0.0 }).collect(), magnitude)
}

impl<S: Space> Basis<S> {
    /// With no vector yet. It adds one factor, whose signal is minus the largest magnitude of `start`.
    ///
    /// `diagonal` is that of a step's matrix. Over it, a residual has the unit of u.
    pub fn new(mut space: S, start: &[f64], factors: Vec<Vec<f64>>, diagonal: &[f64]) -> Result<Self> {
        let (start, magnitude) = normalized(start);
        let start = space.upload(start)?;
        let mut factors: Vec<_> = factors.into_iter().map(|factor| space.upload(factor)).collect::<Result<_>>()?;
        factors.push(space.multiply(Matrix::Stiffness, &start)?);
        let mut dice = Dice::default();
        let mut test = |_| {
            let entry = |&diagonal: &f64| if diagonal > 0.0 { dice.next() / diagonal } else { 0.0 };
            space.upload(normalized(&diagonal.iter().map(entry).collect::<Vec<_>>()).0)
        };
        let tests: Vec<_> = (0..=factors.len()).map(&mut test).collect::<Result<_>>()?;
        Ok(Self {
            tested_factors: space.products(&all(&factors), &all(&tests))?,
            space,
            start,
            magnitude,
            factors,
            vectors: Vec::new(),
            peaks: Vec::new(),
            stiffness: Vec::new(),
            loads: Vec::new(),
            tests,
            tested_masses: Vec::new(),
            tested_stiffness: Vec::new(),
        })
    }

    /// The largest magnitude of each factor.
    pub fn magnitudes_of_factors(&mut self) -> Result<Vec<f64>> {
        Ok(self.space.peaks(&all(&self.factors))?.iter().map(|peak| peak.magnitude).collect())
    }

    fn multiply_all(&mut self, matrix: Matrix, vectors: &[S::Vector]) -> Result<Vec<S::Vector>> {
        vectors.iter().map(|vector| self.space.multiply(matrix, vector)).collect()
    }

    /// Some multiple of it, within the range of f32.
    fn form_residual(&mut self, Residual { signals, slopes, values }: &Residual) -> Result<Vec<S::Vector>> {
        let unit = max_norm(signals).max(max_norm(slopes)).max(max_norm(values)).max(f64::MIN_POSITIVE);
        let scaled = |weights: &[f64]| weights.iter().map(|weight| weight / unit).collect::<Vec<_>>();
        let parts = self.space.combine(&all(&self.vectors), &[scaled(slopes), scaled(values)])?;
        let stored = self.space.multiply(Matrix::Mass, &parts[0])?;
        let conducted = self.space.multiply(Matrix::Stiffness, &parts[1])?;
        let terms = [all(&self.factors), vec![&stored, &conducted]].concat();
        self.space.combine(&terms, &[[scaled(signals), vec![-1.0, -1.0]].concat()])
    }

    /// One pass of block Gram–Schmidt, in which Cholesky's method treats the block itself. Vectors that add nothing
    /// are dropped. Also returns about how far from orthonormal the rest are.
    fn orthonormalize(&mut self, block: Vec<S::Vector>) -> Result<(Vec<S::Vector>, f64)> {
        let (count, weighted) = (self.vectors.len(), self.multiply_all(Matrix::Mass, &block)?);
        let both = [all(&self.vectors), all(&block)].concat();
        let products = self.space.products(&all(&weighted), &both)?;
        drop(weighted);

        // What the basis leaves of the block has these products, by Pythagoras.
        let rest = |row: &Vec<f64>| {
            products.iter().zip(&row[count..]).map(|(other, product)| product - dot(&row[..count], other)).collect()
        };
        let rests: Vec<Vec<f64>> = products.iter().map(rest).collect();
        let least: Vec<f64> =
            products.iter().enumerate().map(|(index, row)| ROUNDINGS * S::ROUNDING * row[count + index]).collect();
        let factor = cholesky(&rests, &least);

        let kept: Vec<usize> = (0..block.len()).filter(|&index| factor[index][index] > 0.0).collect();
        let mut weights: Vec<Vec<f64>> = Vec::new();
        for &index in &kept {
            let mut row = vec![0.0; both.len()];
            add_scaled(&mut row[..count], -1.0, &products[index]);
            row[count + index] = 1.0;
            for (earlier, &column) in weights.iter().zip(&kept) {
                add_scaled(&mut row, -factor[index][column], earlier);
            }
            row.iter_mut().for_each(|weight| *weight /= factor[index][index]);
            weights.push(row);
        }
        let cancellation = |&index: &usize| products[index][count + index] / factor[index][index].powi(2);
        let loss = S::ROUNDING * kept.iter().map(cancellation).fold(0.0, f64::max);
        Ok((self.space.combine(&both, &weights)?, loss))
    }

    fn append(&mut self, block: Vec<S::Vector>) -> Result<()> {
        let (block, loss) = self.orthonormalize(block)?;
        let block = if loss > LARGEST_LOSS { self.orthonormalize(block)?.0 } else { block };
        let weighted = self.multiply_all(Matrix::Mass, &block)?;
        self.tested_masses.extend(self.space.products(&all(&weighted), &all(&self.tests))?);
        drop(weighted);
        let conducted = self.multiply_all(Matrix::Stiffness, &block)?;
        self.tested_stiffness.extend(self.space.products(&all(&conducted), &all(&self.tests))?);
        self.peaks.extend(self.space.peaks(&all(&block))?);
        self.loads.extend(self.space.products(&all(&block), &all(&self.factors))?);
        self.vectors.extend(block);
        self.stiffness.extend(self.space.products(&all(&conducted), &all(&self.vectors))?);
        Ok(())
    }
}

impl<S: Space> Subspace for Basis<S> {
    fn peaks(&self) -> &[Peak] {
        &self.peaks
    }

    fn expand(&mut self, residuals: &[Residual], shifts: &[f64], solve: &Solve) -> Result<()> {
        let mut loads = Vec::new();
        for residual in residuals {
            loads.extend(self.form_residual(residual)?);
        }
        let peaks = self.space.peaks(&all(&loads))?;
        let mut systems = Vec::new();
        // The least shifts take longest, so threads end together if those come first.
        for &shift in shifts {
            let sized = loads.iter().zip(&peaks).filter(|(_, peak)| peak.magnitude != 0.0);
            systems.extend(sized.map(|(load, peak)| Shifted { shift, load, gain: peak.magnitude.recip() }));
        }
        let block = self.space.solve(&systems, solve)?;
        drop(loads);
        self.append(block)
    }

    fn include(&mut self, frame: Vec<f64>) -> Result<()> {
        let block = vec![self.space.upload(frame)?];
        self.append(block)
    }

    fn projection(&self, slowest: f64) -> Option<Projection> {
        let mut shifted = self.stiffness.clone();
        // A floating piece has a rate of zero.
        shifted.iter_mut().enumerate().for_each(|(index, row)| row[index] += slowest);
        let (rates, vectors) = eigenpairs(&shifted)?;
        let rates: Vec<f64> = rates.iter().map(|rate| (rate - slowest).max(0.0)).collect();
        let of_modes = |of_vectors: &[Vec<f64>]| -> Vec<Vec<f64>> {
            vectors.iter().map(|weights| combination(weights, of_vectors)).collect()
        };
        let [loads, masses, stiffness] =
            [&self.loads, &self.tested_masses, &self.tested_stiffness].map(|rows| of_modes(rows));
        let of_test = |test: usize| {
            let stored =
                |factor: usize| masses.iter().zip(&loads).map(|(mass, load)| mass[test] * load[factor]).sum::<f64>();
            let of_signals =
                self.tested_factors.iter().enumerate().map(|(factor, tested)| tested[test] - stored(factor));
            let of_modes =
                rates.iter().enumerate().map(|(mode, rate)| rate * masses[mode][test] - stiffness[mode][test]);
            of_signals.chain(of_modes).collect()
        };
        let sketch = (0..self.tests.len()).map(of_test).collect();
        Some(Projection { rates, vectors, loads, sketch })
    }

    fn gather(&mut self, entries: &[usize]) -> Result<Vec<Vec<f64>>> {
        self.space.gather(&all(&self.vectors), entries)
    }

    fn weigh(&mut self, frame: &[f64]) -> Result<Vec<f64>> {
        let (frame, magnitude) = normalized(frame);
        let frame = self.space.upload(frame)?;
        let products = self.space.products(&[&frame], &all(&self.vectors))?;
        Ok(products[0].iter().map(|product| magnitude * product).collect())
    }

    fn form(&mut self, mut weights: Vec<Vec<f64>>, frames: &mut [f64]) -> Result<()> {
        weights.iter_mut().for_each(|row| row.push(self.magnitude));
        let vectors = [all(&self.vectors), vec![&self.start]].concat();
        self.space.download(&vectors, &weights, frames)
    }
}
