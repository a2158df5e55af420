//! Bilinear samples of RGBA16F.
//!
//! Texels are filtered as they lie in memory, as an array of structures: a vector holds the four
//! channels of two pixels, one from each quad. Only the four results are transposed.

use super::clamped::{Clamped, Footprint};
use super::vector::{F32x8, I32x8, QUAD, load_half_texels, transpose};
use super::{Batch, Color, Point, Sampler, Texture, VECTORS, add_color};

pub const TEXEL_BYTES: usize = 8;

/// The weights of a first and a second texel.
#[derive(Clone, Copy)]
pub struct Weights([F32x8; 2]);

impl Weights {
    #[inline(always)]
    pub fn new(second: F32x8) -> Self {
        Weights([F32x8::splat(1.0) - second, second])
    }

    /// Those of one lane of each quad, for each channel.
    #[inline(always)]
    pub fn spread(self, lane: usize) -> Self {
        Weights([self.0[0].spread(lane), self.0[1].spread(lane)])
    }

    #[inline(always)]
    fn sum(self, first: F32x8, second: F32x8) -> F32x8 {
        second.fma(self.0[1], first * self.0[0])
    }

    #[inline(always)]
    pub fn lacks_second(self) -> F32x8 {
        self.0[1].eq(F32x8::splat(0.0))
    }

    /// Equal values give themselves, and so does the first if the second has no weight.
    /// That is tested only if the caller says that it `may_lack_second`.
    #[inline(always)]
    pub fn interpolate(self, first: F32x8, second: F32x8, may_lack_second: bool) -> F32x8 {
        let mut keeps_first = first.eq(second);
        if may_lack_second {
            keeps_first = keeps_first | self.lacks_second();
        }
        keeps_first.select(first, self.sum(first, second))
    }
}

/// The footprints of one lane of each quad, row by row. `rows` are where the first two start.
///
/// # Safety
///
/// Two texels can be read at each index, from either start.
#[inline(always)]
pub unsafe fn load_footprints(rows: [*const u8; 2], index: &I32x8, lane: usize) -> [F32x8; 4] {
    let [first, second] = [index.index(lane), index.index(lane + QUAD)];
    each!(texel in [0, 1, 2, 3] => {
        let start = rows[texel / 2].wrapping_add(texel % 2 * TEXEL_BYTES);
        // SAFETY: the caller's duty.
        unsafe { load_half_texels(start.add(first * TEXEL_BYTES), start.add(second * TEXEL_BYTES)) }
    })
}

pub struct Half(Clamped<2, TEXEL_BYTES>);

impl Half {
    pub fn new(texture: &Texture) -> Self {
        Half(Clamped::new(texture))
    }

    #[inline(always)]
    fn filter(&self, index: &I32x8, [across, down]: [Weights; 2], may_lack_second: bool) -> Color {
        let rows = [self.0.start(0, 0), self.0.start(1, 0)];
        transpose(each!(lane in [0, 1, 2, 3] => {
            // SAFETY: these are the indices of footprints.
            let texels = unsafe { load_footprints(rows, index, lane) };
            let across = across.spread(lane);
            let [top, bottom] = each!(left in [0, 2] => {
                let sum = across.sum(texels[left], texels[left + 1]);
                if may_lack_second { across.lacks_second().select(texels[left], sum) } else { sum }
            });
            down.spread(lane).interpolate(top, bottom, may_lack_second)
        }))
    }
}

impl Sampler for Half {
    const AXES: usize = 2;

    type Prepared<'a> = Batch<Footprint<2>>;

    #[inline(always)]
    fn prepare(&self, points: &Batch<Point>) -> Self::Prepared<'_> {
        self.0.footprints(points)
    }

    #[inline(always)]
    fn add_samples(
        &self,
        _: &Batch<Point>,
        footprints: &Self::Prepared<'_>,
        sums: &mut Batch<Color>,
    ) {
        let one = F32x8::splat(1.0);
        repeat!(vector < VECTORS, {
            let Footprint { index, weights } = &footprints[vector];
            // Along a row, the driver rounds the weights so that they add up to exactly one.
            let left = one - weights[0];
            let weights = [Weights([left, one - left]), Weights::new(weights[1])];
            let color = if (weights[0].lacks_second() | weights[1].lacks_second()).ballot() == 0 {
                self.filter(index, weights, false)
            } else {
                self.filter(index, weights, true)
            };
            add_color(&mut sums[vector], color);
        });
    }
}
