//! The state of samples, of the depth and stencil tests, and of blending.

use super::{Dynamic, Set, StaticState, each};
use crate::api::prelude::*;
use crate::routine::abi::MAX_COLOR_TARGETS;
use crate::routine::{AdvancedBlend, BlendEquation, StencilOps};
use vk::{
    Bool32, PipelineColorBlendAttachmentState as AttachmentState,
    PipelineSampleLocationsStateCreateInfoEXT as Locations, StencilFaceFlags as Faces,
};

/// From either of the two structures that have these fields.
macro_rules! equations {
    ($from:ident) => {
        [
            BlendEquation {
                source: $from.src_color_blend_factor,
                destination: $from.dst_color_blend_factor,
                op: $from.color_blend_op,
            },
            BlendEquation {
                source: $from.src_alpha_blend_factor,
                destination: $from.dst_alpha_blend_factor,
                op: $from.alpha_blend_op,
            },
        ]
    };
}

states! {
    fn multisample(pipeline, info: &vk::PipelineMultisampleStateCreateInfo) {
        vkCmdSetRasterizationSamplesEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (count: u32) => [Set::Samples(count)];
        unless RASTERIZATION_SAMPLES_EXT => [Set::Samples(info.rasterization_samples.as_raw().max(1))];

        vkCmdSetSampleMaskEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (_samples: u32, words: *const u32) => [sample_mask(words)];
        unless SAMPLE_MASK_EXT => [sample_mask(info.p_sample_mask)];

        vkCmdSetSampleLocationsEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::SampleLocationsEnable(on != 0)];
        unless SAMPLE_LOCATIONS_ENABLE_EXT
            => [Set::SampleLocationsEnable(chained::<Locations>(info.p_next).sample_locations_enable != 0)];

        vkCmdSetSampleLocationsEXT: EXT_sample_locations;
        (given: &vk::SampleLocationsInfoEXT) => [sample_locations(given)];
        unless SAMPLE_LOCATIONS_EXT => static_locations(pipeline, &chained(info.p_next));

        vkCmdSetAlphaToCoverageEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::AlphaToCoverage(on != 0)];
        unless ALPHA_TO_COVERAGE_ENABLE_EXT => [Set::AlphaToCoverage(info.alpha_to_coverage_enable != 0)];

        vkCmdSetAlphaToOneEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::AlphaToOne(on != 0)];
        unless ALPHA_TO_ONE_ENABLE_EXT => [Set::AlphaToOne(info.alpha_to_one_enable != 0)];
    }

    fn depth_stencil(pipeline, info: &vk::PipelineDepthStencilStateCreateInfo) {
        vkCmdSetDepthTestEnable: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (on: Bool32) => [Set::DepthTest(on != 0)];
        unless DEPTH_TEST_ENABLE => [Set::DepthTest(info.depth_test_enable != 0)];

        vkCmdSetDepthWriteEnable: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (on: Bool32) => [Set::DepthWrite(on != 0)];
        unless DEPTH_WRITE_ENABLE => [Set::DepthWrite(info.depth_write_enable != 0)];

        vkCmdSetDepthCompareOp: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (op: vk::CompareOp) => [Set::DepthCompare(op)];
        unless DEPTH_COMPARE_OP => [Set::DepthCompare(info.depth_compare_op)];

        vkCmdSetDepthBoundsTestEnable: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (on: Bool32) => [Set::DepthBoundsTest(on != 0)];
        unless DEPTH_BOUNDS_TEST_ENABLE => [Set::DepthBoundsTest(info.depth_bounds_test_enable != 0)];

        vkCmdSetDepthBounds: V1_0;
        (min: f32, max: f32) => [Set::DepthBounds([min, max])];
        unless DEPTH_BOUNDS => [Set::DepthBounds([info.min_depth_bounds, info.max_depth_bounds])];

        vkCmdSetStencilTestEnable: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (on: Bool32) => [Set::StencilTest(on != 0)];
        unless STENCIL_TEST_ENABLE => [Set::StencilTest(info.stencil_test_enable != 0)];

        vkCmdSetStencilOp: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (mask: Faces, fail: vk::StencilOp, pass: vk::StencilOp, depth_fail: vk::StencilOp, compare: vk::CompareOp)
            => faces(mask).map(|face| Set::StencilOps(face, StencilOps { fail, pass, depth_fail, compare }));
        unless STENCIL_OP => both(info).map(|(face, state)| Set::StencilOps(face, stencil_ops(&state)));

        vkCmdSetStencilCompareMask: V1_0;
        (mask: Faces, bits: u32) => faces(mask).map(|face| Set::StencilCompareMask(face, bits));
        unless STENCIL_COMPARE_MASK
            => both(info).map(|(face, state)| Set::StencilCompareMask(face, state.compare_mask));

        vkCmdSetStencilWriteMask: V1_0;
        (mask: Faces, bits: u32) => faces(mask).map(|face| Set::StencilWriteMask(face, bits));
        unless STENCIL_WRITE_MASK => both(info).map(|(face, state)| Set::StencilWriteMask(face, state.write_mask));

        vkCmdSetStencilReference: V1_0;
        (mask: Faces, value: u32) => faces(mask).map(|face| Set::StencilReference(face, value));
        unless STENCIL_REFERENCE => both(info).map(|(face, state)| Set::StencilReference(face, state.reference));
    }

    fn blending(pipeline, info: &vk::PipelineColorBlendStateCreateInfo) {
        vkCmdSetLogicOpEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (on: Bool32) => [Set::LogicOpEnable(on != 0)];
        unless LOGIC_OP_ENABLE_EXT => [Set::LogicOpEnable(info.logic_op_enable != 0)];

        vkCmdSetLogicOpEXT: EXT_extended_dynamic_state2 EXT_shader_object;
        (op: vk::LogicOp) => [Set::LogicOp(op)];
        unless LOGIC_OP_EXT => [Set::LogicOp(info.logic_op)];

        vkCmdSetBlendConstants: V1_0;
        (constants: &[f32; 4]) => [Set::BlendConstants(*constants)];
        unless BLEND_CONSTANTS => [Set::BlendConstants(info.blend_constants)];

        vkCmdSetColorBlendEnableEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (first: u32, count: u32, all: *const Bool32)
            => each(first, count, all, |index, on| Set::BlendEnable(index, on != 0));
        unless COLOR_BLEND_ENABLE_EXT
            => attachments(info).map(|(index, state)| Set::BlendEnable(index, state.blend_enable != 0));

        vkCmdSetColorBlendEquationEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (first: u32, count: u32, all: *const vk::ColorBlendEquationEXT)
            => each(first, count, all, |index, given| Set::BlendEquations(index, equations!(given)));
        unless COLOR_BLEND_EQUATION_EXT
            => attachments(info).map(|(index, state)| Set::BlendEquations(index, equations!(state)));

        vkCmdSetColorBlendAdvancedEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (first: u32, count: u32, all: *const vk::ColorBlendAdvancedEXT)
            => (first..).zip(slice(all, count)).flat_map(|(index, given)| dynamic_advanced(index, given));
        unless COLOR_BLEND_ADVANCED_EXT => static_advanced(pipeline, info);

        vkCmdSetColorWriteMaskEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (first: u32, count: u32, all: *const vk::ColorComponentFlags) => each(first, count, all, write_mask);
        unless COLOR_WRITE_MASK_EXT
            => attachments(info).map(|(index, state)| write_mask(index, state.color_write_mask));

        vkCmdSetColorWriteEnableEXT: EXT_color_write_enable;
        (count: u32, all: *const Bool32) => each(0, count, all, |index, on| Set::ColorWriteEnable(index, on != 0));
        unless COLOR_WRITE_ENABLE_EXT => static_write_enables(&chained(info.p_next));
    }
}

unsafe fn sample_mask(words: *const u32) -> Set {
    Set::SampleMask(words.as_ref().copied().unwrap_or(u32::MAX))
}

/// The grid is one pixel, so there is a location for each sample.
unsafe fn sample_locations(info: &vk::SampleLocationsInfoEXT) -> Set {
    let given = slice(info.p_sample_locations, info.sample_locations_count);
    // Locations are rounded to 4 subpixel bits. A sample that is given none lies at the centre.
    const CENTRE: [u8; 2] = [8; 2];
    let sixteenths = |coordinate: f32| ((coordinate * 16.0 + 0.5) as u8).min(15);
    Set::SampleLocations(std::array::from_fn(|sample| {
        given
            .get(sample)
            .map_or(CENTRE, |location| [location.x, location.y].map(sixteenths))
    }))
}

unsafe fn static_locations(pipeline: &StaticState, info: &Locations) -> Option<Set> {
    let may_be_used =
        info.sample_locations_enable != 0 || !pipeline.has(Dynamic::SAMPLE_LOCATIONS_ENABLE_EXT);
    if !may_be_used {
        return None;
    }
    Some(sample_locations(&info.sample_locations_info))
}

/// The front is 0 and the back is 1.
fn faces(mask: Faces) -> impl Iterator<Item = u32> {
    (0..2).filter(move |face| mask.as_raw() >> face & 1 != 0)
}

fn both(info: &vk::PipelineDepthStencilStateCreateInfo) -> [(u32, vk::StencilOpState); 2] {
    [(0, info.front), (1, info.back)]
}

fn stencil_ops(state: &vk::StencilOpState) -> StencilOps {
    StencilOps {
        fail: state.fail_op,
        pass: state.pass_op,
        depth_fail: state.depth_fail_op,
        compare: state.compare_op,
    }
}

unsafe fn attachments<'a>(
    info: &vk::PipelineColorBlendStateCreateInfo,
) -> impl Iterator<Item = (u32, &'a AttachmentState)> {
    (0..).zip(slice(info.p_attachments, info.attachment_count))
}

fn write_mask(index: u32, mask: vk::ColorComponentFlags) -> Set {
    Set::ColorWriteMask(index, mask.as_raw() as u8)
}

/// An attachment that is not listed is written.
unsafe fn static_write_enables(
    info: &vk::PipelineColorWriteCreateInfoEXT,
) -> [Set; MAX_COLOR_TARGETS] {
    let enables = slice(info.p_color_write_enables, info.attachment_count);
    std::array::from_fn(|index| {
        Set::ColorWriteEnable(index as u32, enables.get(index) != Some(&vk::FALSE))
    })
}

fn dynamic_advanced(index: u32, given: &vk::ColorBlendAdvancedEXT) -> [Set; 2] {
    let blend = AdvancedBlend {
        op: given.advanced_blend_op,
        source_premultiplied: given.src_premultiplied != 0,
        destination_premultiplied: given.dst_premultiplied != 0,
        overlap: given.blend_overlap,
        clamps: given.clamp_results != 0,
    };
    let equations = [BlendEquation {
        op: blend.op,
        ..Default::default()
    }; 2];
    [
        Set::BlendEquations(index, equations),
        Set::AdvancedBlend(index, blend),
    ]
}

unsafe fn static_advanced(
    pipeline: &StaticState,
    info: &vk::PipelineColorBlendStateCreateInfo,
) -> Vec<Set> {
    // With all of these dynamic, the pointer to the attachments is ignored.
    let in_attachments = [
        Dynamic::COLOR_BLEND_ENABLE_EXT,
        Dynamic::COLOR_BLEND_EQUATION_EXT,
        Dynamic::COLOR_WRITE_MASK_EXT,
    ];
    if !in_attachments.into_iter().any(|state| pipeline.has(state)) {
        return Vec::new();
    }
    let given = find::<vk::PipelineColorBlendAdvancedStateCreateInfoEXT>(info.p_next);
    let blend = |op| AdvancedBlend {
        op,
        source_premultiplied: given.is_none_or(|given| given.src_premultiplied != 0),
        destination_premultiplied: given.is_none_or(|given| given.dst_premultiplied != 0),
        overlap: given.map_or(vk::BlendOverlapEXT::UNCORRELATED, |given| {
            given.blend_overlap
        }),
        clamps: false,
    };
    let advanced =
        attachments(info).filter(|(_, state)| AdvancedBlend::takes(state.color_blend_op));
    advanced
        .map(|(index, state)| Set::AdvancedBlend(index, blend(state.color_blend_op)))
        .collect()
}
