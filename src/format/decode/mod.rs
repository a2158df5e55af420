//! Decoders of compressed blocks.
//! Any bytes are a block: those that a format calls illegal give its error colour.
//!
//! BC and ETC2 come from crates.
//! ASTC and EAC are decoded here, because `texture2ddecoder` cuts them to eight bits and does not
//! reject illegal blocks.

mod astc;
mod eac;
mod integer_sequence;

use ash::vk;

/// The most bytes that a block decodes to.
pub const MAX_DECODED_BYTES: usize = 12 * 12 * 8;

/// The texels of a block of any format but ASTC, whose rows have four.
const BLOCK_TEXELS: usize = 16;

/// The bytes of such a row, decoded to four channels of a byte.
const RGBA8_ROW_BYTES: usize = 16;

/// One, as a half float.
const HALF_ONE: u16 = 0x3c00;

/// A block compression scheme. Two formats that share one differ only in how their decoded texels
/// are read: as UNORM or as sRGB.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Compression {
    Bc1 {
        alpha: bool,
    },
    Bc2,
    Bc3,
    /// BC4, or BC5 with two channels.
    Rgtc {
        channels: usize,
        signed: bool,
    },
    Bc6 {
        signed: bool,
    },
    Bc7,
    Etc2 {
        alpha_bits: u8,
    },
    Eac {
        channels: usize,
        signed: bool,
    },
    Astc {
        block: [u32; 2],
        srgb: bool,
    },
}

impl Compression {
    pub(super) fn from_name(name: &str) -> Option<Self> {
        let signed = name.contains("_SNORM") || name.contains("_SFLOAT");
        let words: Vec<_> = name.split('_').collect();
        Some(match words[..] {
            ["BC1", channels, ..] => Self::Bc1 {
                alpha: channels == "RGBA",
            },
            ["BC2", ..] => Self::Bc2,
            ["BC3", ..] => Self::Bc3,
            ["BC4", ..] => Self::Rgtc {
                channels: 1,
                signed,
            },
            ["BC5", ..] => Self::Rgtc {
                channels: 2,
                signed,
            },
            ["BC6H", ..] => Self::Bc6 { signed },
            ["BC7", ..] => Self::Bc7,
            ["ETC2", channels, ..] => Self::Etc2 {
                alpha_bits: match channels.split_once('A') {
                    Some((_, bits)) => bits.parse().ok()?,
                    None => 0,
                },
            },
            ["EAC", channels, ..] => Self::Eac {
                channels: if channels == "R11" { 1 } else { 2 },
                signed,
            },
            ["ASTC", size, numeric, ..] => {
                let (width, height) = size.split_once('X')?;
                Self::Astc {
                    block: [width.parse().ok()?, height.parse().ok()?],
                    srgb: numeric == "SRGB",
                }
            }
            _ => return None,
        })
    }

    pub(super) fn block(self) -> [u32; 2] {
        if let Self::Astc { block, .. } = self {
            block
        } else {
            [4, 4]
        }
    }

    pub(super) fn block_bytes(self) -> u32 {
        match self {
            Self::Bc1 { .. } | Self::Etc2 { alpha_bits: 0 | 1 } => 8,
            Self::Rgtc { channels, .. } | Self::Eac { channels, .. } => 8 * channels as u32,
            _ => 16,
        }
    }

    /// Whether its decoded texels have an alpha channel that the format itself lacks.
    pub fn is_opaque(self) -> bool {
        matches!(
            self,
            Self::Bc1 { alpha: false } | Self::Bc6 { .. } | Self::Etc2 { alpha_bits: 0 }
        )
    }

    /// Of the texels that [`Compression::decode`] gives.
    pub(super) fn decoded_format(self, srgb: bool) -> vk::Format {
        match self {
            Self::Rgtc { channels, signed } | Self::Eac { channels, signed } => {
                match (channels, signed) {
                    (1, false) => vk::Format::R16_UNORM,
                    (1, true) => vk::Format::R16_SNORM,
                    (_, false) => vk::Format::R16G16_UNORM,
                    (_, true) => vk::Format::R16G16_SNORM,
                }
            }
            Self::Bc6 { .. } => vk::Format::R16G16B16A16_SFLOAT,
            _ if srgb => vk::Format::R8G8B8A8_SRGB,
            Self::Astc { .. } => vk::Format::R16G16B16A16_SFLOAT,
            _ => vk::Format::R8G8B8A8_UNORM,
        }
    }

    /// Writes one block's texels, in tightly packed rows.
    pub fn decode(self, block: &[u8], texels: &mut [u8; MAX_DECODED_BYTES]) {
        match self {
            Self::Bc1 { alpha } => {
                bcdec_rs::bc1(block, texels, RGBA8_ROW_BYTES);
                if !alpha {
                    for texel in texels.chunks_exact_mut(4).take(BLOCK_TEXELS) {
                        texel[3] = u8::MAX;
                    }
                }
            }
            Self::Bc2 => bcdec_rs::bc2(block, texels, RGBA8_ROW_BYTES),
            Self::Bc3 => bcdec_rs::bc3(block, texels, RGBA8_ROW_BYTES),
            Self::Bc7 => bcdec_rs::bc7(block, texels, RGBA8_ROW_BYTES),
            Self::Bc6 { signed } => {
                let mut halves = [0; BLOCK_TEXELS * 3];
                let row_pitch = 4 * 3;
                bcdec_rs::bc6h_half(block, &mut halves, row_pitch, signed);
                let with_alpha = |rgb: &[u16]| [rgb[0], rgb[1], rgb[2], HALF_ONE];
                write_shorts(texels, halves.chunks_exact(3).flat_map(with_alpha));
            }
            Self::Rgtc { channels, signed } => {
                by_channel(block, channels, texels, |half| rgtc(half, signed))
            }
            Self::Eac { channels, signed } => {
                by_channel(block, channels, texels, |half| eac::decode(half, signed))
            }
            Self::Etc2 { alpha_bits } => etc2(block, alpha_bits, texels),
            Self::Astc { block: size, srgb } => {
                let bits = u128::from_le_bytes(*block.first_chunk().expect("a block has 16 bytes"));
                astc::decode(bits, size, srgb, |index, color| {
                    if srgb {
                        let high_bytes = color.map(|channel| (channel >> 8) as u8);
                        texels[index * 4..][..4].copy_from_slice(&high_bytes);
                    } else {
                        write_shorts(&mut texels[index * 8..], color.map(astc_to_half));
                    }
                });
            }
        }
    }
}

fn write_shorts(bytes: &mut [u8], shorts: impl IntoIterator<Item = u16>) {
    for (target, short) in bytes.chunks_exact_mut(2).zip(shorts) {
        target.copy_from_slice(&short.to_le_bytes());
    }
}

/// ASTC counts in 65536ths, rounds toward zero, and lets its largest number stand for one.
fn astc_to_half(value: u16) -> u16 {
    match value {
        u16::MAX => HALF_ONE,
        // Below 2^-14 a half float is subnormal, and counts in units of 2^-24.
        0..4 => value << 8,
        _ => {
            let zeros = value.leading_zeros() as u16;
            let biased_exponent = 14 - zeros;
            // Drops the leading one, and keeps the next ten bits.
            let mantissa = (value << (zeros + 1)) >> 6;
            biased_exponent << 10 | mantissa
        }
    }
}

/// Interleaves channels that each have eight bytes of the block.
fn by_channel(
    block: &[u8],
    channels: usize,
    texels: &mut [u8],
    decode: impl Fn(&[u8]) -> [u16; BLOCK_TEXELS],
) {
    for (channel, half) in block.chunks_exact(8).enumerate() {
        for (index, value) in decode(half).into_iter().enumerate() {
            write_shorts(&mut texels[(index * channels + channel) * 2..], [value]);
        }
    }
}

/// One channel of BC4 or BC5, as 16-bit normalised codes.
fn rgtc(block: &[u8], signed: bool) -> [u16; BLOCK_TEXELS] {
    let mut values = [0.0; BLOCK_TEXELS];
    bcdec_rs::bc4_float(block, &mut values, 4, signed);
    values.map(|value| {
        if signed {
            (value * 32767.0).round() as i16 as u16
        } else {
            (value * 65535.0).round() as u16
        }
    })
}

fn etc2(block: &[u8], alpha_bits: u8, texels: &mut [u8]) {
    let mut colors = [0; BLOCK_TEXELS];
    match alpha_bits {
        0 => texture2ddecoder::decode_etc2_rgb_block(block, &mut colors),
        1 => texture2ddecoder::decode_etc2_rgba1_block(block, &mut colors),
        _ => texture2ddecoder::decode_etc2_rgba8_block(block, &mut colors),
    }
    for (texel, [blue, green, red, alpha]) in
        texels.chunks_exact_mut(4).zip(colors.map(u32::to_le_bytes))
    {
        // With punch-through alpha, a transparent texel is black as well.
        let is_punched_through = alpha_bits == 1 && alpha == 0;
        let color = if is_punched_through {
            [0; 4]
        } else {
            [red, green, blue, alpha]
        };
        texel.copy_from_slice(&color);
    }
}
