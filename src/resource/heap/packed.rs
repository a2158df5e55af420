//! Descriptors as they lie in a heap. All zeros is a null descriptor.
//!
//! A shader with a wrong index reads other bytes as a descriptor, so no address is taken on trust.
//! One that lies in the heap has a *seal* beside it, which is a hash. Any other is found by a digest.

use super::registry::{Registration, Registry};
use crate::resource::{
    AddressMode, AllocationId, BufferDescriptor, Bytes, ImageDescriptor, SamplerDescriptor,
    SamplerKey,
};
use bytemuck::{Pod, Zeroable, bytes_of};
use rustc_hash::FxHashMap;
use std::mem::offset_of;
use xxhash_rust::xxh3::xxh3_64;

pub(super) static VIEWS: Registry<ImageDescriptor> = Registry::new();
static BORDER_COLORS: Registry<[u32; 4]> = Registry::new();

/// A descriptor that has a packed form.
pub trait Unpack: Pod {
    /// From the start of some bytes of a heap. `None` if they are too few.
    fn unpack(bytes: Bytes) -> Option<Self>;
}

/// A buffer or an acceleration structure. Generated code unpacks it too.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PackedBuffer {
    pub descriptor: BufferDescriptor,
    /// The address XOR the size times [`PackedBuffer::SEAL_FACTOR`], XOR that factor.
    pub seal: u64,
    padding: u64,
}

impl PackedBuffer {
    /// Any large odd number.
    pub const SEAL_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

    fn seal_of(descriptor: &BufferDescriptor) -> u64 {
        let spread_size = u64::from(descriptor.size).wrapping_mul(Self::SEAL_FACTOR);
        descriptor.address ^ spread_size ^ Self::SEAL_FACTOR
    }

    pub fn new(descriptor: BufferDescriptor) -> Self {
        if descriptor.address == 0 {
            return Self::zeroed();
        }
        PackedBuffer {
            descriptor,
            seal: Self::seal_of(&descriptor),
            padding: 0,
        }
    }
}

impl Unpack for BufferDescriptor {
    fn unpack(bytes: Bytes) -> Option<Self> {
        let packed: PackedBuffer = bytes.try_read(0)?;
        let is_sealed = packed.seal == PackedBuffer::seal_of(&packed.descriptor);
        Some(if is_sealed {
            packed.descriptor
        } else {
            Self::zeroed()
        })
    }
}

/// The fields of an [`ImageDescriptor`] that a texel buffer uses.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TexelBuffer {
    address: u64,
    key: [u8; 8],
    extent: [u32; 3],
    layer_pitch: u32,
    first_page: u32,
    allocation: AllocationId,
}

/// An image view, of which it holds the digest, or else a texel buffer.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PackedImage {
    /// Zero unless it is a view.
    digest: u64,
    texel_buffer: TexelBuffer,
    seal: u64,
    padding: u64,
}

impl PackedImage {
    pub(super) fn of_view(digest: u64) -> Self {
        PackedImage {
            digest,
            ..Self::zeroed()
        }
    }

    pub fn of_texel_buffer(descriptor: &ImageDescriptor) -> Self {
        let texel_buffer = TexelBuffer {
            address: descriptor.address,
            key: descriptor.key,
            extent: descriptor.extent,
            layer_pitch: descriptor.layer_pitch,
            first_page: descriptor.first_page,
            allocation: descriptor.allocation,
        };
        PackedImage {
            texel_buffer,
            seal: xxh3_64(bytes_of(&texel_buffer)),
            ..Self::zeroed()
        }
    }

    fn unpack_texel_buffer(&self) -> ImageDescriptor {
        let texel_buffer = &self.texel_buffer;
        if self.seal != xxh3_64(bytes_of(texel_buffer)) {
            return ImageDescriptor::zeroed();
        }
        ImageDescriptor {
            address: texel_buffer.address,
            key: texel_buffer.key,
            extent: texel_buffer.extent,
            layer_pitch: texel_buffer.layer_pitch,
            levels: 1,
            first_page: texel_buffer.first_page,
            allocation: texel_buffer.allocation,
            ..ImageDescriptor::zeroed()
        }
    }
}

impl Unpack for ImageDescriptor {
    fn unpack(bytes: Bytes) -> Option<Self> {
        let packed: PackedImage = bytes.try_read(0)?;
        Some(match packed.digest {
            0 => packed.unpack_texel_buffer(),
            digest => VIEWS.get(digest).unwrap_or(Self::zeroed()),
        })
    }
}

/// One thread's copies of the views that it has unpacked, which spare it the lock of their table.
#[derive(Default)]
pub struct ViewCache {
    views: FxHashMap<u64, ImageDescriptor>,
    /// The count of the table's removals for which they are right.
    removals: u64,
}

impl ViewCache {
    /// A full cache is emptied.
    const CAPACITY: usize = 4096;

    /// As [`Unpack::unpack`].
    #[inline]
    pub fn unpack(&mut self, bytes: Bytes) -> Option<ImageDescriptor> {
        let removals = VIEWS.removals();
        if removals != self.removals || self.views.len() >= Self::CAPACITY {
            self.views.clear();
            self.removals = removals;
        }
        let digest = bytes.try_read::<PackedImage>(0)?.digest;
        if let Some(&known) = self.views.get(&digest) {
            return Some(known);
        }
        let descriptor = ImageDescriptor::unpack(bytes)?;
        if digest != 0 && descriptor.address != 0 {
            self.views.insert(digest, descriptor);
        }
        Some(descriptor)
    }
}

/// A custom border colour, which the samplers in heaps can have for as long as this lives.
pub struct BorderColor {
    pub bits: [u32; 4],
    _registration: Registration<[u32; 4]>,
}

impl BorderColor {
    fn digest_of(bits: [u32; 4]) -> u64 {
        xxh3_64(bytes_of(&bits))
    }

    /// `None` if another colour has its digest.
    pub fn register(bits: [u32; 4]) -> Option<Self> {
        Some(BorderColor {
            bits,
            _registration: BORDER_COLORS.register(Self::digest_of(bits), bits)?,
        })
    }
}

const ONE: u32 = 1f32.to_bits();

/// The colours of `VkBorderColor`, which need no registration.
const FIXED_BORDERS: [[u32; 4]; 5] = [[0; 4], [0, 0, 0, ONE], [0, 0, 0, 1], [ONE; 4], [1; 4]];

/// The bytes of a [`SamplerKey`] before its Y′CbCr conversion, which no sampler in a heap has.
const PACKED_KEY_BYTES: usize = offset_of!(SamplerKey, conversion);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PackedSampler {
    /// Four bits for each byte of the key.
    key: u64,
    /// An index into [`FIXED_BORDERS`], or else the digest of a [`BorderColor`].
    border: u64,
    lod_bias: f32,
    min_lod: f32,
    max_lod: f32,
    max_anisotropy: f32,
}

impl PackedSampler {
    /// `None` if it has a Y′CbCr conversion, or a custom border colour that is not registered.
    pub fn new(descriptor: &SamplerDescriptor) -> Option<Self> {
        let (key, conversion) = descriptor.key.split_at(PACKED_KEY_BYTES);
        if conversion.iter().any(|&byte| byte != 0) {
            return None;
        }
        let border = match FIXED_BORDERS.iter().position(|&it| it == descriptor.border) {
            Some(index) => index as u64,
            None => Some(BorderColor::digest_of(descriptor.border))
                .filter(|&digest| BORDER_COLORS.get(digest).is_some())?,
        };
        let nibbles = key.iter().rev().map(|&byte| u64::from(byte & 0xf));
        Some(PackedSampler {
            key: nibbles.fold(0, |all, nibble| all << 4 | nibble),
            border,
            lod_bias: descriptor.lod_bias,
            min_lod: descriptor.min_lod,
            max_lod: descriptor.max_lod,
            max_anisotropy: descriptor.max_anisotropy,
        })
    }
}

impl Unpack for SamplerDescriptor {
    #[inline]
    fn unpack(bytes: Bytes) -> Option<Self> {
        let packed: PackedSampler = bytes.try_read(0)?;
        let mut key = [0; size_of::<SamplerKey>()];
        for (index, byte) in key[..PACKED_KEY_BYTES].iter_mut().enumerate() {
            *byte = (packed.key >> (index * 4)) as u8 & 0xf;
        }
        // `parse_key` checks the rest of the key.
        for mode in &mut key[offset_of!(SamplerKey, address)..][..3] {
            *mode = AddressMode::MIRROR_CLAMP_TO_EDGE.0.min(*mode);
        }
        let fixed_border = FIXED_BORDERS.get(packed.border as usize).copied();
        let border = fixed_border.or_else(|| BORDER_COLORS.get(packed.border));
        Some(SamplerDescriptor {
            key,
            lod_bias: packed.lod_bias,
            min_lod: packed.min_lod,
            max_lod: packed.max_lod,
            max_anisotropy: packed.max_anisotropy.min(SamplerDescriptor::MAX_ANISOTROPY),
            border: border.unwrap_or_default(),
        })
    }
}
