//! Makes a device's pipelines. Each is compiled once, at the last moment, side by side with all others that are due.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::device::{Gpu, device_fault};
use super::pipeline::{Pipeline, Pipelines};
use super::shader::Shader;
use crate::Result;

/// For compilers that take one shader at a time. Devices may share one, and so may solves on several threads.
static SERIAL_COMPILER: Mutex<()> = Mutex::new(());

impl Gpu {
    /// The time spent creating pipelines so far. Some drivers compile further at a shader's first use.
    pub fn compile_time(&self) -> Duration {
        self.pipelines().time
    }

    fn pipelines(&self) -> MutexGuard<'_, Pipelines> {
        self.0.pipelines.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The pipeline of a shader, whose bindings are the same at every use. It is not compiled yet.
    pub(crate) fn pipeline(&self, shader: &Shader, entries: &[wgpu::BindGroupLayoutEntry]) -> Result<Arc<Pipeline>> {
        if let Some(pipeline) = self.pipelines().by_source.get(shader.source.as_str()) {
            return Ok(pipeline.clone());
        }
        let descriptor = wgpu::BindGroupLayoutDescriptor { label: Some(shader.name), entries };
        let layout = self.guard(|device| device.create_bind_group_layout(&descriptor))?;
        let source: Arc<str> = shader.source.as_str().into();
        let pipeline = Pipeline { name: shader.name, source: source.clone(), layout, compiled: OnceLock::new() };
        Ok(self.pipelines().by_source.entry(source).or_insert(Arc::new(pipeline)).clone())
    }

    /// Compiles those that are not yet.
    pub(crate) fn compile(&self, pipelines: &[Arc<Pipeline>]) -> Result<()> {
        let mut due: Vec<&Pipeline> = pipelines.iter().map(Arc::as_ref).filter(|due| !due.is_compiled()).collect();
        // The longest go first, so that the threads end together.
        due.sort_by_key(|pipeline| (std::cmp::Reverse(pipeline.source.len()), std::ptr::from_ref(*pipeline)));
        due.dedup_by_key(|pipeline| std::ptr::from_ref(*pipeline));
        let start = Instant::now();
        let outcome = match self.info().compiles_serially() || due.len() < 2 {
            true => due.iter().try_for_each(|pipeline| self.compiled(pipeline).map(drop)),
            false => due.iter().par_bridge().try_for_each(|pipeline| self.compiled(pipeline).map(drop)),
        };
        self.pipelines().time += start.elapsed();
        outcome
    }

    /// Compiles it now if it is not yet.
    pub(crate) fn compiled<'a>(&self, pipeline: &'a Pipeline) -> Result<&'a wgpu::ComputePipeline> {
        if let Some(compiled) = pipeline.compiled.get() {
            return Ok(compiled);
        }
        let lock = || SERIAL_COMPILER.lock().unwrap_or_else(PoisonError::into_inner);
        let _turn = self.info().compiles_serially().then(lock);
        #[cfg(test)]
        let _witness = self.0.faults.start_compiling();
        let label = Some(pipeline.name);
        let mut messages = Vec::new();
        let compiled = self.guard(|device| {
            let source = wgpu::ShaderSource::Wgsl(pipeline.source.as_ref().into());
            let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
            messages = pollster::block_on(module.get_compilation_info()).messages;
            let layouts = wgpu::PipelineLayoutDescriptor {
                label,
                bind_group_layouts: &[Some(&pipeline.layout)],
                immediate_size: 0,
            };
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: Some(&device.create_pipeline_layout(&layouts)),
                module: &module,
                entry_point: Some("main"),
                // Every kernel writes workgroup memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            })
        });
        let compiled = compiled.map_err(|error| match messages.first() {
            Some(first) => device_fault(format!("the shader `{}` does not compile: {}", pipeline.name, first.message)),
            None => error.within(format!("in the shader `{}`", pipeline.name)),
        })?;
        Ok(pipeline.compiled.get_or_init(|| compiled))
    }
}
