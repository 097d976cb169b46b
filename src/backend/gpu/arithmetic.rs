//! Checks that double-single arithmetic survives the driver's shader compiler.

use super::Gpu;
use super::dispatch::{Bind, Params};
use super::shader::{Number, Shader, THREADS, wgsl};
use super::stream::Stream;
use crate::Result;

const TERMS: usize = 32;
/// Working arithmetic errs by about 1e-14 on the chain, and plain f32 by about 1e-7.
const LARGEST_ERROR: f64 = 1e-12;

pub(super) fn arithmetic_shader(number: Number) -> Shader {
    Shader::new("arithmetic", wgsl!("arithmetic")).number(number)
}

/// The largest difference from f64 on the chains of `arithmetic.wgsl`, whose values are of order 1.
pub(super) fn chain_error(gpu: &Gpu, number: Number) -> Result<f64> {
    let numbers: Vec<f64> = (0..THREADS + TERMS + 3).map(|index| 0.7 * ((index * index) as f64).sin()).collect();
    let mut stream = Stream::new(gpu);
    let (inputs, outputs) = (stream.table_of(number, &numbers)?, stream.buffer(THREADS * number.bytes())?);
    let binds = [Bind::Read(&inputs), Bind::Write(&outputs)];
    let chains = stream.prepare(&arithmetic_shader(number), Params::default().sizes([TERMS, 0]), &binds, 1)?;
    stream.run([&chains])?;
    let results = stream.download(&outputs, THREADS * number.parts())?;
    let errors = numbers.windows(TERMS + 3).zip(number.decode(&results)).map(|(numbers, result)| {
        let step = |(re, im): (f64, f64), &[a, b]: &[f64; 2]| (re * a + (a - b) * re, im * a + a * a - b * b);
        let (re, im) = numbers[2..].array_windows().fold((numbers[0], numbers[1]), step);
        re + im - result
    });
    Ok(crate::simd::peak(&errors.collect::<Vec<_>>()))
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
