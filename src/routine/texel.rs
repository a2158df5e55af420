//! Format conversion for every uncompressed format: between memory, packed 32-bit words and
//! channels.
//!
//! A *code* is the integer that a channel's bits hold. The conversions follow the specification's
//! "Fixed-Point Data Conversions" and "Numeric Representation and Computation", and use only
//! exactly rounded operations, so every back end gives the same bits.

use super::srgb;
use crate::format::{Channel, Format, Numeric};
use crate::ir::{Access, Builder, Rounding, Space, Type, Val};
use smallvec::SmallVec;

/// Red, green, blue and alpha: `I32` for integer formats, otherwise `F32`.
pub type Color<'b> = [Val<'b>; 4];

/// A packed texel, its lowest word first.
pub type Words<'b> = SmallVec<[Val<'b>; 4]>;

pub const F32_MANTISSA_BITS: u32 = 23;
pub const F32_EXPONENT_BIAS: u32 = 127;

/// Of the unsigned floats of 10 and 11 bits. The rest of their bits are the mantissa.
const SMALL_FLOAT_EXPONENT_BITS: u32 = 5;

/// `E5B9G9R9_UFLOAT_PACK32`: a channel is its mantissa times 2^(exponent - 15 - 9).
mod shared_exponent {
    pub const MANTISSA_BITS: u32 = 9;
    pub const BIAS: u32 = 15;
    pub const EXPONENT_SHIFT: u32 = 3 * MANTISSA_BITS;
    /// 511/512 times 2^16.
    pub const MAX_VALUE: u32 = 65408;
}

pub fn channel_type(format: Format) -> Type {
    if format.is_integer() {
        Type::I32
    } else {
        Type::F32
    }
}

/// What the channels that a format lacks read as ("Component Substitution").
pub fn defaults(b: &Builder, ty: Type) -> Color<'_> {
    [0, 0, 0, 1].map(|value| b.zero(ty).literal(value))
}

/// Also the mask of so many low bits.
fn max_code(bits: u32) -> u32 {
    u32::MAX >> (32 - bits)
}

/// Takes a code of `bits`, times 2^`shift`, as a float. The largest code gives exactly one.
fn normalize(code: Val, bits: u32, shift: u32) -> Val {
    let scale = max_code(bits) as f32 * (1u32 << shift) as f32;
    let can_multiply = scale * (1.0 / scale) == 1.0 && bits <= 16;
    if can_multiply {
        code * (1.0 / scale)
    } else {
        code / scale
    }
}

/// The power of two by which [`unpack_scaled_codes`] scales a channel.
///
/// Masking a channel where it lies saves a shift, and a power of two changes no rounding. Only a
/// channel that reaches the sign bit must be shifted down.
fn code_scale_shift(Channel { shift, bits }: Channel) -> u32 {
    if shift % 32 + bits < 32 {
        shift % 32
    } else {
        0
    }
}

fn word_of<'b>(words: &[Val<'b>], channel: Channel) -> Val<'b> {
    words[channel.shift as usize / 32]
}

fn unsigned_code<'b>(words: &[Val<'b>], channel: Channel) -> Val<'b> {
    word_of(words, channel).bit_field(channel.shift % 32, channel.bits)
}

fn scaled_code<'b>(words: &[Val<'b>], channel: Channel) -> Val<'b> {
    match code_scale_shift(channel) {
        0 => unsigned_code(words, channel).to_f32(),
        shift => (word_of(words, channel) & (max_code(channel.bits) << shift)).to_f32(),
    }
}

/// The codes of the channels as floats, each times a power of two; see [`normalize_scaled_code`].
pub fn unpack_scaled_codes<'b>(format: Format, words: &[Val<'b>]) -> [Option<Val<'b>>; 4] {
    format
        .channels
        .map(|channel| Some(scaled_code(words, channel?)))
}

/// The UNORM value of what [`unpack_scaled_codes`] gives, or of a weighted mean of such.
pub fn normalize_scaled_code(code: Val, channel: Channel) -> Val {
    normalize(code, channel.bits, code_scale_shift(channel))
}

/// The UNORM code of an `F32`, shifted left.
pub fn quantize(value: Val, bits: u32, shift: u32) -> Val {
    let value = value.clamp(0, 1);
    if bits >= F32_MANTISSA_BITS {
        return (value * max_code(bits)).round_even().to_i32() << shift;
    }
    // Adding 2^23 rounds to an integer, and leaves that in the low bits of the sum. The only other
    // bits that are set lie in the highest byte, which a shift by 8 or more drops.
    let sum = value.fma(max_code(bits), 1 << F32_MANTISSA_BITS).bits();
    let code = if shift < 8 { sum & max_code(bits) } else { sum };
    code << shift
}

pub fn unpack<'b>(format: Format, words: &[Val<'b>]) -> Color<'b> {
    let defaults = defaults(words[0].builder(), channel_type(format));
    std::array::from_fn(|index| {
        let Some(channel @ Channel { shift, bits }) = format.channels[index] else {
            return defaults[index];
        };
        let code = unsigned_code(words, channel);
        let signed_code = || word_of(words, channel).signed_bit_field(shift % 32, bits);
        match format.numeric {
            Numeric::Srgb if index < 3 => {
                srgb::decode(normalize_scaled_code(scaled_code(words, channel), channel))
            }
            Numeric::Unorm | Numeric::Srgb => {
                normalize_scaled_code(scaled_code(words, channel), channel)
            }
            // The two lowest codes both mean -1.
            Numeric::Snorm => normalize(signed_code().to_f32(), bits - 1, 0).max(-1),
            Numeric::Uscaled => code.to_f32(),
            Numeric::Sscaled => signed_code().to_f32(),
            Numeric::Uint => code,
            Numeric::Sint => signed_code(),
            Numeric::Sfloat if bits == 16 => code.half_to_f32(),
            Numeric::Sfloat => code.as_float(),
            Numeric::Ufloat => code.decode_small_float(bits - SMALL_FLOAT_EXPONENT_BITS),
            Numeric::SharedExponent => code.to_f32() * shared_exponent_scale(words[0]),
        }
    })
}

/// What one unit of a mantissa is worth in this texel.
fn shared_exponent_scale(word: Val) -> Val {
    use shared_exponent::*;
    let biased = (word >> EXPONENT_SHIFT) + (F32_EXPONENT_BIAS - BIAS - MANTISSA_BITS);
    (biased << F32_MANTISSA_BITS).as_float()
}

fn pack_shared_exponent(color: Color) -> Val {
    use shared_exponent::*;
    let [r, g, b] = [0, 1, 2].map(|index| color[index].as_float().clamp(0, MAX_VALUE));
    // Half a unit of the mantissa's last bit is added first. If rounding will carry, so does this.
    let rounded_max = r.max(g).max(b).bits() + (1 << (F32_MANTISSA_BITS - MANTISSA_BITS));
    // The mantissa has no implied leading one, so the exponent is one more than a float's.
    let exponent = ((rounded_max >> F32_MANTISSA_BITS) - (F32_EXPONENT_BIAS - BIAS - 1)).max(0);
    let scale_exponent = exponent.literal(F32_EXPONENT_BIAS + BIAS + MANTISSA_BITS) - exponent;
    let scale = (scale_exponent << F32_MANTISSA_BITS).as_float();
    let mantissa = |channel| Val::fma(channel, scale, 0.5).to_i32();
    mantissa(r)
        | (mantissa(g) << MANTISSA_BITS)
        | (mantissa(b) << (2 * MANTISSA_BITS))
        | (exponent << EXPONENT_SHIFT)
}

/// The code of channel number `index`, shifted to its place in its word.
fn pack_channel(numeric: Numeric, index: usize, channel: Channel, value: Val) -> Val {
    let bits = channel.bits;
    let shift = channel.shift % 32;
    let float = value.as_float();
    let max_signed = max_code(bits) >> 1;
    let code = match numeric {
        Numeric::Snorm => {
            let clamped = float.is_nan().select(float.literal(0), float.clamp(-1, 1));
            (clamped * max_signed).round_even().to_i32() & max_code(bits)
        }
        Numeric::Uint | Numeric::Sint if bits == 32 => value.bits(),
        Numeric::Uint => value.bits().min_unsigned(max_code(bits)),
        Numeric::Sint => value.bits().clamp(!max_signed, max_signed) & max_code(bits),
        Numeric::Sfloat if bits == 16 => float.to_half(Rounding::NearestEven),
        Numeric::Sfloat => value.bits(),
        Numeric::Ufloat => {
            let non_negative = float.literal(0).max(float);
            non_negative.encode_small_float(bits - SMALL_FLOAT_EXPONENT_BITS, Rounding::TowardZero)
        }
        Numeric::Srgb if index < 3 => {
            return quantize(srgb::encode(float.clamp(0, 1)), bits, shift);
        }
        _ => return quantize(float, bits, shift),
    };
    code << shift
}

/// Only the bits of each channel count, not its IR type.
pub fn pack(format: Format, color: Color) -> Words {
    let mut words = zero_words(color[0].builder(), format);
    if format.numeric == Numeric::SharedExponent {
        words[0] = pack_shared_exponent(color);
        return words;
    }
    for (index, value) in color.into_iter().enumerate() {
        if let Some(channel) = format.channels[index] {
            let word = &mut words[channel.shift as usize / 32];
            *word = *word | pack_channel(format.numeric, index, channel, value);
        }
    }
    words
}

fn zero_words(b: &Builder, format: Format) -> Words<'_> {
    Words::from_elem(b.u32(0), format.words() as usize)
}

/// The texel of a clear value. The constant folder evaluates [`pack`], so that a clear and a draw
/// of one colour give the same bits.
pub fn pack_constant(format: Format, channels: [u32; 4]) -> [u32; 4] {
    if format.is_wide() {
        return channels;
    }
    let b = Builder::new(8);
    let words = pack(format, channels.map(|bits| b.u32(bits)));
    std::array::from_fn(|index| match words.get(index) {
        Some(word) => word.as_const().expect("constants fold") as u32,
        None => 0,
    })
}

/// For each word, the bits that belong to the channels in `mask`.
pub fn channel_bits(format: Format, mask: u8) -> [u32; 4] {
    let mut words = [0; 4];
    for (index, channel) in format.channels.into_iter().enumerate() {
        if let Some(Channel { shift, bits }) = channel
            && mask >> index & 1 != 0
        {
            words[shift as usize / 32] |= max_code(bits) << (shift % 32);
        }
    }
    words
}

/// The accesses of 4, 2 and 1 bytes that cover a texel exactly, and touch no byte beside it.
fn accesses(format: Format, space: Space) -> SmallVec<[Access; 4]> {
    let mut accesses = SmallVec::new();
    let mut displacement = 0;
    for bytes in [4, 2, 1] {
        while displacement + u32::from(bytes) <= format.bytes {
            accesses.push(Access {
                space,
                bytes,
                displacement,
            });
            displacement += u32::from(bytes);
        }
    }
    accesses
}

/// Gathers the texel at `base + offset`, or zeros in the lanes where `guard` is false.
pub fn load<'b>(
    format: Format,
    space: Space,
    base: Val<'b>,
    offset: Val<'b>,
    guard: Val<'b>,
) -> Words<'b> {
    let mut words = zero_words(base.builder(), format);
    for access in accesses(format, space) {
        let loaded = base.gather(Type::I32, access, offset, guard);
        let word = &mut words[access.displacement as usize / 4];
        *word = *word | (loaded << (access.displacement % 4 * 8));
    }
    words
}

/// Scatters a texel to `base + offset`, in the lanes where `guard` is true.
pub fn store<'b>(
    format: Format,
    base: Val<'b>,
    offset: Val<'b>,
    guard: Val<'b>,
    words: &[Val<'b>],
) {
    for access in accesses(format, Space::Shared) {
        let word = words[access.displacement as usize / 4];
        base.scatter(access, offset, guard, word >> (access.displacement % 4 * 8));
    }
}
