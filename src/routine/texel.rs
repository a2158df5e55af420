//! Texels between memory, packed 32-bit words and channels, for every uncompressed format.

use super::srgb;
use crate::format::{Channel, Format, Numeric};
use crate::ir::{Access, Builder, Rounding, Space, Type, Val};
use smallvec::SmallVec;

/// Red, green, blue and alpha: `I32` for integer formats, otherwise `F32`.
pub type Color<'b> = [Val<'b>; 4];
pub type Words<'b> = SmallVec<[Val<'b>; 4]>;

pub fn channel_type(format: Format) -> Type {
    if format.is_integer() {
        Type::I32
    } else {
        Type::F32
    }
}

/// What the channels that a format lacks read as.
pub fn defaults(b: &Builder, ty: Type) -> Color<'_> {
    [0, 0, 0, 1].map(|value| b.zero(ty).literal(value))
}

fn largest(bits: u32) -> u32 {
    u32::MAX >> (32 - bits)
}

/// Of a code that has been shifted left. The largest gives exactly one.
fn normalize(code: Val, bits: u32, shift: u32) -> Val {
    let scale = largest(bits) as f32 * (1u32 << shift) as f32;
    if scale * (1.0 / scale) == 1.0 && bits <= 16 {
        code * (1.0 / scale)
    } else {
        code / scale
    }
}

/// How far left [`unpack_codes`] leaves a channel.
/// A power of two changes no rounding, so the shift can be saved wherever the number stays
/// positive.
fn place(Channel { shift, bits }: Channel) -> u32 {
    if shift % 32 + bits < 32 {
        shift % 32
    } else {
        0
    }
}

fn code_in_place<'b>(words: &[Val<'b>], channel: Channel) -> Val<'b> {
    match place(channel) {
        0 => unsigned(words, channel).to_f32(),
        shift => (words[channel.shift as usize / 32] & (largest(channel.bits) << shift)).to_f32(),
    }
}

/// Of what [`unpack_codes`] gives, or a mean of such.
pub fn normalize_in_place(code: Val, channel: Channel) -> Val {
    normalize(code, channel.bits, place(channel))
}

/// The code of an `F32` as an unsigned normalised number, shifted left.
pub fn quantize(value: Val, bits: u32, shift: u32) -> Val {
    let value = value.clamp(0, 1);
    if bits > 22 {
        return (value * largest(bits)).round_even().to_i32() << shift;
    }
    // Adding 2^23 rounds to an integer, which then stands in the low bits, with nothing else but
    // the highest byte.
    let sum = value.fma(largest(bits), 1 << 23).bits();
    (if shift < 8 { sum & largest(bits) } else { sum }) << shift
}

fn unsigned<'b>(words: &[Val<'b>], channel: Channel) -> Val<'b> {
    words[channel.shift as usize / 32].bit_field(channel.shift % 32, channel.bits)
}

/// The codes of the channels as floats, each times a power of two; see [`normalize_in_place`].
pub fn unpack_codes<'b>(format: Format, words: &[Val<'b>]) -> [Option<Val<'b>>; 4] {
    format
        .channels
        .map(|channel| channel.map(|channel| code_in_place(words, channel)))
}

pub fn unpack<'b>(format: Format, words: &[Val<'b>]) -> Color<'b> {
    let defaults = defaults(words[0].builder(), channel_type(format));
    std::array::from_fn(|index| {
        let Some(channel @ Channel { shift, bits }) = format.channels[index] else {
            return defaults[index];
        };
        let code = unsigned(words, channel);
        let signed = || words[shift as usize / 32].signed_bit_field(shift % 32, bits);
        match format.numeric {
            Numeric::Srgb if index < 3 => srgb::decode(code.to_f32()),
            Numeric::Unorm | Numeric::Srgb => {
                normalize_in_place(code_in_place(words, channel), channel)
            }
            Numeric::Snorm => normalize(signed().to_f32(), bits - 1, 0).max(-1),
            Numeric::Uscaled => code.to_f32(),
            Numeric::Sscaled => signed().to_f32(),
            Numeric::Uint => code,
            Numeric::Sint => signed(),
            Numeric::Sfloat if bits == 16 => code.half_to_f32(),
            Numeric::Sfloat => code.as_float(),
            Numeric::Ufloat => code.decode_small_float(bits - 5),
            Numeric::SharedExponent => {
                code.to_f32() * (((words[0] >> 27) + (127 - 15 - 9)) << 23).as_float()
            }
        }
    })
}

fn pack_shared_exponent(color: Color) -> Val {
    let [r, g, b] = [0, 1, 2].map(|index| color[index].as_float().clamp(0, 65408));
    // Half a unit of the last of nine bits, added first, picks the exponent that the rounded
    // mantissa needs.
    let exponent = (((r.max(g).max(b).bits() + (1 << 14)) >> 23) - (127 - 16)).max(0);
    let scale = ((exponent.literal(127 + 15 + 9) - exponent) << 23).as_float();
    let mantissa = |channel| Val::fma(channel, scale, 0.5).to_i32();
    mantissa(r) | (mantissa(g) << 9) | (mantissa(b) << 18) | (exponent << 27)
}

/// Only the bits of each channel count, not its IR type.
pub fn pack(format: Format, color: Color) -> Words {
    let mut words: Words = (0..format.words())
        .map(|_| color[0].builder().u32(0))
        .collect();
    if format.numeric == Numeric::SharedExponent {
        words[0] = pack_shared_exponent(color);
        return words;
    }
    for (index, value) in color.into_iter().enumerate() {
        let Some(Channel { shift, bits }) = format.channels[index] else {
            continue;
        };
        let (float, half_range) = (value.as_float(), largest(bits) >> 1);
        let (word, shift) = (&mut words[shift as usize / 32], shift % 32);
        let code = match format.numeric {
            Numeric::Snorm => {
                (float.is_nan().select(float.literal(0), float.clamp(-1, 1)) * half_range)
                    .round_even()
                    .to_i32()
                    & largest(bits)
            }
            Numeric::Uint | Numeric::Sint if bits == 32 => value.bits(),
            Numeric::Uint => value.bits().min_unsigned(largest(bits)),
            Numeric::Sint => value.bits().clamp(!half_range, half_range) & largest(bits),
            Numeric::Sfloat if bits == 16 => float.to_half(Rounding::NearestEven),
            Numeric::Sfloat => value.bits(),
            Numeric::Ufloat => float
                .literal(0)
                .max(float)
                .encode_small_float(bits - 5, Rounding::TowardZero),
            numeric => {
                let encoded = if numeric == Numeric::Srgb && index < 3 {
                    srgb::encode(float.clamp(0, 1))
                } else {
                    float
                };
                *word = *word | quantize(encoded, bits, shift);
                continue;
            }
        };
        *word = *word | (code << shift);
    }
    words
}

/// The texel of a clear value, worked out by the constant folder from the code that packs every
/// other texel.
pub fn pack_constant(format: Format, channels: [u32; 4]) -> [u32; 4] {
    if format.is_wide() {
        return channels;
    }
    let b = Builder::new(8);
    let words = pack(format, channels.map(|bits| b.u32(bits)));
    std::array::from_fn(|index| {
        words
            .get(index)
            .map_or(0, |word| word.as_const().expect("constants fold") as u32)
    })
}

/// For each word, the bits that belong to the channels in `mask`.
pub fn channel_bits(format: Format, mask: u8) -> [u32; 4] {
    let mut words = [0; 4];
    for (index, channel) in format.channels.into_iter().enumerate() {
        if let Some(Channel { shift, bits }) = channel.filter(|_| mask >> index & 1 != 0) {
            words[shift as usize / 32] |= largest(bits) << (shift % 32);
        }
    }
    words
}

/// The accesses that cover a texel of this size exactly.
fn pieces(bytes: u32, space: Space) -> impl Iterator<Item = Access> {
    let mut displacement = 0;
    std::iter::from_fn(move || {
        let size = 1 << (bytes - displacement).checked_ilog2()?.min(2);
        displacement += size;
        Some(Access {
            space,
            bytes: size as u8,
            displacement: displacement - size,
        })
    })
}

pub fn load<'b>(
    format: Format,
    space: Space,
    base: Val<'b>,
    offset: Val<'b>,
    guard: Val<'b>,
) -> Words<'b> {
    let mut words: Words = (0..format.words()).map(|_| base.builder().u32(0)).collect();
    for access in pieces(format.bytes, space) {
        let word = &mut words[access.displacement as usize / 4];
        *word = *word
            | (base.gather(Type::I32, access, offset, guard) << (access.displacement % 4 * 8));
    }
    words
}

pub fn store<'b>(
    format: Format,
    base: Val<'b>,
    offset: Val<'b>,
    guard: Val<'b>,
    words: &[Val<'b>],
) {
    for access in pieces(format.bytes, Space::Shared) {
        base.scatter(
            access,
            offset,
            guard,
            words[access.displacement as usize / 4] >> (access.displacement % 4 * 8),
        );
    }
}
