//! The changes of basis on both backends, against their plain sums.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use super::cpu::{BasisChange, Input, LineEngine, Lines, Scalar, Threads};
use super::gpu::{Batch, Stream, WaveTransform};
use super::waves::{Direction, Waves};
use crate::Adapter;
use crate::discretize::Ends;
use crate::simd::{cast_all, distance, max_norm};
use crate::testing::skip;

/// More than a whole number of vec4s, and of complex lines.
const LINES: usize = 5;

fn value(Waves { ends, cells, .. }: Waves, node: usize, mode: usize) -> f64 {
    let (j, k, n) = (node as f64, mode as f64, cells as f64);
    let wave = match ends {
        _ if [node, mode].map(Some).contains(&ends.padding(cells)) => 0.0,
        Ends::Dirichlet => (PI * j * k / n).sin(),
        Ends::Free => (PI * j * k / n).cos() * if mode.is_multiple_of(cells) { FRAC_1_SQRT_2 } else { 1.0 },
        Ends::DirichletHigh => (PI * j * (k + 0.5) / n).cos(),
        Ends::DirichletLow => (PI * (n - j) * (n - k + 0.5) / n).cos(),
        Ends::Periodic => (2.0 * PI * j * k / n + PI / 4.0).sin(),
    };
    (2.0 / n).sqrt() * wave
}

/// Every length to 130 and a few long ones. Each lies along rows in one direction, and along columns in the other.
fn check_all(limit: f64, mut transform: impl FnMut(Waves, Batch, &[f64]) -> Vec<f64>) {
    let kinds = [Ends::Dirichlet, Ends::Free, Ends::DirichletLow, Ends::DirichletHigh, Ends::Periodic];
    for (cells, ends) in (1..=130).chain([1031, 1500]).flat_map(|cells| kinds.map(|ends| (cells, ends))) {
        // A periodic cell is its own mode, and between two held ends it has none.
        if ends.entries(cells) == 1 {
            continue;
        }
        for direction in [Direction::ToModes, Direction::ToNodes] {
            let waves = Waves { ends, cells, direction };
            let len = waves.entries();
            let is_along_rows = (cells + direction as usize).is_multiple_of(2);
            let batch = if is_along_rows {
                Batch { slabs: LINES, len, inner: 1 }
            } else {
                Batch { slabs: 1, len, inner: LINES }
            };
            let index =
                |line: usize, entry: usize| if is_along_rows { line * len + entry } else { entry * LINES + line };
            let mut input: Vec<f64> = (0..LINES * len).map(|at| f64::from(((at * at) as f32).cos())).collect();
            (0..LINES)
                .for_each(|line| ends.padding(cells).into_iter().for_each(|entry| input[index(line, entry)] = 0.0));
            let mut expected = vec![0.0; input.len()];
            for (from, to) in (0..len).flat_map(|from| (0..len).map(move |to| (from, to))) {
                let weight =
                    if direction == Direction::ToModes { value(waves, from, to) } else { value(waves, to, from) };
                (0..LINES).for_each(|line| expected[index(line, to)] += weight * input[index(line, from)]);
            }
            let error = distance(&transform(waves, batch, &input), 1.0, &expected, 1.0) / max_norm(&expected);
            assert!(error < limit, "{waves:?}: {error:e}");
        }
    }
}

fn on_cpu<T: Scalar>(engine: LineEngine) -> impl Fn(Waves, Batch, &[f64]) -> Vec<f64> {
    move |waves, Batch { len, inner, .. }, input| {
        let mut values: Vec<T> = cast_all(input);
        BasisChange::of_waves(waves, Lines { len, inner }, engine).apply(Input::InPlace, &mut values, Threads::ONE);
        cast_all(&values)
    }
}

#[test]
fn every_basis_matches_its_sums_on_the_cpu() {
    check_all(2e-6, on_cpu::<f32>(LineEngine::Lanes));
    check_all(1e-11, on_cpu::<f64>(LineEngine::Rustfft));
}

#[test]
fn every_basis_matches_its_sums_on_the_gpu() {
    let Some(gpu) = Adapter::all().first().map(|adapter| adapter.open().unwrap()).or_else(skip) else { return };
    let stream = &mut Stream::new(&gpu);
    check_all(2e-6, |waves, batch, input| {
        let (source, target) =
            (stream.table(&cast_all::<_, f32>(input)).unwrap(), stream.buffer(4 * input.len()).unwrap());
        let transform = WaveTransform::new(stream, waves).unwrap();
        let dispatches = transform.prepare(stream, batch, [&source, &target], Default::default()).unwrap();
        stream.run(&dispatches).unwrap();
        cast_all(&stream.download(&target, input.len()).unwrap())
    });
}
