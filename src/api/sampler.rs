//! Samplers.

use super::prelude::*;
use crate::resource::{AddressMode, Filter, Reduction, Sampler, SamplerDescriptor, SamplerKey, parse_key};

pub fn filter(is_linear: bool) -> Filter {
    if is_linear { Filter::Linear } else { Filter::Nearest }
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

unsafe fn create(_: &Device, info: &vk::SamplerCreateInfo, _: Allocator, output: Out<Handle<Sampler>>) -> Status {
    let key = SamplerKey {
        magnify: filter(info.mag_filter == vk::Filter::LINEAR),
        minify: filter(info.min_filter == vk::Filter::LINEAR),
        mipmap: filter(info.mipmap_mode == vk::SamplerMipmapMode::LINEAR),
        address: [info.address_mode_u, info.address_mode_v, info.address_mode_w]
            .map(|mode| AddressMode(mode.as_raw() as u8)),
        comparison: parse_key(&[if info.compare_enable != 0 { info.compare_op.as_raw() as u8 } else { 0 }]),
        reduction: match find::<vk::SamplerReductionModeCreateInfo>(info.p_next)
            .map(|reduction| reduction.reduction_mode)
        {
            Some(vk::SamplerReductionMode::MIN) => Reduction::Min,
            Some(vk::SamplerReductionMode::MAX) => Reduction::Max,
            _ => Reduction::Average,
        },
        unnormalized: info.unnormalized_coordinates != 0,
        anisotropic: info.anisotropy_enable != 0 && info.max_anisotropy > 1.0,
        seamless: !info.flags.contains(vk::SamplerCreateFlags::NON_SEAMLESS_CUBE_MAP_EXT),
        reserved: [0; 5],
    };
    let descriptor = SamplerDescriptor {
        key: bytemuck::cast(key),
        lod_bias: info.mip_lod_bias,
        min_lod: info.min_lod,
        max_lod: info.max_lod,
        max_anisotropy: info.max_anisotropy.min(16.0),
        border: border(info),
    };
    output.write(Handle::new(Sampler { descriptor }));
    Ok(())
}

entry_points! {
    vkCreateSampler(4) = create: V1_0;
    vkDestroySampler(3) = destroy::<Sampler>: V1_0;
}
