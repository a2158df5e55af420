//! Descriptors as generated code reads them.
//! They are plain data, and all zeros is a null descriptor.
//!
//! A key ([`ViewKey`], [`SamplerKey`]) is the static state that generated code is specialised on.
//! The rest of a descriptor is dynamic state, which the code loads when it runs.

use super::{AllocationId, BufferRange, Bytes, MAX_IMAGE_BYTES, MAX_LEVELS, Surface};
use crate::format::Format;
use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};

macro_rules! key_enums {
    ($($(#[$doc:meta])* $name:ident { $($variant:ident),* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, NoUninit, CheckedBitPattern, Zeroable)]
        #[repr(u8)]
        #[allow(dead_code, reason = "some variants come only from their numbers")]
        pub enum $name {
            $($variant),*
        }
    )*};
}

key_enums! {
    Filter { Nearest, Linear }
    /// In the order of `VkCompareOp`.
    Comparison { Never, Less, Equal, LessOrEqual, Greater, NotEqual, GreaterOrEqual, Always }
    Reduction { Average, Min, Max }
    /// How the texels of a view lie in memory.
    ///
    /// - `Rows`: linear, with packed rows.
    /// - `PowerOfTwoRows`: the same, with a width and a height that are powers of two.
    /// - `SparseRow`: a texel buffer in a sparse buffer.
    /// - `Pages2d`, `Pages3d`: tiled in sparse blocks; see [`super::Paging`].
    ViewLayout { Rows, PowerOfTwoRows, SparseRow, Pages2d, Pages3d }
    /// How a view differs from a `Plain` one, which is layers of single-sampled texels.
    ///
    /// - `Volume`: a 3D view.
    /// - `Blocks`: a storage image over compressed blocks; see
    ///   [`ImageDescriptor::WRITE_FLAG_OFFSET`].
    /// - `Unpadded`: a texel buffer after whose end nothing may be read.
    ViewKind { Plain, Cube, Volume, Blocks, Unpadded, Samples2, Samples4, Samples8, Samples16 }
    /// In the order of `VkSamplerYcbcrModelConversion`.
    ColorModel { Rgb, Ycbcr, Bt709, Bt601, Bt2020 }
}

impl ViewLayout {
    pub fn of(surface: &Surface) -> Self {
        match surface.paging {
            Some(paging) if paging.shape[2] > 1 => ViewLayout::Pages3d,
            Some(_) => ViewLayout::Pages2d,
            None => ViewLayout::Rows,
        }
    }

    pub fn is_paged(self) -> bool {
        matches!(self, ViewLayout::Pages2d | ViewLayout::Pages3d)
    }

    /// Whether some texels may not be resident.
    pub fn is_sparse(self) -> bool {
        self.is_paged() || self == ViewLayout::SparseRow
    }
}

impl ViewKind {
    const MULTISAMPLED: [(ViewKind, u32); 4] = [
        (Self::Samples2, 2),
        (Self::Samples4, 4),
        (Self::Samples8, 8),
        (Self::Samples16, 16),
    ];

    pub fn with_samples(samples: u32) -> Self {
        Self::MULTISAMPLED
            .iter()
            .find(|&&(_, count)| count == samples)
            .map_or(ViewKind::Plain, |&(kind, _)| kind)
    }

    pub fn samples(self) -> u32 {
        Self::MULTISAMPLED
            .iter()
            .find(|&&(kind, _)| kind == self)
            .map_or(1, |&(_, count)| count)
    }
}

/// The number of a `VkSamplerAddressMode`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Pod, Zeroable)]
#[repr(transparent)]
pub struct AddressMode(pub u8);

impl AddressMode {
    pub const REPEAT: Self = Self(0);
    pub const MIRRORED_REPEAT: Self = Self(1);
    pub const CLAMP_TO_EDGE: Self = Self(2);
    pub const CLAMP_TO_BORDER: Self = Self(3);
    pub const MIRROR_CLAMP_TO_EDGE: Self = Self(4);
}

/// The source of one component: a channel from 0 to 3, or a constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Pod, Zeroable)]
#[repr(transparent)]
pub struct Swizzle(pub u8);

impl Swizzle {
    pub const ALPHA: Self = Self(3);
    pub const ZERO: Self = Self(4);
    pub const ONE: Self = Self(5);
    pub const IDENTITY: [Swizzle; 4] = [Self(0), Self(1), Self(2), Self(3)];
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, NoUninit, CheckedBitPattern, Zeroable)]
#[repr(C)]
pub struct ViewKey {
    /// None for a null descriptor.
    pub format: Format,
    pub kind: ViewKind,
    pub mipmapped: bool,
    pub layout: ViewLayout,
    pub swizzle: [Swizzle; 4],
}

impl ViewKey {
    pub fn plain(format: Format, samples: u32) -> Self {
        ViewKey {
            format,
            kind: ViewKind::with_samples(samples),
            mipmapped: false,
            layout: ViewLayout::Rows,
            swizzle: Swizzle::IDENTITY,
        }
    }
}

/// A Y′CbCr conversion, apart from its swizzle, which the view has. All zeros changes nothing.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, NoUninit, CheckedBitPattern, Zeroable)]
#[repr(C)]
pub struct Conversion {
    pub model: ColorModel,
    /// `VK_SAMPLER_YCBCR_RANGE_ITU_NARROW`.
    pub narrow: bool,
    /// `VK_CHROMA_LOCATION_COSITED_EVEN`, in x and in y.
    pub cosited_across: bool,
    pub cosited_down: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, NoUninit, CheckedBitPattern, Zeroable)]
#[repr(C)]
pub struct SamplerKey {
    pub magnify: Filter,
    pub minify: Filter,
    pub mipmap: Filter,
    pub address: [AddressMode; 3],
    pub comparison: Comparison,
    pub reduction: Reduction,
    pub unnormalized: bool,
    pub anisotropic: bool,
    pub seamless: bool,
    pub conversion: Conversion,
    pub reserved: u8,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BufferDescriptor {
    pub address: u64,
    /// Clamped below 2^31, so that generated code can use signed 32-bit offsets.
    pub size: u32,
    pub allocation: AllocationId,
}

impl BufferDescriptor {
    pub(super) fn new(bytes: Bytes, allocation: AllocationId) -> Self {
        BufferDescriptor {
            address: bytes.address(),
            size: bytes.len().min(i32::MAX as usize) as u32,
            allocation,
        }
    }
}

/// An image view or a texel buffer.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ImageDescriptor {
    pub address: u64,
    /// A [`ViewKey`].
    pub key: [u8; 8],
    /// Of the first level. The third number is the depth or the number of layers.
    pub extent: [u32; 3],
    pub layer_pitch: u32,
    pub level_offsets: [u32; MAX_LEVELS],
    pub levels: u32,
    /// Relative to the first level of the view.
    pub min_lod: f32,
    /// In a sparse resource, the index of the page that `address` lies in.
    pub first_page: u32,
    /// In a sparse 3D image, the slice of that page at which the view starts.
    pub first_slice: u32,
    pub allocation: AllocationId,
}

impl ImageDescriptor {
    /// The start of a descriptor, which is all that code reads of a view with one level.
    pub const PART_BYTES: usize = std::mem::offset_of!(Self, level_offsets);

    /// Where a view of [`ViewKind::Blocks`] has the address of its dirty flag, a word that each
    /// write sets to one. Such a view has one level, so this reuses room in `level_offsets`.
    pub const WRITE_FLAG_OFFSET: usize = Self::PART_BYTES + 8;

    /// Packs the descriptors of the parts of a Y′CbCr view, which has one level, into one; see
    /// `format::Component`. Part `n` lies at `n` times [`Self::PART_BYTES`].
    pub fn of_parts(parts: [(usize, ImageDescriptor); 3]) -> Self {
        let mut all = Self::zeroed();
        for (number, part) in parts {
            let source = &bytemuck::bytes_of(&part)[..Self::PART_BYTES];
            let target = &mut bytemuck::bytes_of_mut(&mut all)[number * Self::PART_BYTES..];
            target[..Self::PART_BYTES].copy_from_slice(source);
        }
        all
    }

    /// The rows of the surface must be tightly packed: a descriptor has no row pitch.
    pub fn of_surface(surface: &Surface, key: ViewKey) -> Self {
        ImageDescriptor {
            address: surface.bytes.address(),
            key: bytemuck::cast(key),
            extent: surface.extent,
            levels: 1,
            layer_pitch: surface.slice_pitch as u32,
            first_slice: surface.paging.map_or(0, |paging| paging.origin[2]),
            ..Self::zeroed()
        }
    }

    pub fn of_texel_buffer(range: &BufferRange, format: Format) -> Self {
        let bytes = (range.bytes().len() as u64).min(MAX_IMAGE_BYTES);
        let texels = (bytes / u64::from(format.bytes)).min(i32::MAX as u64) as u32;
        let first_page = range.first_page();
        let kind = if range.is_padded() {
            ViewKind::Plain
        } else {
            ViewKind::Unpadded
        };
        let layout = if first_page.is_some() {
            ViewLayout::SparseRow
        } else {
            ViewLayout::Rows
        };
        let surface = Surface::packed(range.bytes(), format, [texels, 1, 1], texels, 1);
        let key = ViewKey {
            kind,
            layout,
            ..ViewKey::plain(format, 1)
        };
        ImageDescriptor {
            first_page: first_page.unwrap_or(0),
            allocation: range.allocation(),
            ..Self::of_surface(&surface, key)
        }
    }
}

/// Shader binaries hold embedded samplers in this form, key and all; see `docs/binary-format.md`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct SamplerDescriptor {
    /// A [`SamplerKey`].
    pub key: [u8; 16],
    pub lod_bias: f32,
    pub min_lod: f32,
    pub max_lod: f32,
    pub max_anisotropy: f32,
    /// The border colour: the bits of floats or of integers, as the image needs.
    pub border: [u32; 4],
}

impl SamplerDescriptor {
    pub const MAX_ANISOTROPY: f32 = 16.0;
}

/// Reads a key from descriptor memory.
/// Bytes that are no key, which only invalid use leaves there, give the null key.
pub fn parse_key<Key: CheckedBitPattern + Zeroable>(bytes: &[u8]) -> Key {
    bytemuck::checked::try_pod_read_unaligned(bytes).unwrap_or_else(|_| Key::zeroed())
}
