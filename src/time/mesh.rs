//! A window with the steps just before it, and the weights of a multistep scheme on both.
//!
//! Weights refer to *slots*. The first [`EARLIER`] hold the frames up to the window's start, and the window's follow.
//! The slot of a frame is also that of the increment which leads to it.

use super::exponentials::Exponential;
use super::polynomial::{exponential_moment, kernel_moment, slope, value_at};
use super::{Combination, HIGHEST_DEGREE, Window};

/// The error of a step of the highest degree is found from so many frames before it.
pub(crate) const EARLIER: usize = HIGHEST_DEGREE + 1;
/// The slot of the window's start.
const START: usize = EARLIER - 1;

/// The lengths of the last steps, newest first. They reach back no further than the last jump in the data.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EarlierSteps {
    lengths: [f64; START],
    count: usize,
}

impl EarlierSteps {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Mesh {
    pub window: Window,
    pub earlier: EarlierSteps,
    /// Bit i is set if the slope of the data jumps at the start of step i.
    pub kinks: u128,
}

/// For each step of a window, u′ within it as a series. See [`slope`].
type Slopes = Vec<Vec<Combination>>;

impl From<Window> for Mesh {
    fn from(window: Window) -> Self {
        Self { window, earlier: EarlierSteps::default(), kinks: 0 }
    }
}

impl Mesh {
    /// The slot of the frame after a step, which counts from the window's first.
    pub fn slot(offset: usize) -> usize {
        EARLIER + offset
    }

    fn first_slot(&self) -> usize {
        START - self.earlier.count
    }

    /// The steps up to a slot that polynomials may span.
    pub fn steps_up_to(&self, slot: usize) -> usize {
        slot - self.first_slot()
    }

    fn last_slot(&self) -> usize {
        START + self.window.steps
    }

    /// Those for the window that follows.
    pub fn steps_at_end(&self) -> EarlierSteps {
        let length = |age: usize| match age.checked_sub(self.window.steps) {
            Some(age) => self.earlier.lengths[age],
            None => self.window.scheme.step,
        };
        EarlierSteps { lengths: std::array::from_fn(length), count: START.min(self.steps_up_to(self.last_slot())) }
    }

    /// How many of the window's steps a slot lies after the start.
    fn point(&self, slot: usize) -> f64 {
        match slot.checked_sub(START) {
            Some(steps) => steps as f64,
            None => -self.earlier.lengths[..START - slot].iter().sum::<f64>() / self.window.scheme.step,
        }
    }

    /// The first slot and the points of a polynomial that ends at `slot`. Where too few frames come before, it takes
    /// later ones, and if those are too few its degree is lower.
    fn stencil(&self, slot: usize, degree: usize) -> (usize, Vec<f64>) {
        let first = slot.saturating_sub(degree).max(self.first_slot());
        (first, (first..=self.last_slot().min(first + degree)).map(|slot| self.point(slot)).collect())
    }

    /// u at a position within a step, from the frames.
    pub fn interpolation(&self, offset: usize, position: f64) -> Combination {
        let (first, points) = self.stencil(Self::slot(offset), self.window.scheme.derivative.degree);
        value_at(first, &points, (position - self.window.start) / self.window.scheme.step)
    }

    /// u so many steps after the start, from the polynomial of up to this degree through the earlier frames.
    pub fn extrapolation(&self, steps: f64, degree: usize) -> Combination {
        let (first, points) = self.stencil(START, degree.min(self.earlier.count));
        value_at(first, &points, steps)
    }

    /// How far the frame after a step lies from the polynomial of this degree through those before it. With equal steps
    /// that is the backward difference of order `degree` + 1. Also returns the factor that would make it so here.
    pub fn difference(&self, offset: usize, degree: usize) -> (Combination, f64) {
        let (first, mut points) = self.stencil(Self::slot(offset), degree + 1);
        let last = points.pop().unwrap_or_default();
        let mut difference = Combination::of(first + points.len());
        difference.add(-1.0, &value_at(first, &points, last));
        let factors = (1..).zip(points.iter().rev()).map(|(steps, point)| f64::from(steps) / (last - point));
        (difference, factors.product())
    }

    /// Before the start, the scheme takes equal steps along the polynomial through the earlier frames. So its matrix
    /// stays Toeplitz, whatever their lengths were.
    fn slopes_of_scheme(&self) -> Slopes {
        let derivative = self.window.scheme.derivative;
        let rise_to = |back: usize| self.extrapolation(-(back as f64), derivative.degree).of_increments(START);
        let before_start = |back: usize| {
            let mut increment = rise_to(back);
            increment.add(-1.0, &rise_to(back + 1));
            increment
        };
        let earlier = (0..derivative.degree - 1).rev().map(before_start);
        let increments: Vec<_> = earlier.chain((EARLIER..=self.last_slot()).map(Combination::of)).collect();
        let of_equal_steps = derivative.slope_of_equal_steps();
        let substituted = |term: &Combination, increments: &[Combination]| {
            let mut sum = Combination::default();
            term.weights.iter().zip(increments).for_each(|(&weight, increment)| sum.add(weight, increment));
            sum
        };
        let of_step = |increments| of_equal_steps.iter().map(|term| substituted(term, increments)).collect();
        increments.windows(derivative.degree).map(of_step).collect()
    }

    /// For each step, the derivative at its end from the increments. Of a Caputo derivative, this is the window's share.
    pub fn derivatives(&self) -> Vec<Combination> {
        self.derivatives_from(&self.slopes_of_scheme())
    }

    /// For each step, what those `derivatives` miss of the true one.
    pub fn defects(&self, derivatives: &[Combination]) -> Vec<Combination> {
        let mut defects = self.finer_derivatives();
        for (offset, (defect, derivative)) in defects.iter_mut().zip(derivatives).enumerate() {
            defect.add(-1.0, derivative);
            // No polynomial sees this term of the Euler–Maclaurin formula, which a train of kinks piles up.
            if self.kinks.unbounded_shr(offset as u32) & 1 == 1 {
                defect.add(-1.0 / 12.0, &self.kink(offset, derivatives));
            }
        }
        defects
    }

    /// The second difference of the derivative round the start of a step. A Caputo derivative forgets what it leaves.
    fn kink(&self, offset: usize, derivatives: &[Combination]) -> Combination {
        let (scheme, mut difference) = (self.window.scheme, Combination::default());
        if scheme.derivative.is_fractional() || self.earlier.count < 2 {
            return difference;
        }
        let (first, points) = self.stencil(START, self.earlier.count.min(scheme.derivative.degree.max(2)));
        let before_window = slope(first, &points, START);
        for (back, weight) in [1.0, -2.0, 1.0].into_iter().enumerate() {
            match offset.checked_sub(back) {
                Some(offset) => difference.add(weight, &derivatives[offset]),
                None => {
                    let powers = (0..).map(|power| ((back - offset - 1) as f64).powi(power));
                    before_window
                        .iter()
                        .zip(powers)
                        .for_each(|(term, power)| difference.add(weight * power / scheme.step, term));
                }
            }
        }
        difference
    }

    /// With polynomials of one degree more, through the frames where they lie.
    fn finer_derivatives(&self) -> Vec<Combination> {
        let of_slot = |slot| {
            let (first, points) = self.stencil(slot, self.window.scheme.derivative.degree + 1);
            slope(first, &points, slot)
        };
        self.derivatives_from(&(EARLIER..=self.last_slot()).map(of_slot).collect())
    }

    fn derivatives_from(&self, slopes: &Slopes) -> Vec<Combination> {
        let Window { scheme, steps, .. } = self.window;
        let (order, mut derivatives) = (scheme.derivative.order, vec![Combination::default(); steps]);
        let gain = scheme.step.powf(-order);
        for lag in 0..if scheme.derivative.is_fractional() { steps } else { 1 } {
            for power in 0..=scheme.derivative.degree {
                let moment = gain * kernel_moment(order, power, lag);
                for (derivative, slope) in derivatives[lag..].iter_mut().zip(slopes) {
                    slope.get(power).into_iter().for_each(|term| derivative.add(moment, term));
                }
            }
        }
        derivatives
    }

    /// For each exponential, what is left of the window's rise at its end, from the increments.
    pub fn faded_rises(&self, exponentials: &[Exponential]) -> Vec<Combination> {
        let (slopes, scheme) = (self.slopes_of_scheme(), self.window.scheme);
        let of_exponential = |exponential: &Exponential| {
            let moment = |power| exponential_moment(exponential.rate * scheme.step, power);
            let moments: Vec<f64> = (0..scheme.derivative.degree).map(moment).collect();
            let mut rise = Combination::default();
            for (age, slope) in (0..slopes.len()).rev().zip(&slopes) {
                let decay = exponential.decay(age as f64 * scheme.step);
                slope.iter().zip(&moments).for_each(|(term, moment)| rise.add(decay * moment, term));
            }
            rise
        };
        exponentials.iter().map(of_exponential).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{Derivative, Scheme, Step};

    /// Seven steps of 0.3 from t = 2, after five that differ.
    fn mesh(order: f64, degree: usize) -> Mesh {
        let scheme = Scheme { derivative: Derivative::new(order).of_degree(degree), theta: 1.0, step: 0.3 };
        let earlier = EarlierSteps { lengths: [0.2, 0.2, 0.5, 0.1, 0.4], count: 5 };
        Mesh { window: Window::of(Step::new(9, 2.0, scheme), 7), earlier, kinks: 0 }
    }

    #[test]
    fn derivatives_are_exact_for_polynomials_of_their_degree() {
        for (order, degree) in [1.0, 0.9, 0.4, 0.05].into_iter().flat_map(|order| (1..=5).map(move |k| (order, k))) {
            let mesh = mesh(order, degree);
            for (power, derivatives) in [(degree, mesh.derivatives()), (degree + 1, mesh.finer_derivatives())] {
                let (power, value) = (power as f64, |slot| (0.3 * mesh.point(slot)).powi(power as i32));
                let gain = libm::tgamma(2.0 - order) * libm::tgamma(power + 1.0) / libm::tgamma(power + 1.0 - order);
                for (steps, derivative) in (1..).zip(derivatives) {
                    let expected = gain * (0.3 * f64::from(steps)).powf(power - order);
                    let found = derivative.of_values().apply(value);
                    assert!((found - expected).abs() < 1e-10, "{found} for {expected}, {order}, {degree}");
                }
            }
        }
    }

    #[test]
    fn within_the_window_the_scheme_is_the_toeplitz_matrix() {
        for (order, degree) in [(1.0, 5), (0.6, 3), (0.3, 1)] {
            let mesh = mesh(order, degree);
            let column = mesh.window.scheme.derivative_column(1.0, 7);
            for (row, derivative) in mesh.derivatives().iter().enumerate() {
                for step in 0..=row {
                    assert!((derivative.of_values().weight(Mesh::slot(step)) - column[row - step]).abs() < 1e-12);
                }
            }
        }
    }

    #[test]
    fn exponentials_carry_a_window_into_the_future() {
        // u′ = 3 t² for 2.1 units of time, seen one unit later through the kernel 0.5 / √t.
        let mesh = mesh(0.5, 3);
        let exponentials = Derivative::new(0.5).exponentials(1e-3, 10.0, 1e-10);
        let value = |slot| (0.3 * mesh.point(slot)).powi(3);
        let rises = mesh.faded_rises(&exponentials).into_iter().map(|rise| rise.of_values().apply(value));
        let found: f64 = exponentials.iter().zip(rises).map(|(term, rise)| term.weight * term.decay(1.0) * rise).sum();
        let antiderivative = |age: f64| 3.0 * age.sqrt() * (3.1 * 3.1 - 6.2 * age / 3.0 + age * age / 5.0);
        assert!((found - (antiderivative(3.1) - antiderivative(1.0))).abs() < 1e-8);
    }
}
