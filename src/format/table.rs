//! The list of formats. A Vulkan format's name spells out its layout, so each description is read from the name.

use super::{Channel, Description, Format, Numeric, Plane};
use ash::vk::{self, ImageAspectFlags as Aspect};
use smallvec::smallvec;
use std::sync::LazyLock;

macro_rules! formats {
    ($($name:ident)*) => {
        const FORMATS: &[(vk::Format, &str)] = &[$((vk::Format::$name, stringify!($name)),)*];
    };
}

formats! {
    UNDEFINED
    R4G4_UNORM_PACK8 R4G4B4A4_UNORM_PACK16 B4G4R4A4_UNORM_PACK16 A4R4G4B4_UNORM_PACK16 A4B4G4R4_UNORM_PACK16
    R5G6B5_UNORM_PACK16 B5G6R5_UNORM_PACK16 R5G5B5A1_UNORM_PACK16 B5G5R5A1_UNORM_PACK16
    A1R5G5B5_UNORM_PACK16 A1B5G5R5_UNORM_PACK16_KHR A8_UNORM_KHR
    R8_UNORM R8_SNORM R8_USCALED R8_SSCALED R8_UINT R8_SINT R8_SRGB
    R8G8_UNORM R8G8_SNORM R8G8_USCALED R8G8_SSCALED R8G8_UINT R8G8_SINT R8G8_SRGB
    R8G8B8_UNORM R8G8B8_SNORM R8G8B8_USCALED R8G8B8_SSCALED R8G8B8_UINT R8G8B8_SINT R8G8B8_SRGB
    B8G8R8_UNORM B8G8R8_SNORM B8G8R8_USCALED B8G8R8_SSCALED B8G8R8_UINT B8G8R8_SINT B8G8R8_SRGB
    R8G8B8A8_UNORM R8G8B8A8_SNORM R8G8B8A8_USCALED R8G8B8A8_SSCALED R8G8B8A8_UINT R8G8B8A8_SINT R8G8B8A8_SRGB
    B8G8R8A8_UNORM B8G8R8A8_SNORM B8G8R8A8_USCALED B8G8R8A8_SSCALED B8G8R8A8_UINT B8G8R8A8_SINT B8G8R8A8_SRGB
    A8B8G8R8_UNORM_PACK32 A8B8G8R8_SNORM_PACK32 A8B8G8R8_USCALED_PACK32 A8B8G8R8_SSCALED_PACK32 A8B8G8R8_UINT_PACK32
    A8B8G8R8_SINT_PACK32 A8B8G8R8_SRGB_PACK32
    A2R10G10B10_UNORM_PACK32 A2R10G10B10_SNORM_PACK32 A2R10G10B10_USCALED_PACK32 A2R10G10B10_SSCALED_PACK32
    A2R10G10B10_UINT_PACK32 A2R10G10B10_SINT_PACK32
    A2B10G10R10_UNORM_PACK32 A2B10G10R10_SNORM_PACK32 A2B10G10R10_USCALED_PACK32 A2B10G10R10_SSCALED_PACK32
    A2B10G10R10_UINT_PACK32 A2B10G10R10_SINT_PACK32
    R16_UNORM R16_SNORM R16_USCALED R16_SSCALED R16_UINT R16_SINT R16_SFLOAT
    R16G16_UNORM R16G16_SNORM R16G16_USCALED R16G16_SSCALED R16G16_UINT R16G16_SINT R16G16_SFLOAT
    R16G16B16_UNORM R16G16B16_SNORM R16G16B16_USCALED R16G16B16_SSCALED R16G16B16_UINT R16G16B16_SINT R16G16B16_SFLOAT
    R16G16B16A16_UNORM R16G16B16A16_SNORM R16G16B16A16_USCALED R16G16B16A16_SSCALED R16G16B16A16_UINT R16G16B16A16_SINT
    R16G16B16A16_SFLOAT
    R32_UINT R32_SINT R32_SFLOAT
    R32G32_UINT R32G32_SINT R32G32_SFLOAT
    R32G32B32_UINT R32G32B32_SINT R32G32B32_SFLOAT
    R32G32B32A32_UINT R32G32B32A32_SINT R32G32B32A32_SFLOAT
    B10G11R11_UFLOAT_PACK32 E5B9G9R9_UFLOAT_PACK32
    D16_UNORM X8_D24_UNORM_PACK32 D32_SFLOAT S8_UINT D16_UNORM_S8_UINT D24_UNORM_S8_UINT D32_SFLOAT_S8_UINT
}

pub static DESCRIPTIONS: LazyLock<Vec<Description>> = LazyLock::new(|| {
    (0..=u8::MAX).zip(FORMATS).map(|(index, &(vk, name))| describe(Format(index), vk, name)).collect()
});

pub fn find(format: vk::Format) -> Option<Format> {
    let index = FORMATS.iter().position(|&(known, _)| known == format)?;
    (index != 0).then_some(Format(index as u8))
}

fn numeric(word: &str) -> Option<Numeric> {
    Some(match word {
        "UNORM" => Numeric::Unorm,
        "SNORM" => Numeric::Snorm,
        "USCALED" => Numeric::Uscaled,
        "SSCALED" => Numeric::Sscaled,
        "UINT" => Numeric::Uint,
        "SINT" => Numeric::Sint,
        "SFLOAT" => Numeric::Sfloat,
        "UFLOAT" => Numeric::Ufloat,
        "SRGB" => Numeric::Srgb,
        _ => return None,
    })
}

/// The letters and widths in a word such as `R5G6B5`.
fn fields(word: &str) -> impl Iterator<Item = (char, u32)> {
    let widths = word.split(char::is_alphabetic).filter_map(|digits| digits.parse().ok());
    word.chars().filter(char::is_ascii_alphabetic).zip(widths)
}

fn describe(format: Format, vk: vk::Format, name: &str) -> Description {
    let mut description = Description { vk, block: [1, 1], ..Description::default() };
    let plane = |aspect, vk| Plane { aspect, format: find(vk).expect("planes have listed formats") };
    if let Some(depth) = name.strip_suffix("_S8_UINT") {
        let (depth, bytes) = match depth {
            "D16_UNORM" => (vk::Format::D16_UNORM, 3),
            "D24_UNORM" => (vk::Format::X8_D24_UNORM_PACK32, 4),
            _ => (vk::Format::D32_SFLOAT, 5),
        };
        let planes = smallvec![plane(Aspect::DEPTH, depth), plane(Aspect::STENCIL, vk::Format::S8_UINT)];
        return Description { bytes, planes, ..description };
    }
    let Some(kind) = name.split('_').find_map(numeric) else { return description };
    description.numeric = kind;
    let mut all: Vec<_> = name.split('_').take_while(|word| numeric(word).is_none()).flat_map(fields).collect();
    // A packed format is named from its highest bits down.
    if name.contains("_PACK") {
        all.reverse();
    }
    let (mut shift, mut aspect) = (0, Aspect::COLOR);
    for (letter, bits) in all {
        match letter {
            'D' => aspect = Aspect::DEPTH,
            'S' => aspect = Aspect::STENCIL,
            'E' => description.numeric = Numeric::SharedExponent,
            _ => {}
        }
        if let Some(index) = "RGBADS".find(letter) {
            description.channels[if index < 4 { index } else { 0 }] = Some(Channel { shift, bits });
        }
        shift += bits;
    }
    Description { bytes: shift / 8, planes: smallvec![Plane { aspect, format }], ..description }
}
