//! The state of vertex input, assembly and tessellation.

use super::{Dynamic, Set, StaticState};
use crate::api::image::known_format;
use crate::api::prelude::*;
use crate::format::Format;
use crate::routine::Attribute;
use crate::routine::abi::MAX_VERTEX_BINDINGS;
use vk::{
    Bool32, PipelineTessellationDomainOriginStateCreateInfo as DomainOrigin,
    VertexInputAttributeDescription as Given, VertexInputAttributeDescription2EXT as Given2,
    VertexInputBindingDescription2EXT as Binding,
};

states! {
    fn input(pipeline, info: &vk::PipelineVertexInputStateCreateInfo) {
        vkCmdSetVertexInputEXT: EXT_vertex_input_dynamic_state EXT_shader_object;
        (binding_count: u32, bindings: *const Binding, count: u32, attributes: *const Given2)
            => dynamic_input(slice(bindings, binding_count), slice(attributes, count));
        unless VERTEX_INPUT_EXT => static_input(pipeline, info);
    }

    fn assembly(pipeline, info: &vk::PipelineInputAssemblyStateCreateInfo) {
        vkCmdSetPrimitiveTopology: V1_3 EXT_extended_dynamic_state EXT_shader_object;
        (topology: vk::PrimitiveTopology) => [Set::Topology(topology)];
        unless PRIMITIVE_TOPOLOGY => [Set::Topology(info.topology)];

        vkCmdSetPrimitiveRestartEnable: V1_3 EXT_extended_dynamic_state2 EXT_shader_object;
        (on: Bool32) => [Set::PrimitiveRestart(on != 0)];
        unless PRIMITIVE_RESTART_ENABLE => [Set::PrimitiveRestart(info.primitive_restart_enable != 0)];
    }

    fn tessellation(pipeline, info: &vk::PipelineTessellationStateCreateInfo) {
        vkCmdSetPatchControlPointsEXT: EXT_extended_dynamic_state2 EXT_shader_object;
        (points: u32) => [Set::PatchSize(points)];
        unless PATCH_CONTROL_POINTS_EXT => [Set::PatchSize(info.patch_control_points)];

        vkCmdSetTessellationDomainOriginEXT: EXT_extended_dynamic_state3 EXT_shader_object;
        (origin: vk::TessellationDomainOrigin) => [Set::DomainOrigin(origin)];
        unless TESSELLATION_DOMAIN_ORIGIN_EXT
            => [Set::DomainOrigin(chained::<DomainOrigin>(info.p_next).domain_origin)];
    }
}

/// A shader takes 64-bit components as they are, so they are fetched as words.
/// More than two fill a second location.
fn as_words(attribute: Given) -> impl Iterator<Item = Given> {
    const LOCATION_BYTES: u32 = 16;
    let pair = vk::Format::R32G32_UINT;
    let four = vk::Format::R32G32B32A32_UINT;
    let wide = Format::new(attribute.format).filter(|format| format.is_wide());
    let formats = match wide.map(|wide| wide.words()) {
        None => [Some(attribute.format), None],
        Some(2) => [Some(pair), None],
        Some(4) => [Some(four), None],
        Some(6) => [Some(four), Some(pair)],
        Some(_) => [Some(four), Some(four)],
    };
    (0..)
        .zip(formats.into_iter().flatten())
        .map(move |(part, format)| {
            attribute
                .format(format)
                .location(attribute.location + part)
                .offset(attribute.offset + part * LOCATION_BYTES)
        })
}

fn attributes(bindings: &[Binding], attributes: impl Iterator<Item = Given>) -> Set {
    let convert = |attribute: Given| {
        let binding = bindings
            .iter()
            .find(|binding| binding.binding == attribute.binding)?;
        if attribute.binding as usize >= MAX_VERTEX_BINDINGS {
            mistake!(
                "the vertex binding {} is not below maxVertexInputBindings",
                attribute.binding
            )
            .raise();
        }
        Some(Attribute {
            location: attribute.location as u8,
            binding: attribute.binding as u8,
            format: known_format(attribute.format)
                .ok()
                .filter(|format| !format.is_depth_or_stencil())?,
            offset: attribute.offset,
            instance_divisor: (binding.input_rate == vk::VertexInputRate::INSTANCE)
                .then_some(binding.divisor),
            has_large_buffer: false,
        })
    };
    Set::Attributes(attributes.flat_map(as_words).filter_map(convert).collect())
}

fn stride(binding: &Binding) -> Set {
    Set::VertexStride(binding.binding, binding.stride)
}

fn dynamic_input(bindings: &[Binding], given: &[Given2]) -> impl Iterator<Item = Set> {
    let narrow = |attribute: &Given2| Given {
        location: attribute.location,
        binding: attribute.binding,
        format: attribute.format,
        offset: attribute.offset,
    };
    bindings
        .iter()
        .map(stride)
        .chain([attributes(bindings, given.iter().map(narrow))])
}

unsafe fn static_input(
    pipeline: &StaticState,
    info: &vk::PipelineVertexInputStateCreateInfo,
) -> Vec<Set> {
    let divisors: vk::PipelineVertexInputDivisorStateCreateInfoKHR = chained(info.p_next);
    let divisors = slice(
        divisors.p_vertex_binding_divisors,
        divisors.vertex_binding_divisor_count,
    );
    let widen = |given: &vk::VertexInputBindingDescription| {
        let divisor = divisors
            .iter()
            .find(|entry| entry.binding == given.binding)
            .map_or(1, |entry| entry.divisor);
        Binding {
            binding: given.binding,
            stride: given.stride,
            input_rate: given.input_rate,
            divisor,
            ..Default::default()
        }
    };
    let bindings = slice(
        info.p_vertex_binding_descriptions,
        info.vertex_binding_description_count,
    );
    let bindings: Vec<_> = bindings.iter().map(widen).collect();
    let given = slice(
        info.p_vertex_attribute_descriptions,
        info.vertex_attribute_description_count,
    );
    let strides = bindings
        .iter()
        .filter(|_| pipeline.has(Dynamic::VERTEX_INPUT_BINDING_STRIDE))
        .map(stride);
    strides
        .chain([attributes(&bindings, given.iter().copied())])
        .collect()
}
