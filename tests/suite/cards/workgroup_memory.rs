//! The FFT plans for NVIDIA's 48 KiB of workgroup memory and AMD's 64, on lavapipe, which reports 32.

use parasine::wgpu::hal::{Instance, api::Vulkan};
use parasine::{Device, Gpu, Problem, wgpu};

use crate::kernels::{Map, check};
use crate::support::{skip, solve};

fn lavapipe_with(kibibytes: u32) -> Option<Device> {
    let descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    let (backends, flags) = (wgpu::Backends::VULKAN, wgpu::InstanceFlags::empty());
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor { backends, flags, ..descriptor });
    // SAFETY: The adapter goes back to the instance that it came from, and no handle is destroyed. Lavapipe takes a
    // workgroup's memory from the heap, as much as the shader declares, so its reported limit guards nothing.
    let adapter = unsafe {
        let adapters = instance.as_hal::<Vulkan>()?.enumerate_adapters(None);
        let mut exposed = adapters.into_iter().find(|exposed| exposed.info.name.starts_with("llvmpipe"))?;
        exposed.capabilities.limits.max_compute_workgroup_storage_size = kibibytes << 10;
        instance.create_adapter_from_hal(exposed)
    };
    let descriptor = wgpu::DeviceDescriptor { required_limits: adapter.limits(), ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
    Some(Device::Gpu(Gpu::from_wgpu(device, queue)))
}

#[test]
fn transforms_that_fill_a_cards_workgroup_memory_are_right() {
    // A complex entry takes 8 bytes, and a DST keeps 5 of them for each 4 cells.
    for (kibibytes, len, cells) in [(48, 6144, 4096), (64, 8192, 6144)] {
        let Some(device) = lavapipe_with(kibibytes).or_else(skip) else { return };
        check::<f32>(&device, Map::Toeplitz, &[2, len], 1);
        check::<f32>(&device, Map::Dst, &[3, cells - 1], 1);
        // Several strided lines share a workgroup.
        check::<f32>(&device, Map::Triangular, &[len / 8, 9], 0);
        check::<f32>(&device, Map::Dst, &[cells / 4 - 1, 17], 0);
    }
}

#[test]
fn a_cards_workgroup_memory_saves_passes_of_a_double_single_product() {
    for (kibibytes, cells) in [(48, 3072), (64, 4096)] {
        let (Some(small), Some(large)) = (lavapipe_with(32).or_else(skip), lavapipe_with(kibibytes)) else { return };
        let problem = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[cells]).end(0.01).steps(2);
        let problem = problem.riesz(&[1.5], &[1.0], Default::default()).source(1.0).build().unwrap();
        let dispatches =
            |device| solve(&problem, device, |options| options.verify = true).report().gpu.unwrap().dispatches;
        assert!(dispatches(&large) < dispatches(&small), "{kibibytes} KiB");
    }
}
