//! Finds adapters and opens them.

use serde::Serialize;

use crate::Gpu;
use crate::{Error, ErrorKind, Result};

/// Buffers are refused past this share of the memory that Vulkan or DX12 grants the process. Windows would otherwise
/// page, which is far slower than a shorter window. The rest is for what the driver allocates itself.
const BUDGET_PERCENT: u8 = 95;

/// A GPU, or a program that stands in for one, as seen through one graphics API.
#[derive(Clone, Debug)]
pub struct Adapter {
    raw: wgpu::Adapter,
}

/// What a driver says about an adapter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AdapterInfo {
    /// The adapter's name.
    pub name: String,
    /// The graphics API: `vulkan`, `metal`, `dx12` or `gl`.
    pub api: &'static str,
    /// The driver's name and version.
    pub driver: String,
    /// Whether the shaders run on the CPU.
    pub is_software: bool,
    /// The largest array that a shader can bind, in bytes. It limits the window.
    pub binding_bytes: u64,
    /// Whether shaders go through FXC, the slow compiler to which DX12 falls back without `dxcompiler.dll`.
    /// It is false for a device of your own, whose adapter is not known.
    pub uses_fxc: bool,
}

impl AdapterInfo {
    pub(crate) fn new(info: wgpu::AdapterInfo, limits: &wgpu::Limits) -> Self {
        // Shaders index with u32, and some drivers with signed byte offsets.
        const ADDRESSABLE: u64 = (1 << 31) - 256;
        Self {
            name: info.name,
            api: info.backend.to_str(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            is_software: info.device_type == wgpu::DeviceType::Cpu,
            binding_bytes: limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(ADDRESSABLE) / 16
                * 16,
            uses_fxc: false,
        }
    }

    /// What is wrong with this adapter's set-up, and the cure.
    pub fn warning(&self) -> Option<String> {
        let cause = "DX12 is compiling shaders with FXC, which takes seconds for each, and up to a minute in a \
                     fractional problem";
        let cure = "put Microsoft's dxcompiler.dll beside the program or on the PATH, or use a Vulkan adapter; \
                    --host-residual avoids the slowest shaders";
        self.uses_fxc.then(|| format!("{cause}; {cure}"))
    }

    /// GL has one context, for which wgpu does not wait long. On DX12 wgpu shares one DXC object without a lock, and
    /// that is not thread-safe.
    pub(super) fn compiles_serially(&self) -> bool {
        self.api == wgpu::Backend::Gl.to_str() || self.api == wgpu::Backend::Dx12.to_str() && !self.uses_fxc
    }
}

/// wgpu does not say which compiler it found, but it offers these features of shader model 6 only with DXC.
fn uses_fxc(api: wgpu::Backend, features: wgpu::Features) -> bool {
    api == wgpu::Backend::Dx12 && !features.intersects(wgpu::Features::SUBGROUP | wgpu::Features::SHADER_INT64)
}

/// Lower is better. A card that both APIs offer is taken through Vulkan, which needs no compiler but the driver's.
fn rank(kind: wgpu::DeviceType, api: wgpu::Backend) -> impl Ord {
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu};
    (kind == Cpu, api == wgpu::Backend::Gl, kind != DiscreteGpu, kind != IntegratedGpu, api == wgpu::Backend::Dx12)
}

/// Only those of the first kind count, since another API lists the same cards again.
fn index_in_turn(best_first: &[(wgpu::DeviceType, wgpu::Backend)], turn: usize) -> usize {
    turn % best_first.iter().take_while(|&kind| *kind == best_first[0]).count().max(1)
}

impl Adapter {
    /// The adapters that can run compute shaders, best first. `WGPU_BACKEND` limits the APIs that are asked.
    pub fn all() -> Vec<Self> {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        // Checking our own indirect launch sizes would add a hidden dispatch to each of them.
        descriptor.flags = wgpu::InstanceFlags::empty();
        descriptor.memory_budget_thresholds.for_resource_creation = Some(BUDGET_PERCENT);
        let descriptor = descriptor.with_env();
        let backends = descriptor.backends;
        let mut adapters = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
        let needed = wgpu::DownlevelFlags::COMPUTE_SHADERS | wgpu::DownlevelFlags::INDIRECT_EXECUTION;
        adapters.retain(|adapter| adapter.get_downlevel_capabilities().flags.contains(needed));
        adapters.sort_by_key(|adapter| {
            let info = adapter.get_info();
            rank(info.device_type, info.backend)
        });
        adapters.into_iter().map(|raw| Self { raw }).collect()
    }

    /// The best adapter, or the one that `choice` names by its index in [`all`](Self::all) or a part of its name.
    pub fn find(choice: Option<&str>) -> Result<Self> {
        let adapters = Self::all();
        let labels = adapters.iter().map(Self::info).map(|info| format!("{} ({})", info.name, info.api));
        let labels: Vec<String> = labels.collect();
        let wanted = choice.unwrap_or("0").to_lowercase();
        let index = match wanted.parse::<usize>() {
            // A larger number is part of a name, as in "4090".
            Ok(index) if index < 100 => Some(index),
            _ => labels.iter().position(|label| label.to_lowercase().contains(&wanted)),
        };
        index.and_then(|index| adapters.get(index).cloned()).ok_or_else(|| {
            let listed: Vec<_> = labels.iter().enumerate().map(|(index, label)| format!("{index}: {label}")).collect();
            let message = match listed.is_empty() {
                true => "no adapter was found; install a Vulkan, Metal or DX12 driver, or use --backend cpu".into(),
                false => format!("no adapter matches `{wanted}`; the adapters are {}", listed.join(", ")),
            };
            Error::new(ErrorKind::Device, message)
        })
    }

    /// One of the adapters that are as good as the best. Ranks on one machine each pass their [`turn`](crate::Ranks::turn).
    pub fn in_turn(turn: usize) -> Result<Self> {
        let adapters = Self::all();
        let kinds: Vec<_> = adapters
            .iter()
            .map(|adapter| adapter.raw.get_info())
            .map(|info| (info.device_type, info.backend))
            .collect();
        adapters.get(index_in_turn(&kinds, turn)).cloned().map_or_else(|| Self::find(None), Ok)
    }

    /// The adapter's name, API and limit.
    pub fn info(&self) -> AdapterInfo {
        let info = self.raw.get_info();
        let uses_fxc = uses_fxc(info.backend, self.raw.features());
        AdapterInfo { uses_fxc, ..AdapterInfo::new(info, &self.raw.limits()) }
    }

    /// Opens a device with the largest buffers that the adapter allows.
    pub fn open(&self) -> Result<Gpu> {
        let request = self.raw.request_device(&wgpu::DeviceDescriptor {
            label: Some("parasine"),
            required_features: self.raw.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: self.raw.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        });
        let (device, queue) = pollster::block_on(request).map_err(|cause| {
            let message = format!("cannot open {}: {cause}; try another --adapter, or --backend cpu", self.info().name);
            Error::new(ErrorKind::Device, message)
        })?;
        Ok(Gpu::new(device, queue, self.info()))
    }
}

#[cfg(test)]
mod tests {
    use wgpu::Backend::{Dx12, Gl, Metal, Vulkan};
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu};
    use wgpu::Features;

    use super::*;

    #[test]
    fn the_kind_of_card_counts_first_and_then_vulkan_beats_dx12() {
        let best_first = [
            (DiscreteGpu, Vulkan),
            (DiscreteGpu, Dx12),
            (IntegratedGpu, Vulkan),
            (IntegratedGpu, Dx12),
            (DiscreteGpu, Gl),
            (Cpu, Vulkan),
        ];
        assert!(best_first.map(|(kind, api)| rank(kind, api)).is_sorted_by(|better, worse| better < worse));
    }

    #[test]
    fn ranks_take_the_best_cards_in_turn() {
        let kinds = [(DiscreteGpu, Vulkan), (DiscreteGpu, Vulkan), (DiscreteGpu, Dx12), (Cpu, Vulkan)];
        assert_eq!([0, 1, 2, 3].map(|turn| index_in_turn(&kinds, turn)), [0, 1, 0, 1]);
    }

    #[test]
    fn only_dx12_without_shader_model_6_is_taken_for_fxc() {
        assert!(uses_fxc(Dx12, Features::TIMESTAMP_QUERY));
        assert!(!uses_fxc(Dx12, Features::SUBGROUP) && !uses_fxc(Dx12, Features::SHADER_INT64));
        assert!([Vulkan, Metal, Gl].into_iter().all(|api| !uses_fxc(api, Features::empty())));
    }
}
