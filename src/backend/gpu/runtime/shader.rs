//! Assembles each shader variant from constants and the files in `shaders/`.

use std::fmt::{Display, Write};

use crate::Basis;
use crate::backend::F16_GAIN;
use crate::simd::update;

/// Invocations in a workgroup, which is wgpu's default limit. The reductions need a power of 4.
pub(crate) const THREADS: usize = 256;
pub(crate) const GROUPS_PER_ROW: usize = 1024;
pub(crate) const FRAMES_PER_THREAD: usize = 8;
/// One thread back-substitutes, and lavapipe ends an invocation's loops after 65,535 rounds.
pub(crate) const MAX_RESTART: usize = 256;
/// Distinct launch sizes among an iteration's dispatches. A level of multigrid has about three.
pub(crate) const GATES: usize = 128;

macro_rules! wgsl {
    ($($name:literal),+) => { concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))),+) };
}
pub(crate) use wgsl;

/// What `Real` is in a shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Number {
    Single,
    DoubleSingle,
}

impl Number {
    /// The f32 in one number.
    pub fn parts(self) -> usize {
        if self == Self::Single { 1 } else { 2 }
    }

    pub fn bytes(self) -> usize {
        4 * self.parts()
    }

    /// Roughly the operations on f32 in a sum or a product, with its guards.
    pub fn flops(self) -> u64 {
        if self == Self::Single { 1 } else { 30 }
    }

    #[inline(always)]
    pub(crate) fn split(value: f64) -> [f32; 2] {
        [value as f32, (value - f64::from(value as f32)) as f32]
    }

    /// Writes `gain` times the values.
    pub(crate) fn encode(self, values: &[f64], gain: f64, words: &mut [f32]) {
        match self {
            Self::Single => update(words, values, |_, value| (gain * value) as f32),
            Self::DoubleSingle => update(words.as_chunks_mut().0, values, |_, value| Self::split(gain * value)),
        }
    }

    pub(crate) fn encode_complex(self, values: impl IntoIterator<Item = num_complex::Complex64>) -> Vec<f32> {
        let parts = values.into_iter().map(|value| {
            let (re, im) = (Self::split(value.re), Self::split(value.im));
            [re[0], im[0], re[1], im[1]]
        });
        parts.flat_map(|parts| parts.into_iter().take(2 * self.parts())).collect()
    }

    pub(crate) fn decode(self, words: &[f32], values: &mut [f64]) {
        match self {
            Self::Single => update(values, words, |_, word| word.into()),
            Self::DoubleSingle => {
                update(values, words.as_chunks().0, |_, [high, low]| f64::from(high) + f64::from(low))
            }
        }
    }

    pub(crate) fn decoded(self, words: &[f32]) -> Vec<f64> {
        let mut values = vec![0.0; words.len() / self.parts()];
        self.decode(words, &mut values);
        values
    }
}

#[derive(Clone)]
pub(crate) struct Shader {
    pub name: &'static str,
    pub source: String,
}

impl Shader {
    pub fn new(name: &'static str, body: &str) -> Self {
        let sizes = [
            ("THREADS", THREADS),
            ("GROUPS_PER_ROW", GROUPS_PER_ROW),
            ("FRAMES_PER_THREAD", FRAMES_PER_THREAD),
            ("MAX_RESTART", MAX_RESTART),
            ("GATES", GATES),
        ];
        let shader = Self { name, source: body.into() }.with(wgsl!("lib/grid"));
        sizes.into_iter().fold(shader, |shader, (name, size)| shader.size(name, size))
    }

    pub fn with(mut self, code: &str) -> Self {
        self.source.push_str(code);
        self
    }

    pub fn constant(mut self, name: &str, value: impl Display) -> Self {
        _ = writeln!(self.source, "const {name} = {value};");
        self
    }

    pub fn size(self, name: &str, value: usize) -> Self {
        self.constant(name, format_args!("{value}u"))
    }

    pub fn number(self, number: Number) -> Self {
        self.with(match number {
            Number::Single => wgsl!("lib/single"),
            Number::DoubleSingle => wgsl!("lib/double_single"),
        })
    }

    pub fn basis(self, basis: Basis) -> Self {
        match basis {
            Basis::Full => self.with(wgsl!("krylov/basis_f32")),
            Basis::F16 => self.with(wgsl!("krylov/basis_f16")).constant("F16_GAIN", format_args!("{F16_GAIN}f")),
        }
    }
}
