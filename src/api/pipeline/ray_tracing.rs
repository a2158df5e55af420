//! Ray-tracing pipelines and the handles of their groups.

use super::{Creation, Flags, create_each};
use crate::api::deferred::{DeferredOperation, completed};
use crate::api::prelude::*;
use crate::log::log;
use crate::queue::{BindPoint, Pipeline};
use crate::ray::RayFlags;
use crate::shader::ShaderCache;
use crate::shader::rays::{GroupHandle, RayPipeline};

fn refuse(reason: &str) -> vk::Result {
    log!(Error, "{reason}");
    vk::Result::ERROR_INITIALIZATION_FAILED
}

fn rays_of(pipeline: &Pipeline) -> VkResult<&RayPipeline> {
    pipeline
        .rays
        .as_deref()
        .ok_or_else(|| refuse("a pipeline that does not trace rays is used as one that does"))
}

fn handle_of(
    group: &vk::RayTracingShaderGroupCreateInfoKHR,
    rays: &RayPipeline,
) -> VkResult<GroupHandle> {
    let id = |index: u32| match rays.stage(index) {
        None if index != vk::SHADER_UNUSED_KHR => {
            Err(refuse("a shader group names a stage that is not there"))
        }
        found => Ok(found.unwrap_or_default()),
    };
    let none = GroupHandle::default();
    Ok(match group.ty {
        vk::RayTracingShaderGroupTypeKHR::GENERAL => GroupHandle {
            main: id(group.general_shader)?,
            ..none
        },
        _ => GroupHandle {
            main: id(group.closest_hit_shader)?,
            any_hit: id(group.any_hit_shader)?,
            intersection: id(group.intersection_shader)?,
            ..none
        },
    })
}

impl Creation<'_> {
    unsafe fn ray_tracing(
        &mut self,
        info: &vk::RayTracingPipelineCreateInfoKHR,
    ) -> VkResult<Pipeline> {
        let mut rays = RayPipeline::default();
        for shader in self.shaders(
            slice(info.p_stages, info.stage_count),
            |_| true,
            info.layout,
        )? {
            rays.add_stage(&shader);
        }
        let handles = info
            .p_library_info
            .as_ref()
            .map_or(&[][..], |all| slice(all.p_libraries, all.library_count));
        let handles: Vec<_> = handles.iter().map(|library| library.object()).collect();
        let libraries = handles
            .iter()
            .map(|library| rays_of(library))
            .collect::<Result<Vec<_>, _>>()?;
        for library in &libraries {
            rays.add_stages_of(library);
        }
        let own = slice(info.p_groups, info.group_count)
            .iter()
            .map(|group| handle_of(group, &rays));
        rays.groups = own
            .chain(
                libraries
                    .iter()
                    .flat_map(|library| &library.groups)
                    .copied()
                    .map(Ok),
            )
            .collect::<Result<_, _>>()?;
        let skips = [
            (Flags::RAY_TRACING_SKIP_TRIANGLES, RayFlags::SKIP_TRIANGLES),
            (Flags::RAY_TRACING_SKIP_AABBS, RayFlags::SKIP_BOXES),
        ];
        rays.flags = RayFlags(
            skips
                .iter()
                .filter(|row| self.flags.contains(row.0))
                .fold(0, |all, row| all | row.1.0),
        );
        Ok(Pipeline {
            rays: Some(Arc::new(rays)),
            ..Pipeline::new(BindPoint::RayTracing)
        })
    }
}

unsafe fn create(
    device: &Device,
    operation: Handle<DeferredOperation>,
    cache: Option<&ShaderCache>,
    count: u32,
    infos: *const vk::RayTracingPipelineCreateInfoKHR,
    allocator: Allocator,
    output: *mut Handle<Pipeline>,
) -> Status {
    let begin = |info: &vk::RayTracingPipelineCreateInfoKHR| {
        Creation::new(device, cache, info.flags, info.p_next)
    };
    completed(
        operation,
        create_each(
            (device, allocator),
            slice(infos, count),
            output,
            begin,
            Creation::ray_tracing,
        ),
    )
}

/// A handle depends on its shaders alone, so it is also what replaying a capture needs.
unsafe fn handles(
    _: &Device,
    pipeline: &Pipeline,
    first: u32,
    count: u32,
    size: usize,
    output: *mut u8,
) -> Status {
    let groups = rays_of(pipeline)?
        .groups
        .get(first as usize..first as usize + count as usize);
    let bytes: &[u8] = bytemuck::cast_slice(
        groups.ok_or_else(|| refuse("the pipeline does not have so many groups"))?,
    );
    if bytes.len() > size {
        return Err(refuse(
            "there is too little room for the handles of the groups",
        ));
    }
    output.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
    Ok(())
}

/// See `vkCmdSetRayTracingPipelineStackSizeKHR`.
fn stack_size(_: &Device, _: &Pipeline, _group: u32, _: vk::ShaderGroupShaderKHR) -> u64 {
    0
}

entry_points! {
    vkCreateRayTracingPipelinesKHR(7) = create: KHR_ray_tracing_pipeline;
    vkGetRayTracingShaderGroupHandlesKHR(6) = handles: KHR_ray_tracing_pipeline;
    vkGetRayTracingCaptureReplayShaderGroupHandlesKHR(6) = handles: KHR_ray_tracing_pipeline;
    vkGetRayTracingShaderGroupStackSizeKHR(4) = stack_size: KHR_ray_tracing_pipeline;
}
