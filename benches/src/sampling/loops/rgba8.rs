//! Bilinear samples of a repeating RGBA8 texture, as UNORM and as sRGB.

use super::vector::{Addresses, F32x8, I32x8, QUAD, load_pairs, load_words};
use super::{Batch, Color, Point, Sampler, Texture, VECTORS, add_color, padded_bytes};

const TEXEL_BYTES: usize = 4;

/// One mip level, with all that addressing needs worked out beforehand.
#[derive(Clone)]
pub struct Level {
    start: *const u8,
    /// The start of the second row.
    below: *const u8,
    /// The bits of floats. Like the rest, each is repeated to fill a quad's lanes.
    size: [[i32; QUAD]; 2],
    last: [[i32; QUAD]; 2],
    row_shift: [i32; QUAD],
}

pub struct Levels {
    /// The last is there twice, so that each level has a coarser one.
    pub all: Vec<Level>,
    _bytes: Vec<u8>,
}

impl Levels {
    pub fn new(texture: &Texture) -> Levels {
        let bytes = padded_bytes(texture);
        let mut start = bytes.as_ptr();
        let mut all = vec![];
        for (number, level) in texture.levels.iter().enumerate() {
            let side = texture.side >> number;
            assert_eq!(level.len(), side * side * TEXEL_BYTES);
            all.push(Level {
                start,
                below: start.wrapping_add(side * TEXEL_BYTES),
                size: [[(side as f32).to_bits() as i32; QUAD]; 2],
                last: [[side as i32 - 1; QUAD]; 2],
                row_shift: [side.ilog2() as i32; QUAD],
            });
            start = start.wrapping_add(level.len());
        }
        all.extend(all.last().cloned());
        Levels { all, _bytes: bytes }
    }
}

/// The level of each of a vector's two quads.
#[derive(Clone, Copy)]
pub struct QuadLevels<'a> {
    levels: [&'a Level; 2],
    pub size: [F32x8; 2],
    last: [I32x8; 2],
    row_shift: I32x8,
}

#[derive(Clone, Copy)]
pub struct Footprint<'a> {
    /// Of the top left texel, within its level.
    index: I32x8,
    weights: [F32x8; 2],
    levels: [&'a Level; 2],
    /// Whether any lane reaches around an edge.
    wraps: bool,
}

impl<'a> QuadLevels<'a> {
    #[inline(always)]
    pub fn new(first: &'a Level, second: &'a Level) -> Self {
        let size = each!(axis in [0, 1] => I32x8::of_quads(&first.size[axis], &second.size[axis]));
        QuadLevels {
            levels: [first, second],
            size: [size[0].as_float(), size[1].as_float()],
            last: each!(axis in [0, 1] => I32x8::of_quads(&first.last[axis], &second.last[axis])),
            row_shift: I32x8::of_quads(&first.row_shift, &second.row_shift),
        }
    }

    #[inline(always)]
    pub fn footprint(&self, point: &[F32x8]) -> Footprint<'a> {
        let position =
            each!(axis in [0, 1] => point[axis].fma(self.size[axis], F32x8::splat(-0.5)));
        let floor = each!(axis in [0, 1] => position[axis].floor());
        let [x, y] = each!(axis in [0, 1] => floor[axis].to_i32() & self.last[axis]);
        Footprint {
            index: x | y.shift_left(self.row_shift),
            weights: each!(axis in [0, 1] => position[axis] - floor[axis]),
            levels: self.levels,
            wraps: (x.eq(self.last[0]) | y.eq(self.last[1])).ballot() != 0,
        }
    }
}

#[inline(always)]
fn addresses(starts: [*const u8; 2], indices: [usize; 8]) -> Addresses {
    each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] =>
        starts[lane / QUAD].wrapping_add(indices[lane] * TEXEL_BYTES))
}

impl Footprint<'_> {
    /// The four texels, row by row.
    #[inline(always)]
    fn load(&self) -> [I32x8; 4] {
        let [first, second] = self.levels;
        if self.wraps {
            std::hint::cold_path();
            return self.load_wrapped();
        }
        let indices = self.index.indices();
        // SAFETY: each index lies in its level, before the last row and the last column.
        unsafe {
            let [a, b] = load_pairs(addresses([first.start, second.start], indices));
            let [c, d] = load_pairs(addresses([first.below, second.below], indices));
            [a, b, c, d]
        }
    }

    #[inline(always)]
    fn load_wrapped(&self) -> [I32x8; 4] {
        let [first, second] = self.levels;
        let levels = QuadLevels::new(first, second);
        let one = I32x8::splat(1);
        let column_bits = levels.last[0];
        let row_bits = levels.last[1].shift_left(levels.row_shift);
        let columns = [self.index & column_bits, (self.index + one) & column_bits];
        let rows = [
            self.index & row_bits,
            (self.index + column_bits + one) & row_bits,
        ];
        each!(texel in [0, 1, 2, 3] => {
            let index = rows[texel / 2] | columns[texel % 2];
            // SAFETY: the masks keep each index in its level.
            unsafe { load_words(addresses([first.start, second.start], index.indices())) }
        })
    }

    #[inline(always)]
    fn interpolate(&self, [a, b, c, d]: [F32x8; 4]) -> F32x8 {
        let [across, down] = self.weights;
        a.lerp(b, across).lerp(c.lerp(d, across), down)
    }

    /// The filtered [`scaled_code`] of each channel.
    #[inline(always)]
    pub fn filter_codes(&self) -> Color {
        let texels = self.load();
        let [across, down] = self.weights;
        // Conversions and float subtractions share two ports, and an integer one runs on any.
        let [top, bottom] = each!(left in [0, 2] => each!(channel in [0, 1, 2, 3] => {
            let first = scaled_code(texels[left], channel);
            let difference = scaled_code(texels[left + 1], channel) - first;
            difference.to_f32().fma(across, first.to_f32())
        }));
        lerp_colors(top, bottom, down)
    }
}

/// A channel's code, times a power of two where that makes a mask enough to extract it.
#[inline(always)]
fn scaled_code(texel: I32x8, channel: usize) -> I32x8 {
    match channel {
        3 => texel.shift_right(24),
        _ => texel & I32x8::splat(0xff << (8 * channel)),
    }
}

/// From a [`scaled_code`] to a value between 0 and 1.
#[inline(always)]
fn normalize(code: F32x8, channel: usize) -> F32x8 {
    const SCALES: [f32; 4] = [1.0, 256.0, 65536.0, 1.0];
    code * F32x8::splat(1.0 / (255.0 * SCALES[channel]))
}

#[inline(always)]
pub fn lerp_colors(first: Color, second: Color, weight: F32x8) -> Color {
    each!(channel in [0, 1, 2, 3] => first[channel].lerp(second[channel], weight))
}

#[inline(always)]
pub fn add_codes(sum: &mut Color, codes: Color) {
    add_color(
        sum,
        each!(channel in [0, 1, 2, 3] => normalize(codes[channel], channel)),
    );
}

impl Levels {
    #[inline(always)]
    pub fn base(&self) -> QuadLevels<'_> {
        QuadLevels::new(&self.all[0], &self.all[0])
    }

    #[inline(always)]
    fn base_footprints(&self, points: &Batch<Point>) -> Batch<Footprint<'_>> {
        let level = self.base();
        each!(vector in [0, 1, 2, 3] => level.footprint(&points[vector]))
    }
}

pub struct Bilinear(Levels);

impl Bilinear {
    pub fn new(texture: &Texture) -> Self {
        Bilinear(Levels::new(texture))
    }
}

impl Sampler for Bilinear {
    const AXES: usize = 2;

    type Prepared<'a> = Batch<Footprint<'a>>;

    #[inline(always)]
    fn prepare(&self, points: &Batch<Point>) -> Self::Prepared<'_> {
        self.0.base_footprints(points)
    }

    #[inline(always)]
    fn add_samples(
        &self,
        _: &Batch<Point>,
        footprints: &Self::Prepared<'_>,
        sums: &mut Batch<Color>,
    ) {
        repeat!(vector < VECTORS, {
            add_codes(&mut sums[vector], footprints[vector].filter_codes());
        });
    }
}

/// The polynomial of the driver's `routine::srgb`, with its constant term first.
const SRGB_CURVE: [f64; 8] = [
    0.000_863_223,
    0.034_949_203,
    0.490_554_89,
    0.825_535_9,
    -0.722_957_3,
    0.633_640_05,
    -0.344_535_58,
    0.081_961_2,
];
const SRGB_KNEE: f32 = 0.04045;
const SRGB_SLOPE: f32 = (1.0 / 12.92f64) as f32;

/// Evaluates four polynomials side by side, since each is one long chain.
#[inline(always)]
fn decode_srgb(encoded: [F32x8; 4]) -> [F32x8; 4] {
    let mut curve = [F32x8::splat(SRGB_CURVE[7] as f32); 4];
    each!(power in [6, 5, 4, 3, 2, 1, 0] => {
        let coefficient = F32x8::splat(SRGB_CURVE[power] as f32);
        curve = each!(texel in [0, 1, 2, 3] => curve[texel].fma(encoded[texel], coefficient));
    });
    each!(texel in [0, 1, 2, 3] => {
        let is_dark = encoded[texel].le(F32x8::splat(SRGB_KNEE));
        let line = encoded[texel] * F32x8::splat(SRGB_SLOPE);
        is_dark.select(line, curve[texel].min(F32x8::splat(1.0)))
    })
}

pub struct Srgb(Levels);

impl Srgb {
    pub fn new(texture: &Texture) -> Self {
        Srgb(Levels::new(texture))
    }
}

impl Sampler for Srgb {
    const AXES: usize = 2;

    type Prepared<'a> = Batch<Footprint<'a>>;

    #[inline(always)]
    fn prepare(&self, points: &Batch<Point>) -> Self::Prepared<'_> {
        self.0.base_footprints(points)
    }

    #[inline(always)]
    fn add_samples(
        &self,
        _: &Batch<Point>,
        footprints: &Self::Prepared<'_>,
        sums: &mut Batch<Color>,
    ) {
        repeat!(vector < VECTORS, {
            let footprint = &footprints[vector];
            let texels = footprint.load();
            let color = each!(channel in [0, 1, 2, 3] => {
                let encoded = each!(texel in [0, 1, 2, 3] =>
                    normalize(scaled_code(texels[texel], channel).to_f32(), channel));
                footprint.interpolate(if channel < 3 { decode_srgb(encoded) } else { encoded })
            });
            add_color(&mut sums[vector], color);
        });
    }
}
