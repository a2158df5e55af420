//! The list of formats.
//! A Vulkan format's name spells out its layout, so each description is read from the name.

use super::{Channel, Component, Compression, Description, Format, Numeric, Plane};
use ash::vk::{self, ImageAspectFlags as Aspect};
use smallvec::{SmallVec, smallvec};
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
    R64_UINT R64_SINT R64_SFLOAT R64G64_UINT R64G64_SINT R64G64_SFLOAT R64G64B64_UINT R64G64B64_SINT R64G64B64_SFLOAT
    R64G64B64A64_UINT R64G64B64A64_SINT R64G64B64A64_SFLOAT
    B10G11R11_UFLOAT_PACK32 E5B9G9R9_UFLOAT_PACK32
    D16_UNORM X8_D24_UNORM_PACK32 D32_SFLOAT S8_UINT D16_UNORM_S8_UINT D24_UNORM_S8_UINT D32_SFLOAT_S8_UINT
    BC1_RGB_UNORM_BLOCK BC1_RGB_SRGB_BLOCK BC1_RGBA_UNORM_BLOCK BC1_RGBA_SRGB_BLOCK BC2_UNORM_BLOCK BC2_SRGB_BLOCK
    BC3_UNORM_BLOCK BC3_SRGB_BLOCK BC4_UNORM_BLOCK BC4_SNORM_BLOCK BC5_UNORM_BLOCK BC5_SNORM_BLOCK BC6H_UFLOAT_BLOCK
    BC6H_SFLOAT_BLOCK BC7_UNORM_BLOCK BC7_SRGB_BLOCK
    ETC2_R8G8B8_UNORM_BLOCK ETC2_R8G8B8_SRGB_BLOCK ETC2_R8G8B8A1_UNORM_BLOCK ETC2_R8G8B8A1_SRGB_BLOCK
    ETC2_R8G8B8A8_UNORM_BLOCK ETC2_R8G8B8A8_SRGB_BLOCK EAC_R11_UNORM_BLOCK EAC_R11_SNORM_BLOCK EAC_R11G11_UNORM_BLOCK
    EAC_R11G11_SNORM_BLOCK
    ASTC_4X4_UNORM_BLOCK ASTC_4X4_SRGB_BLOCK ASTC_5X4_UNORM_BLOCK ASTC_5X4_SRGB_BLOCK ASTC_5X5_UNORM_BLOCK
    ASTC_5X5_SRGB_BLOCK ASTC_6X5_UNORM_BLOCK ASTC_6X5_SRGB_BLOCK ASTC_6X6_UNORM_BLOCK ASTC_6X6_SRGB_BLOCK
    ASTC_8X5_UNORM_BLOCK ASTC_8X5_SRGB_BLOCK ASTC_8X6_UNORM_BLOCK ASTC_8X6_SRGB_BLOCK ASTC_8X8_UNORM_BLOCK
    ASTC_8X8_SRGB_BLOCK ASTC_10X5_UNORM_BLOCK ASTC_10X5_SRGB_BLOCK ASTC_10X6_UNORM_BLOCK ASTC_10X6_SRGB_BLOCK
    ASTC_10X8_UNORM_BLOCK ASTC_10X8_SRGB_BLOCK ASTC_10X10_UNORM_BLOCK ASTC_10X10_SRGB_BLOCK ASTC_12X10_UNORM_BLOCK
    ASTC_12X10_SRGB_BLOCK ASTC_12X12_UNORM_BLOCK ASTC_12X12_SRGB_BLOCK
    G8B8G8R8_422_UNORM B8G8R8G8_422_UNORM G8_B8_R8_3PLANE_420_UNORM G8_B8R8_2PLANE_420_UNORM G8_B8_R8_3PLANE_422_UNORM
    G8_B8R8_2PLANE_422_UNORM G8_B8_R8_3PLANE_444_UNORM G8_B8R8_2PLANE_444_UNORM
    R10X6_UNORM_PACK16 R10X6G10X6_UNORM_2PACK16 R10X6G10X6B10X6A10X6_UNORM_4PACK16
    G10X6B10X6G10X6R10X6_422_UNORM_4PACK16 B10X6G10X6R10X6G10X6_422_UNORM_4PACK16
    G10X6_B10X6_R10X6_3PLANE_420_UNORM_3PACK16 G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16
    G10X6_B10X6_R10X6_3PLANE_422_UNORM_3PACK16 G10X6_B10X6R10X6_2PLANE_422_UNORM_3PACK16
    G10X6_B10X6_R10X6_3PLANE_444_UNORM_3PACK16 G10X6_B10X6R10X6_2PLANE_444_UNORM_3PACK16
    R12X4_UNORM_PACK16 R12X4G12X4_UNORM_2PACK16 R12X4G12X4B12X4A12X4_UNORM_4PACK16
    G12X4B12X4G12X4R12X4_422_UNORM_4PACK16 B12X4G12X4R12X4G12X4_422_UNORM_4PACK16
    G12X4_B12X4_R12X4_3PLANE_420_UNORM_3PACK16 G12X4_B12X4R12X4_2PLANE_420_UNORM_3PACK16
    G12X4_B12X4_R12X4_3PLANE_422_UNORM_3PACK16 G12X4_B12X4R12X4_2PLANE_422_UNORM_3PACK16
    G12X4_B12X4_R12X4_3PLANE_444_UNORM_3PACK16 G12X4_B12X4R12X4_2PLANE_444_UNORM_3PACK16
    G16B16G16R16_422_UNORM B16G16R16G16_422_UNORM G16_B16_R16_3PLANE_420_UNORM G16_B16R16_2PLANE_420_UNORM
    G16_B16_R16_3PLANE_422_UNORM G16_B16R16_2PLANE_422_UNORM G16_B16_R16_3PLANE_444_UNORM G16_B16R16_2PLANE_444_UNORM
}

pub static DESCRIPTIONS: LazyLock<Vec<Description>> = LazyLock::new(|| {
    (0..=u8::MAX)
        .zip(FORMATS)
        .map(|(index, &(vk, name))| describe(Format(index), vk, name))
        .collect()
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
    let widths = word
        .split(char::is_alphabetic)
        .filter_map(|digits| digits.parse().ok());
    word.chars().filter(char::is_ascii_alphabetic).zip(widths)
}

/// The unsigned normalised format with `count` channels, each as wide as the one that `word` starts
/// with.
fn plain_format(word: &str, count: usize) -> Format {
    let width = word[1..].split(['R', 'G', 'B']).next().unwrap_or_default();
    let stem: String = "RGBA"
        .chars()
        .take(count)
        .map(|letter| format!("{letter}{width}"))
        .collect();
    let row = FORMATS
        .iter()
        .find(|(_, name)| name.starts_with(&format!("{stem}_UNORM")));
    row.and_then(|&(vk, _)| find(vk))
        .expect("planes have listed formats")
}

/// For names such as `G8_B8R8_2PLANE_420_UNORM` and `G8B8G8R8_422_UNORM`.
fn describe_ycbcr(
    format: Format,
    name: &str,
    halved: [bool; 2],
    description: Description,
) -> Description {
    let words: Vec<_> = name
        .split('_')
        .take_while(|word| word.starts_with(char::is_alphabetic))
        .collect();
    let letters = |word: &str| word.replace(|letter| !"RGB".contains(letter), "");
    let texel_bytes = fields(&words.concat()).map(|(_, bits)| bits).sum::<u32>() / 8;
    if let [word] = words[..] {
        // A block of two texels is read once as two pairs, each with its luma, and once whole, for
        // the chroma.
        let component = |letter| {
            let (channel, is_chroma) = (
                letters(word).find(letter).expect("it has each colour"),
                letter != 'G',
            );
            let format = plain_format(word, if is_chroma { 4 } else { 2 });
            Component {
                aspect: Aspect::COLOR,
                part: is_chroma.into(),
                format,
                channel,
                halved: [is_chroma, false],
            }
        };
        let (planes, components) = (
            smallvec![Plane::color(format)],
            Some(['R', 'G', 'B'].map(component)),
        );
        return Description {
            bytes: texel_bytes,
            block: [2, 1],
            planes,
            components,
            ..description
        };
    }
    let planes: SmallVec<[Plane; 3]> = [Aspect::PLANE_0, Aspect::PLANE_1, Aspect::PLANE_2]
        .into_iter()
        .zip(&words)
        .map(|(aspect, word)| Plane {
            aspect,
            format: plain_format(word, letters(word).len()),
            halved: if aspect == Aspect::PLANE_0 {
                [false; 2]
            } else {
                halved
            },
        })
        .collect();
    let component = |letter| {
        let found = words
            .iter()
            .enumerate()
            .find_map(|(part, word)| Some((part, letters(word).find(letter)?)));
        let (part, channel) = found.expect("it has each colour");
        let Plane {
            aspect,
            format,
            halved,
        } = planes[part];
        Component {
            aspect,
            part,
            format,
            channel,
            halved,
        }
    };
    Description {
        bytes: texel_bytes,
        components: Some(['R', 'G', 'B'].map(component)),
        planes,
        ..description
    }
}

fn describe(format: Format, vk: vk::Format, name: &str) -> Description {
    let mut description = Description {
        vk,
        block: [1, 1],
        sampled: format,
        ..Description::default()
    };
    let plane = |aspect, vk| Plane {
        aspect,
        ..Plane::color(find(vk).expect("planes have listed formats"))
    };
    if let Some(depth) = name.strip_suffix("_S8_UINT") {
        let (depth, bytes) = match depth {
            "D16_UNORM" => (vk::Format::D16_UNORM, 3),
            "D24_UNORM" => (vk::Format::X8_D24_UNORM_PACK32, 4),
            _ => (vk::Format::D32_SFLOAT, 5),
        };
        let planes = smallvec![
            plane(Aspect::DEPTH, depth),
            plane(Aspect::STENCIL, vk::Format::S8_UINT)
        ];
        return Description {
            bytes,
            planes,
            ..description
        };
    }
    let Some(kind) = name.split('_').find_map(numeric) else {
        return description;
    };
    description.numeric = kind;
    if let Some(compression) = Compression::from_name(name) {
        return Description {
            bytes: compression.block_bytes(),
            block: compression.block(),
            planes: smallvec![Plane::color(format)],
            compression: Some(compression),
            sampled: find(compression.decoded_format(kind == Numeric::Srgb))
                .expect("blocks decode to listed formats"),
            ..description
        };
    }
    if let Some(ratio) = name
        .split('_')
        .find(|word| ["420", "422", "444"].contains(word))
    {
        return describe_ycbcr(format, name, [ratio != "444", ratio == "420"], description);
    }
    let mut all: Vec<_> = name
        .split('_')
        .take_while(|word| numeric(word).is_none())
        .flat_map(fields)
        .collect();
    // A packed format is named from its highest bits down.
    if name.contains("_PACK") {
        all.reverse();
    } else if name.contains("PACK16") {
        all.chunks_mut(2).for_each(<[_]>::reverse);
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
    Description {
        bytes: shift / 8,
        planes: smallvec![Plane {
            aspect,
            ..Plane::color(format)
        }],
        ..description
    }
}
