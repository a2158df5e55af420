//! One table that describes every format: its size, channels, planes and compression.
//!
//! A [`Format`] is a one-byte index into the table, so that it fits in the key of a descriptor.
//! Features, conversions and copies are all derived from the [`Description`], never from lists of
//! formats.
#![forbid(unsafe_code)]

mod decode;
mod features;
mod name;
mod table;

pub use decode::{Compression, MAX_DECODED_BYTES};

use ash::vk;
use bytemuck::{Pod, Zeroable};
use smallvec::SmallVec;

/// A row of the table. The default is "no format".
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default, Pod, Zeroable)]
#[repr(transparent)]
pub struct Format(u8);

/// How a channel's bits are read.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Numeric {
    #[default]
    Unorm,
    Snorm,
    Uscaled,
    Sscaled,
    Uint,
    Sint,
    Sfloat,
    Ufloat,
    /// Alpha is `Unorm`.
    Srgb,
    /// Three mantissas under a common five-bit exponent.
    SharedExponent,
}

/// A run of bits within a little-endian texel.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Channel {
    pub shift: u32,
    pub bits: u32,
}

/// A part of an image that is stored by itself.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    pub aspect: vk::ImageAspectFlags,
    pub format: Format,
    /// Whether it has half the image's width, and half its height.
    pub halved: [bool; 2],
}

impl Plane {
    pub fn color(format: Format) -> Self {
        Plane {
            aspect: vk::ImageAspectFlags::COLOR,
            format,
            halved: [false; 2],
        }
    }
}

/// Where a multi-planar or 4:2:2 format keeps one of its channels.
#[derive(Clone, Copy, Debug)]
pub struct Component {
    pub aspect: vk::ImageAspectFlags,
    /// The components of one part are sampled together.
    /// A part is a plane, or the luma or the chroma of a 4:2:2 format. Luma is always part 0.
    pub part: usize,
    /// What the part's texels are read as, and the channel of that format.
    pub format: Format,
    pub channel: usize,
    pub halved: [bool; 2],
}

/// What a [`Format`] dereferences to.
#[derive(Default)]
pub struct Description {
    pub vk: vk::Format,
    /// The size of a texel block.
    pub bytes: u32,
    /// The texels across and down a block.
    pub block: [u32; 2],
    pub numeric: Numeric,
    /// Red, green, blue and alpha.
    /// Depth or stencil alone counts as red; a format of several planes has none.
    pub channels: [Option<Channel>; 4],
    pub planes: SmallVec<[Plane; 3]>,
    pub compression: Option<Compression>,
    /// What sampling reads: the format itself, unless that is compressed.
    pub sampled: Format,
    /// Red, green and blue, of a format whose texels have no channels of their own.
    pub components: Option<[Component; 3]>,
}

impl Format {
    pub const NONE: Format = Format(0);

    /// `None` for a format that the driver does not know, and for `UNDEFINED`.
    pub fn new(format: vk::Format) -> Option<Format> {
        table::find(format)
    }

    pub fn all() -> impl Iterator<Item = Format> {
        (1..table::DESCRIPTIONS.len()).map(|index| Format(index as u8))
    }

    pub fn is_some(self) -> bool {
        self != Format::NONE
    }

    /// For an uncompressed sRGB format, the UNORM one with the same layout. Any other stays.
    pub fn without_transfer_function(self) -> Format {
        if self.numeric != Numeric::Srgb || self.compression.is_some() {
            return self;
        }
        // Each layout has seven consecutive numbers, from UNORM to SRGB.
        const DISTANCE: i32 = vk::Format::R8_SRGB.as_raw() - vk::Format::R8_UNORM.as_raw();
        Format::new(vk::Format::from_raw(self.vk.as_raw() - DISTANCE)).unwrap_or(self)
    }

    /// The other member of a compressed format's compatibility class.
    pub fn twin(self) -> Option<Format> {
        self.compression?;
        // The two have consecutive numbers, of which the first is odd.
        let number = self.vk.as_raw();
        let other = if number % 2 == 1 {
            number + 1
        } else {
            number - 1
        };
        Format::new(vk::Format::from_raw(other))
    }
}

/// The size of an index. `None` for `VK_INDEX_TYPE_NONE_KHR`, and for what is no type of index.
pub fn index_bytes(kind: vk::IndexType) -> Option<u8> {
    match kind {
        vk::IndexType::UINT8_KHR => Some(1),
        vk::IndexType::UINT16 => Some(2),
        vk::IndexType::UINT32 => Some(4),
        _ => None,
    }
}

impl std::ops::Deref for Format {
    type Target = Description;

    fn deref(&self) -> &Description {
        &table::DESCRIPTIONS[usize::from(self.0)]
    }
}

impl std::fmt::Debug for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.vk.fmt(f)
    }
}

impl Description {
    pub fn is_integer(&self) -> bool {
        matches!(self.numeric, Numeric::Uint | Numeric::Sint)
    }

    /// The 32-bit words that a texel takes in a tile or in registers.
    pub fn words(&self) -> u32 {
        self.bytes.div_ceil(4)
    }

    pub fn aspects(&self) -> vk::ImageAspectFlags {
        self.planes
            .iter()
            .fold(vk::ImageAspectFlags::empty(), |all, plane| {
                all | plane.aspect
            })
    }

    /// Whether its channels have 64 bits. They are never converted, only moved as words.
    pub fn is_wide(&self) -> bool {
        self.channels[0].is_some_and(|red| red.bits == 64)
    }

    pub fn is_multi_planar(&self) -> bool {
        self.aspects().contains(vk::ImageAspectFlags::PLANE_0)
    }

    /// Whether Vulkan lets it be sampled only through a Y′CbCr conversion.
    pub fn needs_conversion(&self) -> bool {
        // The four-channel formats of 10 and 12 bits, each padded to 16.
        let is_padded_rgba =
            self.bytes == 8 && self.channels[3].is_some_and(|alpha| alpha.bits < 16);
        self.components.is_some() || is_padded_rgba
    }

    pub fn is_depth_or_stencil(&self) -> bool {
        self.aspects()
            .intersects(vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL)
    }
}
