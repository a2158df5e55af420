//! Conversions of state that pipelines and the `vkCmdSet*` commands share.

use crate::draw::StateUpdate;
use crate::format::Format;
use crate::routine::{AdvancedBlend, Attribute, BlendEquation};
use ash::vk;

/// A shader takes 64-bit components as they are, so they are fetched as words. More than two fill a second location.
fn as_words(
    attribute: vk::VertexInputAttributeDescription,
) -> impl Iterator<Item = vk::VertexInputAttributeDescription> {
    let (pair, four) = (vk::Format::R32G32_UINT, vk::Format::R32G32B32A32_UINT);
    // The wide formats come in threes, by their number of components.
    let formats = match (attribute.format.as_raw() - vk::Format::R64_UINT.as_raw()).div_euclid(3) {
        0 => [Some(pair), None],
        1 => [Some(four), None],
        2 => [Some(four), Some(pair)],
        3 => [Some(four), Some(four)],
        _ => [Some(attribute.format), None],
    };
    (0..).zip(formats.into_iter().flatten()).map(move |(part, format)| {
        attribute.format(format).location(attribute.location + part).offset(attribute.offset + part * 16)
    })
}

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
    StateUpdate::Attributes(attributes.flat_map(as_words).filter_map(convert).collect())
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

/// The grid is one pixel, so there is a location for each sample.
pub unsafe fn sample_locations(info: &vk::SampleLocationsInfoEXT) -> StateUpdate {
    let given = crate::api::ffi::slice(info.p_sample_locations, info.sample_locations_count);
    let sixteenths = |coordinate: f32| ((coordinate * 16.0 + 0.5) as u8).min(15);
    StateUpdate::SampleLocations(std::array::from_fn(|sample| {
        given.get(sample).map_or([8; 2], |location| [location.x, location.y].map(sixteenths))
    }))
}

pub fn advanced_blend(attachment: u32, from: &vk::ColorBlendAdvancedEXT) -> StateUpdate {
    let blend = AdvancedBlend {
        op: from.advanced_blend_op,
        source_premultiplied: from.src_premultiplied != 0,
        destination_premultiplied: from.dst_premultiplied != 0,
        overlap: from.blend_overlap,
        clamps: from.clamp_results != 0,
    };
    StateUpdate::AdvancedBlend(attachment, blend)
}
