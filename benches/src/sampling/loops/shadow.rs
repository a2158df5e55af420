//! Percentage-closer samples of 32-bit depths.

use super::clamped::{Clamped, Footprint};
use super::vector::{F32x8, load_pairs};
use super::{Batch, Color, Point, Sampler, Texture, VECTORS};

pub struct Shadow(Clamped<2, 4>);

impl Shadow {
    pub fn new(texture: &Texture) -> Self {
        Shadow(Clamped::new(texture))
    }
}

impl Sampler for Shadow {
    const AXES: usize = 3;

    type Prepared<'a> = Batch<Footprint<2>>;

    #[inline(always)]
    fn prepare(&self, points: &Batch<Point>) -> Self::Prepared<'_> {
        self.0.footprints(points)
    }

    #[inline(always)]
    fn add_samples(
        &self,
        points: &Batch<Point>,
        footprints: &Self::Prepared<'_>,
        sums: &mut Batch<Color>,
    ) {
        let one = F32x8::splat(1.0);
        repeat!(vector < VECTORS, {
            let reference = points[vector][2];
            let [across, down] = footprints[vector].weights;
            let indices = footprints[vector].index.indices();
            // A comparison masks its weight. The sum of both weights rounds to exactly one.
            let [top, bottom] = each!(row in [0, 1] => {
                // SAFETY: these are addresses of a footprint.
                let [left, right] = unsafe { load_pairs(self.0.addresses(indices, row, 0)) };
                (reference.le(left.as_float()) & (one - across))
                    + (reference.le(right.as_float()) & across)
            });
            let mixed = bottom.fma(down, top * (one - down));
            sums[vector][0] = sums[vector][0] + top.eq(bottom).select(top, mixed);
        });
    }
}
