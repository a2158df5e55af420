//! Pipeline binaries, and pipelines of any kind that are described once and used in several calls.

use crate::generated::call;
use crate::{COMPUTE, Code, Gpu, Layout, Mapping, Pipeline, RAY_GENERATION, RGBA8};
use ash::vk::{self, Handle};
use std::ffi::{CStr, c_void};
use std::ptr::{from_ref, null};
use vulkanalia_sys::{self as sys, Handle as _, PipelineCreateFlags2 as Flags};

/// The device extensions that a [`Gpu`] needs for binaries.
pub const PIPELINE_BINARIES: &[&CStr] = &[c"VK_KHR_pipeline_binary", ash::khr::maintenance5::NAME];

#[derive(Clone, Copy, Debug)]
pub struct PipelineBinary(sys::PipelineBinaryKHR);

/// The first stage decides the kind. A graphics pipeline draws triangles to one RGBA8 image, and a
/// ray-tracing one has a group for each stage.
#[derive(Clone, Copy)]
pub struct PipelineInfo<'a> {
    pub codes: &'a [&'a Code],
    pub layout: Layout,
    /// If there are any, it uses heaps.
    pub mappings: &'a [Mapping],
    /// Whether binaries can be made of it.
    pub captures: bool,
    /// If there are any, the stages are given without their code.
    pub binaries: &'a [PipelineBinary],
    pub cache: vk::PipelineCache,
}

impl<'a> PipelineInfo<'a> {
    pub fn new(layout: Layout, codes: &'a [&'a Code]) -> Self {
        PipelineInfo {
            codes,
            layout,
            mappings: &[],
            captures: false,
            binaries: &[],
            cache: vk::PipelineCache::null(),
        }
    }

    fn bind_point(&self) -> vk::PipelineBindPoint {
        match self.codes[0].stage {
            COMPUTE => vk::PipelineBindPoint::COMPUTE,
            RAY_GENERATION => vk::PipelineBindPoint::RAY_TRACING_KHR,
            _ => vk::PipelineBindPoint::GRAPHICS,
        }
    }
}

/// Lends the description of a graphics pipeline.
fn describe_graphics<R>(
    info: vk::GraphicsPipelineCreateInfo,
    consume: impl FnOnce(*const c_void) -> R,
) -> R {
    let vertex_input = Default::default();
    let viewport = Default::default();
    let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
        .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
    let rasterization = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
    let multisample = vk::PipelineMultisampleStateCreateInfo::default()
        .rasterization_samples(vk::SampleCountFlags::TYPE_1);
    let attachments = [vk::PipelineColorBlendAttachmentState::default()
        .color_write_mask(vk::ColorComponentFlags::RGBA)];
    let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&attachments);
    let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&[
        vk::DynamicState::VIEWPORT_WITH_COUNT,
        vk::DynamicState::SCISSOR_WITH_COUNT,
    ]);
    let mut rendering =
        vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[RGBA8]);
    let info = info
        .vertex_input_state(&vertex_input)
        .input_assembly_state(&assembly)
        .viewport_state(&viewport)
        .rasterization_state(&rasterization)
        .multisample_state(&multisample)
        .color_blend_state(&blend)
        .dynamic_state(&dynamic)
        .push_next(&mut rendering);
    consume(from_ref(&info).cast())
}

fn key_bytes(key: &sys::PipelineBinaryKeyKHR) -> Vec<u8> {
    key.key[..key.key_size as usize].to_vec()
}

impl Gpu {
    /// Lends the `Vk*PipelineCreateInfo` of its kind.
    fn describe_pipeline<R>(
        &self,
        info: &PipelineInfo,
        consume: impl FnOnce(*const c_void) -> R,
    ) -> R {
        let mappings = Mapping::describe(info.mappings);
        let no_values = vk::SpecializationInfo::default();
        let stage = |code| {
            let mut stage = self.stage(code, &no_values);
            if !info.mappings.is_empty() {
                stage.p_next = from_ref(&mappings).cast();
            }
            if !info.binaries.is_empty() {
                stage.module = vk::ShaderModule::null();
            }
            stage
        };
        let stages: Vec<_> = info.codes.iter().copied().map(stage).collect();
        let handles: Vec<_> = info.binaries.iter().map(|binary| binary.0).collect();
        let binaries = sys::PipelineBinaryInfoKHR {
            binary_count: handles.len() as u32,
            pipeline_binaries: handles.as_ptr(),
            ..Default::default()
        };
        let mut flags = sys::PipelineCreateFlags2CreateInfo {
            next: from_ref(&binaries).cast(),
            ..Default::default()
        };
        flags
            .flags
            .set(Flags::DESCRIPTOR_HEAP_EXT, !info.mappings.is_empty());
        flags.flags.set(Flags::CAPTURE_DATA_KHR, info.captures);
        let p_next = from_ref(&flags).cast();
        let layout = info.layout.pipeline;
        match info.bind_point() {
            vk::PipelineBindPoint::COMPUTE => {
                let info = vk::ComputePipelineCreateInfo {
                    p_next,
                    layout,
                    ..Default::default()
                };
                consume(from_ref(&info.stage(stages[0])).cast())
            }
            vk::PipelineBindPoint::GRAPHICS => {
                let info = vk::GraphicsPipelineCreateInfo {
                    p_next,
                    layout,
                    ..Default::default()
                };
                describe_graphics(info.stages(&stages), consume)
            }
            _ => {
                let group = |(index, &code)| crate::ray_pipeline::describe(&[code], index);
                let groups: Vec<_> = (0..).zip(info.codes).map(group).collect();
                let info = vk::RayTracingPipelineCreateInfoKHR {
                    p_next,
                    layout,
                    ..Default::default()
                };
                let info = info
                    .stages(&stages)
                    .groups(&groups)
                    .max_pipeline_ray_recursion_depth(1);
                consume(from_ref(&info).cast())
            }
        }
    }

    #[track_caller]
    pub fn create_pipeline(&self, info: PipelineInfo) -> Pipeline {
        let bind_point = info.bind_point();
        // SAFETY: the description is complete, and is of the bind point's kind.
        let made = self.describe_pipeline(&info, |description| unsafe {
            match bind_point {
                vk::PipelineBindPoint::COMPUTE => {
                    self.device
                        .create_compute_pipelines(info.cache, &[*description.cast()], None)
                }
                vk::PipelineBindPoint::GRAPHICS => {
                    self.device
                        .create_graphics_pipelines(info.cache, &[*description.cast()], None)
                }
                _ => self.ray_pipelines().create_ray_tracing_pipelines(
                    Default::default(),
                    info.cache,
                    &[*description.cast()],
                    None,
                ),
            }
        });
        let raw = self.own_pipeline(made);
        Pipeline { raw, bind_point }
    }

    pub fn pipeline_key(&self, info: PipelineInfo) -> Vec<u8> {
        let mut key = sys::PipelineBinaryKeyKHR::default();
        let result = self.describe_pipeline(&info, |description| {
            let info = sys::PipelineCreateInfoKHR { next: description.cast_mut(), ..Default::default() };
            // SAFETY: the description is complete.
            unsafe { call!(self, c"vkGetPipelineKeyKHR" as PFN_vkGetPipelineKeyKHR(self.sys_device(), &info, &mut key)) }
        });
        assert_eq!(result, sys::Result::SUCCESS, "vkGetPipelineKeyKHR");
        key_bytes(&key)
    }

    fn create_binaries(
        &self,
        info: &sys::PipelineBinaryCreateInfoKHR,
    ) -> Result<Vec<PipelineBinary>, vk::Result> {
        let device = self.sys_device();
        let create = |output: &mut sys::PipelineBinaryHandlesInfoKHR| {
            // SAFETY: the description is complete, and the output has the room that it says.
            let result = unsafe {
                call!(
                    self,
                    c"vkCreatePipelineBinariesKHR"
                        as PFN_vkCreatePipelineBinariesKHR(device, info, null(), output)
                )
            };
            vk::Result::from_raw(result.as_raw()).result()
        };
        let mut output = sys::PipelineBinaryHandlesInfoKHR::default();
        create(&mut output)?;
        let mut handles =
            vec![sys::PipelineBinaryKHR::null(); output.pipeline_binary_count as usize];
        output.pipeline_binaries = handles.as_mut_ptr();
        let outcome = create(&mut output);
        for &handle in &handles {
            // SAFETY: the handle is null, or is this device's.
            self.defer(move |gpu| unsafe {
                call!(
                    gpu,
                    c"vkDestroyPipelineBinaryKHR"
                        as PFN_vkDestroyPipelineBinaryKHR(device, handle, null())
                )
            });
        }
        outcome.map(|()| handles.into_iter().map(PipelineBinary).collect())
    }

    /// The key and the data of each binary of a pipeline that [captures](PipelineInfo::captures).
    pub fn pipeline_binaries(&self, pipeline: Pipeline) -> Vec<(Vec<u8>, Vec<u8>)> {
        let info = sys::PipelineBinaryCreateInfoKHR {
            pipeline: sys::Pipeline::from_raw(pipeline.raw.as_raw()),
            ..Default::default()
        };
        let read = |PipelineBinary(pipeline_binary)| {
            let info = sys::PipelineBinaryDataInfoKHR {
                pipeline_binary,
                ..Default::default()
            };
            let mut key = sys::PipelineBinaryKeyKHR::default();
            // SAFETY: the data has room for `size` bytes.
            let mut get = |size: &mut usize, data: &mut [u8]| unsafe {
                call!(self, c"vkGetPipelineBinaryDataKHR" as PFN_vkGetPipelineBinaryDataKHR(self.sys_device(), &info, &mut key, size, data.as_mut_ptr().cast()))
            };
            let mut size = 1;
            assert_eq!(
                get(&mut size, &mut [0]),
                sys::Result::ERROR_NOT_ENOUGH_SPACE_KHR
            );
            let mut data = vec![0; size];
            assert_eq!(get(&mut size, &mut data), sys::Result::SUCCESS);
            (key_bytes(&key), data)
        };
        let binaries = self
            .create_binaries(&info)
            .expect("vkCreatePipelineBinariesKHR");
        binaries.into_iter().map(read).collect()
    }

    /// Makes a binary of each piece of data. The keys only number them.
    pub fn load_pipeline_binaries(
        &self,
        data: &[&[u8]],
    ) -> Result<Vec<PipelineBinary>, vk::Result> {
        let key = |number: usize| sys::PipelineBinaryKeyKHR {
            key_size: 1,
            key: [number as u8; 32].into(),
            ..Default::default()
        };
        let range = |bytes: &&[u8]| sys::PipelineBinaryDataKHR {
            data_size: bytes.len(),
            data: bytes.as_ptr().cast_mut().cast(),
        };
        let keys: Vec<_> = (0..data.len()).map(key).collect();
        let ranges: Vec<_> = data.iter().map(range).collect();
        let given = sys::PipelineBinaryKeysAndDataKHR {
            binary_count: keys.len() as u32,
            pipeline_binary_keys: keys.as_ptr(),
            pipeline_binary_data: ranges.as_ptr(),
        };
        self.create_binaries(&sys::PipelineBinaryCreateInfoKHR {
            keys_and_data_info: &given,
            ..Default::default()
        })
    }
}
