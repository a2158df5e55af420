//! Pipelines: shaders, and a list of updates to the graphics state.

pub mod binary;
pub mod cache;
pub mod executables;
pub mod ray_tracing;

use super::descriptor::mapping::mappings_in;
use super::ffi::{bytes, lossy_text};
use super::handle::write_null_handles;
use super::headers::{
    PIPELINE_CAPTURES_DATA, PIPELINE_USES_HEAPS, PipelineBinaryInfoKHR, PipelineBinaryKHR,
};
use super::prelude::*;
use super::shader::{check_subgroup_size, refuse, source, stage_of, words};
use super::{allocator, reserve, state};
use crate::draw::BoundShaders;
use crate::queue::{BindPoint, Pipeline};
use crate::resource::SetLayout;
use crate::schedule::Scheduler;
use crate::shader::{Compiler, Error, Shader, ShaderCache, Source, compile_together};
use crate::spirv::{BuiltIn, replace_built_in};
use std::ffi::c_void;
use std::time::{Duration, Instant};
use vk::{GraphicsPipelineLibraryFlagsEXT as Parts, PipelineCreateFlags2KHR as Flags};

/// The state of creating one pipeline.
struct Creation<'a> {
    cache: Option<&'a ShaderCache>,
    compiler: &'a Compiler,
    scheduler: &'a Scheduler,
    flags: Flags,
    /// If there are any, they take the place of the stages.
    binaries: &'a [PipelineBinaryKHR],
    /// See [`Pipeline::captured`].
    captured: Vec<Arc<Shader>>,
    feedback: Option<&'a vk::PipelineCreationFeedbackCreateInfo<'a>>,
    started: Instant,
    /// For each stage so far, whether the cache had it.
    hits: Vec<bool>,
}

/// The result of looking for one stage's shader in the pipeline cache.
struct Lookup {
    /// In the create info's array of stages.
    stage_index: usize,
    cached: Option<Arc<Shader>>,
    time: Duration,
}

fn feedback(time: Duration, hit: bool) -> vk::PipelineCreationFeedback {
    use vk::PipelineCreationFeedbackFlags as Feedback;
    let flags = if hit {
        Feedback::VALID | Feedback::APPLICATION_PIPELINE_CACHE_HIT
    } else {
        Feedback::VALID
    };
    vk::PipelineCreationFeedback {
        flags,
        duration: time.as_nanos() as u64,
    }
}

/// The name in the stage's chain, or else that of its module.
unsafe fn stage_name(info: &vk::PipelineShaderStageCreateInfo) -> Option<Arc<str>> {
    let own = find::<vk::DebugUtilsObjectNameInfoEXT>(info.p_next)
        .map(|own| lossy_text(own.p_object_name).into());
    own.or_else(|| info.module.object().non_null()?.name.get())
}

fn by_stage(shaders: Vec<Arc<Shader>>) -> VkResult<BoundShaders> {
    let mut placed = BoundShaders::default();
    for shader in shaders {
        let stage = shader.source.stage;
        let misplaced = || {
            refuse(Error::Invalid(format!(
                "a {stage:?} shader is for ray-tracing pipelines"
            )))
        };
        *placed.get_mut(stage as usize).ok_or_else(misplaced)? = Some(shader);
    }
    Ok(placed)
}

unsafe fn flags_of(flags: vk::PipelineCreateFlags, next: *const c_void) -> Flags {
    find::<vk::PipelineCreateFlags2CreateInfoKHR>(next)
        .map_or(Flags::from_raw(flags.as_raw().into()), |info| info.flags)
}

unsafe fn sets_of(layout: vk::PipelineLayout) -> Vec<Arc<SetLayout>> {
    let layout = layout.object().non_null();
    layout.map(|layout| layout.sets.clone()).unwrap_or_default()
}

unsafe fn libraries_of<'a>(info: &vk::GraphicsPipelineCreateInfo) -> &'a [vk::Pipeline] {
    chained_slice(info.p_next, |all: &vk::PipelineLibraryCreateInfoKHR| {
        (all.p_libraries, all.library_count)
    })
}

/// The parts that a description gives by itself, without its libraries.
unsafe fn parts_of(info: &vk::GraphicsPipelineCreateInfo, flags: Flags) -> Parts {
    match find::<vk::GraphicsPipelineLibraryCreateInfoEXT>(info.p_next) {
        Some(library) => library.flags,
        None if flags.contains(Flags::LIBRARY) || !libraries_of(info).is_empty() => Parts::empty(),
        None => {
            Parts::VERTEX_INPUT_INTERFACE
                | Parts::PRE_RASTERIZATION_SHADERS
                | Parts::FRAGMENT_SHADER
                | Parts::FRAGMENT_OUTPUT_INTERFACE
        }
    }
}

/// The array need not be valid unless one of the parts has shaders.
unsafe fn stages_of<'a>(
    info: &vk::GraphicsPipelineCreateInfo<'a>,
    parts: Parts,
) -> &'a [vk::PipelineShaderStageCreateInfo<'a>] {
    let has_shaders = parts.intersects(Parts::PRE_RASTERIZATION_SHADERS | Parts::FRAGMENT_SHADER);
    slice(
        info.p_stages,
        if has_shaders { info.stage_count } else { 0 },
    )
}

fn belongs_to(stage: vk::ShaderStageFlags, parts: Parts) -> bool {
    match stage {
        vk::ShaderStageFlags::FRAGMENT => parts.contains(Parts::FRAGMENT_SHADER),
        _ => parts.contains(Parts::PRE_RASTERIZATION_SHADERS),
    }
}

unsafe fn stage_source(
    flags: Flags,
    info: &vk::PipelineShaderStageCreateInfo,
    layout: vk::PipelineLayout,
) -> VkResult<Source> {
    let stage = stage_of(info.stage).map_err(refuse)?;
    check_subgroup_size(info.p_next).map_err(refuse)?;
    let inline = || {
        find::<vk::ShaderModuleCreateInfo>(info.p_next)
            .map(|module| words(bytes(module.p_code.cast(), module.code_size)))
    };
    let mut spirv = info
        .module
        .object()
        .non_null()
        .map(|module| module.spirv.clone())
        .or_else(inline)
        .unwrap_or_default();
    if flags.contains(Flags::VIEW_INDEX_FROM_DEVICE_INDEX) {
        spirv = replace_built_in(&spirv, BuiltIn::ViewIndex, BuiltIn::DeviceIndex).into();
    }
    let uses_heaps = flags.contains(PIPELINE_USES_HEAPS);
    let mappings = uses_heaps
        .then(|| mappings_in(info.p_next))
        .transpose()
        .map_err(refuse)?;
    let source = source(
        stage,
        spirv,
        info.p_name,
        info.p_specialization_info,
        sets_of(layout),
        mappings,
    );
    source.name.set(&stage_name(info).unwrap_or_default());
    Ok(source)
}

impl<'a> Creation<'a> {
    unsafe fn new(
        device: &'a Device,
        cache: Option<&'a ShaderCache>,
        flags: vk::PipelineCreateFlags,
        next: *const c_void,
    ) -> Self {
        let creation = Creation {
            cache,
            compiler: &device.queues.compiler,
            scheduler: &device.queues.scheduler,
            flags: flags_of(flags, next),
            binaries: chained_slice(next, |all: &PipelineBinaryInfoKHR| {
                (all.pipeline_binaries, all.binary_count)
            }),
            captured: Vec::new(),
            feedback: find(next),
            started: Instant::now(),
            hits: Vec::new(),
        };
        creation
            .stage_feedback()
            .fill(vk::PipelineCreationFeedback::default());
        creation
    }

    unsafe fn stage_feedback(&self) -> &'a mut [vk::PipelineCreationFeedback] {
        let wanted = self
            .feedback
            .filter(|info| info.pipeline_stage_creation_feedback_count > 0);
        wanted.map_or(&mut [], |info| {
            std::slice::from_raw_parts_mut(
                info.p_pipeline_stage_creation_feedbacks,
                info.pipeline_stage_creation_feedback_count as usize,
            )
        })
    }

    /// The shaders of the stages that are `wanted`, in order.
    unsafe fn shaders(
        &mut self,
        stages: &[vk::PipelineShaderStageCreateInfo],
        wanted: impl Fn(vk::ShaderStageFlags) -> bool,
        layout: vk::PipelineLayout,
    ) -> VkResult<Vec<Arc<Shader>>> {
        let shaders = if self.binaries.is_empty() {
            self.find_or_compile(stages, wanted, layout)?
        } else {
            self.load_binaries(layout)?
        };
        if self.flags.contains(PIPELINE_CAPTURES_DATA) {
            self.captured.clone_from(&shaders);
        }
        Ok(shaders)
    }

    unsafe fn find_or_compile(
        &mut self,
        stages: &[vk::PipelineShaderStageCreateInfo],
        wanted: impl Fn(vk::ShaderStageFlags) -> bool,
        layout: vk::PipelineLayout,
    ) -> VkResult<Vec<Arc<Shader>>> {
        let mut lookups = Vec::new();
        let mut missing = Vec::new();
        for (index, info) in stages
            .iter()
            .enumerate()
            .filter(|(_, info)| wanted(info.stage))
        {
            let started = Instant::now();
            let source = stage_source(self.flags, info, layout)?;
            let cached = self
                .cache
                .map_or(Ok(None), |cache| cache.find(&source, self.compiler))
                .map_err(refuse)?;
            if cached.is_none() {
                missing.push(source);
            }
            lookups.push(Lookup {
                stage_index: index,
                cached,
                time: started.elapsed(),
            });
        }
        if !missing.is_empty()
            && self
                .flags
                .contains(Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED)
        {
            return Err(vk::Result::PIPELINE_COMPILE_REQUIRED);
        }
        let mut compiled = compile_together(missing, self.compiler, self.scheduler).into_iter();
        let complete = |lookup: Lookup| {
            let hit = lookup.cached.is_some();
            let (shader, time) = match lookup.cached {
                Some(shader) => (shader, lookup.time),
                None => {
                    let (shader, time) = compiled.next().expect("each source has a result");
                    (Arc::new(shader.map_err(refuse)?), time)
                }
            };
            if let Some(cache) = self.cache.filter(|_| !hit) {
                cache.insert(&shader);
            }
            self.hits.push(hit);
            if let Some(output) = self.stage_feedback().get_mut(lookup.stage_index) {
                *output = feedback(time, hit);
            }
            Ok(shader)
        };
        lookups.into_iter().map(complete).collect()
    }

    unsafe fn compute(&mut self, info: &vk::ComputePipelineCreateInfo) -> VkResult<Pipeline> {
        let shaders = by_stage(self.shaders(&[info.stage], |_| true, info.layout)?)?;
        Ok(Pipeline {
            shaders,
            ..Pipeline::new(BindPoint::Compute)
        })
    }

    unsafe fn graphics(&mut self, info: &vk::GraphicsPipelineCreateInfo) -> VkResult<Pipeline> {
        let parts = parts_of(info, self.flags);
        let shaders = by_stage(self.shaders(
            stages_of(info, parts),
            |stage| belongs_to(stage, parts),
            info.layout,
        )?)?;
        let mut pipeline = Pipeline {
            shaders,
            state: state::of_pipeline(info, parts),
            ..Pipeline::new(BindPoint::Graphics)
        };
        for library in libraries_of(info).iter().map(|library| library.object()) {
            pipeline.state.extend_from_slice(&library.state);
            for (own, theirs) in pipeline.shaders.iter_mut().zip(&library.shaders) {
                *own = theirs.clone().or(own.take());
            }
        }
        Ok(pipeline)
    }
}

/// Tries each pipeline, unless one that fails asks to stop, and leaves a null handle for each that
/// is not made. "Multiple Pipeline Creation" in the Vulkan specification requires this.
/// An error outranks `VK_PIPELINE_COMPILE_REQUIRED`.
unsafe fn create_each<'a, Info>(
    (device, allocator): (&Device, Allocator),
    infos: &[Info],
    output: *mut Handle<Pipeline>,
    begin: impl Fn(&Info) -> Creation<'a>,
    make: unsafe fn(&mut Creation<'a>, &Info) -> VkResult<Pipeline>,
) -> Status {
    write_null_handles(output, infos.len());
    let mut failure: Option<vk::Result> = None;
    for (index, info) in infos.iter().enumerate() {
        let mut creation = begin(info);
        let adopt = |pipeline: Pipeline| {
            let code_bytes = pipeline
                .all_shaders()
                .map(|shader| shader.compiled.code.bytes.len())
                .sum();
            allocator::adopt(device, allocator, Handle::new(pipeline), code_bytes)
        };
        let made = reserve::check().and_then(|()| make(&mut creation, info));
        let captured = std::mem::take(&mut creation.captured);
        match made.and_then(|pipeline| {
            adopt(Pipeline {
                captured,
                ..pipeline
            })
        }) {
            Ok(pipeline) => {
                output.add(index).write(pipeline);
                let hit = !creation.hits.is_empty() && !creation.hits.contains(&false);
                if let Some(info) = creation.feedback {
                    let overall = feedback(creation.started.elapsed(), hit);
                    info.p_pipeline_creation_feedback.write(overall);
                }
            }
            Err(code) => {
                // Errors are the negative codes, and the first of them is kept.
                let has_error = failure.is_some_and(|earlier| earlier.as_raw() < 0);
                if !has_error {
                    failure = Some(code);
                }
                if creation.flags.contains(Flags::EARLY_RETURN_ON_FAILURE) {
                    break;
                }
            }
        }
    }
    failure.map_or(Ok(()), Err)
}

unsafe fn create_graphics(
    device: &Device,
    cache: Option<&ShaderCache>,
    count: u32,
    infos: *const vk::GraphicsPipelineCreateInfo,
    allocator: Allocator,
    output: *mut Handle<Pipeline>,
) -> Status {
    let begin = |info: &vk::GraphicsPipelineCreateInfo| {
        Creation::new(device, cache, info.flags, info.p_next)
    };
    create_each(
        (device, allocator),
        slice(infos, count),
        output,
        begin,
        Creation::graphics,
    )
}

unsafe fn create_compute(
    device: &Device,
    cache: Option<&ShaderCache>,
    count: u32,
    infos: *const vk::ComputePipelineCreateInfo,
    allocator: Allocator,
    output: *mut Handle<Pipeline>,
) -> Status {
    let begin = |info: &vk::ComputePipelineCreateInfo| {
        Creation::new(device, cache, info.flags, info.p_next)
    };
    create_each(
        (device, allocator),
        slice(infos, count),
        output,
        begin,
        Creation::compute,
    )
}

entry_points! {
    vkCreateGraphicsPipelines(6) = create_graphics: V1_0;
    vkCreateComputePipelines(6) = create_compute: V1_0;
    vkDestroyPipeline(3) = destroy::<Pipeline>: V1_0;
}
