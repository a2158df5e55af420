//! Pipelines and pipeline caches.

use crate::{Code, Gpu, Layout, Pass, State};
use ash::{Device, vk};

#[derive(Clone, Copy, Debug)]
pub struct Pipeline {
    pub raw: vk::Pipeline,
    pub bind_point: vk::PipelineBindPoint,
}

/// Where a graphics pipeline draws.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Rendering(&'a Pass),
    Subpass {
        render_pass: vk::RenderPass,
        index: u32,
        colors: usize,
    },
}

impl Gpu {
    pub fn pipeline_cache(&self, data: &[u8]) -> vk::PipelineCache {
        let info = vk::PipelineCacheCreateInfo::default().initial_data(data);
        // SAFETY: any bytes are allowed.
        self.own(
            unsafe { self.device.create_pipeline_cache(&info, None) },
            Device::destroy_pipeline_cache,
        )
    }

    pub fn cache_data(&self, cache: vk::PipelineCache) -> Vec<u8> {
        // SAFETY: the cache is this device's.
        unsafe { self.device.get_pipeline_cache_data(cache) }.expect("vkGetPipelineCacheData")
    }

    pub(crate) fn stage<'a>(
        &self,
        code: &'a Code,
        values: &'a vk::SpecializationInfo,
    ) -> vk::PipelineShaderStageCreateInfo<'a> {
        let info = vk::ShaderModuleCreateInfo::default().code(&code.words);
        // SAFETY: the words are SPIR-V.
        let module = self.own(
            unsafe { self.device.create_shader_module(&info, None) },
            Device::destroy_shader_module,
        );
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(code.stage)
            .module(module);
        stage.name(&code.entry_point).specialization_info(values)
    }

    #[track_caller]
    pub(crate) fn own_pipeline<T>(
        &self,
        created: Result<Vec<vk::Pipeline>, (T, vk::Result)>,
    ) -> vk::Pipeline {
        self.own(
            created
                .map(|pipelines| pipelines[0])
                .map_err(|(_, error)| error),
            Device::destroy_pipeline,
        )
    }

    #[track_caller]
    pub fn compute_pipeline(&self, layout: &Layout, code: &Code) -> Pipeline {
        self.cached_compute_pipeline(vk::PipelineCache::null(), layout, code)
    }

    #[track_caller]
    pub fn cached_compute_pipeline(
        &self,
        cache: vk::PipelineCache,
        layout: &Layout,
        code: &Code,
    ) -> Pipeline {
        let values = code.specialization();
        let info = vk::ComputePipelineCreateInfo::default()
            .stage(self.stage(code, &values))
            .layout(layout.pipeline);
        // SAFETY: the description is complete.
        let raw = self
            .own_pipeline(unsafe { self.device.create_compute_pipelines(cache, &[info], None) });
        Pipeline {
            raw,
            bind_point: vk::PipelineBindPoint::COMPUTE,
        }
    }

    /// Its viewport and scissor are dynamic.
    #[track_caller]
    pub fn pipeline(
        &self,
        layout: &Layout,
        codes: &[&Code],
        state: &State,
        pass: &Pass,
    ) -> Pipeline {
        self.cached_pipeline(
            vk::PipelineCache::null(),
            layout,
            codes,
            state,
            Target::Rendering(pass),
        )
    }

    #[track_caller]
    pub fn cached_pipeline(
        &self,
        cache: vk::PipelineCache,
        layout: &Layout,
        codes: &[&Code],
        state: &State,
        target: Target,
    ) -> Pipeline {
        let values: Vec<_> = codes.iter().map(|code| code.specialization()).collect();
        let stages: Vec<_> = codes
            .iter()
            .zip(&values)
            .map(|(code, values)| self.stage(code, values))
            .collect();
        let (stride, attributes) = state.vertex_input();
        let binding =
            stride.map(|stride| vk::VertexInputBindingDescription::default().stride(stride));
        let vertex_input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(binding.as_slice())
            .vertex_attribute_descriptions(&attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(state.topology)
            .primitive_restart_enable(state.primitive_restart);
        let tessellation = vk::PipelineTessellationStateCreateInfo::default()
            .patch_control_points(state.patch_size);
        let viewport = vk::PipelineViewportStateCreateInfo::default();
        let rasterization = vk::PipelineRasterizationStateCreateInfo::default()
            .depth_clamp_enable(state.depth_clamp)
            .polygon_mode(state.polygon_mode)
            .cull_mode(state.cull)
            .front_face(state.front_face)
            .line_width(1.0);
        let mut stream = vk::PipelineRasterizationStateStreamCreateInfoEXT::default()
            .rasterization_stream(state.stream.unwrap_or(0));
        let rasterization = if stream.rasterization_stream != 0 {
            rasterization.push_next(&mut stream)
        } else {
            rasterization
        };
        let multisample = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::from_raw(state.samples))
            .alpha_to_coverage_enable(state.alpha_to_coverage);
        let depth_stencil = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(state.depth.is_some())
            .depth_write_enable(state.depth_or_off().write)
            .depth_compare_op(state.depth_or_off().compare)
            .stencil_test_enable(state.stencil.is_some())
            .front(state.stencil.unwrap_or_default())
            .back(state.stencil.unwrap_or_default());
        let (formats, colors) = match target {
            Target::Rendering(pass) => (pass.formats(), pass.colors.len()),
            Target::Subpass { colors, .. } => (Default::default(), colors),
        };
        let attachments = vec![blend_attachment(state); colors];
        let ordered =
            vk::PipelineColorBlendStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_ACCESS_EXT;
        let blend = vk::PipelineColorBlendStateCreateInfo::default()
            .flags(if state.ordered_access {
                ordered
            } else {
                Default::default()
            })
            .attachments(&attachments)
            .blend_constants(state.blend_constants);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&[
            vk::DynamicState::VIEWPORT_WITH_COUNT,
            vk::DynamicState::SCISSOR_WITH_COUNT,
        ]);
        let view_mask = match target {
            Target::Rendering(pass) => pass.view_mask,
            Target::Subpass { .. } => 0,
        };
        let mut rendering = vk::PipelineRenderingCreateInfo::default()
            .view_mask(view_mask)
            .color_attachment_formats(&formats.colors)
            .depth_attachment_format(formats.depth)
            .stencil_attachment_format(formats.stencil);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .flags(state.pipeline_flags)
            .stages(&stages)
            .vertex_input_state(&vertex_input)
            .input_assembly_state(&assembly)
            .tessellation_state(&tessellation)
            .viewport_state(&viewport)
            .rasterization_state(&rasterization)
            .multisample_state(&multisample)
            .depth_stencil_state(&depth_stencil)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(layout.pipeline);
        let info = match target {
            Target::Rendering(_) => info.push_next(&mut rendering),
            Target::Subpass {
                render_pass, index, ..
            } => info.render_pass(render_pass).subpass(index),
        };
        let bindable = vulkanalia_sys::PipelineCreateFlags2::INDIRECT_BINDABLE_EXT.bits();
        let mut flags = vk::PipelineCreateFlags2CreateInfoKHR::default()
            .flags(vk::PipelineCreateFlags2KHR::from_raw(bindable));
        let info = if state.bindable {
            info.push_next(&mut flags)
        } else {
            info
        };
        // SAFETY: the description is complete.
        let raw = self
            .own_pipeline(unsafe { self.device.create_graphics_pipelines(cache, &[info], None) });
        Pipeline {
            raw,
            bind_point: vk::PipelineBindPoint::GRAPHICS,
        }
    }
}

fn blend_attachment(state: &State) -> vk::PipelineColorBlendAttachmentState {
    let equation = state.equation();
    vk::PipelineColorBlendAttachmentState {
        blend_enable: state.blend.is_some().into(),
        src_color_blend_factor: equation.src_color_blend_factor,
        dst_color_blend_factor: equation.dst_color_blend_factor,
        color_blend_op: equation.color_blend_op,
        src_alpha_blend_factor: equation.src_alpha_blend_factor,
        dst_alpha_blend_factor: equation.dst_alpha_blend_factor,
        alpha_blend_op: equation.alpha_blend_op,
        color_write_mask: state.write_mask,
    }
}
