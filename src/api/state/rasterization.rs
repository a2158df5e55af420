//! The state that decides which samples a primitive covers.

use super::{Dynamic, Set, StaticState, each};
use crate::api::prelude::*;
use crate::draw::{DepthBias, LineStipple, MAX_DISCARD_RECTANGLES, Rate, ShadingRate};
use vk::{
    Bool32, PipelineRasterizationConservativeStateCreateInfoEXT as Conservative,
    PipelineRasterizationDepthClipStateCreateInfoEXT as Clip,
    PipelineRasterizationLineStateCreateInfoKHR as Lines,
    PipelineRasterizationProvokingVertexStateCreateInfoEXT as Provoking,
    PipelineRasterizationStateStreamCreateInfoEXT as Stream,
    PipelineViewportDepthClipControlCreateInfoEXT as ClipControl,
};

states! {
    fn viewports(pipeline, info: &vk::PipelineViewportStateCreateInfo) {
        vkCmdSetViewport: V1_0;
        (first: u32, count: u32, all: *const vk::Viewport) => each(first, count, all, Set::Viewport);
        unless VIEWPORT VIEWPORT_WITH_COUNT => each(0, info.viewport_count, info.p_viewports, Set::Viewport);

        vkCmdSetViewportWithCount: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (count: u32, all: *const vk::Viewport)
            => each(0, count, all, Set::Viewport).chain([Set::ViewportCount(count)]);
        unless VIEWPORT_WITH_COUNT => [Set::ViewportCount(info.viewport_count)];

        vkCmdSetScissor: V1_0;
        (first: u32, count: u32, all: *const vk::Rect2D) => each(first, count, all, Set::Scissor);
        unless SCISSOR SCISSOR_WITH_COUNT => each(0, info.scissor_count, info.p_scissors, Set::Scissor);

        // There are as many scissors as viewports, so their count is not kept.
        vkCmdSetScissorWithCount: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (count: u32, all: *const vk::Rect2D) => each(0, count, all, Set::Scissor);
        unless SCISSOR_WITH_COUNT => None::<Set>;

        vkCmdSetDepthClipNegativeOneToOneEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::NegativeOneToOne(on != 0)];
        unless DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT
            => [Set::NegativeOneToOne(chained::<ClipControl>(info.p_next).negative_one_to_one != 0)];
    }

    fn primitives(pipeline, info: &vk::PipelineRasterizationStateCreateInfo) {
        vkCmdSetRasterizerDiscardEnable: V1_3 EXT_extended_dynamic_state2 EXT_shader_object;
        (on: Bool32) => [Set::RasterizerDiscard(on != 0)];
        unless RASTERIZER_DISCARD_ENABLE => [Set::RasterizerDiscard(info.rasterizer_discard_enable != 0)];

        vkCmdSetRasterizationStreamEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (stream: u32) => [Set::RasterizationStream(stream)];
        always => stream(pipeline, &chained(info.p_next));

        vkCmdSetDepthClampEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::DepthClamp(on != 0)];
        unless DEPTH_CLAMP_ENABLE_EXT => [Set::DepthClamp(info.depth_clamp_enable != 0)];

        vkCmdSetDepthClipEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::DepthClip(Some(on != 0))];
        unless DEPTH_CLIP_ENABLE_EXT
            => [Set::DepthClip(find::<Clip>(info.p_next).map(|clip| clip.depth_clip_enable != 0))];

        vkCmdSetPolygonModeEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (mode: vk::PolygonMode) => [Set::PolygonMode(mode)];
        unless POLYGON_MODE_EXT => [Set::PolygonMode(info.polygon_mode)];

        vkCmdSetCullMode: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (mode: vk::CullModeFlags) => [Set::CullMode(mode)];
        unless CULL_MODE => [Set::CullMode(info.cull_mode)];

        vkCmdSetFrontFace: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (face: vk::FrontFace) => [Set::FrontFace(face)];
        unless FRONT_FACE => [Set::FrontFace(info.front_face)];

        vkCmdSetProvokingVertexModeEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (mode: vk::ProvokingVertexModeEXT) => [Set::ProvokingVertex(mode)];
        unless PROVOKING_VERTEX_MODE_EXT
            => [Set::ProvokingVertex(chained::<Provoking>(info.p_next).provoking_vertex_mode)];

        vkCmdSetConservativeRasterizationModeEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (mode: vk::ConservativeRasterizationModeEXT) => [Set::ConservativeMode(mode)];
        unless CONSERVATIVE_RASTERIZATION_MODE_EXT
            => [Set::ConservativeMode(chained::<Conservative>(info.p_next).conservative_rasterization_mode)];

        vkCmdSetExtraPrimitiveOverestimationSizeEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (size: f32) => [Set::ExtraOverestimation(size)];
        unless EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT
            => [Set::ExtraOverestimation(chained::<Conservative>(info.p_next).extra_primitive_overestimation_size)];

        vkCmdSetDepthBiasEnable: V1_3 EXT_extended_dynamic_state2 EXT_shader_object;
        (on: Bool32) => [Set::DepthBiasEnable(on != 0)];
        unless DEPTH_BIAS_ENABLE => [Set::DepthBiasEnable(info.depth_bias_enable != 0)];

        vkCmdSetDepthBias: V1_0;
        (constant: f32, clamp: f32, slope: f32) => [depth_bias([constant, clamp, slope], std::ptr::null())];
        unless DEPTH_BIAS => [depth_bias(
            [info.depth_bias_constant_factor, info.depth_bias_clamp, info.depth_bias_slope_factor],
            info.p_next,
        )];

        // The same state as that of the row before.
        vkCmdSetDepthBias2EXT: EXT_depth_bias_control;
        (info: &vk::DepthBiasInfoEXT) => [depth_bias(
            [info.depth_bias_constant_factor, info.depth_bias_clamp, info.depth_bias_slope_factor],
            info.p_next,
        )];
        always => None::<Set>;

        vkCmdSetLineWidth: V1_0;
        (width: f32) => [Set::LineWidth(width)];
        unless LINE_WIDTH => [Set::LineWidth(info.line_width)];

        vkCmdSetLineRasterizationModeEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (mode: vk::LineRasterizationModeKHR) => [Set::LineMode(mode)];
        unless LINE_RASTERIZATION_MODE_EXT => [Set::LineMode(chained::<Lines>(info.p_next).line_rasterization_mode)];

        vkCmdSetLineStippleEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::LineStippleEnable(on != 0)];
        unless LINE_STIPPLE_ENABLE_EXT
            => [Set::LineStippleEnable(chained::<Lines>(info.p_next).stippled_line_enable != 0)];

        vkCmdSetLineStipple: V1_4 KHR_line_rasterization EXT_line_rasterization;
        (factor: u32, pattern: u16) => [Set::LineStipple(LineStipple { factor, pattern })];
        unless LINE_STIPPLE_KHR => {
            let Lines { line_stipple_factor: factor, line_stipple_pattern: pattern, .. } = chained(info.p_next);
            [Set::LineStipple(LineStipple { factor, pattern })]
        };
    }

    fn shading_rate(pipeline, info: &vk::PipelineFragmentShadingRateStateCreateInfoKHR) {
        vkCmdSetFragmentShadingRateKHR: KHR_fragment_shading_rate;
        (size: *const vk::Extent2D, combiners: *const [vk::FragmentShadingRateCombinerOpKHR; 2])
            => [Set::ShadingRate(ShadingRate { rate: Rate::of_size(*size), combiners: *combiners })];
        unless FRAGMENT_SHADING_RATE_KHR
            => [Set::ShadingRate(ShadingRate { rate: Rate::of_size(info.fragment_size), combiners: info.combiner_ops })];
    }

    fn discard_rectangles(pipeline, info: &vk::PipelineDiscardRectangleStateCreateInfoEXT) {
        vkCmdSetDiscardRectangleEnableEXT: EXT_discard_rectangles;
        (on: Bool32) => [Set::DiscardEnable(on != 0)];
        unless DISCARD_RECTANGLE_ENABLE_EXT => [Set::DiscardEnable(info.discard_rectangle_count > 0)];

        vkCmdSetDiscardRectangleModeEXT: EXT_discard_rectangles;
        (mode: vk::DiscardRectangleModeEXT) => [Set::DiscardMode(mode)];
        unless DISCARD_RECTANGLE_MODE_EXT => [Set::DiscardMode(info.discard_rectangle_mode)];

        vkCmdSetDiscardRectangleEXT: EXT_discard_rectangles;
        (first: u32, count: u32, all: *const vk::Rect2D) => each(first, count, all, Set::DiscardRectangle);
        always => rectangles(pipeline, info);
    }
}

/// The chain may give the unit of the constant factor.
#[inline]
unsafe fn depth_bias([constant, clamp, slope]: [f32; 3], next: *const std::ffi::c_void) -> Set {
    let unit: vk::DepthBiasRepresentationInfoEXT = chained(next);
    Set::DepthBias(DepthBias {
        constant,
        clamp,
        slope,
        representation: unit.depth_bias_representation,
        is_exact: unit.depth_bias_exact != vk::FALSE,
    })
}

fn stream(pipeline: &StaticState, info: &Stream) -> Vec<Set> {
    if !pipeline.has(Dynamic::RASTERIZATION_STREAM_EXT) {
        return vec![Set::PipelineStream(None)];
    }
    vec![
        Set::PipelineStream(Some(info.rasterization_stream)),
        Set::RasterizationStream(0),
    ]
}

/// A pipeline gives their count even where it leaves the rectangles dynamic.
unsafe fn rectangles(
    pipeline: &StaticState,
    info: &vk::PipelineDiscardRectangleStateCreateInfoEXT,
) -> Vec<Set> {
    let count = info.discard_rectangle_count;
    if !pipeline.has(Dynamic::DISCARD_RECTANGLE_EXT) {
        return vec![Set::DiscardCount(if count == 0 {
            MAX_DISCARD_RECTANGLES
        } else {
            count as usize
        })];
    }
    let mut updates: Vec<_> =
        each(0, count, info.p_discard_rectangles, Set::DiscardRectangle).collect();
    updates.push(Set::DiscardCount(count as usize));
    updates
}
