//! Checks that double-single arithmetic survives the driver's shader compiler.

use bytemuck::{Pod, Zeroable};

use super::dispatch::Bind;
use super::shader::{Number, Shader, THREADS, wgsl};
use super::stream::Stream;
use crate::Gpu;
use crate::Result;

/// One long chain, and three short ones with a constant operand.
const CHAINS: usize = 4;
const TERMS: usize = 32;
/// Working arithmetic errs by about 1e-14 on the chain, and plain f32 by about 1e-7.
pub(crate) const LARGEST_ERROR: f64 = 1e-12;

/// Of `runtime/arithmetic.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Params {
    terms: u32,
    zero: u32,
}

pub(crate) fn arithmetic_shader(number: Number) -> Shader {
    Shader::new("arithmetic", wgsl!("runtime/arithmetic")).number(number)
}

/// What each chain of `arithmetic.wgsl` gives in f64 for the thread that starts at these numbers.
fn expected(numbers: &[f64]) -> [f64; CHAINS] {
    let step = |(re, im): (f64, f64), &[a, b]: &[f64; 2]| (re * a + (a - b) * re, im * a + a * a - b * b);
    let [a, b, c] = [0, 1, 2].map(|index| numbers[index]);
    let (re, im) = numbers[2..].array_windows().fold((a, b), step);
    [re + im, a * b, -b * c, a * c]
}

/// The largest difference from f64 on each chain, whose values are of order 1.
pub(crate) fn chain_errors(gpu: &Gpu, number: Number) -> Result<[f64; CHAINS]> {
    let numbers: Vec<f64> = (0..THREADS + TERMS + 2).map(|index| 0.7 * ((index * index) as f64).sin()).collect();
    let mut stream = Stream::new(gpu);
    let inputs = stream.table_of(number, &numbers)?;
    let outputs = stream.buffer(CHAINS * THREADS * number.bytes())?;
    let binds = [Bind::Read(&inputs), Bind::Write(&outputs)];
    let chains = stream.prepare(&arithmetic_shader(number), Params { terms: TERMS as u32, zero: 0 }, &binds, 1)?;
    stream.run([&chains])?;
    let found = number.decoded(&stream.download(&outputs, CHAINS * THREADS * number.parts())?);
    let expected: Vec<_> = numbers.windows(TERMS + 3).map(expected).collect();
    Ok(std::array::from_fn(|chain| {
        let errors = expected.iter().zip(&found[chain * THREADS..]).map(|(expected, found)| expected[chain] - found);
        crate::simd::max_norm(&errors.collect::<Vec<_>>())
    }))
}

pub(crate) fn chain_error(gpu: &Gpu, number: Number) -> Result<f64> {
    chain_errors(gpu, number).map(|errors| crate::simd::max_norm(&errors))
}

impl Gpu {
    /// The error of a chained computation in double-single arithmetic, relative to the size of its values.
    pub fn double_single_error(&self) -> Result<f64> {
        match self.0.arithmetic_error.get() {
            Some(&error) => Ok(error),
            None => chain_error(self, Number::DoubleSingle).map(|error| *self.0.arithmetic_error.get_or_init(|| error)),
        }
    }

    /// Whether that error is small enough to take residuals on the device. If not, solves take them on the host.
    pub fn has_double_single(&self) -> Result<bool> {
        Ok(self.double_single_error()? <= LARGEST_ERROR)
    }
}
