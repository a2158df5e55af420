//! The `vkCmdSet*` commands.

use super::CommandBuffer;
use crate::api::pipeline::convert;
use crate::api::prelude::*;
use crate::draw::{DepthBias, LineStipple, StateUpdate as Set};
use crate::log::log;
use crate::queue::Command;
use crate::routine::{BlendEquation, StencilOps};
use std::ffi::c_void;
use vk::Bool32;

/// Each row is a function's arguments, and the updates that they make.
macro_rules! setters {
    ($($name:ident($($arg:ident: $ty:ty),*) => $updates:expr;)*) => {$(
        unsafe fn $name(cb: &CommandBuffer, $($arg: $ty),*) {
            cb.record_all($updates.into_iter().map(Command::SetState));
        }
    )*};
}

fn faces(mask: vk::StencilFaceFlags, update: impl Fn(u32) -> Set) -> impl Iterator<Item = Set> {
    (0..2).filter(move |face| mask.as_raw() >> face & 1 != 0).map(update)
}

unsafe fn each<T: Copy>(first: u32, count: u32, values: *const T, update: impl Fn(u32, T) -> Set) -> Vec<Set> {
    (first..).zip(slice(values, count)).map(|(index, &value)| update(index, value)).collect()
}

setters! {
    viewport(first: u32, count: u32, all: *const vk::Viewport) => each(first, count, all, Set::Viewport);
    scissor(first: u32, count: u32, all: *const vk::Rect2D) => each(first, count, all, Set::Scissor);
    counted_viewport(count: u32, all: *const vk::Viewport)
        => each(0, count, all, Set::Viewport).into_iter().chain([Set::ViewportCount(count)]);
    counted_scissor(count: u32, all: *const vk::Rect2D) => each(0, count, all, Set::Scissor);
    topology(topology: vk::PrimitiveTopology) => [Set::Topology(topology)];
    primitive_restart(on: Bool32) => [Set::PrimitiveRestart(on != 0)];
    patch_size(points: u32) => [Set::PatchSize(points)];
    domain_origin(origin: vk::TessellationDomainOrigin) => [Set::DomainOrigin(origin)];
    rasterization_stream(stream: u32) => [Set::RasterizationStream(stream)];
    negative_one_to_one(on: Bool32) => [Set::NegativeOneToOne(on != 0)];
    rasterizer_discard(on: Bool32) => [Set::RasterizerDiscard(on != 0)];
    depth_clamp(on: Bool32) => [Set::DepthClamp(on != 0)];
    depth_clip(on: Bool32) => [Set::DepthClip(Some(on != 0))];
    polygon_mode(mode: vk::PolygonMode) => [Set::PolygonMode(mode)];
    cull_mode(mode: vk::CullModeFlags) => [Set::CullMode(mode)];
    front_face(face: vk::FrontFace) => [Set::FrontFace(face)];
    provoking_vertex(mode: vk::ProvokingVertexModeEXT) => [Set::ProvokingVertex(mode)];
    conservative_mode(mode: vk::ConservativeRasterizationModeEXT) => [Set::ConservativeMode(mode)];
    extra_overestimation(size: f32) => [Set::ExtraOverestimation(size)];
    discard_enable(on: Bool32) => [Set::DiscardEnable(on != 0)];
    discard_mode(mode: vk::DiscardRectangleModeEXT) => [Set::DiscardMode(mode)];
    discard_rectangle(first: u32, count: u32, all: *const vk::Rect2D) => each(first, count, all, Set::DiscardRectangle);
    depth_bias_enable(on: Bool32) => [Set::DepthBiasEnable(on != 0)];
    depth_bias(constant: f32, clamp: f32, slope: f32) => [Set::DepthBias(DepthBias { constant, clamp, slope })];
    line_width(width: f32) => [Set::LineWidth(width)];
    line_mode(mode: vk::LineRasterizationModeKHR) => [Set::LineMode(mode)];
    line_stipple_enable(on: Bool32) => [Set::LineStippleEnable(on != 0)];
    line_stipple(factor: u32, pattern: u16) => [Set::LineStipple(LineStipple { factor, pattern })];
    samples(count: u32) => [Set::Samples(count)];
    sample_mask(_count: u32, mask: Option<&u32>) => [Set::SampleMask(mask.copied().unwrap_or(u32::MAX))];
    sample_locations_enable(on: Bool32) => [Set::SampleLocationsEnable(on != 0)];
    sample_locations(info: &vk::SampleLocationsInfoEXT) => [convert::sample_locations(info)];
    alpha_to_coverage(on: Bool32) => [Set::AlphaToCoverage(on != 0)];
    alpha_to_one(on: Bool32) => [Set::AlphaToOne(on != 0)];
    depth_test(on: Bool32) => [Set::DepthTest(on != 0)];
    depth_write(on: Bool32) => [Set::DepthWrite(on != 0)];
    depth_compare(op: vk::CompareOp) => [Set::DepthCompare(op)];
    depth_bounds_test(on: Bool32) => [Set::DepthBoundsTest(on != 0)];
    depth_bounds(min: f32, max: f32) => [Set::DepthBounds([min, max])];
    stencil_test(on: Bool32) => [Set::StencilTest(on != 0)];
    stencil_ops(
        mask: vk::StencilFaceFlags, fail: vk::StencilOp, pass: vk::StencilOp, depth_fail: vk::StencilOp,
        compare: vk::CompareOp
    ) => faces(mask, |face| Set::StencilOps(face, StencilOps { fail, pass, depth_fail, compare }));
    stencil_compare_mask(mask: vk::StencilFaceFlags, bits: u32) => faces(mask, |f| Set::StencilCompareMask(f, bits));
    stencil_write_mask(mask: vk::StencilFaceFlags, bits: u32) => faces(mask, |f| Set::StencilWriteMask(f, bits));
    stencil_reference(mask: vk::StencilFaceFlags, value: u32) => faces(mask, |f| Set::StencilReference(f, value));
    logic_op_enable(on: Bool32) => [Set::LogicOpEnable(on != 0)];
    logic_op(op: vk::LogicOp) => [Set::LogicOp(op)];
    blend_constants(constants: &[f32; 4]) => [Set::BlendConstants(*constants)];
    blend_enable(first: u32, count: u32, all: *const Bool32)
        => each(first, count, all, |index, on| Set::BlendEnable(index, on != 0));
    blend_equation(first: u32, count: u32, all: *const vk::ColorBlendEquationEXT)
        => each(first, count, all, |index, equation| Set::BlendEquations(index, convert::blend_equations(&equation)));
    blend_advanced(first: u32, count: u32, all: *const vk::ColorBlendAdvancedEXT)
        => (first..).zip(slice(all, count)).flat_map(|(index, given)| {
            let equations = [BlendEquation { op: given.advanced_blend_op, ..Default::default() }; 2];
            [Set::BlendEquations(index, equations), convert::advanced_blend(index, given)]
        });
    color_write_mask(first: u32, count: u32, all: *const u32)
        => each(first, count, all, |index, mask| Set::ColorWriteMask(index, mask as u8));
    color_write_enable(count: u32, all: *const Bool32)
        => each(0, count, all, |index, on| Set::ColorWriteEnable(index, on != 0));
}

unsafe fn vertex_input(
    cb: &CommandBuffer,
    binding_count: u32,
    bindings: *const vk::VertexInputBindingDescription2EXT,
    attribute_count: u32,
    attributes: *const vk::VertexInputAttributeDescription2EXT,
) {
    let narrow = |&vk::VertexInputAttributeDescription2EXT { location, binding, format, offset, .. }| {
        vk::VertexInputAttributeDescription { location, binding, format, offset }
    };
    let bindings = slice(bindings, binding_count);
    cb.record(Command::SetState(convert::attributes(bindings, slice(attributes, attribute_count).iter().map(narrow))));
    cb.record_all(bindings.iter().map(|binding| Command::SetState(Set::VertexStride(binding.binding, binding.stride))));
}

/// Shader objects bring every command that sets state, even those that need a feature which the driver lacks.
fn lacking<Value>(_: &CommandBuffer, _: Value) {
    log!(Error, "ignored a command that sets the state of a feature which is not supported");
}

fn lacking_list(cb: &CommandBuffer, count: u32, _: *const c_void) {
    lacking(cb, count);
}

fn lacking_range(cb: &CommandBuffer, _first: u32, count: u32, _: *const c_void) {
    lacking(cb, count);
}

entry_points! {
    vkCmdSetViewport(4) = viewport: V1_0;
    vkCmdSetScissor(4) = scissor: V1_0;
    vkCmdSetLineWidth(2) = line_width: V1_0;
    vkCmdSetDepthBias(4) = depth_bias: V1_0;
    vkCmdSetBlendConstants(2) = blend_constants: V1_0;
    vkCmdSetDepthBounds(3) = depth_bounds: V1_0;
    vkCmdSetStencilCompareMask(3) = stencil_compare_mask: V1_0;
    vkCmdSetStencilWriteMask(3) = stencil_write_mask: V1_0;
    vkCmdSetStencilReference(3) = stencil_reference: V1_0;
    vkCmdSetViewportWithCount(3) = counted_viewport: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetScissorWithCount(3) = counted_scissor: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetPrimitiveTopology(2) = topology: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetCullMode(2) = cull_mode: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetFrontFace(2) = front_face: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetDepthTestEnable(2) = depth_test: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetDepthWriteEnable(2) = depth_write: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetDepthCompareOp(2) = depth_compare: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetDepthBoundsTestEnable(2) = depth_bounds_test: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetStencilTestEnable(2) = stencil_test: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetStencilOp(6) = stencil_ops: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdSetPrimitiveRestartEnable(2) = primitive_restart: V1_3 EXT_extended_dynamic_state2 EXT_shader_object;
    vkCmdSetRasterizerDiscardEnable(2) = rasterizer_discard: V1_3 EXT_extended_dynamic_state2 EXT_shader_object;
    vkCmdSetDepthBiasEnable(2) = depth_bias_enable: V1_3 EXT_extended_dynamic_state2 EXT_shader_object;
    vkCmdSetLogicOpEXT(2) = logic_op: EXT_extended_dynamic_state2 EXT_shader_object;
    vkCmdSetPatchControlPointsEXT(2) = patch_size: EXT_extended_dynamic_state2 EXT_shader_object;
    vkCmdSetTessellationDomainOriginEXT(2) = domain_origin: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetDepthClipNegativeOneToOneEXT(2) = negative_one_to_one: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetRasterizationStreamEXT(2) = rasterization_stream: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetDepthClampEnableEXT(2) = depth_clamp: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetDepthClipEnableEXT(2) = depth_clip: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetPolygonModeEXT(2) = polygon_mode: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetProvokingVertexModeEXT(2) = provoking_vertex: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetLineRasterizationModeEXT(2) = line_mode: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetLineStippleEnableEXT(2) = line_stipple_enable: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetRasterizationSamplesEXT(2) = samples: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetSampleMaskEXT(3) = sample_mask: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetAlphaToCoverageEnableEXT(2) = alpha_to_coverage: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetAlphaToOneEnableEXT(2) = alpha_to_one: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetLogicOpEnableEXT(2) = logic_op_enable: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetColorBlendEnableEXT(4) = blend_enable: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetColorBlendEquationEXT(4) = blend_equation: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetColorBlendAdvancedEXT(4) = blend_advanced: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetColorWriteMaskEXT(4) = color_write_mask: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetConservativeRasterizationModeEXT(2) = conservative_mode: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetExtraPrimitiveOverestimationSizeEXT(2) = extra_overestimation: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetSampleLocationsEnableEXT(2) = sample_locations_enable: EXT_extended_dynamic_state3 EXT_shader_object;
    vkCmdSetSampleLocationsEXT(2) = sample_locations: EXT_sample_locations;
    vkCmdSetDiscardRectangleEXT(4) = discard_rectangle: EXT_discard_rectangles;
    vkCmdSetDiscardRectangleEnableEXT(2) = discard_enable: EXT_discard_rectangles;
    vkCmdSetDiscardRectangleModeEXT(2) = discard_mode: EXT_discard_rectangles;
    vkCmdSetLineStipple(3) = line_stipple: V1_4 KHR_line_rasterization EXT_line_rasterization;
    vkCmdSetColorWriteEnableEXT(3) = color_write_enable: EXT_color_write_enable;
    vkCmdSetVertexInputEXT(5) = vertex_input: EXT_vertex_input_dynamic_state EXT_shader_object;

    vkCmdSetCoverageModulationModeNV(2) = lacking::<u32>: EXT_shader_object;
    vkCmdSetCoverageModulationTableEnableNV(2) = lacking::<u32>: EXT_shader_object;
    vkCmdSetCoverageModulationTableNV(3) = lacking_list: EXT_shader_object;
    vkCmdSetCoverageReductionModeNV(2) = lacking::<u32>: EXT_shader_object;
    vkCmdSetCoverageToColorEnableNV(2) = lacking::<u32>: EXT_shader_object;
    vkCmdSetCoverageToColorLocationNV(2) = lacking::<u32>: EXT_shader_object;
    vkCmdSetRepresentativeFragmentTestEnableNV(2) = lacking::<u32>: EXT_shader_object;
    vkCmdSetShadingRateImageEnableNV(2) = lacking::<u32>: EXT_shader_object;
    vkCmdSetViewportSwizzleNV(4) = lacking_range: EXT_shader_object;
    vkCmdSetViewportWScalingEnableNV(2) = lacking::<u32>: EXT_shader_object;
}
