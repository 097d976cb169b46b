//! Frames in f64 and their linear algebra, for the reduced method.

use std::sync::{Arc, Mutex, PoisonError};

use super::operator::stiffness::Stiffness;
use super::storage::with_scratch;
use super::threads::{CHUNK, Threads, bands};
use super::transform::dense::Dense;
use crate::Result;
use crate::backend::space::{Matrix, Peak, Shifted, Solve, Space};
use crate::backend::{Backend, Setup};
use crate::discretize::Equations;
use crate::simd::{add_scaled, dot, four_dots, join, max_norm};

/// So many entries of all vectors of a usual basis stay in the first-level cache.
const TILE: usize = 32;
/// Far above the least weight that a dense matrix keeps.
const TINY: f64 = 1e-100;
/// Systems are solved side by side, each with vectors of its own, on up to so many threads. A round has about as many.
const MOST_SOLVERS: usize = 4;
/// A solve takes about as long as so many passes over a vector.
const COST_OF_A_SOLVE: usize = 256;
/// The kernels of one larger system keep all threads busy.
const LARGEST_SIDE_BY_SIDE: f64 = (1 << 21) as f64;

pub(crate) struct HostSpace<'a> {
    equations: Arc<Equations>,
    setup: Setup,
    stiffness: Stiffness<f64>,
    masses: Vec<f64>,
    backend: &'a mut dyn Backend,
    /// For the other threads, once they have been needed.
    others: Vec<Box<dyn Backend>>,
}

/// The backends that solve systems with frames of this size.
pub(crate) fn solvers(frame: f64, threads: usize) -> usize {
    if frame <= LARGEST_SIDE_BY_SIDE { threads.min(MOST_SOLVERS) } else { 1 }
}

impl<'a> HostSpace<'a> {
    pub(super) fn new(equations: Arc<Equations>, setup: Setup, backend: &'a mut dyn Backend) -> Self {
        let (stiffness, masses) = (Stiffness::of_equations(&equations, &setup), equations.system.mass_frame());
        Self { equations, setup, stiffness, masses, backend, others: Vec::new() }
    }

    /// For work on so many vectors.
    fn threads(&self, vectors: usize) -> Threads {
        Threads::for_entries(vectors * self.masses.len())
    }
}

/// Writes the entries from `first` on of each combination.
fn combine_part(vectors: &[&Vec<f64>], weights: &Dense<f64>, first: usize, targets: &mut [&mut [f64]]) {
    let (len, kept) = (targets[0].len(), vec![0.0; targets.len()]);
    with_scratch(vectors.len() + targets.len(), [0.0; TILE], |tiles| {
        let (inputs, outputs) = tiles.split_at_mut(vectors.len());
        inputs.fill([0.0; TILE]);
        outputs.fill([0.0; TILE]);
        for start in (0..len).step_by(TILE) {
            let width = TILE.min(len - start);
            for (tile, vector) in inputs.iter_mut().zip(vectors) {
                match vector[first + start..][..width].as_array() {
                    Some(whole) => *tile = *whole,
                    None => tile[..width].copy_from_slice(&vector[first + start..][..width]),
                }
            }
            weights.multiply_rows(inputs, outputs, &kept);
            for (target, tile) in targets.iter_mut().zip(&*outputs) {
                target[start..][..width].copy_from_slice(&tile[..width]);
            }
        }
    });
}

fn solve_one(backend: &mut dyn Backend, system: &Shifted<Vec<f64>>, solve: &Solve) -> Result<Vec<f64>> {
    backend.load(std::slice::from_ref(system.load), None)?;
    let window = system.open(backend)?;
    solve(backend, &window)?;
    Ok(backend.frames(0..1)?.to_vec())
}

impl Space for HostSpace<'_> {
    type Vector = Vec<f64>;

    const ROUNDING: f64 = f64::EPSILON;

    fn upload(&mut self, frame: Vec<f64>) -> Result<Vec<f64>> {
        Ok(frame)
    }

    fn combine(&mut self, vectors: &[&Vec<f64>], weights: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let (len, threads) = (self.masses.len(), self.threads(vectors.len()));
        let mut combinations: Vec<Vec<f64>> = weights.iter().map(|_| vec![0.0; len]).collect();
        if let [combination] = &mut combinations[..] {
            threads.map_chunks(combination, CHUNK, |offset, chunk| {
                vectors
                    .iter()
                    .zip(&weights[0])
                    .for_each(|(vector, &weight)| add_scaled(chunk, weight, &vector[offset..]));
            });
        } else if !combinations.is_empty() && !vectors.is_empty() {
            let matrix = Dense::new(weights.len(), vectors.len(), |row, column| weights[row][column]);
            let share = threads.share(len, TILE);
            let mut parts: Vec<_> = combinations.iter_mut().map(|combination| combination.chunks_mut(share)).collect();
            let part = |first| (first, parts.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>());
            let parts = (0..len).step_by(share).map(part).collect();
            threads.map(parts, |(first, mut targets)| combine_part(vectors, &matrix, first, &mut targets));
        }
        Ok(combinations)
    }

    fn download(&mut self, vectors: &[&Vec<f64>], weights: &[Vec<f64>], frames: &mut [f64]) -> Result<()> {
        let (len, threads) = (self.masses.len(), self.threads(vectors.len() * weights.len().div_ceil(4)));
        // A dense matrix drops weights that are tiny, as all may be in some units.
        let largest = max_norm(&weights.iter().map(|row| max_norm(row)).collect::<Vec<_>>());
        let unit = if largest < TINY { TINY * TINY } else { 1.0 };
        let matrix = Dense::new(weights.len(), vectors.len(), |row, column| weights[row][column] / unit);
        threads.map(bands(frames, len, threads.share(len, TILE)), |mut band| {
            combine_part(vectors, &matrix, band.first, &mut band.rows);
            if unit != 1.0 {
                band.rows.iter_mut().flat_map(|row| row.iter_mut()).for_each(|value| *value *= unit);
            }
        });
        Ok(())
    }

    fn multiply(&mut self, matrix: Matrix, vector: &Vec<f64>) -> Result<Vec<f64>> {
        let mut product = vec![0.0; vector.len()];
        match matrix {
            Matrix::Mass => {
                self.threads(1).map_chunks(&mut product, CHUNK, |offset, chunk| {
                    join(chunk, &vector[offset..], &self.masses[offset..], |value, mass| mass * value);
                });
            }
            Matrix::Stiffness => self.stiffness.apply(vector, &mut product, self.threads(1)),
        }
        Ok(product)
    }

    fn products(&mut self, rows: &[&Vec<f64>], columns: &[&Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let len = self.masses.len();
        let of_chunk = |start: usize| {
            let chunk = start..len.min(start + CHUNK / 2);
            let mut products = Vec::with_capacity(rows.len() * columns.len());
            for column in columns.iter().map(|column| &column[chunk.clone()]) {
                let (fours, rest) = rows.as_chunks::<4>();
                products.extend(fours.iter().flat_map(|four| four_dots(four.map(|row| &row[chunk.clone()]), column)));
                products.extend(rest.iter().map(|row| dot(&row[chunk.clone()], column)));
            }
            products
        };
        let mut sums = vec![0.0; rows.len() * columns.len()];
        for part in self.threads(columns.len()).map((0..len).step_by(CHUNK / 2).collect(), of_chunk) {
            add_scaled(&mut sums, 1.0, &part);
        }
        Ok((0..rows.len()).map(|row| sums.iter().skip(row).step_by(rows.len()).copied().collect()).collect())
    }

    fn peaks(&mut self, vectors: &[&Vec<f64>]) -> Result<Vec<Peak>> {
        Ok(self.threads(vectors.len()).map(vectors.to_vec(), |vector| {
            let magnitude = max_norm(vector);
            Peak { entry: vector.iter().position(|value| value.abs() == magnitude).unwrap_or(0), magnitude }
        }))
    }

    fn gather(&mut self, vectors: &[&Vec<f64>], entries: &[usize]) -> Result<Vec<Vec<f64>>> {
        Ok(vectors.iter().map(|vector| entries.iter().map(|&entry| vector[entry]).collect()).collect())
    }

    fn solve(&mut self, systems: &[Shifted<Vec<f64>>], solve: &Solve) -> Result<Vec<Vec<f64>>> {
        let threads = self.threads(COST_OF_A_SOLVE);
        let count = solvers(self.masses.len() as f64, threads.count()).min(systems.len());
        while self.others.len() + 1 < count {
            self.others.push(super::create(&self.equations, self.setup)?);
        }
        let mut backends: Vec<&mut dyn Backend> = vec![&mut *self.backend];
        backends.extend(self.others.iter_mut().map(|other| &mut **other as &mut dyn Backend));
        let waiting = Mutex::new(systems.iter().enumerate());
        let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
        let is_alone = backends.len() > 1 && backends.len() == rayon::current_num_threads();
        let solved = threads.map(backends, |backend| {
            let solve_next = || next().map(|(index, system)| (index, solve_one(backend, system, solve)));
            Threads::confined(is_alone, || std::iter::from_fn(solve_next).collect::<Vec<_>>())
        });
        let mut solved: Vec<_> = solved.into_iter().flatten().collect();
        solved.sort_by_key(|(index, _)| *index);
        solved.into_iter().map(|(_, solution)| solution).collect()
    }
}
