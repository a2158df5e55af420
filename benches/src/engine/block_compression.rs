//! Encoders for BC1, BC3, BC4 and BC5, by range fit.
//!
//! A block's endpoints are the corners of its texels' bounding box, and each texel takes the
//! nearest of the steps between them. That is quick, and good enough for smooth pictures.

use glam::{Vec3, Vec4, vec3};
use harness::vk::Format;

/// Four rows of four texels, with channels from 0 to 1.
pub type Block = [Vec4; 16];

/// Appends the block's one or two words of 64 bits.
pub fn encode(format: Format, block: &Block, words: &mut Vec<u64>) {
    match format {
        Format::BC1_RGB_SRGB_BLOCK => words.push(encode_color(block)),
        Format::BC3_SRGB_BLOCK => words.extend([encode_channel(block, 3), encode_color(block)]),
        Format::BC4_UNORM_BLOCK => words.push(encode_channel(block, 0)),
        Format::BC5_UNORM_BLOCK => words.extend([0, 1].map(|index| encode_channel(block, index))),
        _ => panic!("there is no encoder for {format:?}"),
    }
}

/// Two endpoints of 5, 6 and 5 bits, and then two bits for each texel.
fn encode_color(block: &Block) -> u64 {
    /// The code of each step from the high endpoint to the low one.
    const CODES: [u64; 4] = [0, 2, 3, 1];
    let colors = block.map(Vec4::truncate);
    let high = colors.into_iter().fold(Vec3::ZERO, Vec3::max);
    let low = colors.into_iter().fold(Vec3::ONE, Vec3::min);
    let pack = |color: Vec3| {
        let code = (color * vec3(31.0, 63.0, 31.0) + 0.5).as_u64vec3();
        code.x << 11 | code.y << 5 | code.z
    };
    let mut word = pack(high) | pack(low) << 16;
    // Equal endpoints select the mode in which code 3 is black.
    if pack(high) == pack(low) {
        return word;
    }
    let axis = (low - high) / low.distance_squared(high);
    for (texel, color) in colors.into_iter().enumerate() {
        let step = ((color - high).dot(axis) * 3.0 + 0.5) as usize;
        word |= CODES[step] << (32 + 2 * texel);
    }
    word
}

/// Two endpoints of 8 bits, and then three bits for each texel.
fn encode_channel(block: &Block, channel: usize) -> u64 {
    /// The code of each step from the high endpoint to the low one.
    const CODES: [u64; 8] = [0, 2, 3, 4, 5, 6, 7, 1];
    let values = block.map(|texel| (texel[channel] * 255.0 + 0.5) as u64);
    let high = values.into_iter().fold(0, u64::max);
    let low = values.into_iter().fold(255, u64::min);
    let range = (high - low).max(1);
    let mut word = high | low << 8;
    for (texel, value) in values.into_iter().enumerate() {
        let step = ((high - value) * 7 + range / 2) / range;
        word |= CODES[step as usize] << (16 + 3 * texel);
    }
    word
}
