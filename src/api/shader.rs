//! Shader objects and shader modules.

use super::descriptor::layout::set_layouts;
use super::descriptor::mapping::mappings_in;
use super::ffi::bytes;
use super::handle::write_null_handles;
use super::headers::SHADER_USES_HEAPS;
use super::prelude::*;
use super::{allocator, reserve};
use crate::config::{SUBGROUP_SIZES, subgroup_size};
use crate::log::{Name, log};
use crate::resource::SetLayout;
use crate::resource::heap::Mapping;
use crate::shader::binary::{self, Container};
use crate::shader::{Error, Shader, Source, Stage, compile_together};
use std::ffi::{CStr, c_char, c_void};

pub struct ShaderModule {
    pub spirv: Arc<[u32]>,
    pub name: Name,
}

pub fn words(code: &[u8]) -> Arc<[u32]> {
    bytemuck::pod_collect_to_vec(code).into()
}

pub fn stage_of(flag: vk::ShaderStageFlags) -> Result<Stage, Error> {
    Stage::from_flag(flag)
        .ok_or_else(|| Error::Invalid(format!("the stage {flag:?} is not supported")))
}

/// Refuses a stage or shader object whose chain requires a subgroup size that is not offered
/// (VUID-VkPipelineShaderStageRequiredSubgroupSizeCreateInfo-requiredSubgroupSize-02761 and -02762).
pub unsafe fn check_subgroup_size(next: *const c_void) -> Result<(), Error> {
    let offered = subgroup_size();
    let required = find::<vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo>(next)
        .map_or(offered, |info| info.required_subgroup_size);
    if required == offered {
        return Ok(());
    }
    let mut reason =
        format!("it requires a subgroup size of {required}, and the device offers only {offered}");
    if SUBGROUP_SIZES.contains(&required) {
        reason += &format!("; set SCORIA_SUBGROUP={required}");
    }
    Err(Error::Invalid(reason))
}

/// The ID and the value of each specialization constant. A value has up to 8 little-endian bytes.
unsafe fn specialization_of(info: &vk::SpecializationInfo) -> Vec<(u32, u64)> {
    let data = bytes(info.p_data, info.data_size);
    let constant = |entry: &vk::SpecializationMapEntry| {
        let size = entry.size.min(size_of::<u64>());
        let value_bytes = data.iter().skip(entry.offset as usize).take(size);
        let value = value_bytes
            .rev()
            .fold(0, |value, &byte| value << 8 | u64::from(byte));
        (entry.constant_id, value)
    };
    let entries = slice(info.p_map_entries, info.map_entry_count);
    entries.iter().map(constant).collect()
}

/// A shader with `mappings` uses heaps, and its `sets` are ignored.
pub unsafe fn source(
    stage: Stage,
    spirv: Arc<[u32]>,
    name: *const c_char,
    values: *const vk::SpecializationInfo,
    sets: Vec<Arc<SetLayout>>,
    mappings: Option<Arc<[Mapping]>>,
) -> Source {
    let specialization = match values.as_ref() {
        Some(info) => specialization_of(info),
        None => Vec::new(),
    };
    Source {
        stage,
        spirv,
        entry_point: CStr::from_ptr(name).to_bytes().to_vec(),
        specialization,
        sets: if mappings.is_some() { Vec::new() } else { sets },
        mappings,
        name: Name::default(),
    }
}

/// Logs why a shader could not be made, and gives the code for that.
pub fn refuse(error: Error) -> vk::Result {
    match error {
        Error::Invalid(reason) => {
            log!(Error, "a shader cannot be compiled: {reason}");
            vk::Result::ERROR_INITIALIZATION_FAILED
        }
        Error::Internal(reason) => {
            log!(Error, "{reason}; the shader is not created");
            vk::Result::ERROR_UNKNOWN
        }
        Error::IncompatibleBinary(reason) => {
            log!(Warn, "a shader binary is refused: {reason}");
            vk::Result::INCOMPATIBLE_SHADER_BINARY_EXT
        }
        Error::OutOfMemory => vk::Result::ERROR_OUT_OF_HOST_MEMORY,
    }
}

/// Shaders are created in groups of this size, and the memory reserve is checked before each group.
const SHADERS_AT_ONCE: usize = 32;

/// Loads the binaries, and compiles the other shaders in parallel. The results keep their order.
/// The flag that asks for linking is ignored, since stages are only combined in hot code.
unsafe fn new_shaders(
    device: &Device,
    infos: &[vk::ShaderCreateInfoEXT],
) -> Vec<Result<Shader, Error>> {
    let queue = &device.queues;
    let mut sources = Vec::new();
    let mut load_or_list = |info: &vk::ShaderCreateInfoEXT| {
        let stage = stage_of(info.stage)?;
        check_subgroup_size(info.p_next)?;
        let code = bytes(info.p_code, info.code_size);
        let sets = set_layouts(slice(info.p_set_layouts, info.set_layout_count));
        if info.code_type == vk::ShaderCodeTypeEXT::BINARY {
            return Container::open(code)?
                .load(&queue.compiler, stage, sets)
                .map(Some);
        }
        let uses_heaps = info.flags.contains(SHADER_USES_HEAPS);
        let mappings = uses_heaps.then(|| mappings_in(info.p_next)).transpose()?;
        sources.push(source(
            stage,
            words(code),
            info.p_name,
            info.p_specialization_info,
            sets,
            mappings,
        ));
        Ok(None)
    };
    let loaded: Vec<_> = infos
        .iter()
        .map(|info| load_or_list(info).transpose())
        .collect();
    let mut compiled = compile_together(sources, &queue.compiler, &queue.scheduler)
        .into_iter()
        .map(|(shader, _)| shader);
    loaded
        .into_iter()
        .filter_map(|loaded| loaded.or_else(|| compiled.next()))
        .collect()
}

/// Shaders before the first failure are kept; it and those after it are null.
unsafe fn create(
    device: &Device,
    count: u32,
    infos: *const vk::ShaderCreateInfoEXT,
    allocator: Allocator,
    output: *mut Handle<Shader>,
) -> Status {
    write_null_handles(output, count as usize);
    for (first, infos) in (0..)
        .step_by(SHADERS_AT_ONCE)
        .zip(slice(infos, count).chunks(SHADERS_AT_ONCE))
    {
        reserve::check()?;
        for (index, shader) in (first..).zip(new_shaders(device, infos)) {
            let shader = Handle::new(shader.map_err(refuse)?);
            let code_bytes = shader.compiled.code.bytes.len();
            let shader = allocator::adopt(device, allocator, shader, code_bytes)?;
            output.add(index).write(shader);
        }
    }
    Ok(())
}

unsafe fn binary_data(
    device: &Device,
    shader: Handle<Shader>,
    size: &mut usize,
    output: *mut u8,
) -> Status {
    let bytes = binary::write(&shader, &device.queues.compiler);
    if !output.is_null() {
        if *size < bytes.len() {
            *size = 0;
            return Err(vk::Result::INCOMPLETE);
        }
        output.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
    }
    *size = bytes.len();
    Ok(())
}

unsafe fn create_module(info: &vk::ShaderModuleCreateInfo) -> VkResult<ShaderModule> {
    Ok(ShaderModule {
        spirv: words(bytes(info.p_code.cast(), info.code_size)),
        name: Name::default(),
    })
}

entry_points! {
    vkCreateShadersEXT(5) = create: EXT_shader_object;
    vkDestroyShaderEXT(3) = destroy::<Shader>: EXT_shader_object;
    vkGetShaderBinaryDataEXT(4) = binary_data: EXT_shader_object;
    vkCreateShaderModule(new) = create_module: V1_0;
    vkDestroyShaderModule(3) = destroy::<ShaderModule>: V1_0;
}
