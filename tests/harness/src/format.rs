//! The little that the harness knows of formats.

use ash::vk::{Format, ImageAspectFlags as Aspects};

pub const RGBA8: Format = Format::R8G8B8A8_UNORM;
pub const RGBA32F: Format = Format::R32G32B32A32_SFLOAT;
pub const D32: Format = Format::D32_SFLOAT;

/// The last format of each run of core formats that share a size.
const SIZES: [(Format, u32); 20] = [
    (Format::R4G4_UNORM_PACK8, 1),
    (Format::A1R5G5B5_UNORM_PACK16, 2),
    (Format::R8_SRGB, 1),
    (Format::R8G8_SRGB, 2),
    (Format::B8G8R8_SRGB, 3),
    (Format::A2B10G10R10_SINT_PACK32, 4),
    (Format::R16_SFLOAT, 2),
    (Format::R16G16_SFLOAT, 4),
    (Format::R16G16B16_SFLOAT, 6),
    (Format::R16G16B16A16_SFLOAT, 8),
    (Format::R32_SFLOAT, 4),
    (Format::R32G32_SFLOAT, 8),
    (Format::R32G32B32_SFLOAT, 12),
    (Format::R32G32B32A32_SFLOAT, 16),
    (Format::E5B9G9R9_UFLOAT_PACK32, 4),
    (Format::D16_UNORM, 2),
    (Format::D32_SFLOAT, 4),
    (Format::S8_UINT, 1),
    (Format::D16_UNORM_S8_UINT, 2),
    (Format::D32_SFLOAT_S8_UINT, 4),
];

/// The size in a buffer of an uncompressed core format; for one with depth and stencil, that of the
/// depth.
pub fn texel_bytes(format: Format) -> u32 {
    let wide = (Format::R64_UINT..=Format::R64G64B64A64_SFLOAT).contains(&format);
    if wide {
        return 8 * (1 + (format.as_raw() - Format::R64_UINT.as_raw()) as u32 / 3);
    }
    SIZES
        .iter()
        .find(|(last, _)| format <= *last)
        .unwrap_or_else(|| panic!("the size of {format:?} is not known"))
        .1
}

pub(crate) fn aspects(format: Format) -> Aspects {
    match format {
        Format::D16_UNORM | Format::X8_D24_UNORM_PACK32 | Format::D32_SFLOAT => Aspects::DEPTH,
        Format::S8_UINT => Aspects::STENCIL,
        Format::D16_UNORM_S8_UINT | Format::D24_UNORM_S8_UINT | Format::D32_SFLOAT_S8_UINT => {
            Aspects::DEPTH | Aspects::STENCIL
        }
        _ => Aspects::COLOR,
    }
}
