//! Queries about formats and the images that can be made of them.

use super::PhysicalDevice;
use super::limits::{MAX_EXTENT, MAX_EXTENT_CUBE, MAX_LAYERS, SAMPLE_COUNTS};
use crate::api::prelude::*;
use crate::api::systems::HAS_SPARSE;
use crate::format::Format;
use crate::log::variable;
use crate::resource::MAX_IMAGE_BYTES;
use std::sync::LazyLock;
use vk::{FormatFeatureFlags2 as Feature, ImageCreateFlags as Create, ImageUsageFlags as Usage};

/// Those that the user wants reported as unsupported, to steer a program away from them.
static HIDDEN: LazyLock<Vec<vk::Format>> = LazyLock::new(|| {
    let named = |name: &str| {
        Format::all()
            .map(|format| format.vk)
            .find(|format| format!("{format:?}") == name)
    };
    let parse = |text: &str| text.split(',').map(named).collect();
    variable(
        "SCORIA_HIDE_FORMATS",
        "a list of formats such as R4G4_UNORM_PACK8,D16_UNORM",
        parse,
    )
    .unwrap_or_default()
});

fn offered(format: vk::Format) -> Option<Format> {
    Format::new(format).filter(|_| !HIDDEN.contains(&format))
}

/// For images, then for buffers.
fn features(format: vk::Format) -> [Feature; 2] {
    offered(format).map_or([Feature::empty(); 2], |format| {
        [format.image_features(), format.buffer_features()]
    })
}

fn format_properties(_: &PhysicalDevice, format: vk::Format, output: &mut vk::FormatProperties) {
    let [image, buffer_features] = features(format)
        .map(|all| vk::FormatFeatureFlags::from_raw(all.as_raw() as u32 & 0x7fff_ffff));
    *output = vk::FormatProperties {
        linear_tiling_features: image,
        optimal_tiling_features: image,
        buffer_features,
    };
}

unsafe fn format_properties2(
    device: &PhysicalDevice,
    format: vk::Format,
    output: &mut vk::FormatProperties2,
) {
    format_properties(device, format, &mut output.format_properties);
    if let Some(resolve) = find_mut::<vk::SubpassResolvePerformanceQueryEXT>(output.p_next) {
        resolve.optimal = features(format)[0]
            .intersects(Feature::COLOR_ATTACHMENT | Feature::DEPTH_STENCIL_ATTACHMENT)
            .into();
    }
    if let Some(wide) = find_mut::<vk::FormatProperties3>(output.p_next) {
        [wide.optimal_tiling_features, wide.buffer_features] = features(format);
        wide.linear_tiling_features = wide.optimal_tiling_features;
    }
}

/// What some view of an image can do.
/// With extended usage, that view may have any compatible format.
fn view_features(format: Format, info: &vk::PhysicalDeviceImageFormatInfo2) -> Feature {
    if !info.flags.contains(Create::EXTENDED_USAGE) {
        return format.image_features();
    }
    let has_texel_views =
        info.flags.contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE) || format.block == [1, 1];
    let is_plain = |other: &Format| {
        other.block == [1, 1] && !other.is_depth_or_stencil() && !other.needs_conversion()
    };
    let fits = |other: &Format| {
        format
            .planes
            .iter()
            .any(|plane| plane.format.bytes == other.bytes)
    };
    let others = Format::all()
        .filter(|_| has_texel_views && !format.is_depth_or_stencil())
        .filter(is_plain)
        .filter(fits);
    others.fold(format.image_features(), |all, other| {
        all | other.image_features()
    })
}

fn allows_flags(format: Format, info: &vk::PhysicalDeviceImageFormatInfo2) -> bool {
    let has = |flags| info.flags.contains(flags);
    let can_page = crate::api::sparse::page_of(format, info.ty, info.tiling, 1).is_some();
    // The decoded picture of a paged image is its own, and would miss what is written through
    // another image.
    let shares_blocks = has(Create::SPARSE_ALIASED) && format.compression.is_some();
    let any_sparse = Create::SPARSE_BINDING | Create::SPARSE_RESIDENCY | Create::SPARSE_ALIASED;
    !has(Create::PROTECTED)
        && (HAS_SPARSE || !info.flags.intersects(any_sparse))
        && !has(Create::SPARSE_BINDING | Create::DISJOINT)
        && (!has(Create::SPARSE_RESIDENCY) || (can_page && !shares_blocks))
}

pub fn image_limits(
    info: &vk::PhysicalDeviceImageFormatInfo2,
) -> Option<vk::ImageFormatProperties> {
    let format = offered(info.format)?;
    let features = format.image_features();
    let of_views = view_features(format, info);
    let attachment = Feature::COLOR_ATTACHMENT | Feature::DEPTH_STENCIL_ATTACHMENT;
    let needs = [
        (Usage::TRANSFER_SRC, Feature::TRANSFER_SRC),
        (Usage::TRANSFER_DST, Feature::TRANSFER_DST),
        (Usage::HOST_TRANSFER_EXT, Feature::HOST_IMAGE_TRANSFER_EXT),
        (Usage::SAMPLED, Feature::SAMPLED_IMAGE),
        (Usage::STORAGE, Feature::STORAGE_IMAGE),
        (Usage::COLOR_ATTACHMENT, Feature::COLOR_ATTACHMENT),
        (
            Usage::DEPTH_STENCIL_ATTACHMENT,
            Feature::DEPTH_STENCIL_ATTACHMENT,
        ),
        (Usage::INPUT_ATTACHMENT, attachment),
        (
            Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
            Feature::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        ),
    ];
    let unmet = needs
        .iter()
        .any(|&(usage, needed)| info.usage.contains(usage) && !of_views.intersects(needed));
    if features.is_empty() || !allows_flags(format, info) || unmet {
        return None;
    }
    let is_cube = info.flags.contains(Create::CUBE_COMPATIBLE);
    let ([width, height, depth], max_array_layers) = match info.ty {
        vk::ImageType::TYPE_2D if is_cube => ([MAX_EXTENT_CUBE, MAX_EXTENT_CUBE, 1], MAX_LAYERS),
        vk::ImageType::TYPE_2D => ([MAX_EXTENT, MAX_EXTENT, 1], MAX_LAYERS),
        _ if format.needs_conversion() => return None,
        vk::ImageType::TYPE_1D => ([MAX_EXTENT, 1, 1], MAX_LAYERS),
        // A thin volume may be longer than `maxImageDimension3D`, within the size of a resource.
        _ => ([MAX_EXTENT; 3], 1),
    };
    let plain_2d = info.ty == vk::ImageType::TYPE_2D && !is_cube;
    let multisampled =
        plain_2d && info.tiling == vk::ImageTiling::OPTIMAL && features.intersects(attachment);
    Some(vk::ImageFormatProperties {
        max_extent: vk::Extent3D {
            width,
            height,
            depth,
        },
        max_mip_levels: if format.needs_conversion() {
            1
        } else {
            width.ilog2() + 1
        },
        max_array_layers,
        sample_counts: if multisampled {
            SAMPLE_COUNTS
        } else {
            vk::SampleCountFlags::TYPE_1
        },
        max_resource_size: MAX_IMAGE_BYTES,
    })
}

unsafe fn image_properties2(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceImageFormatInfo2,
    output: &mut vk::ImageFormatProperties2,
) -> Status {
    let external = find::<vk::PhysicalDeviceExternalImageFormatInfo>(info.p_next)
        .filter(|external| !external.handle_type.is_empty())
        .map(|external| crate::api::external_memory::properties(external.handle_type));
    let limits =
        image_limits(info).filter(|_| external.is_none_or(|properties| properties.is_some()));
    if let Some(external_output) = find_mut::<vk::ExternalImageFormatProperties>(output.p_next) {
        external_output.external_memory_properties = external.flatten().unwrap_or_default();
    }
    if let Some(ycbcr) = find_mut::<vk::SamplerYcbcrConversionImageFormatProperties>(output.p_next)
    {
        ycbcr.combined_image_sampler_descriptor_count = 1;
    }
    output.image_format_properties = limits.unwrap_or_default();
    if let Some(host) = find_mut::<vk::HostImageCopyDevicePerformanceQueryEXT>(output.p_next) {
        host.optimal_device_access = vk::TRUE;
        host.identical_memory_layout = vk::TRUE;
    }
    limits
        .map(drop)
        .ok_or(vk::Result::ERROR_FORMAT_NOT_SUPPORTED)
}

fn image_properties(
    _: &PhysicalDevice,
    format: vk::Format,
    ty: vk::ImageType,
    tiling: vk::ImageTiling,
    usage: Usage,
    flags: Create,
    output: &mut vk::ImageFormatProperties,
) -> Status {
    let limits = image_limits(&vk::PhysicalDeviceImageFormatInfo2 {
        format,
        ty,
        tiling,
        usage,
        flags,
        ..Default::default()
    });
    *output = limits.unwrap_or_default();
    limits
        .map(drop)
        .ok_or(vk::Result::ERROR_FORMAT_NOT_SUPPORTED)
}

/// Custom sample locations are the same in every pixel, and need more than one sample.
fn multisample_properties(
    _: &PhysicalDevice,
    samples: vk::SampleCountFlags,
    output: &mut vk::MultisamplePropertiesEXT,
) {
    let side =
        u32::from(samples != vk::SampleCountFlags::TYPE_1 && SAMPLE_COUNTS.contains(samples));
    output.max_sample_location_grid_size = vk::Extent2D {
        width: side,
        height: side,
    };
}

entry_points! {
    vkGetPhysicalDeviceFormatProperties(3) = format_properties: V1_0;
    vkGetPhysicalDeviceFormatProperties2(3) = format_properties2: V1_1 KHR_get_physical_device_properties2;
    vkGetPhysicalDeviceImageFormatProperties(7) = image_properties: V1_0;
    vkGetPhysicalDeviceImageFormatProperties2(3) = image_properties2: V1_1 KHR_get_physical_device_properties2;
    vkGetPhysicalDeviceMultisamplePropertiesEXT(3) = multisample_properties: EXT_sample_locations;
    vkGetPhysicalDeviceSparseImageFormatProperties(8) = crate::api::sparse::format_properties: V1_0;
    vkGetPhysicalDeviceSparseImageFormatProperties2(4) = crate::api::sparse::format_properties2:
        V1_1 KHR_get_physical_device_properties2;
}
