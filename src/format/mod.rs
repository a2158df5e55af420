//! One table that describes every format.
#![forbid(unsafe_code)]

mod features;
mod table;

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
}

#[derive(Default)]
pub struct Description {
    pub vk: vk::Format,
    /// The size of a texel block.
    pub bytes: u32,
    /// The texels across and down a block.
    pub block: [u32; 2],
    pub numeric: Numeric,
    /// Red, green, blue and alpha. Depth or stencil alone counts as red; a format of several planes has none.
    pub channels: [Option<Channel>; 4],
    pub planes: SmallVec<[Plane; 3]>,
}

impl Format {
    pub const NONE: Format = Format(0);

    /// `None` for a format that the driver does not know, and for `UNDEFINED`.
    pub fn new(format: vk::Format) -> Option<Format> {
        table::find(format)
    }

    pub fn is_some(self) -> bool {
        self != Format::NONE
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
        self.planes.iter().fold(vk::ImageAspectFlags::empty(), |all, plane| all | plane.aspect)
    }

    pub fn is_depth_or_stencil(&self) -> bool {
        self.aspects().intersects(vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL)
    }
}
