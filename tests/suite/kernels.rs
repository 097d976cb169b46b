//! Each kernel against its definition, summed naively in f64.

use std::f64::consts::PI;

use parasine::{Device, Element, ErrorKind, Kernel};

use crate::support::{difference, gpu, on_both, random};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Map {
    Dst,
    Toeplitz,
    Triangular,
    Inverse,
}

const MAPS: [Map; 4] = [Map::Dst, Map::Toeplitz, Map::Triangular, Map::Inverse];
/// Of a longer line, only so many entries are checked.
const CHECKED: usize = 150;

pub trait Number: Element + Into<f64> {
    const TOLERANCE: f64;
    fn of(value: f64) -> Self;
}

impl Number for f32 {
    const TOLERANCE: f64 = 1e-6;
    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Number for f64 {
    const TOLERANCE: f64 = 1e-13;
    fn of(value: f64) -> Self {
        value
    }
}

pub fn check<T: Number>(device: &Device, map: Map, shape: &[usize], axis: usize) {
    let (len, inner, entries) = (shape[axis], shape[axis + 1..].iter().product::<usize>(), shape.iter().product());
    let (input, mut columns) = (random(entries, entries), random(entries + 1, entries));
    if map == Map::Inverse {
        // A dominant diagonal keeps the inverse well-conditioned.
        for (index, entry) in columns.iter_mut().enumerate() {
            let lag = (index / inner % len) as f64;
            *entry = T::of(*entry / (1.0 + lag).powi(2) + if lag == 0.0 { 3.0 } else { 0.0 }).into();
        }
    }
    let narrow = |values: &[f64]| values.iter().copied().map(T::of).collect::<Vec<_>>();
    let kernel = match map {
        Map::Dst => Kernel::dst(device, shape, axis),
        Map::Toeplitz => Kernel::toeplitz(device, shape, axis, &columns[..len]),
        Map::Triangular => Kernel::triangular(device, shape, axis, &narrow(&columns)),
        Map::Inverse => Kernel::triangular_inverse(device, shape, axis, &narrow(&columns)),
    };
    let mut values = narrow(&input);
    kernel.unwrap().apply(&mut values).unwrap();
    let output: Vec<f64> = values.into_iter().map(T::into).collect();

    // An inverse is checked by multiplying its result back.
    let (source, target) = if map == Map::Inverse { (&output, &input) } else { (&input, &output) };
    let sines: Vec<f64> = (0..2 * len + 2).map(|index| (PI * index as f64 / (len + 1) as f64).sin()).collect();
    let (mut found, mut expected) = (Vec::new(), Vec::new());
    for start in (0..entries).filter(|index| index / inner % len == 0) {
        for row in (0..len).rev().step_by(len.div_ceil(CHECKED)) {
            let entry = |column: usize| match map {
                Map::Dst => (2.0 / (len + 1) as f64).sqrt() * sines[(row + 1) * (column + 1) % sines.len()],
                Map::Toeplitz => columns[row.abs_diff(column)],
                _ => row.checked_sub(column).map_or(0.0, |lag| columns[start + lag * inner]),
            };
            expected.push((0..len).map(|column| entry(column) * source[start + column * inner]).sum());
            found.push(target[start + row * inner]);
        }
    }
    let error = difference(&found, &expected);
    assert!(error <= T::TOLERANCE, "{map:?} of {shape:?} along {axis} errs by {error:e}");
}

fn check_all(device: &Device, shape: &[usize], axis: usize) {
    for map in MAPS {
        check::<f32>(device, map, shape, axis);
        if matches!(device, Device::Cpu) {
            check::<f64>(device, map, shape, axis);
        }
    }
}

fn every_short_length_along_every_axis(device: &Device) {
    for len in 1..=130 {
        check_all(device, &[len, 3, 7], 0);
        check_all(device, &[3, len, 4], 1);
        check_all(device, &[7, 5, len], 2);
        check_all(device, &[len, 3], 0);
    }
}

fn long_lines_and_large_primes(device: &Device) {
    // The DST's FFT follows the length plus one, so 4,098 and 65,536 are its large primes.
    for len in [1023, 4098, 4099, 65_536, 100_003, 131_071] {
        check_all(device, &[2, len], 1);
    }
    for len in [1023, 4098, 70_001] {
        check_all(device, &[len, 5], 0);
    }
    check_all(device, &[2, 2047, 12], 1);
}

fn a_lone_line(device: &Device) {
    check_all(device, &[255], 0);
}

on_both!(every_short_length_along_every_axis, long_lines_and_large_primes, a_lone_line);

#[test]
fn more_workgroups_than_one_dimension_holds() {
    // 256 lines share a workgroup.
    let Some(device) = gpu() else { return };
    let mut values: Vec<f32> = (0..66_000 * 256).map(|index| (index % 1000) as f32).collect();
    Kernel::toeplitz(&device, &[values.len(), 1], 1, &[2.0]).unwrap().apply(&mut values).unwrap();
    assert!(values.iter().enumerate().all(|(index, value)| (value - 2.0 * (index % 1000) as f32).abs() < 1e-3));
}

#[test]
fn bad_arguments_are_errors() {
    let cpu = &Device::Cpu;
    let errors = [
        Kernel::<f32>::dst(cpu, &[4, 0], 0).unwrap_err(),
        Kernel::<f32>::dst(cpu, &[4], 1).unwrap_err(),
        Kernel::<f32>::toeplitz(cpu, &[4], 0, &[1.0]).unwrap_err(),
        Kernel::triangular(cpu, &[4], 0, &[1.0]).unwrap_err(),
        Kernel::triangular_inverse(cpu, &[2], 0, &[0.0, 1.0]).unwrap_err(),
        Kernel::dst(cpu, &[4], 0).unwrap().apply(&mut [1.0]).unwrap_err(),
    ];
    assert!(errors.iter().all(|error| error.kind() == ErrorKind::Input));
    assert_eq!(Kernel::<f32>::dst(cpu, &[usize::MAX, 9], 0).unwrap_err().kind(), ErrorKind::Memory);
}
