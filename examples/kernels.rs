//! Uses the three batched kernels on their own, on two lines of four entries.

use parasine::{Device, Kernel, Result};

fn main() -> Result<()> {
    let (device, shape) = (Device::Auto, [2, 4]);
    let kernels = [
        ("DST-I", Kernel::dst(&device, &shape, 1)?),
        ("second difference", Kernel::toeplitz(&device, &shape, 1, &[2.0, -1.0, 0.0, 0.0])?),
        (
            "running sum, then decay",
            Kernel::triangular_inverse(&device, &shape, 1, &[1.0, -1.0, 0.0, 0.0, 1.0, -0.5, 0.0, 0.0])?,
        ),
    ];
    for (name, mut kernel) in kernels {
        let mut values = [1f32, 2.0, 3.0, 4.0, 8.0, 0.0, 0.0, 0.0];
        kernel.apply(&mut values)?;
        println!("{name}: {values:.3?}");
    }
    Ok(())
}
