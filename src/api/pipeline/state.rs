//! Reads the static state of a graphics pipeline. A pointer that Vulkan says is ignored may dangle, and is not read.

use super::convert;
use crate::api::prelude::*;
use crate::draw::{DepthBias, LineStipple, MAX_DISCARD_RECTANGLES, StateUpdate as Set};
use crate::routine::abi::MAX_COLOR_TARGETS;
use crate::routine::{AdvancedBlend, StencilOps};
use vk::{DynamicState as Dynamic, GraphicsPipelineLibraryFlagsEXT as Parts};

struct Gatherer<'a> {
    dynamic: &'a [Dynamic],
    updates: Vec<Set>,
}

impl Gatherer<'_> {
    fn is_static(&self, state: Dynamic) -> bool {
        !self.dynamic.contains(&state)
    }

    fn set(&mut self, state: Dynamic, update: Set) {
        if self.is_static(state) {
            self.updates.push(update);
        }
    }

    unsafe fn vertex_input(&mut self, input: &vk::PipelineVertexInputStateCreateInfo) {
        let divisors = find::<vk::PipelineVertexInputDivisorStateCreateInfoKHR>(input.p_next);
        let divisors =
            divisors.map_or(&[][..], |all| slice(all.p_vertex_binding_divisors, all.vertex_binding_divisor_count));
        let widen = |&vk::VertexInputBindingDescription { binding, stride, input_rate }| {
            let divisor = divisors.iter().find(|entry| entry.binding == binding).map_or(1, |entry| entry.divisor);
            vk::VertexInputBindingDescription2EXT { binding, stride, input_rate, divisor, ..Default::default() }
        };
        let bindings: Vec<_> = slice(input.p_vertex_binding_descriptions, input.vertex_binding_description_count)
            .iter()
            .map(widen)
            .collect();
        let attributes = slice(input.p_vertex_attribute_descriptions, input.vertex_attribute_description_count);
        self.updates.push(convert::attributes(&bindings, attributes.iter().copied()));
        bindings.iter().for_each(|binding| {
            self.set(Dynamic::VERTEX_INPUT_BINDING_STRIDE, Set::VertexStride(binding.binding, binding.stride))
        });
    }

    fn input_assembly(&mut self, assembly: &vk::PipelineInputAssemblyStateCreateInfo) {
        self.set(Dynamic::PRIMITIVE_TOPOLOGY, Set::Topology(assembly.topology));
        self.set(Dynamic::PRIMITIVE_RESTART_ENABLE, Set::PrimitiveRestart(assembly.primitive_restart_enable != 0));
    }

    unsafe fn tessellation(&mut self, info: *const vk::PipelineTessellationStateCreateInfo) {
        let is_read = self.is_static(Dynamic::PATCH_CONTROL_POINTS_EXT)
            || self.is_static(Dynamic::TESSELLATION_DOMAIN_ORIGIN_EXT);
        let info = if is_read { info.as_ref().copied() } else { None }.unwrap_or_default();
        let origin =
            find::<vk::PipelineTessellationDomainOriginStateCreateInfo>(info.p_next).copied().unwrap_or_default();
        self.set(Dynamic::PATCH_CONTROL_POINTS_EXT, Set::PatchSize(info.patch_control_points));
        self.set(Dynamic::TESSELLATION_DOMAIN_ORIGIN_EXT, Set::DomainOrigin(origin.domain_origin));
    }

    unsafe fn viewports(&mut self, info: &vk::PipelineViewportStateCreateInfo) {
        self.set(Dynamic::VIEWPORT_WITH_COUNT, Set::ViewportCount(info.viewport_count));
        if self.is_static(Dynamic::VIEWPORT) && self.is_static(Dynamic::VIEWPORT_WITH_COUNT) {
            self.updates.extend(
                (0..)
                    .zip(slice(info.p_viewports, info.viewport_count))
                    .map(|(index, &viewport)| Set::Viewport(index, viewport)),
            );
        }
        if self.is_static(Dynamic::SCISSOR) && self.is_static(Dynamic::SCISSOR_WITH_COUNT) {
            self.updates.extend(
                (0..)
                    .zip(slice(info.p_scissors, info.scissor_count))
                    .map(|(index, &scissor)| Set::Scissor(index, scissor)),
            );
        }
        let control = find::<vk::PipelineViewportDepthClipControlCreateInfoEXT>(info.p_next);
        self.set(
            Dynamic::DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT,
            Set::NegativeOneToOne(control.is_some_and(|control| control.negative_one_to_one != 0)),
        );
    }

    unsafe fn rasterization(&mut self, info: &vk::PipelineRasterizationStateCreateInfo) {
        let clip = find::<vk::PipelineRasterizationDepthClipStateCreateInfoEXT>(info.p_next);
        let provoking = find::<vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT>(info.p_next)
            .copied()
            .unwrap_or_default();
        let line = find::<vk::PipelineRasterizationLineStateCreateInfoKHR>(info.p_next).copied().unwrap_or_default();
        let bias = DepthBias {
            constant: info.depth_bias_constant_factor,
            clamp: info.depth_bias_clamp,
            slope: info.depth_bias_slope_factor,
        };
        let stream =
            find::<vk::PipelineRasterizationStateStreamCreateInfoEXT>(info.p_next).copied().unwrap_or_default();
        self.set(Dynamic::RASTERIZATION_STREAM_EXT, Set::RasterizationStream(0));
        let is_fixed = self.is_static(Dynamic::RASTERIZATION_STREAM_EXT);
        self.updates.push(Set::PipelineStream(is_fixed.then_some(stream.rasterization_stream)));
        self.set(Dynamic::DEPTH_CLAMP_ENABLE_EXT, Set::DepthClamp(info.depth_clamp_enable != 0));
        self.set(Dynamic::DEPTH_CLIP_ENABLE_EXT, Set::DepthClip(clip.map(|clip| clip.depth_clip_enable != 0)));
        self.set(Dynamic::RASTERIZER_DISCARD_ENABLE, Set::RasterizerDiscard(info.rasterizer_discard_enable != 0));
        self.set(Dynamic::POLYGON_MODE_EXT, Set::PolygonMode(info.polygon_mode));
        self.set(Dynamic::CULL_MODE, Set::CullMode(info.cull_mode));
        self.set(Dynamic::FRONT_FACE, Set::FrontFace(info.front_face));
        self.set(Dynamic::PROVOKING_VERTEX_MODE_EXT, Set::ProvokingVertex(provoking.provoking_vertex_mode));
        let conservative =
            find::<vk::PipelineRasterizationConservativeStateCreateInfoEXT>(info.p_next).copied().unwrap_or_default();
        self.set(
            Dynamic::CONSERVATIVE_RASTERIZATION_MODE_EXT,
            Set::ConservativeMode(conservative.conservative_rasterization_mode),
        );
        self.set(
            Dynamic::EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT,
            Set::ExtraOverestimation(conservative.extra_primitive_overestimation_size),
        );
        self.set(Dynamic::DEPTH_BIAS_ENABLE, Set::DepthBiasEnable(info.depth_bias_enable != 0));
        self.set(Dynamic::DEPTH_BIAS, Set::DepthBias(bias));
        self.set(Dynamic::LINE_WIDTH, Set::LineWidth(info.line_width));
        self.set(Dynamic::LINE_RASTERIZATION_MODE_EXT, Set::LineMode(line.line_rasterization_mode));
        self.set(Dynamic::LINE_STIPPLE_ENABLE_EXT, Set::LineStippleEnable(line.stippled_line_enable != 0));
        self.set(
            Dynamic::LINE_STIPPLE_KHR,
            Set::LineStipple(LineStipple { factor: line.line_stipple_factor, pattern: line.line_stipple_pattern }),
        );
    }

    unsafe fn discard_rectangles(&mut self, info: &vk::PipelineDiscardRectangleStateCreateInfoEXT) {
        let count = info.discard_rectangle_count;
        self.set(Dynamic::DISCARD_RECTANGLE_MODE_EXT, Set::DiscardMode(info.discard_rectangle_mode));
        if self.is_static(Dynamic::DISCARD_RECTANGLE_EXT) {
            let rectangles = (0..).zip(slice(info.p_discard_rectangles, count));
            self.updates.extend(rectangles.map(|(index, &rectangle)| Set::DiscardRectangle(index, rectangle)));
        }
        self.set(Dynamic::DISCARD_RECTANGLE_ENABLE_EXT, Set::DiscardEnable(count > 0));
        let is_open = count == 0 && !self.is_static(Dynamic::DISCARD_RECTANGLE_EXT);
        self.updates.push(Set::DiscardCount(if is_open { MAX_DISCARD_RECTANGLES } else { count as usize }));
    }

    unsafe fn multisample(&mut self, info: &vk::PipelineMultisampleStateCreateInfo) {
        let custom = find::<vk::PipelineSampleLocationsStateCreateInfoEXT>(info.p_next).copied().unwrap_or_default();
        let is_custom = custom.sample_locations_enable != 0;
        self.set(Dynamic::SAMPLE_LOCATIONS_ENABLE_EXT, Set::SampleLocationsEnable(is_custom));
        if (is_custom || !self.is_static(Dynamic::SAMPLE_LOCATIONS_ENABLE_EXT))
            && self.is_static(Dynamic::SAMPLE_LOCATIONS_EXT)
        {
            self.updates.push(convert::sample_locations(&custom.sample_locations_info));
        }
        self.set(Dynamic::RASTERIZATION_SAMPLES_EXT, Set::Samples(info.rasterization_samples.as_raw().max(1)));
        if self.is_static(Dynamic::SAMPLE_MASK_EXT) {
            self.updates.push(Set::SampleMask(info.p_sample_mask.as_ref().copied().unwrap_or(u32::MAX)));
        }
        self.set(Dynamic::ALPHA_TO_COVERAGE_ENABLE_EXT, Set::AlphaToCoverage(info.alpha_to_coverage_enable != 0));
        self.set(Dynamic::ALPHA_TO_ONE_ENABLE_EXT, Set::AlphaToOne(info.alpha_to_one_enable != 0));
    }

    fn depth_stencil(&mut self, info: &vk::PipelineDepthStencilStateCreateInfo) {
        self.updates.push(Set::OrderedDepthStencil(!info.flags.is_empty()));
        self.set(Dynamic::DEPTH_TEST_ENABLE, Set::DepthTest(info.depth_test_enable != 0));
        self.set(Dynamic::DEPTH_WRITE_ENABLE, Set::DepthWrite(info.depth_write_enable != 0));
        self.set(Dynamic::DEPTH_COMPARE_OP, Set::DepthCompare(info.depth_compare_op));
        self.set(Dynamic::DEPTH_BOUNDS_TEST_ENABLE, Set::DepthBoundsTest(info.depth_bounds_test_enable != 0));
        self.set(Dynamic::DEPTH_BOUNDS, Set::DepthBounds([info.min_depth_bounds, info.max_depth_bounds]));
        self.set(Dynamic::STENCIL_TEST_ENABLE, Set::StencilTest(info.stencil_test_enable != 0));
        for (face, state) in (0..).zip([info.front, info.back]) {
            let ops = StencilOps {
                fail: state.fail_op,
                pass: state.pass_op,
                depth_fail: state.depth_fail_op,
                compare: state.compare_op,
            };
            self.set(Dynamic::STENCIL_OP, Set::StencilOps(face, ops));
            self.set(Dynamic::STENCIL_COMPARE_MASK, Set::StencilCompareMask(face, state.compare_mask));
            self.set(Dynamic::STENCIL_WRITE_MASK, Set::StencilWriteMask(face, state.write_mask));
            self.set(Dynamic::STENCIL_REFERENCE, Set::StencilReference(face, state.reference));
        }
    }

    unsafe fn blend(&mut self, info: &vk::PipelineColorBlendStateCreateInfo, attachments: usize) {
        self.updates.extend([Set::ColorCount(attachments), Set::OrderedColors(!info.flags.is_empty())]);
        self.set(Dynamic::LOGIC_OP_ENABLE_EXT, Set::LogicOpEnable(info.logic_op_enable != 0));
        self.set(Dynamic::LOGIC_OP_EXT, Set::LogicOp(info.logic_op));
        self.set(Dynamic::BLEND_CONSTANTS, Set::BlendConstants(info.blend_constants));
        let each = [Dynamic::COLOR_BLEND_ENABLE_EXT, Dynamic::COLOR_BLEND_EQUATION_EXT, Dynamic::COLOR_WRITE_MASK_EXT];
        let states = slice(
            info.p_attachments,
            if each.iter().any(|&state| self.is_static(state)) { info.attachment_count } else { 0 },
        );
        let enables = find::<vk::PipelineColorWriteCreateInfoEXT>(info.p_next)
            .filter(|_| self.is_static(Dynamic::COLOR_WRITE_ENABLE_EXT));
        let enables = enables.map_or(&[][..], |all| slice(all.p_color_write_enables, all.attachment_count));
        for index in 0..MAX_COLOR_TARGETS {
            let enabled = enables.get(index) != Some(&vk::FALSE);
            self.set(Dynamic::COLOR_WRITE_ENABLE_EXT, Set::ColorWriteEnable(index as u32, enabled));
        }
        for (index, state) in (0..).zip(states) {
            let equation = vk::ColorBlendEquationEXT {
                src_color_blend_factor: state.src_color_blend_factor,
                dst_color_blend_factor: state.dst_color_blend_factor,
                color_blend_op: state.color_blend_op,
                src_alpha_blend_factor: state.src_alpha_blend_factor,
                dst_alpha_blend_factor: state.dst_alpha_blend_factor,
                alpha_blend_op: state.alpha_blend_op,
            };
            if AdvancedBlend::takes(state.color_blend_op) {
                let given = find::<vk::PipelineColorBlendAdvancedStateCreateInfoEXT>(info.p_next);
                let advanced = vk::ColorBlendAdvancedEXT {
                    advanced_blend_op: state.color_blend_op,
                    src_premultiplied: given.map_or(vk::TRUE, |given| given.src_premultiplied),
                    dst_premultiplied: given.map_or(vk::TRUE, |given| given.dst_premultiplied),
                    blend_overlap: given.map_or(vk::BlendOverlapEXT::UNCORRELATED, |given| given.blend_overlap),
                    clamp_results: vk::FALSE,
                };
                self.set(Dynamic::COLOR_BLEND_ADVANCED_EXT, convert::advanced_blend(index, &advanced));
            }
            self.set(Dynamic::COLOR_BLEND_ENABLE_EXT, Set::BlendEnable(index, state.blend_enable != 0));
            self.set(
                Dynamic::COLOR_BLEND_EQUATION_EXT,
                Set::BlendEquations(index, convert::blend_equations(&equation)),
            );
            self.set(Dynamic::COLOR_WRITE_MASK_EXT, Set::ColorWriteMask(index, state.color_write_mask.as_raw() as u8));
        }
    }
}

/// The number of colour attachments, or zero if none is used; and whether the depth and stencil state is read.
unsafe fn attachments(info: &vk::GraphicsPipelineCreateInfo, parts: Parts) -> (usize, bool) {
    if let Some(pass) = info.render_pass.object().non_null() {
        let subpass = &pass.subpasses[info.subpass as usize];
        return (
            if subpass.colors.iter().any(Option::is_some) { subpass.colors.len() } else { 0 },
            subpass.depth_stencil.is_some(),
        );
    }
    if !parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) {
        return (0, true);
    }
    let formats = find::<vk::PipelineRenderingCreateInfo>(info.p_next).copied().unwrap_or_default();
    (
        formats.color_attachment_count as usize,
        [formats.depth_attachment_format, formats.stencil_attachment_format] != [vk::Format::UNDEFINED; 2],
    )
}

pub unsafe fn gather(info: &vk::GraphicsPipelineCreateInfo, parts: Parts) -> Vec<Set> {
    let dynamic =
        info.p_dynamic_state.as_ref().map_or(&[][..], |all| slice(all.p_dynamic_states, all.dynamic_state_count));
    let mut gatherer = Gatherer { dynamic, updates: Vec::new() };
    let has_stage = |stage| {
        parts.contains(Parts::PRE_RASTERIZATION_SHADERS)
            && slice(info.p_stages, info.stage_count).iter().any(|own| own.stage == stage)
    };
    if has_stage(vk::ShaderStageFlags::TESSELLATION_CONTROL) {
        gatherer.tessellation(info.p_tessellation_state);
    }
    if parts.contains(Parts::VERTEX_INPUT_INTERFACE) && !has_stage(vk::ShaderStageFlags::MESH_EXT) {
        if gatherer.is_static(Dynamic::VERTEX_INPUT_EXT) {
            gatherer.vertex_input(info.p_vertex_input_state.as_ref().unwrap_or(&Default::default()));
        }
        info.p_input_assembly_state.as_ref().inspect(|assembly| gatherer.input_assembly(assembly));
    }
    if parts.contains(Parts::PRE_RASTERIZATION_SHADERS) {
        let rasterization = info.p_rasterization_state.as_ref().copied().unwrap_or_default();
        gatherer.rasterization(&rasterization);
        if rasterization.rasterizer_discard_enable != 0 && gatherer.is_static(Dynamic::RASTERIZER_DISCARD_ENABLE) {
            return gatherer.updates;
        }
        gatherer.discard_rectangles(find(info.p_next).unwrap_or(&Default::default()));
        gatherer.viewports(info.p_viewport_state.as_ref().unwrap_or(&Default::default()));
    }
    if parts.contains(Parts::FRAGMENT_SHADER) {
        let shading = info.p_multisample_state.as_ref().filter(|multisample| multisample.sample_shading_enable != 0);
        gatherer.updates.push(Set::SampleShading(shading.map_or(0.0, |multisample| multisample.min_sample_shading)));
        let depth_stencil = if attachments(info, parts).1 { info.p_depth_stencil_state.as_ref() } else { None };
        gatherer.depth_stencil(depth_stencil.unwrap_or(&Default::default()));
    }
    if parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) {
        gatherer.multisample(info.p_multisample_state.as_ref().unwrap_or(&Default::default()));
        let colors = attachments(info, parts).0;
        gatherer.blend(
            if colors > 0 { info.p_color_blend_state.as_ref() } else { None }.unwrap_or(&Default::default()),
            colors,
        );
    }
    gatherer.updates
}
