//! Decodes vertex positions of any supported format. Three `f32` take a shorter path in
//! [`super::reader`].

use super::Fault;
use super::aabb::Point;
use super::geometry::OUT_OF_BOUNDS;
use crate::format::{Format, Numeric};
use crate::resource::Bytes;

fn half_to_f32(half: u32) -> f32 {
    const HALF_SIGN: u32 = 0x8000;
    /// An `f32` has this many more bits of mantissa.
    const WIDENING: u32 = 23 - 10;
    /// The exponent of infinities and NaNs, once widened.
    const HALF_NOT_FINITE: u32 = 0x7c00 << WIDENING;
    /// 2^112, for exponents biased by 15 and by 127. Multiplying also normalises denormals.
    const REBIAS: f32 = f32::from_bits((127 + 112) << 23);

    let widened = (half & (HALF_SIGN - 1)) << WIDENING;
    let magnitude = if widened >= HALF_NOT_FINITE {
        widened | f32::INFINITY.to_bits()
    } else {
        (f32::from_bits(widened) * REBIAS).to_bits()
    };
    f32::from_bits(magnitude | (half & HALF_SIGN) << 16)
}

/// Converts the channel in the low `bits` of `word`.
fn decode_channel(numeric: Numeric, word: u32, bits: u32) -> f32 {
    let unused = 32 - bits;
    let at_top = word << unused;
    let unsigned = at_top >> unused;
    let signed = at_top as i32 >> unused;
    match numeric {
        Numeric::Sfloat if bits == 32 => f32::from_bits(word),
        Numeric::Sfloat => half_to_f32(unsigned),
        Numeric::Snorm => (signed as f32 / (i32::MAX >> unused) as f32).max(-1.0),
        _ => unsigned as f32 / (u32::MAX >> unused) as f32,
    }
}

/// A format of two channels gives a z of zero.
pub fn decode_vertex(format: Format, vertices: Bytes, offset: u64) -> Result<Point, Fault> {
    if !format.holds_positions() {
        return Err("its vertex format is not supported");
    }
    // A fourth channel is not read, so the last vertex need not have one.
    let channels = format.channels[..3].iter().flatten();
    let end_bit = channels.map(|channel| channel.shift + channel.bits).max();
    let size = end_bit.unwrap_or(0).div_ceil(8) as usize;
    let vertex = vertices.clamped(offset, size as u64);
    if vertex.len() < size {
        return Err(OUT_OF_BOUNDS);
    }
    let mut padded = [0; 16];
    vertex.read_into(0, &mut padded[..size]);
    let packed = u128::from_le_bytes(padded);
    Ok([0, 1, 2].map(|axis| match format.channels[axis] {
        Some(channel) => decode_channel(
            format.numeric,
            (packed >> channel.shift) as u32,
            channel.bits,
        ),
        None => 0.0,
    }))
}
