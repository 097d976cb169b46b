use crate::{Adapter, Gpu, Result};

/// Where to compute.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Device {
    /// The faster one: the CPU for a solve of less than about a second, and otherwise the best hardware GPU.
    ///
    /// The CPU stands in where there is none, or where the problem does not suit it.
    #[default]
    Auto,
    /// The CPU. No driver is loaded.
    Cpu,
    /// This GPU, and never the CPU.
    Gpu(Gpu),
    /// This GPU, or the CPU where the problem does not suit it.
    GpuOrCpu(Gpu),
}

impl Device {
    /// The GPU to try first, if any. Ranks on one machine each have a `turn`.
    pub(crate) fn gpu(&self, turn: usize) -> Result<Option<Gpu>> {
        match self {
            Self::Cpu => Ok(None),
            Self::Gpu(gpu) | Self::GpuOrCpu(gpu) => Ok(Some(gpu.clone())),
            Self::Auto if !may_have_hardware() => Ok(None),
            Self::Auto => {
                let hardware = Adapter::in_turn(turn).ok().filter(|adapter| !adapter.info().is_software);
                hardware.as_ref().map(Adapter::open).transpose()
            }
        }
    }

    pub(crate) fn allows_cpu(&self) -> bool {
        !matches!(self, Self::Gpu(_))
    }
}

/// Loading the drivers takes longer than many solves, and on Linux every GPU has a device node.
fn may_have_hardware() -> bool {
    const NODES: [&str; 9] = ["dri", "nvidia", "nvgpu", "nvhost", "dxg", "mali", "kgsl", "galcore", "pvr"];
    let is_gpu =
        |entry: std::fs::DirEntry| NODES.iter().any(|node| entry.file_name().to_string_lossy().starts_with(node));
    !cfg!(target_os = "linux") || std::fs::read_dir("/dev").map_or(true, |entries| entries.flatten().any(is_gpu))
}
