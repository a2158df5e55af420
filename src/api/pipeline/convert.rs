//! Conversions of state that pipelines and the `vkCmdSet*` commands share.

use crate::draw::StateUpdate;
use crate::format::Format;
use crate::routine::{Attribute, BlendEquation};
use ash::vk;

pub fn attributes(
    bindings: &[vk::VertexInputBindingDescription2EXT],
    attributes: impl Iterator<Item = vk::VertexInputAttributeDescription>,
) -> StateUpdate {
    let convert = |attribute: vk::VertexInputAttributeDescription| {
        let binding = bindings.iter().find(|binding| binding.binding == attribute.binding)?;
        Some(Attribute {
            location: attribute.location as u8,
            binding: attribute.binding as u8,
            format: crate::api::image::known_format(attribute.format)
                .ok()
                .filter(|format: &Format| !format.is_depth_or_stencil())?,
            offset: attribute.offset,
            instance_divisor: (binding.input_rate == vk::VertexInputRate::INSTANCE).then_some(binding.divisor),
        })
    };
    StateUpdate::Attributes(attributes.filter_map(convert).collect())
}

pub fn blend_equations(from: &vk::ColorBlendEquationEXT) -> [BlendEquation; 2] {
    [
        BlendEquation {
            source: from.src_color_blend_factor,
            destination: from.dst_color_blend_factor,
            op: from.color_blend_op,
        },
        BlendEquation {
            source: from.src_alpha_blend_factor,
            destination: from.dst_alpha_blend_factor,
            op: from.alpha_blend_op,
        },
    ]
}
