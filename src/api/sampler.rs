//! Samplers and Y′CbCr conversions.

use super::prelude::*;
use crate::check::ViewKind;
use crate::resource::{
    AddressMode, Conversion, Filter, Reduction, SamplerDescriptor, SamplerKey, Swizzle, parse_key,
};

pub struct YcbcrConversion {
    key: Conversion,
    pub swizzle: [Swizzle; 4],
}

pub unsafe fn conversion_in(next: *const std::ffi::c_void) -> Option<Handle<YcbcrConversion>> {
    find::<vk::SamplerYcbcrConversionInfo>(next)?
        .conversion
        .object()
        .non_null()
}

/// No format offers a chroma filter apart from the sampler's, so the two are the same.
fn create_conversion(info: &vk::SamplerYcbcrConversionCreateInfo) -> VkResult<YcbcrConversion> {
    let key = Conversion {
        model: parse_key(&[info.ycbcr_model.as_raw() as u8]),
        narrow: info.ycbcr_range == vk::SamplerYcbcrRange::ITU_NARROW,
        cosited_across: info.x_chroma_offset == vk::ChromaLocation::COSITED_EVEN,
        cosited_down: info.y_chroma_offset == vk::ChromaLocation::COSITED_EVEN,
    };
    Ok(YcbcrConversion {
        key,
        swizzle: super::image::swizzle(info.components),
    })
}

pub fn filter(is_linear: bool) -> Filter {
    if is_linear {
        Filter::Linear
    } else {
        Filter::Nearest
    }
}

unsafe fn border(info: &vk::SamplerCreateInfo) -> [u32; 4] {
    let one = 1f32.to_bits();
    match info.border_color {
        vk::BorderColor::FLOAT_OPAQUE_BLACK => [0, 0, 0, one],
        vk::BorderColor::INT_OPAQUE_BLACK => [0, 0, 0, 1],
        vk::BorderColor::FLOAT_OPAQUE_WHITE => [one; 4],
        vk::BorderColor::INT_OPAQUE_WHITE => [1; 4],
        vk::BorderColor::FLOAT_CUSTOM_EXT | vk::BorderColor::INT_CUSTOM_EXT => {
            find::<vk::SamplerCustomBorderColorCreateInfoEXT>(info.p_next)
                .map_or([0; 4], |custom| custom.custom_border_color.uint32)
        }
        _ => [0; 4],
    }
}

pub unsafe fn describe(info: &vk::SamplerCreateInfo) -> SamplerDescriptor {
    let compare_op = if info.compare_enable != 0 {
        info.compare_op.as_raw() as u8
    } else {
        0
    };
    let reduction_info = find::<vk::SamplerReductionModeCreateInfo>(info.p_next);
    let reduction = match reduction_info.map(|given| given.reduction_mode) {
        Some(vk::SamplerReductionMode::MIN) => Reduction::Min,
        Some(vk::SamplerReductionMode::MAX) => Reduction::Max,
        _ => Reduction::Average,
    };
    let key = SamplerKey {
        magnify: filter(info.mag_filter == vk::Filter::LINEAR),
        minify: filter(info.min_filter == vk::Filter::LINEAR),
        mipmap: filter(info.mipmap_mode == vk::SamplerMipmapMode::LINEAR),
        address: [
            info.address_mode_u,
            info.address_mode_v,
            info.address_mode_w,
        ]
        .map(|mode| AddressMode(mode.as_raw() as u8)),
        comparison: parse_key(&[compare_op]),
        reduction,
        unnormalized: info.unnormalized_coordinates != 0,
        anisotropic: info.anisotropy_enable != 0 && info.max_anisotropy > 1.0,
        seamless: !info
            .flags
            .contains(vk::SamplerCreateFlags::NON_SEAMLESS_CUBE_MAP_EXT),
        conversion: conversion_in(info.p_next)
            .map_or(bytemuck::Zeroable::zeroed(), |conversion| conversion.key),
        reserved: 0,
    };
    SamplerDescriptor {
        key: bytemuck::cast(key),
        lod_bias: info.mip_lod_bias,
        min_lod: info.min_lod,
        max_lod: info.max_lod,
        max_anisotropy: info.max_anisotropy.min(SamplerDescriptor::MAX_ANISOTROPY),
        border: border(info),
    }
}

unsafe fn create(
    device: &Device,
    info: &vk::SamplerCreateInfo,
) -> VkResult<Arc<SamplerDescriptor>> {
    let sampler = Arc::new(describe(info));
    device.tell_checker(|checker| checker.add_view(&sampler, ViewKind::Sampler, &[*sampler]));
    Ok(sampler)
}

entry_points! {
    vkCreateSampler(new_on_device) = create: V1_0;
    vkDestroySampler(3) = destroy::<SamplerDescriptor>: V1_0;
    vkCreateSamplerYcbcrConversion(new) = create_conversion: V1_1 KHR_sampler_ycbcr_conversion;
    vkDestroySamplerYcbcrConversion(3) = destroy::<YcbcrConversion>: V1_1 KHR_sampler_ycbcr_conversion;
}
