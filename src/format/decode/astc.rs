//! Two-dimensional ASTC blocks, in the LDR profile.

use super::integer_sequence::{Range, field};
use smallvec::SmallVec;
use std::array::from_fn;

type Color = [u16; 4];

/// Two colours of eight bits a channel.
type Endpoints = [[i32; 4]; 2];

const ERROR_COLOR: Color = [u16::MAX, 0, u16::MAX, u16::MAX];
const MAX_WEIGHTS: u32 = 64;

struct Grid {
    size: [u32; 2],
    planes: u32,
    range: Range,
}

impl Grid {
    fn from_mode(mode: u32) -> Option<Grid> {
        let at = |first, count| field(mode, first, count);
        let (a, b, mut precise, mut dual) = (at(5, 2), at(7, 2), at(9, 1), at(10, 1));
        let size = match (at(0, 2), at(2, 2), b) {
            (0, 0, _) => return None,
            (0, _, 0) => [12, a + 2],
            (0, _, 1) => [a + 2, 12],
            (0, _, 2) => {
                (precise, dual) = (0, 0);
                [a + 6, at(9, 2) + 6]
            }
            (0, _, _) => *[[6, 10], [10, 6]].get(a as usize)?,
            (_, 0, _) => [b + 4, a + 2],
            (_, 1, _) => [b + 8, a + 2],
            (_, 2, _) => [a + 2, b + 8],
            (_, _, 0 | 1) => [a + 2, b + 6],
            (_, _, _) => [b, a + 2],
        };
        let range = (if at(0, 2) == 0 { at(2, 2) } else { at(0, 2) }) << 1 | at(4, 1);
        Some(Grid {
            size,
            planes: dual + 1,
            range: Range::nth(range - 2 + 6 * precise),
        })
    }

    fn count(&self) -> u32 {
        self.size[0] * self.size[1] * self.planes
    }
}

fn endpoints(mode: u32, mut v: [i32; 8]) -> Option<Endpoints> {
    let has_alpha = matches!(mode, 4 | 5 | 10 | 12 | 13);
    if matches!(mode, 5 | 9 | 13) {
        // Each second value is a signed offset, whose top bit belongs to its base.
        for pair in v.chunks_exact_mut(2) {
            pair[0] = pair[0] >> 1 | pair[1] & 0x80;
            pair[1] = pair[0] + (pair[1] << 25 >> 26);
        }
    }
    let scaled = |value: i32| (value * v[3]) >> 8;
    let ends = match mode {
        0 | 4 | 5 => [0, 1].map(|end| [v[end], v[end], v[end], v[2 + end]]),
        1 => [0, v[1] & 0x3f].map(|offset| [(v[0] >> 2 | v[1] & 0xc0) + offset; 4]),
        6 | 10 => [
            [scaled(v[0]), scaled(v[1]), scaled(v[2]), v[4]],
            [v[0], v[1], v[2], v[5]],
        ],
        8 | 9 | 12 | 13 => {
            let [first, second] = [0, 1].map(|end| from_fn(|channel| v[channel * 2 + end]));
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
        (0..count as usize).rev().max_by_key(height).unwrap_or(0)
    }
}

struct Block {
    grid: Grid,
    weights: SmallVec<[u32; MAX_WEIGHTS as usize]>,
    /// For each partition; `None` where they need HDR.
    endpoints: SmallVec<[Option<Endpoints>; 4]>,
    /// The channel that takes the second plane of weights.
    separate: Option<usize>,
}

impl Block {
    /// `None` for an illegal block.
    fn parse(bits: u128, size: [u32; 2]) -> Option<Block> {
        let (grid, parts) = (Grid::from_mode(field(bits, 0, 11))?, field(bits, 11, 2) + 1);
        let weight_bits = grid.range.sequence_bits(grid.count());
        let fits =
            grid.size[0] <= size[0] && grid.size[1] <= size[1] && grid.count() <= MAX_WEIGHTS;
        if !fits || !(24..=96).contains(&weight_bits) || (parts == 4 && grid.planes == 2) {
            return None;
        }
        // Weights grow down from the top of the block, and what the header has no room for lies
        // just below them.
        let mut end = 128 - weight_bits;
        let mut below = |count| {
            end -= count;
            field(bits, end, count)
        };
        let (start, modes): (u32, SmallVec<[u32; 4]>) = match (parts, field(bits, 23, 2)) {
            (1, _) => (17, SmallVec::from_elem(field(bits, 13, 4), 1)),
            (_, 0) => (29, SmallVec::from_elem(field(bits, 25, 4), parts as usize)),
            (_, class) => {
                let all = field(bits, 25, 4) | below(3 * parts - 4) << 4;
                let mode =
                    |part| (class - 1 + field(all, part, 1)) << 2 | field(all, parts + 2 * part, 2);
                (29, (0..parts).map(mode).collect())
            }
        };
        let separate = (grid.planes == 2).then(|| below(2) as usize);
        let values = |mode: u32| (mode / 4 + 1) * 2;
        let count = Some(modes.iter().copied().map(values).sum()).filter(|&count| count <= 18)?;
        let range = (4..=20)
            .rev()
            .map(Range::nth)
            .find(|range| start + range.sequence_bits(count) <= end)?;
        let mut colors = range
            .read(bits >> start, count)
            .map(|code| range.color(code));
        let mut next = |mode| {
            from_fn(|index| {
                if index < values(mode) as usize {
                    colors.next().unwrap_or(0)
                } else {
                    0
                }
            })
        };
        let endpoints = modes
            .iter()
            .map(|&mode| endpoints(mode, next(mode)))
            .collect();
        let weights = grid
            .range
            .read(bits.reverse_bits(), grid.count())
            .map(|code| grid.range.weight(code))
            .collect();
        Some(Block {
            grid,
            weights,
            endpoints,
            separate,
        })
    }

    /// Stretches the grid over the block.
    fn weight(&self, texel: [u32; 2], size: [u32; 2], plane: u32) -> i32 {
        let [s, t] = [0, 1].map(|axis| {
            ((1024 + size[axis] / 2) / (size[axis] - 1) * texel[axis] * (self.grid.size[axis] - 1)
                + 32)
                >> 6
        });
        let at = |right: u32, down: u32| {
            let index = (t / 16 + down) * self.grid.size[0] + s / 16 + right;
            self.weights
                .get((index * self.grid.planes + plane) as usize)
                .copied()
                .unwrap_or(0)
        };
        let (across, down) = (s % 16, t % 16);
        let both = (across * down + 8) >> 4;
        let near = at(0, 0) * (16 + both - across - down) + at(1, 0) * (across - both);
        ((near + at(0, 1) * (down - both) + at(1, 1) * both + 8) >> 4) as i32
    }
}

/// The colour of a legal void-extent block.
fn constant_color(bits: u128) -> Option<Color> {
    let bounds: [u32; 4] = from_fn(|index| field(bits, 12 + 13 * index as u32, 13));
    let is_ordered = bounds == [0x1fff; 4] || (bounds[0] < bounds[1] && bounds[2] < bounds[3]);
    (field(bits, 0, 12) == 0xdfc && is_ordered)
        .then(|| from_fn(|channel| (bits >> (64 + 16 * channel)) as u16))
}

/// Gives `write` each texel's place, counted row by row, and its colour.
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
        return texels.for_each(|(index, _)| write(index, color));
    };
    let partition = partitioning(
        field(bits, 13, 10),
        block.endpoints.len() as u32,
        width * height < 31,
    );
    let widen = |value: i32| value << 8 | if srgb { 0x80 } else { value };
    for (index, texel) in texels {
        let first = block.weight(texel, size, 0);
        let mix = |[from, to]: Endpoints| {
            from_fn(|channel| {
                let weight = if block.separate == Some(channel) {
                    block.weight(texel, size, 1)
                } else {
                    first
                };
                ((widen(from[channel]) * (64 - weight) + widen(to[channel]) * weight + 32) >> 6)
                    as u16
            })
        };
        write(
            index,
            block.endpoints[partition(texel)].map_or(ERROR_COLOR, mix),
        );
    }
}
