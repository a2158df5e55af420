//! Decodes two-dimensional ASTC blocks, in the LDR profile of the Khronos Data Format
//! Specification.
//!
//! From its lowest bit up, a block holds its block mode, its partitioning, its colour endpoint
//! modes and its endpoints. A grid of weights grows down from its highest bit.
//! Each texel interpolates the two endpoints of its partition by a weight that is resampled from
//! that grid.

use super::integer_sequence::{Range, field};
use smallvec::SmallVec;
use std::array::from_fn;
use std::ops::RangeInclusive;

type Color = [u16; 4];

/// Two colours of eight bits a channel.
type Endpoints = [[i32; 4]; 2];

/// Magenta, for illegal blocks and for HDR endpoints.
const ERROR_COLOR: Color = [u16::MAX, 0, u16::MAX, u16::MAX];

/// The limits of a legal block.
const MAX_WEIGHTS: u32 = 64;
const WEIGHT_BITS: RangeInclusive<u32> = 24..=96;
const MAX_ENDPOINT_VALUES: u32 = 18;

/// The [`Range`]s that endpoints may have: from 6 values to 256.
const ENDPOINT_RANGES: RangeInclusive<u32> = 4..=20;

/// The first bit of the endpoints, in a block of one partition and in one of several.
const SINGLE_PARTITION_HEADER_BITS: u32 = 17;
const MULTI_PARTITION_HEADER_BITS: u32 = 29;

/// A block with fewer texels doubles its coordinates when it selects partitions.
const SMALL_BLOCK_TEXELS: u32 = 31;

/// The low 12 bits of an LDR void-extent block.
const VOID_EXTENT_HEADER: u32 = 0xdfc;

/// The weight grid.
struct Grid {
    size: [u32; 2],
    /// Two if one channel has weights of its own.
    planes: u32,
    range: Range,
}

impl Grid {
    /// Reads the 11 bits of a block mode. `None` for a reserved mode, or a void-extent block.
    fn from_mode(mode: u32) -> Option<Grid> {
        let at = |first, count| field(mode, first, count);
        let a = at(5, 2);
        let b = at(7, 2);
        let mut high_precision = at(9, 1);
        let mut dual_plane = at(10, 1);
        let size = match (at(0, 2), at(2, 2), b) {
            (0, 0, _) => return None,
            (0, _, 0) => [12, a + 2],
            (0, _, 1) => [a + 2, 12],
            (0, _, 2) => {
                // Their two bits are the height here.
                high_precision = 0;
                dual_plane = 0;
                [a + 6, at(9, 2) + 6]
            }
            (0, _, _) => *[[6, 10], [10, 6]].get(a as usize)?,
            (_, 0, _) => [b + 4, a + 2],
            (_, 1, _) => [b + 8, a + 2],
            (_, 2, _) => [a + 2, b + 8],
            (_, _, 0 | 1) => [a + 2, b + 6],
            (_, _, _) => [b, a + 2],
        };
        // A number from 2 to 7, whose upper two bits lie in one of two places.
        let range_high = if at(0, 2) == 0 { at(2, 2) } else { at(0, 2) };
        let range = range_high << 1 | at(4, 1);
        Some(Grid {
            size,
            planes: dual_plane + 1,
            range: Range::nth(range - 2 + 6 * high_precision),
        })
    }

    fn count(&self) -> u32 {
        self.size[0] * self.size[1] * self.planes
    }
}

/// How many values a colour endpoint mode takes.
fn value_count(mode: u32) -> u32 {
    (mode / 4 + 1) * 2
}

/// Decodes the values `v` of a colour endpoint mode. `None` for the HDR modes.
///
/// | Mode | Without alpha | With alpha |
/// | --- | --- | --- |
/// | luminance, direct | 0 | 4 |
/// | luminance, base and offset | 1 | 5 |
/// | RGB, base and scale | 6 | 10 |
/// | RGB, direct | 8 | 12 |
/// | RGB, base and offset | 9 | 13 |
fn endpoints(mode: u32, mut v: [i32; 8]) -> Option<Endpoints> {
    let has_alpha = matches!(mode, 4 | 5 | 10 | 12 | 13);
    if matches!(mode, 5 | 9 | 13) {
        // Each second value is a signed offset, whose top bit belongs to its base.
        for pair in v.chunks_exact_mut(2) {
            pair[0] = pair[0] >> 1 | pair[1] & 0x80;
            // Bits 1 to 6, with their sign extended.
            let offset = pair[1] << 25 >> 26;
            pair[1] = pair[0] + offset;
        }
    }
    let scaled = |value: i32| (value * v[3]) >> 8;
    let ends = match mode {
        0 | 4 | 5 => [0, 1].map(|end| [v[end], v[end], v[end], v[2 + end]]),
        1 => {
            // The top two bits of the second value belong to the base.
            let base = v[0] >> 2 | v[1] & 0xc0;
            [base, base + (v[1] & 0x3f)].map(|luminance| [luminance; 4])
        }
        6 | 10 => [
            [scaled(v[0]), scaled(v[1]), scaled(v[2]), v[4]],
            [v[0], v[1], v[2], v[5]],
        ],
        8 | 9 | 12 | 13 => {
            let [first, second] = [0, 1].map(|end| from_fn(|channel| v[channel * 2 + end]));
            // A second endpoint that is the darker one signals a swap, and blue contraction.
            let contract = |[r, g, b, a]: [i32; 4]| [(r + b) >> 1, (g + b) >> 1, b, a];
            if v[1] + v[3] + v[5] >= v[0] + v[2] + v[4] {
                [first, second]
            } else {
                [second, first].map(contract)
            }
        }
        _ => return None,
    };
    Some(ends.map(|[r, g, b, a]| {
        [r, g, b, if has_alpha { a } else { 255 }].map(|value| value.clamp(0, 255))
    }))
}

/// Which of `count` partitions each texel is in.
///
/// The format fixes this hash of the seed. It gives each partition a sawtooth ramp across the
/// block, and a texel belongs to the highest one.
fn partitioning(seed: u32, count: u32, is_small: bool) -> impl Fn([u32; 2]) -> usize {
    let mut hash = seed + (count - 1) * 1024;
    hash = (hash ^ hash >> 15).wrapping_mul(0xeede_0891);
    hash = (hash ^ hash >> 5).wrapping_mul(0x1_0001);
    hash ^= hash >> 7;
    hash ^= hash >> 3;
    hash ^= hash << 6;
    hash ^= hash >> 17;
    let shifts = [
        if seed & 2 != 0 { 4 } else { 5 },
        if count == 3 { 6 } else { 5 },
    ];
    let slope =
        |index: u32| field(hash, index * 4, 4).pow(2) >> shifts[((index ^ !seed) & 1) as usize];
    let slopes: [u32; 8] = from_fn(|index| slope(index as u32) << u32::from(is_small));
    move |[x, y]| {
        let height = |&part: &usize| {
            (slopes[part * 2] * x + slopes[part * 2 + 1] * y + (hash >> (14 - 4 * part))) & 63
        };
        // In a tie, the first partition wins.
        (0..count as usize).rev().max_by_key(height).unwrap_or(0)
    }
}

struct Block {
    grid: Grid,
    weights: SmallVec<[u32; MAX_WEIGHTS as usize]>,
    /// For each partition; `None` where they need HDR.
    endpoints: SmallVec<[Option<Endpoints>; 4]>,
    /// The channel that takes the second plane of weights.
    second_plane_channel: Option<usize>,
}

impl Block {
    /// `None` for an illegal block.
    fn parse(bits: u128, size: [u32; 2]) -> Option<Block> {
        let grid = Grid::from_mode(field(bits, 0, 11))?;
        let partitions = field(bits, 11, 2) + 1;
        let weight_bits = grid.range.sequence_bits(grid.count());
        let fits =
            grid.size[0] <= size[0] && grid.size[1] <= size[1] && grid.count() <= MAX_WEIGHTS;
        if !fits || !WEIGHT_BITS.contains(&weight_bits) || (partitions == 4 && grid.planes == 2) {
            return None;
        }

        // What the header has no room for lies just below the weights.
        let mut end = u128::BITS - weight_bits;
        let mut take_below_weights = |count| {
            end -= count;
            field(bits, end, count)
        };
        let modes = endpoint_modes(bits, partitions, &mut take_below_weights);
        let second_plane_channel = (grid.planes == 2).then(|| take_below_weights(2) as usize);

        let start = match partitions {
            1 => SINGLE_PARTITION_HEADER_BITS,
            _ => MULTI_PARTITION_HEADER_BITS,
        };
        let count: u32 = modes.iter().copied().map(value_count).sum();
        if count > MAX_ENDPOINT_VALUES {
            return None;
        }
        // Endpoints have the largest range that fits the bits that are left.
        let mut ranges = ENDPOINT_RANGES.rev().map(Range::nth);
        let range = ranges.find(|range| start + range.sequence_bits(count) <= end)?;
        let mut codes = range.read(bits >> start, count);
        let mut pairs = SmallVec::new();
        for mode in modes {
            let mut values = [0; 8];
            for (value, code) in values[..value_count(mode) as usize]
                .iter_mut()
                .zip(&mut codes)
            {
                *value = range.color(code);
            }
            pairs.push(endpoints(mode, values));
        }

        let weight_codes = grid.range.read(bits.reverse_bits(), grid.count());
        let weights = weight_codes.map(|code| grid.range.weight(code)).collect();
        Some(Block {
            grid,
            weights,
            endpoints: pairs,
            second_plane_channel,
        })
    }

    /// Weight infill: resamples the grid bilinearly at a texel, in the format's fixed point.
    fn weight(&self, texel: [u32; 2], size: [u32; 2], plane: u32) -> i32 {
        // The position in the grid, in sixteenths.
        let [s, t] = [0, 1].map(|axis| {
            let step = (1024 + size[axis] / 2) / (size[axis] - 1);
            (step * texel[axis] * (self.grid.size[axis] - 1) + 32) >> 6
        });
        // A point beyond the grid has no share in the result.
        let at = |right: u32, down: u32| {
            let point = (t / 16 + down) * self.grid.size[0] + s / 16 + right;
            let index = point * self.grid.planes + plane;
            self.weights.get(index as usize).copied().unwrap_or(0)
        };
        let across = s % 16;
        let down = t % 16;
        let both = (across * down + 8) >> 4;
        let upper = at(0, 0) * (16 + both - across - down) + at(1, 0) * (across - both);
        let lower = at(0, 1) * (down - both) + at(1, 1) * both;
        ((upper + lower + 8) >> 4) as i32
    }
}

/// The colour endpoint mode of each partition. `take_more` gives the bits that the header lacks.
fn endpoint_modes(
    bits: u128,
    partitions: u32,
    take_more: impl FnOnce(u32) -> u32,
) -> SmallVec<[u32; 4]> {
    if partitions == 1 {
        return SmallVec::from_elem(field(bits, 13, 4), 1);
    }
    let selector = field(bits, 23, 2);
    if selector == 0 {
        return SmallVec::from_elem(field(bits, 25, 4), partitions as usize);
    }
    // Each partition has one bit that chooses between two neighbouring classes of four modes, and
    // then two bits that choose within the class.
    let all = field(bits, 25, 4) | take_more(3 * partitions - 4) << 4;
    let mode = |partition| {
        let class = selector - 1 + field(all, partition, 1);
        class << 2 | field(all, partitions + 2 * partition, 2)
    };
    (0..partitions).map(mode).collect()
}

/// The colour of a legal void-extent block.
fn constant_color(bits: u128) -> Option<Color> {
    let bounds: [u32; 4] = from_fn(|index| field(bits, 12 + 13 * index as u32, 13));
    // The extent is either all ones, which means none, or two intervals that are not empty.
    let is_ordered = bounds == [0x1fff; 4] || (bounds[0] < bounds[1] && bounds[2] < bounds[3]);
    (field(bits, 0, 12) == VOID_EXTENT_HEADER && is_ordered)
        .then(|| from_fn(|channel| (bits >> (64 + 16 * channel)) as u16))
}

/// Gives `write` each texel's index, counted row by row, and its colour.
pub fn decode(
    bits: u128,
    size @ [width, height]: [u32; 2],
    srgb: bool,
    mut write: impl FnMut(usize, Color),
) {
    let texels = (0..height)
        .flat_map(|y| (0..width).map(move |x| [x, y]))
        .enumerate();
    let Some(block) = Block::parse(bits, size) else {
        let color = constant_color(bits).unwrap_or(ERROR_COLOR);
        for (index, _) in texels {
            write(index, color);
        }
        return;
    };
    let seed = field(bits, 13, 10);
    let is_small = width * height < SMALL_BLOCK_TEXELS;
    let partition = partitioning(seed, block.endpoints.len() as u32, is_small);
    // From 8 bits to 16.
    let widen = |value: i32| value << 8 | if srgb { 0x80 } else { value };
    for (index, texel) in texels {
        let Some([from, to]) = block.endpoints[partition(texel)] else {
            write(index, ERROR_COLOR);
            continue;
        };
        let first_plane_weight = block.weight(texel, size, 0);
        let color = from_fn(|channel| {
            let weight = if block.second_plane_channel == Some(channel) {
                block.weight(texel, size, 1)
            } else {
                first_plane_weight
            };
            let sum = widen(from[channel]) * (64 - weight) + widen(to[channel]) * weight;
            ((sum + 32) >> 6) as u16
        });
        write(index, color);
    }
}
