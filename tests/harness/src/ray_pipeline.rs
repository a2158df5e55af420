//! Ray-tracing pipelines and their shader binding tables.

use crate::{Code, Commands, Gpu, Layout, Pipeline, Set};
use ash::khr::ray_tracing_pipeline;
use ash::vk::{self, ShaderStageFlags as Stage};

pub const RAY_GENERATION: Stage = Stage::RAYGEN_KHR;
pub const INTERSECTION: Stage = Stage::INTERSECTION_KHR;
pub const ANY_HIT: Stage = Stage::ANY_HIT_KHR;
pub const CLOSEST_HIT: Stage = Stage::CLOSEST_HIT_KHR;
pub const MISS: Stage = Stage::MISS_KHR;
pub const CALLABLE: Stage = Stage::CALLABLE_KHR;

/// The shaders of one group, in any order.
pub type Group<'a> = &'a [&'a Code];

pub type GroupHandle = [u8; 32];

/// A handle, and the data that follows it.
pub type Record = (GroupHandle, [u32; 8]);

/// For ray generation, miss, hit and callable shaders.
#[derive(Clone, Copy, Debug)]
pub struct Tables(pub [vk::StridedDeviceAddressRegionKHR; 4]);

#[derive(Clone, Copy, Default)]
pub struct Linking<'a> {
    pub cache: vk::PipelineCache,
    pub flags: vk::PipelineCreateFlags,
    /// Their groups follow the pipeline's own.
    pub libraries: &'a [Pipeline],
}

/// `first` is the number of its first shader among the pipeline's.
pub(crate) fn describe(
    group: Group,
    first: u32,
) -> vk::RayTracingShaderGroupCreateInfoKHR<'static> {
    use vk::RayTracingShaderGroupTypeKHR as Type;
    let find = |stages: Stage| {
        group
            .iter()
            .position(|code| stages.contains(code.stage))
            .map(|place| first + place as u32)
    };
    let [general, closest, any, intersection] = [
        RAY_GENERATION | MISS | CALLABLE,
        CLOSEST_HIT,
        ANY_HIT,
        INTERSECTION,
    ]
    .map(find);
    let kind = match (general, intersection) {
        (Some(_), _) => Type::GENERAL,
        (_, Some(_)) => Type::PROCEDURAL_HIT_GROUP,
        _ => Type::TRIANGLES_HIT_GROUP,
    };
    let index = |found: Option<u32>| found.unwrap_or(vk::SHADER_UNUSED_KHR);
    let info = vk::RayTracingShaderGroupCreateInfoKHR::default()
        .ty(kind)
        .general_shader(index(general));
    info.closest_hit_shader(index(closest))
        .any_hit_shader(index(any))
        .intersection_shader(index(intersection))
}

impl Gpu {
    pub fn ray_pipelines(&self) -> ray_tracing_pipeline::Device {
        ray_tracing_pipeline::Device::new(&self.instance, &self.device)
    }

    #[track_caller]
    pub fn ray_pipeline(&self, layout: &Layout, groups: &[Group]) -> Pipeline {
        self.linked_ray_pipeline(layout, groups, Linking::default())
    }

    /// Rays may be traced 31 deep, and payloads have up to 256 bytes.
    #[track_caller]
    pub fn linked_ray_pipeline(
        &self,
        layout: &Layout,
        groups: &[Group],
        linking: Linking,
    ) -> Pipeline {
        let codes = groups.concat();
        let values: Vec<_> = codes.iter().map(|code| code.specialization()).collect();
        let stages: Vec<_> = codes
            .iter()
            .zip(&values)
            .map(|(code, values)| self.stage(code, values))
            .collect();
        let place = |next: &mut u32, group: &Group| {
            Some(describe(
                group,
                std::mem::replace(next, *next + group.len() as u32),
            ))
        };
        let groups: Vec<_> = groups.iter().scan(0, place).collect();
        let libraries: Vec<_> = linking
            .libraries
            .iter()
            .map(|library| library.raw)
            .collect();
        let libraries = vk::PipelineLibraryCreateInfoKHR::default().libraries(&libraries);
        let interface = vk::RayTracingPipelineInterfaceCreateInfoKHR::default()
            .max_pipeline_ray_payload_size(256)
            .max_pipeline_ray_hit_attribute_size(32);
        let info = vk::RayTracingPipelineCreateInfoKHR::default()
            .flags(linking.flags)
            .stages(&stages)
            .groups(&groups);
        let info = info
            .library_info(&libraries)
            .library_interface(&interface)
            .layout(layout.pipeline);
        let (infos, at_once) = (
            [info.max_pipeline_ray_recursion_depth(31)],
            vk::DeferredOperationKHR::null(),
        );
        // SAFETY: the description is complete.
        let made = unsafe {
            self.ray_pipelines()
                .create_ray_tracing_pipelines(at_once, linking.cache, &infos, None)
        };
        Pipeline {
            raw: self.own_pipeline(made),
            bind_point: vk::PipelineBindPoint::RAY_TRACING_KHR,
        }
    }

    /// Of the first groups.
    pub fn group_handles<const N: usize>(&self, pipeline: Pipeline) -> [GroupHandle; N] {
        let size = size_of::<[GroupHandle; N]>();
        // SAFETY: the caller asks for no more groups than there are.
        let bytes = unsafe {
            self.ray_pipelines().get_ray_tracing_shader_group_handles(
                pipeline.raw,
                0,
                N as u32,
                size,
            )
        };
        bytemuck::pod_read_unaligned(&bytes.expect("vkGetRayTracingShaderGroupHandlesKHR"))
    }

    /// See [`Tables`].
    pub fn tables(&self, records: [&[Record]; 4]) -> Tables {
        Tables(records.map(|records| {
            let bytes = records
                .iter()
                .flat_map(|(handle, data)| [handle, bytemuck::bytes_of(data)].concat());
            let (bytes, stride): (Vec<u8>, _) = (bytes.collect(), size_of::<Record>() as u64);
            let device_address = if bytes.is_empty() {
                0
            } else {
                self.aligned_copy(&bytes)
            };
            vk::StridedDeviceAddressRegionKHR {
                device_address,
                stride,
                size: bytes.len() as u64,
            }
        }))
    }

    /// Tables whose records have no data.
    pub fn plain_tables(&self, handles: [&[GroupHandle]; 4]) -> Tables {
        let records = handles.map(|handles| {
            handles
                .iter()
                .map(|&handle| (handle, [0; 8]))
                .collect::<Vec<_>>()
        });
        self.tables(records.each_ref().map(Vec::as_slice))
    }
}

impl Tables {
    /// The words of a `VkTraceRaysIndirectCommand2KHR`.
    pub fn command(&self, [width, height, depth]: [u32; 3]) -> Vec<u64> {
        let [generation, others @ ..] = self
            .0
            .map(|table| [table.device_address, table.size, table.stride]);
        [
            &generation[..2],
            others.as_flattened(),
            &[u64::from(width) | u64::from(height) << 32, depth.into()],
        ]
        .concat()
    }
}

impl Commands<'_> {
    pub fn bind_rays(&self, pipeline: Pipeline, set: Set) -> &Self {
        self.bind_pipeline(pipeline)
            .bind_set_at(vk::PipelineBindPoint::RAY_TRACING_KHR, set)
    }

    pub fn trace(
        &self,
        Tables([generation, miss, hit, callable]): &Tables,
        [width, height, depth]: [u32; 3],
    ) -> &Self {
        // SAFETY: the buffer is being recorded, and the tables are its device's.
        unsafe {
            self.gpu.ray_pipelines().cmd_trace_rays(
                self.raw, generation, miss, hit, callable, width, height, depth,
            )
        };
        self
    }
}
