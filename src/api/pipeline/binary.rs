//! Pipeline binaries. Each is the container of one shader, as a shader object's binary is.
//!
//! A pipeline has one for each of its own stages, in their order. Those of its libraries are the
//! libraries' own, and its state is never compiled ahead, so a pipeline may have none.

use super::{Creation, belongs_to, flags_of, parts_of, sets_of, stage_source, stages_of};
use crate::api::ffi::{bytes, chain};
use crate::api::handle::write_null_handles;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::api::shader::refuse;
use crate::api::{allocator, reserve};
use crate::log::log;
use crate::shader::binary::{self, Container};
use crate::shader::{Compiler, Error, Shader, Source};
use xxhash_rust::xxh3::xxh3_128;

pub struct PipelineBinary {
    key: Vec<u8>,
    container: Vec<u8>,
}

/// Unlike shader objects, pipelines have no result code for a binary that does not suit.
fn refuse_binary(error: Error) -> vk::Result {
    let Error::IncompatibleBinary(reason) = error else {
        return refuse(error);
    };
    log!(Error, "a pipeline binary is refused: {reason}");
    vk::Result::ERROR_INITIALIZATION_FAILED
}

impl PipelineBinary {
    fn of_shader(shader: &Shader, compiler: &Compiler) -> Self {
        let container = binary::write(shader, compiler);
        let key = xxh3_128(&container).to_le_bytes().into();
        PipelineBinary { key, container }
    }

    unsafe fn of_data(key: &PipelineBinaryKeyKHR, data: &PipelineBinaryDataKHR) -> VkResult<Self> {
        let container = Container::open(bytes(data.data, data.data_size)).map_err(refuse_binary)?;
        Ok(PipelineBinary {
            key: key
                .key
                .iter()
                .copied()
                .take(key.key_size as usize)
                .collect(),
            container: container.bytes.into(),
        })
    }
}

impl Creation<'_> {
    pub(super) unsafe fn load_binaries(
        &self,
        layout: vk::PipelineLayout,
    ) -> VkResult<Vec<Arc<Shader>>> {
        let load = |binary: &PipelineBinaryKHR| {
            let binary = binary.object();
            let container = Container::open(&binary.container)?;
            let shader = container.load(self.compiler, container.stage()?, sets_of(layout))?;
            Ok(Arc::new(shader))
        };
        let shaders: Result<_, Error> = self.binaries.iter().map(load).collect();
        shaders.map_err(refuse_binary)
    }
}

/// Makes all that there is room for, and leaves a null handle for each that fails.
unsafe fn create_each(
    (device, allocator): (&Device, Allocator),
    count: usize,
    output: &mut PipelineBinaryHandlesInfoKHR,
    make: impl Fn(usize) -> VkResult<PipelineBinary>,
) -> Status {
    let handles = output.pipeline_binaries.cast::<Handle<PipelineBinary>>();
    if handles.is_null() {
        output.pipeline_binary_count = count as u32;
        return Ok(());
    }
    let written = count.min(output.pipeline_binary_count as usize);
    output.pipeline_binary_count = written as u32;
    write_null_handles(handles, written);
    let mut outcome = Ok(());
    for index in 0..written {
        let made = reserve::check()
            .and_then(|()| make(index))
            .and_then(|binary| allocator::adopt(device, allocator, Handle::new(binary), 0));
        outcome = outcome.and(made.map(|handle| handles.add(index).write(handle)));
    }
    outcome?;
    if written < count {
        return Err(vk::Result::INCOMPLETE);
    }
    Ok(())
}

unsafe fn create(
    device: &Device,
    info: &PipelineBinaryCreateInfoKHR,
    allocator: Allocator,
    output: &mut PipelineBinaryHandlesInfoKHR,
) -> Status {
    if let Some(given) = info.keys_and_data_info.as_ref() {
        let keys = slice(given.pipeline_binary_keys, given.binary_count);
        let data = slice(given.pipeline_binary_data, given.binary_count);
        let make = |index| PipelineBinary::of_data(&keys[index], &data[index]);
        return create_each((device, allocator), keys.len(), output, make);
    }
    // The cache on disk is no internal cache in this extension's sense, so nothing is found there.
    let pipeline = info
        .pipeline
        .object()
        .non_null()
        .ok_or(PIPELINE_BINARY_MISSING)?;
    let compiler = &device.queues.compiler;
    let make = |index: usize| {
        Ok(PipelineBinary::of_shader(
            &pipeline.captured[index],
            compiler,
        ))
    };
    create_each((device, allocator), pipeline.captured.len(), output, make)
}

fn write_key(output: &mut PipelineBinaryKeyKHR, key: &[u8]) {
    output.key_size = key.len() as u32;
    output.key = [0; _];
    output.key[..key.len()].copy_from_slice(key);
}

/// The sources of the stages that a pipeline of any kind would compile.
unsafe fn sources_of(info: &PipelineCreateInfoKHR) -> VkResult<Vec<Source>> {
    let description = chain(info.p_next).next();
    let (flags, stages, layout): (_, Vec<_>, _) = match description.map(|it| ((*it).s_type, it)) {
        Some((vk::StructureType::GRAPHICS_PIPELINE_CREATE_INFO, it)) => {
            let info = &*it.cast::<vk::GraphicsPipelineCreateInfo>();
            let flags = flags_of(info.flags, info.p_next);
            let parts = parts_of(info, flags);
            let stages = stages_of(info, parts).iter();
            let own = stages.filter(|stage| belongs_to(stage.stage, parts));
            (flags, own.collect(), info.layout)
        }
        Some((vk::StructureType::COMPUTE_PIPELINE_CREATE_INFO, it)) => {
            let info = &*it.cast::<vk::ComputePipelineCreateInfo>();
            (
                flags_of(info.flags, info.p_next),
                vec![&info.stage],
                info.layout,
            )
        }
        Some((vk::StructureType::RAY_TRACING_PIPELINE_CREATE_INFO_KHR, it)) => {
            let info = &*it.cast::<vk::RayTracingPipelineCreateInfoKHR>();
            let stages = slice(info.p_stages, info.stage_count).iter();
            (
                flags_of(info.flags, info.p_next),
                stages.collect(),
                info.layout,
            )
        }
        _ => {
            let mistake = mistake!("the chain does not start with the description of a pipeline");
            return Err(crate::api::ffi::refuse("vkGetPipelineKeyKHR", mistake));
        }
    };
    stages
        .iter()
        .map(|stage| stage_source(flags, stage, layout))
        .collect()
}

/// The global key never changes, since every release opens the binaries of every earlier one.
unsafe fn pipeline_key(
    _: &Device,
    info: Option<&PipelineCreateInfoKHR>,
    output: &mut PipelineBinaryKeyKHR,
) -> Status {
    let key = match info {
        Some(info) => binary::key_of(&sources_of(info)?).to_le_bytes(),
        None => binary::UUID,
    };
    write_key(output, &key);
    Ok(())
}

unsafe fn data(
    _: &Device,
    info: &PipelineBinaryDataInfoKHR,
    key: &mut PipelineBinaryKeyKHR,
    size: &mut usize,
    output: *mut u8,
) -> Status {
    let binary = info.pipeline_binary.object();
    let container = &binary.container;
    let room = std::mem::replace(size, container.len());
    write_key(key, &binary.key);
    if output.is_null() {
        return Ok(());
    }
    if room < container.len() {
        return Err(ERROR_NOT_ENOUGH_SPACE);
    }
    output.copy_from_nonoverlapping(container.as_ptr(), container.len());
    Ok(())
}

/// Binaries are written from the shaders that the pipeline runs, so capturing has kept nothing more.
fn release_captured(_: &Device, _: &ReleaseCapturedPipelineDataInfoKHR, _: Allocator) -> Status {
    Ok(())
}

entry_points! {
    vkCreatePipelineBinariesKHR(4) = create: KHR_pipeline_binary;
    vkDestroyPipelineBinaryKHR(3) = destroy::<PipelineBinary>: KHR_pipeline_binary;
    vkGetPipelineKeyKHR(3) = pipeline_key: KHR_pipeline_binary;
    vkGetPipelineBinaryDataKHR(5) = data: KHR_pipeline_binary;
    vkReleaseCapturedPipelineDataKHR(3) = release_captured: KHR_pipeline_binary;
}
