//! The container of a shader binary, read as `docs/binary-format.md` describes it.

use std::ops::Range;

pub const CHECKSUM: usize = 8;
pub const VERSION: usize = 16;
pub const SIZE: usize = 24;
pub const BUILD: usize = 32;
pub const CPU: usize = 40;
const SECTIONS: usize = 56;

pub const SPIRV: usize = 0;
pub const CODE: usize = 3;
pub const SECTION_COUNT: usize = 7;

pub fn word(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap()) as usize
}

pub fn section(bytes: &[u8], index: usize) -> Range<usize> {
    let offset = word(bytes, SECTIONS + index * 8);
    offset..offset + word(bytes, SECTIONS + index * 8 + 4)
}

/// Makes the checksum right again.
pub fn seal(bytes: &mut [u8]) {
    let checksum = xxhash_rust::xxh3::xxh3_64(&bytes[VERSION..]);
    bytes[CHECKSUM..VERSION].copy_from_slice(&checksum.to_le_bytes());
}

/// Containers that follow each other.
pub fn split(mut bytes: &[u8]) -> Vec<&[u8]> {
    std::iter::from_fn(|| {
        if bytes.is_empty() {
            None
        } else {
            bytes.split_off(..word(bytes, SIZE))
        }
    })
    .collect()
}
