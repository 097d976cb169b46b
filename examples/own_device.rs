//! Solves on a wgpu device that the application already has.

use parasine::{Device, Gpu, Options, ProblemFile, Solver, wgpu};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;

    let mut options = Options::default();
    options.device = Device::Gpu(Gpu::from_wgpu(device, queue));
    let problem = ProblemFile::example("heat-2")?.builder()?.cells(&[64]).steps(32).build()?;
    let report = Solver::new(&problem, &options)?.solve_into(&mut ())?;
    println!("{} iterations on {}", report.iterations, report.adapter.unwrap_or_default());
    Ok(())
}
