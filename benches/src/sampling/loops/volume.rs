//! Trilinear samples of a 3D texture of single bytes.

use super::clamped::{Clamped, Footprint};
use super::vector::{F32x8, load_words};
use super::{Batch, Color, Point, Sampler, Texture, VECTORS};

pub struct Volume(Clamped<3, 1>);

impl Volume {
    pub fn new(texture: &Texture) -> Self {
        Volume(Clamped::new(texture))
    }
}

impl Sampler for Volume {
    const AXES: usize = 3;

    type Prepared<'a> = Batch<Footprint<3>>;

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
        repeat!(vector < VECTORS, {
            let [across, down, deep] = footprints[vector].weights;
            let indices = footprints[vector].index.indices();
            let [near, far] = each!(slice in [0, 1] => {
                let [top, bottom] = each!(row in [0, 1] => {
                    // SAFETY: these are addresses of a footprint.
                    let word = unsafe { load_words(self.0.addresses(indices, row, slice)) };
                    word.byte(0).to_f32().lerp(word.byte(1).to_f32(), across)
                });
                top.lerp(bottom, down)
            });
            sums[vector][0] = sums[vector][0] + near.lerp(far, deep) * F32x8::splat(1.0 / 255.0);
        });
    }
}
