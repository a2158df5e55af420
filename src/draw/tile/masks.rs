//! Coverage masks. A *quad* is 2x2 pixels, a *block* 2x2 quads, and a *square* 2x2 blocks.
//!
//! Each has its four parts in Z order, so the pixels of a block have these bits:
//!
//! ```text
//!  0  1  4  5
//!  2  3  6  7
//!  8  9 12 13
//! 10 11 14 15
//! ```

use crate::draw::screen::Rect;
use crate::routine::abi::TILE_SIZE;

/// Sides, in pixels.
pub const QUAD: i32 = 2;
pub const BLOCK: i32 = 4;
pub const SQUARE: i32 = 8;

pub const BLOCK_PIXELS: usize = (BLOCK * BLOCK) as usize;
pub const BLOCKS_IN_ROW: usize = TILE_SIZE as usize / BLOCK as usize;

/// The bits of one quad.
pub const QUAD_MASK: u32 = 0xf;

/// The mask of a block for each of up to `N` samples.
pub type Coverage<const N: usize> = [u16; N];

/// Where each pixel of a block lies, in the order of its bit.
pub const COLUMNS: [u32; BLOCK_PIXELS] = [0, 1, 0, 1, 2, 3, 2, 3, 0, 1, 0, 1, 2, 3, 2, 3];
pub const ROWS: [u32; BLOCK_PIXELS] = [0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 3, 3, 2, 2, 3, 3];

/// The pixels of a block in its first so many columns, and in its first so many rows.
const BLOCK_PREFIXES: [[u16; 5]; 2] = [
    [0, 0x0505, 0x0f0f, 0x5f5f, 0xffff],
    [0, 0x0033, 0x00ff, 0x33ff, 0xffff],
];

/// The same for a square.
static SQUARE_PREFIXES: [[u64; 9]; 2] = {
    let [columns, rows] = BLOCK_PREFIXES;
    let mut table = [[0; 9]; 2];
    let mut count = 0;
    while count < 9 {
        let in_first = if count < 4 { count } else { 4 };
        let in_second = count - in_first;
        let upper_blocks = columns[in_first] as u64 | (columns[in_second] as u64) << 16;
        let left_blocks = rows[in_first] as u64 | (rows[in_second] as u64) << 32;
        table[0][count] = upper_blocks | upper_blocks << 32;
        table[1][count] = left_blocks | left_blocks << 16;
        count += 1;
    }
    table
};

/// Rounds down to a multiple of `side`, which is a power of two.
#[inline(always)]
pub fn align_down(pixel: i32, side: i32) -> i32 {
    pixel & -side
}

/// The pixels of a block that lie in `rect` along one axis. `at` is where the block starts on it.
#[inline(always)]
pub fn block_within(rect: Rect, axis: usize, at: i32) -> u16 {
    let before = |end: i32| BLOCK_PREFIXES[axis][(end - at).clamp(0, BLOCK) as usize];
    before(rect.max[axis]) & !before(rect.min[axis])
}

/// The pixels of the square at `corner` that lie in `rect`.
#[inline(always)]
pub fn square_within(rect: Rect, corner: [i32; 2]) -> u64 {
    let before = |axis: usize, end: i32| {
        SQUARE_PREFIXES[axis][(end - corner[axis]).clamp(0, SQUARE) as usize]
    };
    let before_end = before(0, rect.max[0]) & before(1, rect.max[1]);
    let before_start = before(0, rect.min[0]) | before(1, rect.min[1]);
    before_end & !before_start
}
