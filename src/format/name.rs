//! Parses the name of a Vulkan format into its [`Description`].
//!
//! A name spells out the layout; see "Identification of Formats" and "Representation and Texel
//! Block Size" in the specification. This runs once, on the names of [`super::table`] alone.

use super::table::{find, find_by_prefix};
use super::{Channel, Component, Compression, Description, Format, Numeric, Plane};
use ash::vk::{self, ImageAspectFlags as Aspect};
use smallvec::{SmallVec, smallvec};

/// One channel in a name, such as the `G6` of `R5G6B5`.
struct Field {
    letter: char,
    bits: u32,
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

fn fields(word: &str) -> impl Iterator<Item = Field> {
    let letters = word.chars().filter(char::is_ascii_alphabetic);
    let widths = word
        .split(char::is_alphabetic)
        .filter_map(|digits| digits.parse().ok());
    letters
        .zip(widths)
        .map(|(letter, bits)| Field { letter, bits })
}

fn listed(format: vk::Format) -> Format {
    find(format).expect("the table lists every format that another is made of")
}

pub fn describe(format: Format, vk: vk::Format, name: &str) -> Description {
    let mut base = Description {
        vk,
        block: [1, 1],
        sampled: format,
        ..Description::default()
    };
    if let Some(depth) = name.strip_suffix("_S8_UINT") {
        return describe_depth_stencil(depth, base);
    }
    let Some(numeric) = name.split('_').find_map(numeric) else {
        // Only `UNDEFINED` has none.
        return base;
    };
    base.numeric = numeric;
    if let Some(compression) = Compression::from_name(name) {
        return Description {
            bytes: compression.block_bytes(),
            block: compression.block(),
            planes: smallvec![Plane::color(format)],
            compression: Some(compression),
            sampled: listed(compression.decoded_format(numeric == Numeric::Srgb)),
            ..base
        };
    }
    let subsampling = name
        .split('_')
        .find(|word| ["420", "422", "444"].contains(word));
    let Some(subsampling) = subsampling else {
        return describe_channels(format, name, base);
    };
    // There is a word for each plane.
    let words: Vec<_> = name
        .split('_')
        .take_while(|word| word.starts_with(char::is_alphabetic))
        .collect();
    base.bytes = fields(&words.concat()).map(|field| field.bits).sum::<u32>() / 8;
    match words[..] {
        [word] => describe_interleaved_422(format, word, base),
        _ => describe_multi_planar(&words, [subsampling != "444", subsampling == "420"], base),
    }
}

/// Depth and stencil are stored as two planes. `depth` is the part of the name before the stencil.
fn describe_depth_stencil(depth: &str, base: Description) -> Description {
    let (depth, bytes) = match depth {
        "D16_UNORM" => (vk::Format::D16_UNORM, 3),
        "D24_UNORM" => (vk::Format::X8_D24_UNORM_PACK32, 4),
        _ => (vk::Format::D32_SFLOAT, 5),
    };
    let plane = |aspect, format| Plane {
        aspect,
        ..Plane::color(listed(format))
    };
    let planes = smallvec![
        plane(Aspect::DEPTH, depth),
        plane(Aspect::STENCIL, vk::Format::S8_UINT)
    ];
    Description {
        bytes,
        planes,
        ..base
    }
}

/// For a format whose texels each hold all their channels.
fn describe_channels(format: Format, name: &str, mut description: Description) -> Description {
    let words = name.split('_').take_while(|word| numeric(word).is_none());
    let mut fields: Vec<_> = words.flat_map(fields).collect();
    // A packed word is named from its highest bits down.
    if name.contains("_PACK") {
        fields.reverse();
    } else if name.contains("PACK16") {
        // As in `R10X6G10X6_UNORM_2PACK16`, each word is a channel and its padding.
        for word in fields.chunks_mut(2) {
            word.reverse();
        }
    }
    let mut plane = Plane::color(format);
    let mut shift = 0;
    for Field { letter, bits } in fields {
        match letter {
            'D' => plane.aspect = Aspect::DEPTH,
            'S' => plane.aspect = Aspect::STENCIL,
            'E' => description.numeric = Numeric::SharedExponent,
            _ => {}
        }
        let index = match letter {
            'D' | 'S' => Some(0),
            _ => "RGBA".find(letter),
        };
        if let Some(index) = index {
            description.channels[index] = Some(Channel { shift, bits });
        }
        shift += bits;
    }
    Description {
        bytes: shift / 8,
        planes: smallvec![plane],
        ..description
    }
}

/// The colours in a word such as `B10X6R10X6`, in order.
fn colors(word: &str) -> String {
    word.replace(|letter| !"RGB".contains(letter), "")
}

/// The UNORM format with `count` channels, each as wide as the first one of `word`.
fn unorm_like(word: &str, count: usize) -> Format {
    let width = word[1..].split(['R', 'G', 'B']).next().unwrap_or_default();
    let channels: String = "RGBA"
        .chars()
        .take(count)
        .map(|letter| format!("{letter}{width}"))
        .collect();
    find_by_prefix(&format!("{channels}_UNORM")).expect("the table lists the format of every plane")
}

/// For names such as `G8B8G8R8_422_UNORM`, whose blocks are two texels that share their chroma.
///
/// For luma, a block is read as two texels of two channels. For chroma it is one texel of four.
fn describe_interleaved_422(format: Format, word: &str, base: Description) -> Description {
    let component = |letter| {
        let is_chroma = letter != 'G';
        Component {
            aspect: Aspect::COLOR,
            part: is_chroma.into(),
            format: unorm_like(word, if is_chroma { 4 } else { 2 }),
            channel: colors(word).find(letter).expect("it has each colour"),
            halved: [is_chroma, false],
        }
    };
    Description {
        block: [2, 1],
        planes: smallvec![Plane::color(format)],
        components: Some(['R', 'G', 'B'].map(component)),
        ..base
    }
}

/// For names such as `G8_B8R8_2PLANE_420_UNORM`. Every plane but the first is chroma.
fn describe_multi_planar(
    words: &[&str],
    is_chroma_halved: [bool; 2],
    base: Description,
) -> Description {
    let mut planes: SmallVec<[Plane; 3]> = SmallVec::new();
    for (aspect, word) in [Aspect::PLANE_0, Aspect::PLANE_1, Aspect::PLANE_2]
        .into_iter()
        .zip(words)
    {
        planes.push(Plane {
            aspect,
            format: unorm_like(word, colors(word).len()),
            halved: if planes.is_empty() {
                [false; 2]
            } else {
                is_chroma_halved
            },
        });
    }
    let component = |letter| {
        let part = words
            .iter()
            .position(|word| word.contains(letter))
            .expect("it has each colour");
        let Plane {
            aspect,
            format,
            halved,
        } = planes[part];
        let channel = colors(words[part])
            .find(letter)
            .expect("the plane has the colour");
        Component {
            aspect,
            part,
            format,
            channel,
            halved,
        }
    };
    let components = Some(['R', 'G', 'B'].map(component));
    Description {
        components,
        planes,
        ..base
    }
}
