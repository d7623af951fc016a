//! An open adapter, which all trainings of a process share.

use std::collections::HashMap;
use std::num::NonZero;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use pollster::block_on;
use wgpu::{BindingType, BufferBindingType, ComputePipeline, ErrorFilter};

use super::adapter::{Candidate, Wish};
use super::shader::{Shader, TABLE_LENGTH};
use crate::network::Precision;
use crate::network::luminal::device::{Fault, catching};

pub(super) const TABLE_BYTES: u64 = 16 * TABLE_LENGTH as u64;
/// A process that goes through more shaders than this starts its collection anew.
const MAX_PIPELINES: usize = 2048;

/// Opening one takes long, and it keeps its compiled shaders.
static OPEN: Mutex<Vec<(wgpu::Backends, Wish, Arc<Card>)>> = Mutex::new(Vec::new());

pub(super) struct Card {
    pub identity: Candidate,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    /// The same for all shaders.
    pub bindings: wgpu::BindGroupLayout,
    pipelines: Mutex<HashMap<(Shader, Precision), ComputePipeline>>,
    loss: Arc<OnceLock<Fault>>,
}

impl Card {
    pub fn shared(backends: wgpu::Backends, wish: Wish) -> Result<Arc<Self>, Fault> {
        let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
        open.retain(|(.., card)| card.loss.get().is_none());
        if let Some((.., card)) = open.iter().find(|(known, granted, _)| *known == backends && *granted == wish) {
            return Ok(card.clone());
        }
        let card = Arc::new(catching(|| Self::open(backends, &wish))?);
        open.push((backends, wish, card.clone()));
        Ok(card)
    }

    pub fn open(backends: wgpu::Backends, wish: &Wish) -> Result<Self, Fault> {
        let mut options = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        options.backends &= backends;
        let adapters = block_on(wgpu::Instance::new(options).enumerate_adapters(backends));
        let mut candidates: Vec<_> = adapters.iter().map(Candidate::new).collect();
        let chosen = wish.choose(&candidates)?;
        let adapter = &adapters[chosen];
        let request = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wgpu::Features::SHADER_F64,
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) = block_on(adapter.request_device(&request)).map_err(|error| error.to_string())?;
        let loss = Arc::new(OnceLock::new());
        let witness = loss.clone();
        device.set_device_lost_callback(move |reason, words| {
            witness.get_or_init(|| format!("it was lost ({reason:?}) {words}").trim_end().into());
        });
        let bindings = bindings(&device);
        Ok(Self {
            identity: candidates.swap_remove(chosen),
            device,
            queue,
            bindings,
            pipelines: Mutex::default(),
            loss,
        })
    }

    /// The most bytes of a buffer that a shader can address.
    pub fn buffer_limit(&self) -> usize {
        let limits = self.device.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(i32::MAX as u64) as usize
    }

    /// Does some work, and fails with the likeliest cause of whatever went wrong in it.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
        let filters = [ErrorFilter::Validation, ErrorFilter::Internal, ErrorFilter::OutOfMemory];
        let scopes = filters.map(|filter| self.device.push_error_scope(filter));
        let result = catching(work);
        // A lack of memory comes first, since the rest may follow from it.
        let errors: Vec<_> = scopes.into_iter().rev().filter_map(|scope| block_on(scope.pop())).collect();
        match (self.loss.get(), errors.first(), result) {
            (Some(loss), ..) => Err(loss.clone()),
            (None, Some(wgpu::Error::OutOfMemory { .. }), _) => Err("it is out of memory".into()),
            (None, Some(error), Ok(_)) => Err(error.to_string()),
            (None, _, result) => result,
        }
    }

    pub fn pipeline(&self, shader: Shader, precision: Precision) -> Result<ComputePipeline, Fault> {
        let mut pipelines = self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (shader, precision);
        if let Some(known) = pipelines.get(&key) {
            return Ok(known.clone());
        }
        let pipeline = self.guard(|| self.compile(key.0.text(precision)))?;
        if pipelines.len() == MAX_PIPELINES {
            pipelines.clear();
        }
        pipelines.insert(key, pipeline.clone());
        Ok(pipeline)
    }

    fn compile(&self, text: String) -> Result<ComputePipeline, Fault> {
        let source = wgpu::ShaderSource::Wgsl(text.into());
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let messages = block_on(module.get_compilation_info()).messages;
        if let Some(error) = messages.into_iter().find(|one| one.message_type == wgpu::CompilationMessageType::Error) {
            return Err(error.message);
        }
        let layout =
            wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&self.bindings)], ..Default::default() };
        Ok(self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&self.device.create_pipeline_layout(&layout)),
            module: &module,
            entry_point: None,
            // Each shader writes its shared memory before it reads it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        }))
    }
}

/// The bindings of `wgsl/common.wgsl`.
fn bindings(device: &wgpu::Device) -> wgpu::BindGroupLayout {
    let plain = |ty| BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
    let storage = plain(BufferBindingType::Storage { read_only: false });
    let table = BindingType::Buffer {
        ty: BufferBindingType::Storage { read_only: true },
        has_dynamic_offset: true,
        min_binding_size: NonZero::new(TABLE_BYTES),
    };
    let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty,
        count: None,
    };
    let entries: Vec<_> = (0..)
        .zip([storage, storage, table, plain(BufferBindingType::Storage { read_only: true })])
        .map(entry)
        .collect();
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
}
